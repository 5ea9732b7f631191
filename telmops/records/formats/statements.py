"""The step, the count and the unit, as the header of a plain file states them in words."""

from __future__ import annotations

import re
from collections.abc import Sequence

from telmops.helpers.tables.fields import NUMBER, to_number
from telmops.helpers.tables.table import LONGEST_TITLE, SAMPLES, Line, Table
from telmops.motion.units import Unit, stated_units
from telmops.records.formats.times import SLOWEST_STEP, seconds_in
from telmops.records.formats.trace import Stated, stated_number

# Between a name and its number. The comma of "DT= ,02" belongs to the number.
_EQUALS = r'(?:\s+(?:is|of)\b)?[\s=:;"]*+(?:(?:(?<![\s=:;]),|,(?!\d+(?![\d.])))[\s"]*)?'
_TIME_UNIT = r"[mµμu]?s(?:ec(?:ond)?s?)?|(?:milli|micro)sec(?:ond)?s?"
_STEP_NAME = r"\bdt|Δt|\bdelta[ _]?t|\btime[ _]?(?:step|interval|increment)|\bsampl\w+[ _](?:interval|period)"
_NAMED_STEP = (
    rf"(?:{_STEP_NAME})(?:\s*[(\[_](?P<key>{_TIME_UNIT})\b[)\]]?)?{_EQUALS}(?P<step>{NUMBER})"
    rf"(?:\s*/\s*(?P<divisor>\d+))?(?:[\s,;]*[(\[]?(?P<unit>{_TIME_UNIT})\b)?"
)
_NAMED_RATE = (
    rf"\bsampl\w+[ _]?(?:rate|freq[a-z]*)(?:\s*[(\[_](?P<key>k?hz|sps)\b[)\]]?)?{_EQUALS}(?P<rate>{NUMBER})"
    r"(?:[\s,;]*(?P<unit>k?hz))?"
)
# In a sentence, only the unit shows what the number is.
_IN_SENTENCES = (
    rf"(?:\b(?:intervals?|spacing) of|\b(?:spaced|sampled) (?:at|every)|\d {SAMPLES} (?:at|every))\s+"
    rf"(?P<step>{NUMBER})\s*(?P<unit>{_TIME_UNIT})\b",
    rf"\b(?:(?:re)?sampled at|fs\s*[=:])\s*(?P<rate>{NUMBER})\s*(?P<unit>k?hz|$)",
    rf"\d {SAMPLES}(?:[,;]| at)\s*(?P<rate>{NUMBER})\s*(?P<unit>k?hz)\b",
    rf"(?<![\w.])(?P<rate>{NUMBER})\s*(?:sps\b|{SAMPLES}(?:/| per )s(?:ec(?:ond)?)?\b)",
)
_EARLIER_STATE = re.compile(
    r"original|\braw\b|\bbefore\b|\bfrom\b|decimat|(?:down|up).?sampl|interpolat", re.I
)
_COUNTS = (
    rf"(?:\bnpts|\bndata|\b(?:number|no\.?) of (?:data )?(?:points|samples)){_EQUALS}(\d+)",
    r"\b(?:number|no\.?) of (?:data|values|pts)\s*[:=]\s*(\d+)\W*$",
    rf"^\W*(\d+) {SAMPLES},? (?:at|every|equally|spaced|sampled|dt)\b",
    rf"(?<![\w.])(?<!\d[, ])(\d+) {SAMPLES}[,;]\s*{NUMBER}\s*(?:sps|k?hz)\b",
)
_UNIT_WORD = re.compile(r"\bunits?\b", re.I)
_PEAK_OR_SITE = re.compile(r"pg[avd]|peak|\bmax|vs_?30|depth|height|elevation|distance", re.I)


def named_steps(header: Sequence[Line]) -> list[Stated[float]]:
    """Every time step that the header gives by name, as in ``dt = 0.01``, and then every sampling rate's."""
    return _steps(header, (_NAMED_STEP, _NAMED_RATE))


def steps_in_sentences(header: Sequence[Line]) -> list[Stated[float]]:
    """As in "sampled at 100 Hz", unless the sentence tells what the record was before."""
    lines = [line for line in header if not _EARLIER_STATE.search(line.text)]
    return [step for step in _steps(lines, _IN_SENTENCES) if step.value < SLOWEST_STEP]


def _steps(header: Sequence[Line], patterns: Sequence[str]) -> list[Stated[float]]:
    return [
        Stated(float(f"{_seconds(match.groupdict()):.15g}"), line)
        for pattern in patterns
        for line in header
        for match in re.finditer(pattern, line.text[:LONGEST_TITLE], re.I)
    ]


def _seconds(parts: dict[str, str]) -> float:
    unit = parts.get("unit") or parts.get("key") or ""
    if "rate" in parts:
        time, samples = 1.0, to_number(parts["rate"]) * (1000 if unit.lower() == "khz" else 1)
    else:
        time, samples = to_number(parts["step"]) * seconds_in(unit), float(parts.get("divisor") or 1)
    return time / samples if samples else 0.0


def stated_count(header: Sequence[Line]) -> Stated[float] | None:
    return next((count for pattern in _COUNTS if (count := stated_number(header, pattern))), None)


def factor_doubts(header: Sequence[Line]) -> tuple[str, ...]:
    """Some files state a factor that they have applied, and some one that the reader is to apply."""
    stated = stated_number(header, rf"\b(?:scal\w+|conversion|multipl\w+)[ _]?factor{_EQUALS}({NUMBER})")
    if not stated or stated.value == 1:
        return ()
    return (f"{stated.line.place} states a factor, which is not applied: scale the record if it needs it.",)


def header_unit(table: Table, label: str) -> Stated[Unit] | None:
    """That of the column's own label, or else the only one in the header."""
    own = stated_units(label) if table.width > 1 or len(label.split()) == 1 else []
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
    return stated_units(line.text[:LONGEST_TITLE], prose=True)
