"""Each result's answer in a sentence, made from its table of estimates. It never says more than that knows.

Of many thresholds it tells of the severest. A simulated number goes before an approximate one.
"""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from telmops.methods.critical.result import CriticalResult
from telmops.methods.event import Event
from telmops.methods.result import Result
from telmops.methods.site.result import Assessment
from telmops.methods.telm.sensitivities import SensitivityResult
from telmops.methods.telm.time_step import TOLERABLE, TimeStepResult
from telmops.methods.wording import APPROXIMATE, EVENTS, PER_YEAR, PLACE, fits, percent
from telmops.model.responses import MODEL_UNITS
from telmops.plots.gm_elm import SCATTER

_NO_ERROR = "with no measured error"
_CERTAIN = 1 - 1e-9  # weights add up to one only to round-off
_ROUGH_COV = 0.3  # beyond it the interval is lopsided, and ± flatters the estimate
# What follows an approximate method's number.
_CAVEATS = {
    "TELM": f", {_NO_ERROR} (TELM alone, which can be off tenfold or more)",
    "ELM": f" if it is Gaussian, {_NO_ERROR} (equivalent linearisation, which can be off by orders of magnitude)",
}
_TELM_IS = {
    "within a factor 2": "which is within a factor 2 of that",
    "too low: unsafe": "which is too low by more than a factor 2, and so unsafe: report the simulation instead",
    "too high": "which is too high by more than a factor 2: report the simulation instead",
    "not settled": "and the runs do not settle whether that is within a factor 2",
}


class Answer(NamedTuple):
    sentence: str
    more: Sequence[str] = ()  # sentences that follow it
    is_measured: bool = False  # whether it gives an estimate with its error, and not a bound or a claim


def answer_of(result: Result) -> Answer:
    if isinstance(result, Assessment):
        return _of_assessment(result)
    estimates = result.estimates()
    if isinstance(result, TimeStepResult):
        return _of_time_step(result, estimates)
    if isinstance(result, SensitivityResult):
        return _of_sensitivities(result, estimates)
    if not estimates["quantity"].isin(EVENTS).any():
        return Answer(f"{result.title} of the {result.provenance['response']}: see its table.")
    first, *others = [_of_response(result, rows) for _, rows in estimates.groupby("response", sort=False)]
    return first._replace(more=[*first.more, *(each.sentence for each in others)])


def _of_response(result: Result, estimates: pd.DataFrame) -> Answer:
    quantity = next(each for each in EVENTS if (estimates["quantity"] == each).any())
    rows = _telling_first(result, estimates[estimates["quantity"] == quantity])
    row = rows.iloc[0]
    beside = estimates.merge(rows[PLACE].head(1))  # all that is known of the same place
    sentence = f"{_event(result, row)} {_estimate(row)}{_reservations(result, rows, estimates, beside)}."
    more = [
        *_interval(row),
        *_verdict(rows, estimates),
        *_fit(result, row, estimates),
        *_return_period(beside),
    ]
    if (count := rows["threshold"].nunique()) > 1:
        more.append(f"This is the severest of {count} thresholds.")
    if row["value"] == 0 and len(reached := rows[rows["value"] > 0]):
        first = reached.iloc[0]
        level = amount(first["threshold"], first["response_unit"])
        more.append(f"The severest that any sample passed is {level}, {_estimate(first)}.")
    if quantity != "collapse" and len(collapses := estimates[estimates["quantity"] == "collapse"]):
        collapse = _telling_first(result, collapses).iloc[0]
        more.append(f"{_event(result, collapse)} {_estimate(collapse)}.")
    if row["unit"] == PER_YEAR:
        more.append("The hazard curve's own uncertainty is not in the error.")
    return Answer(sentence, more, bool(row["value"] > 0 and math.isfinite(row["cov"])))


def _event_of(result: Result, quantity: str) -> Event:
    settings = result.provenance["settings"]
    kind = "tail" if quantity == "tail" else "first_passage"
    return Event(kind, settings.get("barrier", "double"), settings.get("tail", "upper"))


def _telling_first(result: Result, rows: pd.DataFrame) -> pd.DataFrame:
    """Of one quantity, the simulated rows if there are any. The severest threshold comes first.

    Of its intensities, the first is that whose probability is nearest to a half, or else has the tightest bound.
    """
    if len(simulated := rows[~rows["method"].isin(APPROXIMATE)]):
        rows = simulated
    p = rows["value"]
    severity = _event_of(result, rows["quantity"].iloc[0]).score(rows["threshold"])
    return rows.iloc[
        np.lexsort((rows["intensity"].where(p > 0, -rows["intensity"]), (p - 0.5).abs(), -severity))
    ]


