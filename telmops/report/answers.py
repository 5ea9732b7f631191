"""Each result's answer in a sentence, which never says more than the result knows.

Of many thresholds it tells of the severest. A simulated number goes before an approximate one.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from telmops.methods import verdicts
from telmops.methods.critical.result import CriticalResult
from telmops.methods.elm import ElmResult
from telmops.methods.fragility import FragilityResult
from telmops.methods.gm_elm.result import GmElmResult
from telmops.methods.gm_elm.tables import SUPPORTING_RUNS
from telmops.methods.result import Result
from telmops.methods.risk.contributions import YEARS
from telmops.methods.risk.results import AnnualRateResult
from telmops.methods.sampling.estimates import Estimate, names
from telmops.methods.sampling.lognormal import is_fitted
from telmops.methods.sampling.result import SimulatedFragilityResult, SimulationResult, VerifyResult
from telmops.methods.telm.result import TelmResult
from telmops.methods.telm.sensitivities import SensitivityResult
from telmops.methods.telm.time_step import TOLERABLE, TimeStepResult
from telmops.plots.gm_elm import SCATTER
from telmops.report import wording
from telmops.report.wording import NO_ERROR, amount, event_of, number, passing, severest_first

_SIMULATED = ("simulated", "cov", "low", "high")  # an `Estimate` in a table of `verify`'s
_TELM_IS = {
    "within a factor 2": "which is within a factor 2 of that",
    "too low: unsafe": "which is too low by more than a factor 2, and so unsafe: report the simulation instead",
    "too high": "which is too high by more than a factor 2: report the simulation instead",
    "not settled": "and the runs do not settle whether that is within a factor 2",
}
_UNCHECKED = "TELM alone, which can be off tenfold or more"


class Answer(NamedTuple):
    sentence: str
    more: Sequence[str] = ()  # sentences that follow it
    is_measured: bool = False  # whether it gives an estimate with its error, and not a bound or a claim


@functools.singledispatch
def answer_of(result: Result) -> Answer:
    return Answer(f"{result.title} of the {result.provenance['response']}: see its table.")


def _estimate(row: pd.Series, columns: Sequence[str]) -> Estimate:
    return Estimate(*(float(row[name]) for name in columns))


def _simulated(result: Result, event: str, found: Estimate, source: str, more: Sequence[str] = ()) -> Answer:
    """``event`` is the first half of the sentence."""
    sentence = f"{event} {wording.with_probability(found, source)}{wording.failures(result)}."
    is_measured = found.probability > 0 and math.isfinite(found.cov)
    return Answer(sentence, [*wording.interval_sentence(found), *more], is_measured)


def _among(rows: pd.DataFrame) -> list[str]:
    count = rows["threshold"].nunique()
    return [f"This is the severest of {count} thresholds."] if count > 1 else []


def _severest_reached(result: Result, rows: pd.DataFrame, columns: Sequence[str]) -> list[str]:
    """If no sample passed the first of the rows, the first that one did pass."""
    reached = rows[rows[columns[0]] > 0]
    if rows[columns[0]].iloc[0] > 0 or reached.empty:
        return []
    row = reached.iloc[0]
    level = amount(row["threshold"], result.provenance["unit"])
    ending = wording.with_probability(_estimate(row, columns), "the same runs")
    return [f"The severest that any sample passed is {level}, {ending}."]


@answer_of.register
def _sampler(result: SimulationResult) -> Answer:
    event = event_of(result, "first_passage" if "first_passage" in result.table else "tail")
    rows, columns = severest_first(result.table, event), names(event.kind)
    method = result.title if result.title == "Monte Carlo" else result.title.lower()
    return _simulated(
        result,
        passing(result.provenance, event, rows["threshold"].iloc[0]),
        _estimate(rows.iloc[0], columns),
        f"{method}, {result.runs:,} runs",
        [*_among(rows), *_severest_reached(result, rows, columns)],
    )


# TELM, and its checks.


def _verdict(rows: pd.DataFrame) -> list[str]:
    """Of TELM on the first row of a check, and then on all of them."""
    claimed, words = verdicts.claimed_in(rows).iloc[0], verdicts.in_words(rows)
    if math.isnan(claimed):
        said = ["TELM's search did not converge there."]
    else:
        said = [f"TELM itself gives {number(claimed)}, {_TELM_IS[words[0]]}."]
    if (off := (rows["verdict"] == "off").sum()) and len(rows) > 1:
        said.append(
            f"TELM is off by more than a factor 2 at {off} of the {len(rows)} points that were checked."
        )
    return said


def _checked(result: Result, check: pd.DataFrame, runs: int) -> Answer:
    event = event_of(result, "first_passage" if (check["event"] == "first_passage").any() else "tail")
    rows = severest_first(check[check["event"] == event.kind], event)
    return _simulated(
        result,
        passing(result.provenance, event, rows["threshold"].iloc[0]),
        _estimate(rows.iloc[0], _SIMULATED),
        f"TELM's check by simulation, {runs:,} runs",
        [*_verdict(rows), *_among(rows), *_severest_reached(result, rows, _SIMULATED)],
    )


@answer_of.register
def _verify(result: VerifyResult) -> Answer:
    return _checked(result, result.table, result.runs)


@answer_of.register
def _telm(result: TelmResult) -> Answer:
    event = event_of(result, result.events()[-1])
    rows, column = severest_first(result.table, event), verdicts.RECOMMENDED[event.kind]
    row, lost = rows.iloc[0], (rows[column].isna() | ~rows["converged"]).sum()
    said = passing(result.provenance, event, row["threshold"])
    if result.check is not None:
        answer = _checked(result, result.check, result.provenance["check_runs"])
    elif math.isnan(row[column]):
        answer = Answer(
            f"{said} with a probability that is unknown: the search did not converge.", _among(rows)
        )
    else:
        answer = Answer(
            f"{said} with probability {number(row[column])}, {NO_ERROR} ({_UNCHECKED}).", _among(rows)
        )
    if not lost or len(rows) == 1 == rows[column].isna().sum():
        return answer
    unconverged = f"; a search did not converge at {lost} of the {len(rows)} thresholds."
    return answer._replace(sentence=answer.sentence.removesuffix(".") + unconverged)


@answer_of.register
def _time_step(result: TimeStepResult) -> Answer:
    table, halving = result.table, f"Halving the time step of {result.provenance['dt']:g} s"
    largest, lost = table["change"].abs().max(), (~table["converged"]).sum()
    if math.isnan(largest):
        return Answer(f"{halving} has an effect that is unknown: the searches did not converge.")
    verdict = (
        "so the step is too coarse" if largest > TOLERABLE else f"within the {100 * TOLERABLE:g} % allowed"
    )
    unconverged = f"; a search did not converge at {lost} of the {len(table)} thresholds" if lost else ""
    return Answer(
        f"{halving} moves β by up to {100 * largest:.2g} %, {verdict}{unconverged}.",
        ["The whole error of the step is about twice that."],
    )


@answer_of.register
def _sensitivities(result: SensitivityResult) -> Answer:
    rows = severest_first(result.table.dropna(subset="beta"), event_of(result))
    if rows.empty:
        return Answer("The sensitivities are unknown: no threshold has a design point.")
    x = rows["threshold"].iloc[0]
    rows, at = rows[rows["threshold"] == x], f"At the threshold {amount(x, result.provenance['unit'])}"
    how = f"at TELM's design point, {NO_ERROR}"
    if rows["importance"].any():
        first = rows.iloc[rows["importance"].argmax()]
        return Answer(
            f"{at} the motion has {100 * first['motion_importance']:.0f} % of β², and the parameter that matters "
            f"most, {first['parameter']}, has {100 * first['importance']:.2g} % ({how})."
        )
    changes = (0.1 * rows["design_value"] * rows["dbeta_dvalue"]).set_axis(rows["parameter"]).dropna()
    if changes.empty:
        return Answer(f"{at} the sensitivities are unknown: no derivative was found.")
    name = changes.abs().idxmax()
    return Answer(
        f"{at} β depends most on {name}: 10 % more of it changes β by {changes[name]:+.2g} ({how})."
    )


# Fragility.


def _intensity(result: Result, value: float) -> str:
    name = result.provenance["intensity_label"].rpartition(" [")[0]
    return f"a scale factor of {value:.3g}" if name.startswith("scale") else f"{name} = {value:.3g} g"


def _telling_first(result: Result, rows: pd.DataFrame, column: str) -> pd.DataFrame:
    """First the severest threshold's point that is nearest to a half, or else its tightest bound."""
    p = rows[column]
    order = np.lexsort((rows["intensity"].where(p > 0, -rows["intensity"]), (p - 0.5).abs()))
    return severest_first(rows.iloc[order], event_of(result))


