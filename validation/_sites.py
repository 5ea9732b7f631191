"""Sites of our own making. Their curves come from other ground-motion models than that of `Site`.

``python -m validation._sites`` writes the shipped example's curves.
"""

from __future__ import annotations

import functools
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pygmm
from scipy.special import ndtr

import telmops as tm

PERIODS = (0.0, 0.1, 0.2, 0.3, 0.5, 1.0, 2.0, 3.0, 5.0)
_LEVELS = np.array([float(f"{each:.3g}") for each in np.geomspace(0.002, 6.0, 25)])
# The shares of a region's earthquakes at each distance in km, which grow with the area.
_RINGS = ((5, 0.004), (15, 0.012), (30, 0.035), (60, 0.15), (120, 0.6))


def _background(rate: float, greatest: float) -> list[tuple[float, float, float]]:
    """Gutenberg and Richter's law, with b = 1."""
    magnitudes = np.arange(5.1, greatest, 0.3)
    return [(m, km, rate * 10 ** (5 - m) * share) for m in magnitudes for km, share in _RINGS]


class MadeSite(NamedTuple):
    earthquakes: tuple[tuple[float, float, float], ...]
    vs30: float
    model: type

    def rates(self, period: float, levels: np.ndarray) -> np.ndarray:
        """``(earthquakes, levels)``."""
        medians, dispersions = np.transpose([_at(each, period) for each in _spectra(self)])
        rates = np.array(self.earthquakes)[:, 2:]
        return rates * ndtr(np.log(medians[:, None] / levels) / dispersions[:, None])

    def curve(self, period: float) -> tm.HazardCurve:
        rates = self.rates(period, _LEVELS).sum(axis=0)
        known = rates > 1e-8
        return tm.HazardCurve(
            _LEVELS[known], rates[known], measure="sa" if period else "pga", period=period or None
        )

    def site(self, periods: tuple[float, ...] = PERIODS, **options: str) -> tm.Site:
        return tm.Site([self.curve(each) for each in periods], vs30=self.vs30, **options)

    def mean_magnitude(self, return_period: float, period: float) -> float:
        shares = self.rates(period, self.curve(period).intensity_at([1 / return_period]))[:, 0]
        return float(np.average(np.array(self.earthquakes)[:, 0], weights=shares))


@functools.cache
def _spectra(site: MadeSite) -> list:
    fault = {"dip": 90, "mechanism": "SS", "depth_tor": 3, "width": 12, "v_s30": site.vs30}
    with warnings.catch_warnings(action="ignore"):
        return [
            site.model(pygmm.Scenario(mag=m, dist_rup=np.hypot(km, 3), dist_jb=km, dist_x=km, **fault))
            for m, km, _ in site.earthquakes
        ]


def _at(spectrum, period: float) -> tuple[float, float]:
    period = max(period, 0.01)
    return float(spectrum.interp_spec_accels(period)), float(spectrum.interp_ln_stds(period))


VALLEY = MadeSite((*_background(0.4, 6.9), (7.0, 8, 0.004), (7.7, 35, 0.003)), 400, pygmm.ChiouYoungs2014)
SOFT = MadeSite(
    (*_background(0.5, 7.0), (7.2, 12, 0.004), (7.8, 50, 0.005)), 230, pygmm.AbrahamsonSilvaKamai2014
)
FAR_FAULT = MadeSite((*_background(0.1, 6.5), (7.9, 40, 0.006)), 300, pygmm.ChiouYoungs2014)

OSCILLATOR_RATES = np.array([2e-3, 1e-3, 4e-4, 2e-4, 1e-4])


def oscillator(period: float) -> tm.Model:
    """Linear, with 5 % damping."""

    def build() -> None:
        import openseespy.opensees as ops

        omega = 2 * np.pi / period
        ops.model("basic", "-ndm", 1, "-ndf", 1)
        ops.node(0, 0.0)
        ops.node(1, 0.0, "-mass", 1.0)
        ops.fix(0, 1)
        ops.uniaxialMaterial("Elastic", 1, omega**2, 0.1 * omega)
        ops.element("zeroLength", 1, 0, 1, "-mat", 1, "-dir", 1)

    return tm.Model.from_function(build, length_unit="m")


def oscillator_rates(site: tm.Site, period: float, intensities: np.ndarray) -> np.ndarray:
    """How often an oscillator passes the displacements of these Sa."""
    found = tm.assess(oscillator(period), site, {"sway": tm.Displacement(1, 1)}, runs=200)
    return found.rates("sway", 9.80665 * intensities * (period / (2 * np.pi)) ** 2)["annual_rate"].to_numpy()


if __name__ == "__main__":
    frames = {period: VALLEY.curve(period).to_frame() for period in PERIODS}
    table = (
        pd.concat(frames, names=["period_s"]).reset_index("period_s").rename(columns={"intensity": "sa_g"})
    )
    table.to_csv(Path(__file__).parents[1] / "models" / "valley_hazard.csv", index=False, float_format="%.4g")
