"""The time step, from a column of times."""

from __future__ import annotations

import math
import re

import numpy as np

from telmops.helpers.arguments import Array
from telmops.helpers.tables.table import Table
from telmops.records.formats.trace import Stated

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
