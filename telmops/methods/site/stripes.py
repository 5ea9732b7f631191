"""An assessment by intensity: its fragility curves, and its demands at one intensity."""

from __future__ import annotations

import math
from functools import partial

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import ndtr, softmax

from telmops.errors import InputError
from telmops.helpers.arguments import Array
from telmops.methods.sampling import estimates
from telmops.methods.sampling.lognormal import FIT_COLUMNS, fit_counts, meeting_rate
from telmops.methods.site.rates import SiteRuns

_RANGES = 14
_RAREST, _COMMONEST = 3e-6, 5e-2  # a year: the shaking that the ranges span
_FREEDOM = 30
_STRIPE_WIDTH = 0.15  # in the logarithm of the intensity
_SAMPLE_ROWS, _FEW_RUNS, _NEGLIGIBLE = 200, 7, 0.005


def fragility(
    made: SiteRuns, demand: int, thresholds: Array, intensities: Array
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The chance of passing in ranges of intensity, and the lognormal fits."""
    weights, logs = made.pool.weights, np.log(intensities)
    order = np.argsort(-logs)
    ends = np.interp([min(_COMMONEST, 0.9 * weights.sum()), _RAREST], np.cumsum(weights[order]), logs[order])
    median_of = partial(_median_of, logs, weights)
    tables, fits = [], []
    for threshold, rate in zip(thresholds, made.estimate(demand, thresholds).itertuples(), strict=True):
        ranges = np.searchsorted(_edges(made, demand, threshold, logs, ends), logs)
        table = _points(made, demand, threshold, logs, ranges, rate.annual_rate != 0)
        counts = table.pop("count").to_numpy()
        tables.append(table.assign(threshold=threshold)[["threshold", *table]])
        fit = fit_counts(table["intensity"].to_numpy(), table["first_passage"].to_numpy(), counts)
        if rate.annual_rate > 0 and fit["dispersion"] > 0:
            fits.append(
                {"threshold": threshold}
                | meeting_rate(fit, median_of, rate.annual_rate, rate.annual_rate_cov, _FREEDOM)
            )
        else:
            fits.append({"threshold": threshold} | dict.fromkeys(FIT_COLUMNS, math.nan))
    return pd.concat(tables, ignore_index=True), pd.DataFrame(fits)


def _edges(made: SiteRuns, demand: int, threshold: float, logs: Array, ends: Array) -> Array:
    """From a little below the weakest motions that pass, to a little above the strongest that do not."""
    p = made.chances.of_passing(demand, np.array([threshold]))[:, 0].astype(float)
    low = np.quantile(logs, 0.01, weights=made.pool.weights * p + 1e-300, method="inverted_cdf")
    high = np.quantile(logs, 0.999, weights=1 - p + 1e-300, method="inverted_cdf")
    margin = np.clip((high - low) / 4, 0.05, 0.3)
    start = np.clip(low - margin, ends[0], ends[1] - 2 * margin)
    return np.linspace(
        start, np.clip(high + margin, start + 2 * margin, min(ends[1], start + 3.0)), _RANGES + 1
    )


def _points(
    made: SiteRuns, demand: int, threshold: float, logs: Array, ranges: np.ndarray, is_seen: bool
) -> pd.DataFrame:
    """Each range's error is that of a count among as many runs as would give its variance."""
    weights = made.pool.weights
    p = made.chances.of_passing(demand, np.array([threshold]))[:, 0]
    parts, variances = (each[:, 0] for each in made.terms(demand, np.array([threshold])))
    rows = []
    for k in np.intersect1d(ranges, np.arange(1, _RANGES + 1)):
        own = ranges == k
        total = weights[own].sum()
        chance = float(np.clip(parts[own].sum() / total, 0.0, 1.0)) * is_seen
        usual = float(np.clip(weights[own] @ p[own] / total, 1e-9, 1 - 1e-9))
        spread = max(usual * (1 - usual), chance * (1 - chance))
        variance = (variances[own].sum() + spread * (weights[own] ** 2).sum()) / total**2
        count = max(spread / variance, 1.0)
        rows.append(
            {"count": count, "intensity": math.exp(weights[own] @ logs[own] / total)}
            | estimates.named("first_passage", estimates.binomial(chance * count, count))
            | {"runs": int(own[made.rows].sum()), "failed_runs": int((own[made.rows] & ~made.stood).sum())}
        )
    return pd.DataFrame(rows)


def _median_of(logs: Array, weights: Array, rate: float, dispersion: float) -> float:
    """Of the lognormal that gives this rate under the pool's motions."""
    rate = min(rate, 0.999 * weights.sum())
    return math.exp(brentq(lambda x: weights @ ndtr((logs - x) / dispersion) - rate, -50.0, 50.0))


def demand_sample(made: SiteRuns, intensity: float, period: float) -> tuple[pd.DataFrame, list[str]]:
    """Rows of equal weight under pelicun's names, from the runs that stood near this Sa; and any warnings."""
    own = made.intensities[made.rows]
    distances = np.log(own / intensity) / _STRIPE_WIDTH
    near = distances[(np.abs(distances) < 2) & made.stood]
    if not near.min(initial=0.0) < 0 < near.max(initial=0.0):
        raise InputError(
            f"Too few runs stood near {intensity:.3g} g to give demands: choose another intensity, or give more runs."
        )
    # Weaker shaking is commoner, so the weights are tilted until their mean intensity is the wanted one.
    log_weights = np.log(made.run_weights) - distances**2 / 2
    tilt = brentq(lambda slope: softmax(log_weights + slope * distances) @ distances, -50.0, 50.0)
    weights = softmax(log_weights + tilt * distances)
    standing = weights * made.stood / (weights @ made.stood)
    repeated = np.searchsorted(np.cumsum(standing), (np.arange(_SAMPLE_ROWS) + 0.5) / _SAMPLE_ROWS)

    places = {each.place: k for k, each in enumerate(made.demands) if each.place}
    sample = pd.DataFrame(
        {"-".join(map(str, place)): made.values[repeated, places[place]] for place in sorted(places)}
    )
    sample[f"SA_{period}-0-1"] = own[repeated]
    doubts = []
    if (effective := 1 / (standing @ standing)) < _FEW_RUNS:
        doubts.append(
            f"its rows are worth only {effective:.0f} different runs. Run stripes under site.motions for more."
        )
    if (lost := 1 - weights @ made.stood) > _NEGLIGIBLE:
        doubts.append(
            f"the runs that collapsed or are unresolved are left out, and weigh about {lost:.1g}. Tell pelicun of "
            "collapse, by its fragility."
        )
    return sample, doubts
