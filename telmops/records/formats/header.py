"""What the header of a plain file says in words: its step, count and unit, and the quantity that it holds."""

from __future__ import annotations

import re
from collections.abc import Sequence

from telmops.helpers.tables.columns import FREQUENCY, PERIOD, TIME, axis_named, curves_named
from telmops.helpers.tables.fields import NUMBER, to_number
from telmops.helpers.tables.table import LONGEST_TITLE, SAMPLES, Line, Table, find
from telmops.motion.units import Unit, stated_units
from telmops.records.formats.times import SLOWEST_STEP, seconds_in
from telmops.records.formats.trace import Stated, not_acceleration, stated_number

# The step, the count and the unit, as the header of a plain file states them in words.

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
        time = 1.0
        samples = to_number(parts["rate"]) * (1000 if unit.lower() == "khz" else 1)
    else:
        time = to_number(parts["step"]) * seconds_in(unit)
        samples = float(parts.get("divisor") or 1)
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


# Refusing a plain table that holds something other than an acceleration history.

ACCELERATION = r"(?<![a-z])(?:acc(?:el|él|\b|_)|acel|beschl)"
OTHER_MOTION = r"(?<![a-z])(?<!wave )(?<!shear )(vel(?:ocity|oc)?|disp(?:lacement|l)?)(?![a-z])"
_OTHER_UNIT = (
    r"((?:[nuµμmc]?m|in|ft)(?:/s(?:ec)?(?:\^?[3³])?)?"
    r"|(?:raw )?counts?|mv|volts?|kine|k?n[ .·*-]?m|kn|kips?|[km]?pa|rad(?:/s)?)"
    r"\s*(?:[)\].,;]|$)"
)
# A column's name starts with these. In a title they could be anything.
_OTHER_QUANTITY = (
    r"^\W*(?:(?:base|roof|storey|story|raw)[ _])?"
    r"(force|shear|moment|drift|strain|stress|pressure|rotation|jerk|voltage|counts|energy|arias|husid|envelope)"
    r"(?:[ _](?:force|ratio|intensity))?\W*(?:[(\[_].*)?$"
)
# IRIS and ObsPy end their one line of header with the layout, the type of number and the unit.
_BEFORE_UNIT = r"(?:units?\s*(?:of|[:=])?|\b(?:slist|tspair)\W+\w+\W)\s*"
_FEW_NEGATIVE = 0.05  # so large a share of a spectrum's cells may be marks of missing values, such as -999


def names_another_quantity(label: str) -> bool:
    pattern = rf"{OTHER_MOTION}|[(\[]{_OTHER_UNIT}|{_OTHER_QUANTITY}"
    return bool(re.search(pattern, label, re.I))


def refuse_spectrum(table: Table) -> None:
    """Before the first column is taken for times, so that the refusal names the true cause."""
    axis = axis_named(table.label(0)) if table.width > 1 else None
    # The title of a record may name the spectrum that it matches. But no spectrum swings about zero.
    is_signed = _swings(table)
    own = curves_named(" ".join(table.labels))
    if own and not is_signed:
        raise not_acceleration(table.heading, f"a spectrum ({own[0].removeprefix('a ')})")
    if axis in (PERIOD, FREQUENCY) and (
        not is_signed or re.match(r"\W*(?:period|freq)", table.label(0), re.I)
    ):
        raise not_acceleration(table.heading, "a spectrum")
    if axis != TIME and not is_signed:
        for line in table.header:
            if named := curves_named(line.text, title=True):
                raise not_acceleration(line, f"a spectrum ({named[0].removeprefix('a ')})")


def _swings(table: Table) -> bool:
    """Whether a column of values is often negative. A spectrum may mark its PGV by a period of -1."""
    columns = range(1, table.width) if table.width > 1 else [0]
    negatives = (sum(row[k].startswith("-") for row in table.rows if k < len(row)) for k in columns)
    return any(count > _FEW_NEGATIVE * len(table.rows) for count in negatives)


def check_kind(table: Table, label: str) -> None:
    """The column's own label decides, then the rest of the header, then the file's name."""
    line = table.heading
    own_label = [line._replace(text=label)]
    if not find(own_label, ACCELERATION) and (quantity := find(own_label, _OTHER_QUANTITY)):
        raise not_acceleration(line, quantity.match[1].lower())
    # A velocity's column is not made an acceleration by the unit over it.
    if (
        table.width > 1
        and (word := find(own_label, rf"^\W*{OTHER_MOTION}"))
        and not find(own_label, ACCELERATION)
    ):
        raise not_acceleration(line, _motion(word.match))
    for lines, unit_mark in ((own_label, r"[(\[]"), (table.header, _BEFORE_UNIT)):
        lines = about_samples(lines)
        if any(unit.size for line in lines for unit in units_of(line)):
            return
        word = find(lines, OTHER_MOTION)
        unit = find(lines, unit_mark + _OTHER_UNIT)
        if find(lines, ACCELERATION) and not unit:
            return
        if word:
            raise not_acceleration(word.line, _motion(word.match))
        if unit:
            raise not_acceleration(unit.line, f"in {unit.match[1].lower()}")
    if suffix := re.search(r"\.(?:(vt2|vel)|dt2|disp?)$", line.path, re.I):
        raise not_acceleration(line, f"by its name {'velocity' if suffix[1] else 'displacement'}")


def _motion(match: re.Match[str]) -> str:
    return "velocity" if match[1][0] in "vV" else "displacement"
