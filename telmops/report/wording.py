"""The pieces that the report's answers are made of: the event, a number, and its error."""

from __future__ import annotations

import math
import re
from typing import Any

import pandas as pd

from telmops.methods.event import Event
from telmops.methods.result import Result
from telmops.methods.sampling.estimates import Estimate
from telmops.model.responses import MODEL_UNITS

NO_ERROR = "with no measured error"
ONLY_A_BOUND = "no sample passed, so this is only a bound"
_CERTAIN = 1 - 1e-9  # weights add up to one only to round-off
_ROUGH_COV = 0.3  # beyond it the interval is lopsided, and ± flatters the estimate


def number(value: float) -> str:
    """Two digits, as in 0.37 and 3.1e-4. A probability just short of one gets enough to show that."""
    if 0.99 < value < 1:
        return f"{value:.{1 - math.floor(math.log10(1 - value))}f}"
    if 0 < value < 0.01:
        return re.sub(r"e-0", "e-", f"{value:.1e}")
    return f"{value:#.2g}" if 0 < value < 1 else f"{float(f'{value:.2g}'):,.8g}"


def percent(cov: float) -> str:
    return f"± {max(100 * cov, 1):.0f} %"


def event_of(result: Result, kind: str = "first_passage") -> Event:
    settings = result.provenance["settings"]
    return Event(kind, settings.get("barrier", "double"), settings.get("tail", "upper"))


def severest_first(rows: pd.DataFrame, event: Event) -> pd.DataFrame:
    return rows.sort_values("threshold", key=event.score, ascending=False, kind="stable")


def amount(x: float, unit: str) -> str:
    if unit == "ratio":
        return f"{x:g}"
    return f"{x:g} (in the model's units)" if unit == MODEL_UNITS or "force" in unit else f"{x:g} {unit}"


def passing(about: dict[str, Any], event: Event, x: float, *, timed: bool = True) -> str:
    """As in "The displacement of node 2 (dof 1) passes 0.9 m in either direction within 10 s"."""
    label, level = about["response"], amount(x, about["unit"])
    if re.fullmatch(r"storey \d+", label):
        label = f"drift of {label}"
    subject = "The " + "response " * (" × " in label) + re.sub(r", (dof \d+(?: and \d+)*)", r" (\1)", label)
    side = "above" if event.tail == "upper" else "below"
    if label.startswith(("residual ", "largest residual ")):
        return (
            f"{subject}, is beyond {level} in either direction"
            if event.two_sided
            else f"{subject}, is {side} {level}"
        )
    if event.kind == "tail":
        return f"{subject} is {side} {level} at t = {about['duration']:g} s"
    verb = f"passes {level} in either direction" if event.two_sided else f"goes {side} {level}"
    within = (
        f" within {about['duration']:g} s" if timed and "records" not in about else ""
    )  # records differ in length
    return f"{subject} {verb}{within}"


def with_probability(found: Estimate, source: str) -> str:
    """How a sentence ends. ``source`` is the method and its runs."""
    p, _, low, high = found
    if math.isnan(p):
        return f"with a probability that is unknown: the runs gave no estimate ({source})"
    if p == 0:
        return f"with probability below {number(high)}: {ONLY_A_BOUND} (95 %; {source})"
    if p >= _CERTAIN:
        bound = f"above {number(low)}" if low < _CERTAIN else "1"
        return f"with probability {bound}: every sample passed (95 % bound; {source})"
    return f"with probability {number(p)}{error(found, source)}"


def error(found: Estimate, source: str) -> str:
    """What follows an estimate."""
    if not math.isfinite(found.cov):
        return f", {NO_ERROR} ({source})"
    said = f" {percent(found.cov)} (one standard error; {source})"
    return f"{said}, which is rough: {interval(found)}" if found.cov > _ROUGH_COV else said


def interval(found: Estimate) -> str:
    return f"its 95 % interval is {number(found.low)} to {number(found.high)}"


def interval_sentence(found: Estimate) -> list[str]:
    """Unless the answer itself had to give the interval, or a bound."""
    is_plain = (
        found.probability > 0 and 0 < found.cov <= _ROUGH_COV and abs(found.probability - 1) > 1 - _CERTAIN
    )
    return [f"{interval(found).capitalize()}."] if is_plain else []


def failures(result: Result) -> str:
    """What a sentence must add if runs failed. TELM's check and a critical spectrum count theirs only in a note."""
    counts = (re.search(r"([\d,]+) of [\d,]+ (?:analyses|simulated runs) failed", n) for n in result.notes)
    failed = getattr(result, "failed_runs", sum(int(each[1].replace(",", "")) for each in counts if each))
    if not failed:
        return ""
    survive = result.provenance["settings"].get("failures") == "survive"
    counted = "counted only for what had been passed by then" if survive else "counted as passing"
    found = (re.search(r"([\d,]+) of them with no sign of a collapse", each) for each in result.notes)
    if unresolved := sum(int(each[1].replace(",", "")) for each in found if each):
        counted = f"{unresolved:,} with no sign of a collapse, which widens the interval"
    return f"; {failed:,} {'run' if failed == 1 else 'runs'} failed, {counted}"
