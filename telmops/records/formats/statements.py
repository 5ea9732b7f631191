"""The step, the count and the unit, as the header of a plain file states them in words."""

from __future__ import annotations

import re
from collections.abc import Sequence

from telmops.helpers.tables.fields import NUMBER, to_number
from telmops.helpers.tables.table import LONGEST_TITLE, Line, Table
from telmops.motion.units import Unit, units_in
from telmops.records.formats.times import SLOWEST_STEP, seconds_in
from telmops.records.formats.trace import Stated, stated_number

# Between a name and its number. The comma of "DT= ,02" belongs to the number.
_EQUALS = r'(?:\s+(?:is|of)\b)?[\s=:;"]*+(?:(?:(?<![\s=:;]),|,(?!\d+(?![\d.])))[\s"]*)?'
_TIME_UNIT = r"[mµμu]?s(?:ec(?:ond)?s?)?|(?:milli|micro)sec(?:ond)?s?"
_STEP_NAME = r"\bdt|Δt|\bdelta[ _]?t|\btime[ _]?(?:step|interval|increment)|\bsampl\w+[ _](?:interval|period)"
_SAMPLES = r"(?:data )?(?:points|pts|samples|values)"
_STEPS = (
    rf"(?:{_STEP_NAME})(?:\s*[(\[_](?P<key>{_TIME_UNIT})\b[)\]]?)?{_EQUALS}(?P<number>{NUMBER})"
    rf"(?:\s*/\s*(?P<divisor>\d+))?(?:[\s,;]*[(\[]?(?P<unit>{_TIME_UNIT})\b)?",
    # In a sentence, only the unit shows that the number is a time.
    rf"(?:\b(?:intervals?|spacing|steps?) of|\b(?:spaced|sampled) (?:at|every)|\d {_SAMPLES} (?:at|every))\s+"
    rf"(?P<number>{NUMBER})\s*(?P<unit>{_TIME_UNIT})\b",
)
_RATES = (
    rf"(?:\bsampl\w+[ _]?(?:rate|freq[a-z]*)|\bfs(?=\s*[=(\[]))(?:\s*[(\[_](?P<key>k?hz|sps)\b[)\]]?)?{_EQUALS}"
    rf"(?P<number>{NUMBER})(?:[\s,;]*(?P<unit>k?hz))?",
    rf"\b(?:re)?sampled at\s+(?P<number>{NUMBER})\s*(?P<unit>k?hz)",
    rf"(?<![\w.])(?P<number>{NUMBER})\s*(?:sps\b|{_SAMPLES}(?:/| per )s(?:ec(?:ond)?)?\b)",
)
_COUNTS = (
    rf"(?:\bnpts|\bndata|\b(?:number|no\.?) of (?:{_SAMPLES}|data(?=\s*[:=]))){_EQUALS}(\d+)",
    rf"^\W*(\d+) {_SAMPLES},? (?:at|every|equally|spaced|sampled|dt)\b",
)
_UNIT_WORD = re.compile(r"\bunits?\b", re.I)
_PEAK_OR_SITE = re.compile(r"pg[avd]|peak|\bmax|vs_?30|depth|height|elevation|distance", re.I)


def stated_steps(header: Sequence[Line]) -> list[Stated[float]]:
    """Every time step that the header states, in seconds: first those given as steps, then as rates."""
    steps = []
    for pattern in (*_STEPS, *_RATES):
        for line in header:
            for match in re.finditer(pattern, line.text[:LONGEST_TITLE], re.I):
                parts = match.groupdict()
                number, unit = to_number(parts["number"]), parts.get("unit") or parts.get("key") or ""
                if pattern in _RATES:
                    step = 1 / (number * (1000 if unit.lower() == "khz" else 1)) if number else 0.0
                else:
                    step = number * seconds_in(unit) / (float(parts.get("divisor") or 1) or float("inf"))
                # "At intervals of 5 s" is about something else, but "dt = 5" is a mistake to be shown.
                if pattern in (_STEPS[0], _RATES[0]) or step < SLOWEST_STEP:
                    steps.append(Stated(float(f"{step:.15g}"), line))
    return steps


def stated_count(header: Sequence[Line]) -> Stated[float] | None:
    return stated_number(header, _COUNTS[0]) or stated_number(header, _COUNTS[1])


def header_unit(table: Table, label: str) -> Stated[Unit] | None:
    """That of the column's own label, or else the only one in the header."""
    own = units_in(label[:LONGEST_TITLE]) if table.width > 1 or len(label.split()) == 1 else []
    if unclear := [unit for unit in own if unit.size is None]:
        return Stated(unclear[0], table.heading)
    if len(own) == 1:
        return Stated(own[0], table.heading)
    lines = about_samples(table.header)
    lines = [line for line in lines if _UNIT_WORD.search(line.text)] or lines
    stated = {unit: line for line in lines for unit in units_of(line)}
    return Stated(*stated.popitem()) if len(stated) == 1 else None


def about_samples(lines: Sequence[Line]) -> list[Line]:
    """Without the lines that quote peaks or the site, whose kinds and units need not be the samples'."""
    return [line for line in lines if _UNIT_WORD.search(line.text) or not _PEAK_OR_SITE.search(line.text)]


def units_of(line: Line) -> list[Unit]:
    return units_in(line.text[:LONGEST_TITLE], prose=True)
