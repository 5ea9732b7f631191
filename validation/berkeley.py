"""`assess` at a real site, beside its own hazard curves and rates that were found under selected real records.

    python -m validation.berkeley HAZARD [SEEDS]

HAZARD has the columns ``period_s``, ``sa_g`` and ``annual_rate``, for 37.871 N, 122.259 W and Vs30 = 733 m/s, from
OpenSHA with UCERF3 and the NGA-West2 models. They are in the repository ioannis-vm/PBE_sensitivity_analysis, at commit
959520d. Here they are taken as those of a single component, as they were for the references. Nothing is judged here.
"""

from __future__ import annotations

import sys
import warnings

import numpy as np
import pandas as pd

import telmops as tm
from validation._buildings import script
from validation._sites import OSCILLATOR_RATES, oscillator_rates

PERIODS = (0.1, 0.2, 0.5, 1.0, 2.0, 4.0)
# OpenSHA's mean magnitude, by Sa(0.75 s) in g.
MAGNITUDES = {0.05464: 6.587, 0.253: 7.022, 0.5546: 7.135, 0.8958: 7.171, 1.423: 7.198}
# By a separate program: the best-fitting of 475 scaled NGA-West2 records for each of 6,000 targets.
# Their error is 3 to 5 %.
STEEL = {
    "drift": {0.005: 2.06e-2, 0.01: 6.59e-3, 0.02: 1.82e-3, 0.04: 4.57e-4, 0.08: 7.40e-5},
    "acceleration_g_3": {0.5: 1.14e-3},
}
TOPPLING = {"sway": {0.05: 1.05e-2, 0.1: 3.74e-3, 0.2: 8.70e-4, 0.4: 2.29e-4, 0.8: 1.54e-4}}
SCATTER_RATES = np.array([1e-2, 2e-3, 4e-4, 1e-4])


def beside(references: dict[str, dict[float, float]], results: list) -> None:
    for name, known in references.items():
        ours = np.mean([each.rates(name, list(known))["annual_rate"] for each in results], axis=0)
        print(f"  {name} at {list(known)}, over the records' rates: {(ours / list(known.values())).round(2)}")


def scatter(results: list) -> None:
    for name in ("drift", "acceleration_g", "residual_drift"):
        values = [each.demands(1 / SCATTER_RATES).set_index("response")["value"][name] for each in results]
        thresholds = np.nanmedian(values, axis=0)
        rows = pd.concat([each.rates(name, thresholds[thresholds > 0]) for each in results])
        mean = rows.groupby("threshold")["annual_rate"].transform("mean")
        rows = rows.assign(
            ratio=rows["annual_rate"] / mean,
            holds=mean.between(rows["annual_rate_low"], rows["annual_rate_high"]),
        )
        summary = rows.groupby("threshold").agg(
            rate=("annual_rate", "mean"),
            scatter=("ratio", "std"),
            stated=("annual_rate_cov", "median"),
            holds=("holds", "mean"),
        )
        print(name, summary.to_string(float_format="{:.3g}".format), sep="\n")
    collapse = pd.DataFrame([each.collapse for each in results])
    rates, stated = collapse["annual_rate"], collapse["annual_rate_cov"].median()
    print(f"collapse: {rates.mean():.3g}, scatter {rates.std() / rates.mean():.2f}, stated {stated:.2f}")


def main(path: str, seeds: int = 20) -> None:
    site = tm.Site.from_file(path, vs30=733, component="arbitrary")
    print(site)
    for intensity, magnitude in MAGNITUDES.items():
        shares = site.disaggregation(1 / float(site.hazard(0.75).rate_at(intensity)), 0.75)
        print(
            f"  mean magnitude at {intensity:g} g: {shares['magnitude'] @ shares['share']:.2f}, for {magnitude:.2f}"
        )
    for period in PERIODS:
        levels = tm.HazardCurve.from_file(path, period=period).intensity_at(OSCILLATOR_RATES)
        ratios = oscillator_rates(site, period, levels) / OSCILLATOR_RATES
        print(
            f"  an oscillator of {period:g} s, over the curve from 2e-3 to 1e-4: {ratios.round(2)}",
            flush=True,
        )
    steel, toppling = [], []
    for seed in range(seeds):
        steel.append(tm.assess(script("steel_frame_kip_inch"), site, runs=200, seed=seed))
        if seed < seeds // 2:
            toppling.append(
                tm.assess(
                    script("toppling_storey"), site, {"sway": tm.Displacement(1, 1)}, runs=200, seed=seed
                )
            )
    beside(STEEL, steel)
    beside(TOPPLING, toppling)
    scatter(steel)


if __name__ == "__main__":
    warnings.simplefilter("ignore", tm.TelmopsWarning)
    main(sys.argv[1], *map(int, sys.argv[2:]))
