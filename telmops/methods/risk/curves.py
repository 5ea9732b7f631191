"""The fragility curves that may meet a hazard curve, and the annual rates that follow from them."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from telmops.errors import InputError
from telmops.helpers.arguments import Array
from telmops.methods.event import Event
from telmops.methods.intensity import Measure
from telmops.methods.result import Result
from telmops.methods.risk.contributions import Contributions, named
from telmops.methods.risk.hazard import HazardCurve, lognormal
from telmops.methods.risk.results import AnnualRateResult
from telmops.methods.sampling import estimates
from telmops.methods.sampling.estimates import Estimate
from telmops.methods.sampling.lognormal import fit_lognormal, is_fitted
from telmops.methods.sampling.result import SimulatedFragilityResult, notes_of
from telmops.methods.sampling.sample import Answer, Evidence

_STEP = 0.01  # of a logarithm, in a central difference
_EXTRAPOLATED = 0.3  # of a rate: if more rests on the fit below or above all that was run, it is only bounded
_MISFIT = 1.25  # between the lognormal's rate and that of the points which it was fitted to
_DOUBTS = {
    "unfitted": "There is no lognormal fit for {}, and so no rate, but at best a lower bound: add intensities.",
    "below": "Much of the rate of {} comes from below {weakest:g} g, where nothing was run, so it has only a lower "
    "bound: add lower intensities.",
    "above": "Much of the rate of {} comes from above {strongest:g} g, where nothing was run, so it is only "
    "bounded: add higher intensities.",
    "misfit": "The lognormal does not follow the points of {} where the hazard weighs most, so the interval spans the "
    "rates of both: give annual_rates a problem, which assumes no shape.",
}


def own_intensity(fragility: Any) -> tuple[SimulatedFragilityResult, Measure]:
    """The result and its measure, if its curves are conditional on each motion's own intensity."""
    mend = "use stripes, an assessment's fragility(), or simulated_fragility with scaling='own'."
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


def shaken_component(provenance: dict[str, Any]) -> str:
    """The one that a fragility's intensity was measured on."""
    if "component" not in provenance:
        raise InputError(
            "These curves do not record which of their components were horizontal, so the hazard curve cannot be "
            "converted: make them again, which their checkpoint spares the runs of."
        )
    return provenance["component"]


def rates_of_fragility(given: Any, hazard: HazardCurve) -> AnnualRateResult:
    fragility, measure = own_intensity(given)
    require_same(measure, hazard)
    about = {
        "source": f"the lognormal fits of {fragility.title.lower()}",
        "hazard_component": hazard.component,
    }
    if hazard.component:
        about["component"] = component = shaken_component(fragility.provenance)
        hazard = hazard.converted(component)
    answer = _answer(fragility, hazard)
    evidence = FittedRates(curves=fragility, hazard=hazard)
    has_runs = fragility.evidence is not None
    return AnnualRateResult(
        **answer.fields,
        provenance=fragility.provenance | about,
        notes=notes_of(answer, fragility.lasting_notes if has_runs else ()),
        lasting_notes=fragility.lasting_notes,
        runs=fragility.runs,
        failed_runs=fragility.failed_runs,
        unresolved_runs=fragility.unresolved_runs,
        failed_samples=fragility.failed_samples,
        failure_times=fragility.failure_times,
        collapse=evidence.collapse_row() if has_runs else None,
        evidence=evidence if has_runs else None,
    )


