"""The time step, from a column of times or of time stamps."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

import numpy as np

from telmops.helpers.arguments import Array
from telmops.helpers.tables.table import Line, Table
from telmops.records.formats.trace import Stated

# The time step, from a column of times.

# No accelerogram is sampled this slowly, so a first column with such steps does not hold seconds.
SLOWEST_STEP = 1.0
_STEP_TOLERANCE = 0.01  # relative; time steps that differ by less are the same step
_COARSEST_DIGIT = 0.3  # of the step; coarser rounding of the times could hide a missing row

# In seconds. A bare "us" or "min" could be other words, so they need a bracket or a number before them.
_TIME_UNITS = {
    r"(?<![a-z])(?:ms|msecs?|millisec\w*)(?![a-z])": 1e-3,
    r"[µμ]s|(?:^|[(\[_])us(?![a-z])|microsec|(?<![a-z])usec": 1e-6,
    r"(?:^|[(\[_])ns(?![a-z])|nanosec": 1e-9,
    r"(?:^|[(\[_])min(?:s|utes?)?(?:[)\]]|$)": 60.0,
}


def seconds_in(text: str) -> float:
    """The size of the unit of time that a label names, or 1."""
    return next((size for pattern, size in _TIME_UNITS.items() if re.search(pattern, text, re.I)), 1.0)


def is_same_step(first: float, second: float) -> bool:
    return abs(first - second) <= _STEP_TOLERANCE * second


def agreed_step(header: Stated[float] | None, column: Stated[float]) -> Stated[float]:
    if header and not is_same_step(header.value, column.value):
        raise header.line.error(
            f"the time step is {header.value:g} s here, but {column.value:g} s in the data: correct one."
        )
    return column


def even_step(table: Table, column: int, *, unit: float = 1.0) -> Stated[float]:
    """In seconds, from times in a ``unit`` of so many seconds."""
    time = table.column(column)
    if len(time) < 2:
        raise table.error("this is the only sample: check that the file is whole.")
    steps = np.diff(time)
    typical = float(np.median(steps))
    step = float(time[-1] - time[0]) / len(steps)
    # Seconds since 1970 leave few digits for the step.
    noise = float(np.spacing(np.abs(time).max()))
    tolerance = max(_STEP_TOLERANCE * typical, _rounding_error(time, step))
    uneven = np.flatnonzero((np.abs(steps - typical) > tolerance) | (steps <= 0))
    if not uneven.size:
        uneven = np.flatnonzero(np.abs(time[1:] - time[0] - step * np.arange(1, len(time))) > 2 * tolerance)
    if uneven.size:
        k = uneven[0]
        raise table.lines[k + 1].error(
            f"the time goes from {time[k]:.13g} to {time[k + 1]:.13g}, off the even step of {typical:g}: restore "
            "the missing or repeated row, or resample the record evenly."
        )
    if not step * unit < SLOWEST_STEP:
        raise table.lines[1].error(
            f"the time step is {step * unit:g}, too long for seconds: give seconds, or head the column 'time (ms)'."
        )
    digits = math.floor(math.log10(min(step * len(steps) / noise, 1e20)))
    return Stated(float(f"{step * unit:.{min(max(digits - 1, 3), 10)}g}"), table.lines[1])


def _rounding_error(time: Array, step: float) -> float:
    """One last digit and a margin, if the times were printed with fewer digits than the step needs; else 0."""
    steps = np.diff(time)
    digit = next((10.0**-d for d in range(7) if np.allclose(time, time.round(d), rtol=0, atol=1e-10)), 0.0)
    error = 1.01 * digit
    two_adjacent_sizes = len(np.unique(steps.round(9))) == 2 and np.ptp(steps) < error
    return error if two_adjacent_sizes and digit < _COARSEST_DIGIT * step else 0.0


# Time stamps at the start of each row, rewritten as seconds from the first.

_DATE = r"\d{1,4}[-/.](?:\d\d?|[a-z]{3})[-/.]\d{1,4}|\d\d? [a-z]{3,9} \d{4}|[a-z]{3,9} \d\d?,? \d{4}"
_STAMP = re.compile(
    r"""(?P<lead>[ \t,;]*+(?:(?P<row>\d++)[ \t,;]++)?)["']?"""
    rf"""(?:(?P<date>{_DATE})(?P<gap>t|["']?[ \t,;]++["']?))?"""
    r"(?:(?P<hours>\d\d?):)?(?P<minutes>\d\d?):(?P<seconds>\d\d)"
    # A comma starts the fraction only if something else separates the fields.
    r"(?:(?:[.:]|,(?=\d+[\"']?[ \t;]+[-+\d.\"]|\d+\"))(?P<fraction>\d{1,9}+))?"
    r"""(?: ?(?P<half>[ap]m))?(?:z| ?utc| ?gmt|[-+]\d\d:?\d\d)?["']?(?P<rest>[ \t,;].*)?""",
    re.I,
)
_SECOND = 10**9  # whole nanoseconds keep every printed digit
_DAY = 86400 * _SECOND