def _passing_at(result: Result, row: pd.Series, about: dict[str, Any] | None = None) -> str:
    said = passing(about or result.provenance, event_of(result), row["threshold"])
    return f"At {_intensity(result, row['intensity'])}, t{said[1:]}" if "intensity" in row else said


def _fit(result: FragilityResult | SimulatedFragilityResult, x: float, whose: str) -> str:
    fits = result.lognormal[(result.lognormal["threshold"] == x) & is_fitted(result.lognormal)]
    if fits.empty:
        return "That threshold has no lognormal fit."
    fit = fits.iloc[0]
    median, dispersion = _intensity(result, fit["median"]), f"{fit['dispersion']:.2f}"
    said = f"The lognormal fit to {whose} reaches one half at {median}"
    if "median_cov" not in fit:
        return f"{said}, and its dispersion is {dispersion}; the fit has no measured error."
    errors = [wording.percent(fit[f"{name}_cov"]) for name in ("median", "dispersion")]
    return f"{said} {errors[0]}, and its dispersion is {dispersion} {errors[1]}."


@answer_of.register
def _simulated_fragility(result: SimulatedFragilityResult) -> Answer:
    row = _telling_first(result, result.table, "first_passage").iloc[0]
    records = result.provenance.get("records")
    return _simulated(
        result,
        _passing_at(result, row),
        _estimate(row, names("first_passage")),
        f"{len(records)} recorded motions" if records else f"simulation, {result.runs:,} runs in all",
        [_fit(result, row["threshold"], "all the intensities"), *_among(result.table)],
    )