def _answer(fragility: SimulatedFragilityResult, hazard: HazardCurve) -> Answer:
    """Its notes are those of the fragility that depend on the thresholds."""
    fits, (intensities, slices) = fragility.lognormal, hazard.slices()
    thresholds, found = fits["threshold"].to_numpy(), []
    for (_, fit), has_fit in zip(fits.iterrows(), is_fitted(fits), strict=True):
        points = fragility.table[fragility.table["threshold"] == fit["threshold"]]
        points = points.drop_duplicates("intensity").sort_values("intensity")
        found.append(_of_fit(hazard, fragility, fit, points) if has_fit else _of_points(hazard, points))
    chances, rows = np.array([each.chances for each in found]), [each.estimate for each in found]
    parts = Contributions(
        hazard, thresholds, intensities, chances * slices, chances[:, 0], chances[:, -1], rows
    )

    warnings, run = parts.warnings(), fragility.table["intensity"]
    for doubt, words in _DOUBTS.items():
        if (which := np.array([doubt in each.doubts for each in found])).any():
            warnings.append(words.format(named(thresholds[which]), weakest=run.min(), strongest=run.max()))
    fields = {"table": parts.table(), "contributions": parts.by_intensity(), "hazard": hazard.to_frame()}
    return Answer(
        fields, warnings, tuple(each for each in fragility.notes if each not in fragility.lasting_notes)
    )


@dataclass(frozen=True, kw_only=True)
class FittedRates(Evidence):
    curves: SimulatedFragilityResult
    hazard: HazardCurve

    def answer(self, thresholds: Array) -> Answer:
        return _answer(self.curves.at(thresholds), self.hazard)

    def collapse_row(self) -> dict[str, float] | None:
        """None unless some run collapsed. The curve of a threshold above all the others' peaks is that of collapse."""
        runs = self.frame() if self.curves.collapse is not None and self.curves.failed_runs else None
        if runs is None or self.curves.failed_runs == self.curves.unresolved_runs:
            return None
        event = Event(
            "first_passage", **{name: self.curves.provenance["settings"][name] for name in Event().settings}
        )
        beyond = np.array([event.value(np.nanmax(event.score(runs["peak"].to_numpy())))])
        assert self.curves.evidence is not None
        curve = replace(self.curves, **self.curves.evidence.answer(beyond).fields)
        return _answer(curve, self.hazard).fields["table"].iloc[0].filter(like="annual_rate").to_dict()

    def frame(self) -> pd.DataFrame | None:
        return self.curves.evidence.frame() if self.curves.evidence else None

    def fragility(self, rates: AnnualRateResult) -> SimulatedFragilityResult:
        thresholds = rates.table["threshold"]
        return (
            self.curves
            if thresholds.equals(self.curves.lognormal["threshold"])
            else self.curves.at(thresholds)
        )


class _Rate(NamedTuple):
    """Of one threshold."""

    estimate: Estimate
    chances: Array  # of passing it, at each slice of the hazard curve
    doubts: list[str]  # keys of _DOUBTS


def _of_points(hazard: HazardCurve, points: pd.DataFrame) -> _Rate:
    """With no fit there is still a lower bound, since stronger shaking passes at least as often as any one point."""
    intensities, slices = hazard.slices()
    low = max(
        row.first_passage_low * slices[intensities >= row.intensity].sum() for row in points.itertuples()
    )
    return _Rate(Estimate(math.nan, math.nan, low, math.inf), np.full(len(slices), np.nan), ["unfitted"])


def _of_fit(
    hazard: HazardCurve, fragility: SimulatedFragilityResult, fit: pd.Series, points: pd.DataFrame
) -> _Rate:
    intensities, slices = hazard.slices()
    weakest, strongest = points["intensity"].iloc[[0, -1]]
    chances = lognormal(intensities, fit["median"], fit["dispersion"])
    at_strongest = lognormal(strongest, fit["median"], fit["dispersion"])
    below = chances @ (slices * (intensities < weakest))
    above, most = np.maximum(chances - at_strongest, 0.0) @ slices, _EXTRAPOLATED * (chances @ slices)
    # If even the median is below the runs, a steep fit to a few survivors can hide how much lies there.
    doubts = ["below"] if below > most or (fit["median"] < weakest and below > 0) else []
    doubts += ["above"] if above > most else []
    # On such a side the fit is not used, just as if the hazard curve stopped where the runs do.
    trusted = np.minimum(intensities, strongest) if "above" in doubts else intensities
    counted = slices * (intensities >= weakest) if "below" in doubts else slices
    rate, cov, low, high = _estimate(trusted, counted, fit, points)
    if misfit := _misfit(intensities, slices, fit, points):
        by_points = max(1 + misfit / max(rate, 1e-300), 0.0)
        low, high = low * min(by_points, 1.0), high * max(by_points, 1.0)
    if fragility.unresolved_runs:
        high += float(_unresolved(intensities, points) @ slices)
    if "above" in doubts:
        high += (1 - at_strongest) * slices[intensities > strongest].sum()
    if "below" in doubts:
        high = math.inf
    if doubts:
        rate = cov = math.nan
        low = max(low, _of_points(hazard, points).estimate.low)
    return _Rate(Estimate(rate, cov, low, high), chances, doubts + ["misfit"] * bool(misfit))