# The two halves of a sentence: the event, and how likely it is.


def _event(result: Result, row: pd.Series) -> str:
    """As in "The displacement of node 2 (dof 1) passes 0.9 m in either direction within 10 s"."""
    said = "the structure collapses" if row["quantity"] == "collapse" else _passing(result, row)
    if isinstance(result, CriticalResult):
        return f"Under the worst admissible motion that was found (β = {result.beta:.2f}), {said}"
    if not math.isnan(row["intensity"]):
        return f"At {_intensity(result, row['intensity'])}, {said}"
    return f"T{said[1:]}"


def _passing(result: Result, row: pd.Series) -> str:
    about = result.provenance
    label = (about.get("responses") or {}).get(row["response"], row["response"])  # GM-ELM's have names
    event = _event_of(result, row["quantity"])
    level = amount(row["threshold"], row["response_unit"])
    if re.fullmatch(r"storey \d+", label):
        label = f"drift of {label}"
    subject = "the " + "response " * (" × " in label) + re.sub(r", (dof \d+(?: and \d+)*)", r" (\1)", label)
    side = "above" if event.tail == "upper" else "below"
    if about.get("residual"):
        state = f"beyond {level} in either direction" if event.two_sided else f"{side} {level}"
        return f"{subject}, is {state}"
    if event.kind == "tail":
        return f"{subject} is {side} {level} at t = {about['duration']:g} s"
    verb = f"passes {level} in either direction" if event.two_sided else f"goes {side} {level}"
    if row["unit"] == PER_YEAR or "records" in about:  # records differ in length
        return f"{subject} {verb}"
    return f"{subject} {verb} within {about['duration']:g} s"


def _intensity(result: Result, value: float) -> str:
    name = result.provenance["intensity_label"].rpartition(" [")[0]
    return f"a scale factor of {value:.3g}" if name.startswith("scale") else f"{name} = {value:.3g} g"


def _estimate(row: pd.Series) -> str:
    """As in "with probability 0.097 ± 10 % (one standard error; Monte Carlo, 1,000 runs)"."""
    value, cov, low, high = row[["value", "cov", "low", "high"]]
    is_rate = row["unit"] == PER_YEAR
    opening, a_year = ("at a rate", " a year") if is_rate else ("with probability", "")
    source = row["method"] if math.isnan(row["runs"]) else f"{row['method']}, {row['runs']:,.0f} runs"
    if math.isnan(value):
        return _unknown(row, source)
    if row["method"] in APPROXIMATE:
        return f"{opening} {number(value)}{_CAVEATS.get(row['method'], f', {_NO_ERROR} ({source})')}"
    if value == 0:
        return f"{opening} below {number(high)}{a_year}: no sample passed, so this is only a bound (95 %; {source})"
    if value >= _CERTAIN and not is_rate:
        bound = f"above {number(low)}" if low < _CERTAIN else "1"
        return f"{opening} {bound}: every sample passed (95 % bound; {source})"
    said = f"{opening}{' of' * is_rate} {number(value)}{a_year}"
    if not math.isfinite(cov):
        return f"{said}, {_NO_ERROR} ({source})"
    said += f" {percent(cov)} (one standard error; {source})"
    if cov > _ROUGH_COV:
        said += f", which is rough: its 95 % interval is {number(low)} to {number(high)}"
    return said


def _unknown(row: pd.Series, source: str) -> str:
    if row["unit"] == PER_YEAR:
        ends = [f"above {number(row['low'])}"] if row["low"] > 0 else []
        ends += [f"below {number(row['high'])}"] if math.isfinite(row["high"]) else []
        bounds = f"{' and '.join(ends)} a year, which is only a bound" if ends else "that is unknown"
        return f"at a rate {bounds}: the hazard curve or the runs cover too little (95 %; {source})"
    if row["method"] == "TELM":
        cause = "the search did not converge"
    else:
        cause = f"the runs gave no estimate ({source})" if row["runs"] else "give samples to simulate it"
    return f"with a probability that is unknown: {cause}"


