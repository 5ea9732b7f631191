"""The fragility curves that may meet a hazard curve, and the annual rates that follow from them."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pandas as pd

from telmops.errors import InputError
from telmops.helpers.arguments import Array
from telmops.methods.intensity import Measure
from telmops.methods.result import Result, warn
from telmops.methods.risk.contributions import Contributions, named
from telmops.methods.risk.hazard import HazardCurve, lognormal
from telmops.methods.risk.results import AnnualRateResult, StripesResult
from telmops.methods.sampling import estimates
from telmops.methods.sampling.estimates import Estimate
from telmops.methods.sampling.lognormal import fit_lognormal, is_fitted
from telmops.methods.sampling.result import SimulatedFragilityResult

_STEP = 0.01  # of a logarithm, in a central difference
_EXTRAPOLATED = 0.3  # of a rate, from weaker shaking than any that was run
_MISFIT = 1.25  # between the lognormal's rate and that of the points which it was fitted to


def own_intensity(fragility: Any) -> tuple[SimulatedFragilityResult, Measure]:
    """The result and its measure, if its curves are conditional on each motion's own intensity."""
    mend = "use stripes, or simulated_fragility with scaling='own'."
    has_intensities = isinstance(fragility, Result) and "intensity_label" in fragility.provenance
    if not has_intensities or isinstance(fragility, AnnualRateResult):
        raise InputError(f"A {type(fragility).__name__} holds no fragility curves: {mend}")
    if not (isinstance(fragility, SimulatedFragilityResult) and fragility.is_of_own_intensity):
        raise InputError(
            f"These curves are against the {fragility.provenance['intensity_label']}, about which each motion's own "
            f"intensity scatters. A hazard curve holds that scatter already, so it would count twice: {mend}"
        )
    return fragility, Measure.in_settings(fragility.provenance["settings"])


def require_same(measure: Measure, hazard: HazardCurve) -> None:
    if not measure.is_same(theirs := hazard.intensity_measure):
        mend = ", ".join(f"{name}={value!r}" for name, value in theirs.settings.items() if value is not None)
        raise InputError(
            f"The fragility is against {measure.symbol}, and the hazard curve is of {theirs.symbol}: "
            f"make the fragility with {mend}."
        )


def rates_of_fragility(given: Any, hazard: HazardCurve) -> AnnualRateResult:
    fragility, measure = own_intensity(given)
    require_same(measure, hazard)
    fits, (intensities, slices) = fragility.lognormal, hazard.slices()
    fitted, thresholds = is_fitted(fits), fits["threshold"].to_numpy()
    chances = np.full((len(fits), len(slices)), np.nan)
    rows, misfits = [Estimate(*[math.nan] * 4)] * len(fits), np.zeros(len(fits), bool)
    for k in np.flatnonzero(fitted):
        fit = fits.iloc[k]
        points = fragility.table[fragility.table["threshold"] == fit["threshold"]]
        points = points.drop_duplicates("intensity").sort_values("intensity")
        chances[k] = lognormal(intensities, fit["median"], fit["dispersion"])
        rows[k] = _estimate(hazard, fragility, fit, points)
        misfits[k] = _misfit(intensities, slices, fit, points)
    parts = Contributions(hazard, thresholds, intensities, chances * slices, chances[:, -1])

    notes = list(fragility.notes)
    for reservation in parts.reservations():
        warn(notes, reservation)
    if not fitted.all():
        warn(
            notes,
            f"There is no lognormal fit for {named(thresholds[~fitted])}, and so no rate: add intensities.",
        )
    weakest = fragility.table["intensity"].min()
    if (beyond := parts.share_from(intensities < weakest) > _EXTRAPOLATED).any():
        warn(
            notes,
            f"Much of the rate of {named(thresholds[beyond])} comes from below {weakest:g} g, where nothing was run "
            "and the lognormal is a guess: add lower intensities.",
        )
    if misfits.any():
        warn(
            notes,
            f"The lognormal does not follow the points of {named(thresholds[misfits])} where the hazard weighs most, "
            "so the rate may be off by more than its error: give annual_rates a problem, which assumes no shape.",
        )
    return AnnualRateResult(
        table=parts.table(rows),
        provenance=fragility.provenance | {"source": f"the lognormal fits of {fragility.title.lower()}"},
        notes=tuple(notes),
        runs=fragility.runs,
        failed_runs=fragility.failed_runs,
        failed_samples=fragility.failed_samples,
        failure_times=fragility.failure_times,
        contributions=parts.by_intensity(),
        hazard=hazard.to_frame(),
    )


def _errors(points: pd.DataFrame) -> Array:
    """The standard error of each probability."""
    return (points["first_passage"] * points["first_passage_cov"]).fillna(0.0).to_numpy()


def _estimate(
    hazard: HazardCurve, fragility: SimulatedFragilityResult, fit: pd.Series, points: pd.DataFrame
) -> Estimate:
    """The fit's error, carried to the rate in logarithms."""

    def log_rate(changes: Array) -> float:
        return math.log(
            max(hazard.rate_of(*np.exp(changes) * fit[["median", "dispersion"]].to_numpy()), 1e-300)
        )

    slopes = np.array([log_rate(step) - log_rate(-step) for step in _STEP * np.eye(2)]) / (2 * _STEP)
    if isinstance(fragility, StripesResult):
        a, b = slopes * fit[["median_cov", "dispersion_cov"]].to_numpy()
        variance, freedom = a**2 + b**2 + 2 * fit["correlation"] * a * b, points["runs"].iloc[0] - 1
    else:
        # The intensities may share their motions, so all the points are taken to err together.
        s, p = points["intensity"].to_numpy(), points["first_passage"].to_numpy()
        above, below = (fit_lognormal(s, np.clip(p + sign * _errors(points), 0, 1)) for sign in (1, -1))
        moves = np.log([list(above.values()), list(below.values())]) - np.log(
            fit[["median", "dispersion"]].to_numpy(float)
        )
        variance, freedom = np.fmax(*(moves @ slopes) ** 2), math.inf
    rate, cov = (
        hazard.rate_of(fit["median"], fit["dispersion"]),
        math.sqrt(math.expm1(min(max(variance, 0.0), 700.0))),
    )
    reach = estimates.lognormal_reach(cov, freedom)
    return Estimate(rate, cov, rate / reach, rate * reach)


def _misfit(intensities: Array, slices: Array, fit: pd.Series, points: pd.DataFrame) -> bool:
    """Each point is weighed by the rate of the shaking that is nearest to it."""
    s = points["intensity"].to_numpy()
    within = (intensities >= s[0]) & (intensities <= s[-1])
    weights = np.bincount(
        np.searchsorted(np.sqrt(s[:-1] * s[1:]), intensities[within]), slices[within], len(s)
    )
    curve = weights @ lognormal(s, fit["median"], fit["dispersion"])
    seen, low, high = (weights @ points[f"first_passage{end}"].to_numpy() for end in ("", "_low", "_high"))
    return not (low <= curve <= high or seen / _MISFIT <= curve <= seen * _MISFIT)