@answer_of.register
def _fragility(result: FragilityResult) -> Answer:
    if result.check is not None:
        rows = _telling_first(result, result.check, "simulated")
        row = rows.iloc[0]
        more = [*_verdict(rows), _fit(result, row["threshold"], "TELM's curve"), *_among(rows)]
        found = _estimate(row, _SIMULATED)
        return _simulated(result, _passing_at(result, row), found, "TELM's check by simulation", more)
    row = _telling_first(result, result.table, "first_passage_refined").iloc[0]
    if math.isnan(p := row["first_passage_refined"]):
        ending = "with a probability that is unknown: the search did not converge"
    else:
        ending = f"with probability {number(p)}, {NO_ERROR} ({_UNCHECKED})"
    more = [_fit(result, row["threshold"], "TELM's curve"), *_among(result.table)]
    return Answer(f"{_passing_at(result, row)} {ending}.", more)


# The other methods.


def _bounds(found: Estimate) -> str:
    ends = [f"above {number(found.low)}"] if found.low > 0 else []
    ends += [f"below {number(found.high)}"] if math.isfinite(found.high) else []
    return f"{' and '.join(ends)} a year, which is only a bound" if ends else "that is unknown"


@answer_of.register
def _annual_rates(result: AnnualRateResult) -> Answer:
    event, source = event_of(result), f"from {result.provenance['source']}"
    rows = severest_first(result.table, event)
    row, more = rows.iloc[0], _among(rows)
    found = _estimate(row, names("annual_rate"))
    if math.isnan(found.probability):
        ending = f"at a rate {_bounds(found)}: the hazard curve or the runs cover too little (95 %; {source})"
    elif found.probability == 0:
        ending = f"at a rate below {number(found.high)} a year: {wording.ONLY_A_BOUND} (95 %; {source})"
    else:
        ending = f"at a rate of {number(found.probability)} a year{wording.error(found, source)}"
        chance = number(row[f"chance_in_{YEARS}_years"])
        period = (
            f"That is once in {number(row['return_period'])} years, or a chance of {chance} in {YEARS} years."
        )
        more = [*wording.interval_sentence(found), period, *more]
    said = passing(result.provenance, event, row["threshold"], timed=False)
    more.append("The hazard curve's own uncertainty is not in the error.")
    is_measured = found.probability > 0 and math.isfinite(found.cov)
    return Answer(f"{said} {ending}{wording.failures(result)}.", more, is_measured)


@answer_of.register
def _elm(result: ElmResult) -> Answer:
    event = event_of(result)
    row = severest_first(result.table, event).iloc[0]
    return Answer(
        f"{passing(result.provenance, event, row['threshold'])} with probability {number(row['first_passage'])} if "
        f"it is Gaussian, {NO_ERROR} (equivalent linearisation, which can be off by orders of magnitude).",
        _among(result.table),
    )


@answer_of.register
def _gm_elm(result: GmElmResult) -> Answer:
    table, runs, sentences = result.table, result.provenance["settings"]["runs"], []
    for system in result.systems:
        rows = table[table["response"] == system.name] if "response" in table else table
        rows = _telling_first(result, rows, "first_passage") if "intensity" in rows else rows
        row = severest_first(rows, event_of(result)).iloc[0]
        label = (result.provenance["responses"] or {}).get(system.name, system.name)
        said = _passing_at(result, row, result.provenance | {"response": label, "unit": system.unit})
        low, high = row["first_passage_low"], row["first_passage_high"]
        scatter = "" if math.isnan(low) else f"; its {SCATTER} is {number(low)} to {number(high)}"
        beyond = (
            "" if row["supported"] else f"; it is extrapolated, as fewer than {SUPPORTING_RUNS} runs passed"
        )
        sentences.append(
            f"{said} with probability {number(row['first_passage'])}, {NO_ERROR} (GM-ELM, {runs:,} runs)"
            f"{beyond}{scatter}{wording.failures(result)}."
        )
    more = [*sentences[1:], *(_among(table) if len(sentences) == 1 else [])]
    return Answer(sentences[0], more)


@answer_of.register
def _critical(result: CriticalResult) -> Answer:
    row = result.summary.iloc[0]
    search = "" if result.converged else ", by a search that did not converge"
    said = passing(result.provenance, event_of(result), row["threshold"])
    said = f"Under the worst admissible motion that was found (β = {result.beta:.2f}{search}), t{said[1:]}"
    if not row["samples"]:
        return Answer(f"{said} with a probability that is unknown: give samples to simulate it.")
    source = f"Monte Carlo, {int(row['samples']):,} runs"
    return _simulated(result, said, _estimate(row, names("first_passage")), source)