def _reservations(result: Result, rows: pd.DataFrame, estimates: pd.DataFrame, beside: pd.DataFrame) -> str:
    """What the sentence must add, so that it can be quoted alone."""
    said = []
    if rows["verdict"].iloc[0] == "extrapolated":
        said.append("it is extrapolated, as too few runs passed")
    for scatter in beside[beside["quantity"] == "resampling_scatter"].head(1).itertuples():
        said.append(f"its {SCATTER} is {number(scatter.low)} to {number(scatter.high)}")
    own = estimates[estimates["quantity"] == rows["quantity"].iloc[0]]
    if lost := own["threshold"][~own["converged"] | (own["verdict"] == "not found")].nunique():
        count = own["threshold"].nunique()
        where = f" at {lost} of the {count} thresholds" if count > 1 else ""
        if where or rows["verdict"].iloc[0] != "not found":  # or else the sentence says just that
            said.append(f"a search did not converge{where}")
    return "".join(f"; {each}" for each in [*said, *_failures(result)])


def _failures(result: Result) -> list[str]:
    failed = getattr(result, "failed_runs", 0)
    if not failed:  # TELM's check and a critical spectrum count theirs only in a note
        has_note = any(getattr(note, "kind", "") == "failures" for note in result.notes)
        return ["some runs failed, as its notes tell"] if has_note else []
    if unresolved := getattr(result, "unresolved_runs", 0):
        counted = f"{unresolved:,} with no sign of a collapse, which widens the interval"
    elif result.provenance["settings"].get("failures") == "survive":
        counted = "counted only for what had been passed by then"
    elif hasattr(result, "unresolved_runs"):
        counted = "counted as passing"
    else:
        counted = "as its notes tell"
    return [f"{failed:,} {'run' if failed == 1 else 'runs'} failed, {counted}"]


# The sentences that follow the answer. Each function gives none where it does not apply.


def _interval(row: pd.Series) -> list[str]:
    """Unless the answer itself had to give the interval, or a bound."""
    is_plain = row["value"] > 0 and 0 < row["cov"] <= _ROUGH_COV and abs(row["value"] - 1) > 1 - _CERTAIN
    return [f"Its 95 % interval is {number(row['low'])} to {number(row['high'])}."] if is_plain else []


def _verdict(rows: pd.DataFrame, estimates: pd.DataFrame) -> list[str]:
    """Of TELM on the first of the simulated rows, and then on all of them."""
    keys = [*PLACE, "quantity"]
    claims = rows[keys].merge(estimates[estimates["method"] == "TELM"].drop_duplicates(keys))
    if claims.empty or rows["method"].iloc[0] == "TELM":
        return []
    claimed, verdict = claims[["value", "verdict"]].iloc[0]
    if verdict == "not found":
        said = ["TELM's search did not converge there."]
    else:
        said = [f"TELM itself gives {number(claimed)}, {_TELM_IS[verdict]}."]
    if (off := claims["verdict"].isin(["too low: unsafe", "too high"]).sum()) and len(claims) > 1:
        said.append(
            f"TELM is off by more than a factor 2 at {off} of the {len(claims)} points that were checked."
        )
    return said


def _fit(result: Result, row: pd.Series, estimates: pd.DataFrame) -> list[str]:
    own = estimates[estimates["threshold"] == row["threshold"]]
    if not (own["quantity"] == "median").any():
        return []
    if not (found := fits(own)):
        return ["That threshold has no lognormal fit."]
    median, dispersion = found[0]["median"], found[0]["dispersion"]
    whose = "TELM's curve" if median.method == "TELM" else "all the intensities"
    said = f"The lognormal fit to {whose} reaches one half at {_intensity(result, median.value)}"
    if not math.isfinite(median.cov):
        return [f"{said}, and its dispersion is {dispersion.value:.2f}; the fit has no measured error."]
    return [
        f"{said} {percent(median.cov)}, and its dispersion is {dispersion.value:.2f} {percent(dispersion.cov)}."
    ]


def _return_period(beside: pd.DataFrame) -> list[str]:
    values = dict(zip(beside["quantity"], beside["value"], strict=True))
    if not math.isfinite(period := values.get("return_period", math.nan)):
        return []
    return [
        f"That is once in {number(period)} years, or a chance of {number(values['chance_in_50_years'])} in 50 years."
    ]