def _unresolved(intensities: Array, points: pd.DataFrame) -> Array:
    """The most by which unresolved runs could raise the chance of passing, at each intensity."""
    room = (points["first_passage_high"] - points["first_passage"]) * (points["failed_runs"] > 0)
    return np.interp(np.log(intensities), np.log(points["intensity"]), room)


def _errors(points: pd.DataFrame) -> Array:
    """The standard error of each probability."""
    return (points["first_passage"] * points["first_passage_cov"]).fillna(0.0).to_numpy()


def _estimate(
    intensities: Array,
    slices: Array,
    fit: pd.Series,
    points: pd.DataFrame,
) -> Estimate:
    """Over these slices of the hazard curve, with the fit's error carried to the rate in logarithms."""

    def log_rate(changes: Array) -> float:
        median, dispersion = np.exp(changes) * fit[["median", "dispersion"]].to_numpy()
        return math.log(max(float(lognormal(intensities, median, dispersion) @ slices), 1e-300))

    slopes = np.array([log_rate(step) - log_rate(-step) for step in _STEP * np.eye(2)]) / (2 * _STEP)
    if math.isfinite(fit.get("correlation", math.nan)):
        a, b = slopes * fit[["median_cov", "dispersion_cov"]].to_numpy()
        variance, freedom = a**2 + b**2 + 2 * fit["correlation"] * a * b, points["runs"].min() - 1
    else:
        # The intensities may share their motions, so all the points are taken to err together.
        s, p = points["intensity"].to_numpy(), points["first_passage"].to_numpy()
        above, below = (fit_lognormal(s, np.clip(p + sign * _errors(points), 0, 1)) for sign in (1, -1))
        moves = np.log([list(above.values()), list(below.values())]) - np.log(
            fit[["median", "dispersion"]].to_numpy(float)
        )
        variance, freedom = np.fmax(*(moves @ slopes) ** 2), math.inf
    rate = float(lognormal(intensities, fit["median"], fit["dispersion"]) @ slices)
    cov = math.sqrt(math.expm1(min(max(variance, 0.0), 700.0)))
    reach = estimates.lognormal_reach(cov, freedom)
    return Estimate(rate, cov, rate / reach, rate * reach)


def _misfit(intensities: Array, slices: Array, fit: pd.Series, points: pd.DataFrame) -> float:
    """The points' rate less the lognormal's, or zero if they agree. Each stands for the shaking nearest to it."""
    s = points["intensity"].to_numpy()
    within = (intensities >= s[0]) & (intensities <= s[-1])
    weights = np.bincount(
        np.searchsorted(np.sqrt(s[:-1] * s[1:]), intensities[within]), slices[within], len(s)
    )
    curve = weights @ lognormal(s, fit["median"], fit["dispersion"])
    seen, low, high = (weights @ points[f"first_passage{end}"].to_numpy() for end in ("", "_low", "_high"))
    return 0.0 if low <= curve <= high or seen / _MISFIT <= curve <= seen * _MISFIT else seen - curve