def without_stamps(lines: Sequence[Line]) -> tuple[list[Line], int] | None:
    """The lines with seconds for stamps, and the column that holds them; None if the rows have no stamps."""
    # A header's lines may start with a time too, but not half of the file's.
    tried = lines[:: 1 + len(lines) // 100]
    if sum(bool(_STAMP.fullmatch(line.text)) for line in tried) < max(2, len(tried) / 4):
        return None
    stamps = [_STAMP.fullmatch(line.text) for line in lines]
    rows = {k: stamp for k, stamp in enumerate(stamps) if stamp and (stamp["rest"] or "").strip(' \t,;"')}
    if not rows:
        return None
    start = min(rows)
    end = max(rows)
    first = last = rows[start]
    for k in range(max(start - 1, 0), min(end + 2, len(lines))):
        _refuse_damaged(lines[k], k in rows, first)
    rewritten = [_without_date_heading(line, first) for line in lines[:start]] + list(lines[start:])
    days = 0
    for k, stamp in rows.items():
        days += _passes_midnight(lines[k], last, stamp)
        elapsed = days * _DAY + _clock(stamp) - _clock(first)
        # Beside decimal commas, a point would make them look like separators.
        seconds = f"{elapsed / _SECOND:.9f}" if stamp["rest"].lstrip(" ")[0] == "," else f"{elapsed}e-9"
        rewritten[k] = lines[k]._replace(text=stamp["lead"] + seconds + stamp["rest"])
        last = stamp
    return rewritten, int(first["row"] is not None)


def refuse_other_stamps(table: Table) -> None:
    """For a table that could not be read: stamps in another place or style are the cause."""
    if all(re.search(r"\d:\d\d:\d\d", line.text) for line in table.lines[:3]):
        raise table.error(
            "these time stamps are not understood: start each row with one like 2021-05-06 07:08:00.010."
        )


def _clock(stamp: re.Match[str]) -> int:
    """Nanoseconds since midnight."""
    hours = int(stamp["hours"] or 0)
    if stamp["half"]:
        hours = hours % 12 + 12 * (stamp["half"].lower() == "pm")
    seconds = 3600 * hours + 60 * int(stamp["minutes"]) + int(stamp["seconds"])
    return seconds * _SECOND + int((stamp["fraction"] or "").ljust(9, "0"))


def _passes_midnight(line: Line, before: re.Match[str], after: re.Match[str]) -> bool:
    """Only a change of date matters, so the order of day and month need not be known."""
    passes = _clock(before) - _clock(after) > _DAY / 2
    if before["date"] != after["date"] and not passes:
        raise line.error("the date changes here, but not at midnight: keep one unbroken record in a file.")
    return passes


def _refuse_damaged(line: Line, is_row: bool, first: re.Match[str]) -> None:
    """A first or last row with a damaged stamp or no value must not pass for a title."""
    looks_like_a_row = re.match(
        r"[^#%!a-z]{0,30}(?:t\d\d?)?:\d\d\S*[ \t,;]+[-+.\d\s,;e\"]*$", line.text[:200], re.I
    )
    starts_alike = first["date"] and line.text.startswith(first.string[: first.end("date")])
    if not is_row and looks_like_a_row and (starts_alike or not first["date"]):
        raise line.error("the time stamp or the value is damaged: correct it, or put # before the line.")


def _without_date_heading(line: Line, first: re.Match[str]) -> Line:
    """Where the date had a column of its own, its heading goes too, so that the others stay over their columns."""
    if separator := re.search(r"[\t,;]", first["gap"] or ""):
        cells = line.text.split(separator[0])
        place = first["lead"].count(separator[0])
        if len(cells) >= first.string.rstrip("\t,; ").count(separator[0]) + 1:
            return line._replace(text=separator[0].join(cells[:place] + cells[place + 1 :]))
    return line._replace(text=re.sub(r"\bdate +(?=time\b)", "", line.text, flags=re.I))