def _of_assessment(result: Assessment) -> Answer:
    """Of collapse, and then of the demands that come with the usual design earthquake."""
    collapse, source = result.collapse, f"{result.runs:,} runs"
    rate, cov = collapse["annual_rate"], collapse["annual_rate_cov"]
    chance, low, high = (
        f"{number(100 * collapse['chance_in_50_years' + end])} %" for end in ("", "_low", "_high")
    )
    if rate > 0:
        sentence = (
            f"The structure has a chance of {chance} of collapsing in 50 years at this site: a rate of {number(rate)} "
            f"a year {percent(cov)} (one standard error; {source})"
        )
        more = [f"That chance's 95 % interval is {low} to {high}."]
    else:
        cause = "no run collapsed" if rate == 0 else "the hazard curves cover too little"
        side = f"below {high}" if math.isfinite(collapse["annual_rate_high"]) else f"above {low}"
        sentence = (
            f"The structure's chance of collapsing in 50 years at this site is {side}: {cause}, so this is only a "
            f"bound (95 %; {source})"
        )
        more = []
    more.append(f"A run counts as a collapse if {result.provenance['collapse'] or 'it diverges'}.")
    demands = result.demands([475]).set_index("response")
    usual = [
        f"the {each.label} passes {amount(float(f'{value:.2g}'), each.unit)}"
        for each in result.whole_demands
        if 0 < (value := demands.loc[each.name, "value"]) < math.inf
    ]
    if usual:
        more.append(f"Once in 475 years, {'; '.join(usual)}.")
    more.append(
        "The errors leave out those of the hazard curves, the motions' model and the structure's model."
    )
    return Answer("; ".join([sentence, *_failures(result)]) + ".", more, rate > 0)


# The results that give no probability.


def _of_time_step(result: Result, estimates: pd.DataFrame) -> Answer:
    rows = estimates[estimates["quantity"] == "change"]
    halving = f"Halving the time step of {result.provenance['dt']:g} s"
    largest = rows["value"].abs().max()
    if math.isnan(largest):
        return Answer(f"{halving} has an effect that is unknown: the searches did not converge.")
    verdict = (
        "so the step is too coarse" if largest > TOLERABLE else f"within the {100 * TOLERABLE:g} % allowed"
    )
    if lost := (~rows["converged"]).sum():
        verdict += f"; a search did not converge at {lost} of the {len(rows)} thresholds"
    return Answer(
        f"{halving} moves β by up to {100 * largest:.2g} %, {verdict}.",
        ["The whole error of the step is about twice that."],
    )


def _of_sensitivities(result: Result, estimates: pd.DataFrame) -> Answer:
    thresholds = estimates["threshold"][(estimates["quantity"] == "beta") & estimates["value"].notna()]
    if thresholds.empty:
        return Answer("The sensitivities are unknown: no threshold has a design point.")
    x = max(thresholds, key=_event_of(result, "first_passage").score)
    rows = estimates[estimates["threshold"] == x].drop_duplicates(["parameter", "quantity"])
    table = rows.pivot(index="parameter", columns="quantity", values="value")
    at = f"At the threshold {amount(x, result.provenance['unit'])}"
    how = f"at TELM's design point, {_NO_ERROR}"
    if table["importance"].any():
        first = table.loc[table["importance"].idxmax()]
        return Answer(
            f"{at} the motion has {100 * first['motion_importance']:.0f} % of β², and the parameter that matters "
            f"most, {first.name}, has {100 * first['importance']:.2g} % ({how})."
        )
    changes = (0.1 * table["design_value"] * table["dbeta_dvalue"]).dropna()
    if changes.empty:
        return Answer(f"{at} the sensitivities are unknown: no derivative was found.")
    name = changes.abs().idxmax()
    return Answer(
        f"{at} β depends most on {name}: 10 % more of it changes β by {changes[name]:+.2g} ({how})."
    )


def number(value: float) -> str:
    """Two digits, as in 0.37 and 3.1e-4. A probability just short of one gets enough to show that."""
    if 0.99 < value < 1:
        return f"{value:.{1 - math.floor(math.log10(1 - value))}f}"
    if 0 < value < 0.01:
        return re.sub(r"e-0", "e-", f"{value:.1e}")
    return f"{value:#.2g}" if 0 < value < 1 else f"{float(f'{value:.2g}'):,.8g}"


def amount(x: float, unit: str) -> str:
    if unit in ("ratio", "index"):
        return f"{x:g}"
    return f"{x:g} (in the model's units)" if unit == MODEL_UNITS or "force" in unit else f"{x:g} {unit}"
