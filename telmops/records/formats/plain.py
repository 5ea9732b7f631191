"""Accelerograms in plain text or CSV: one column, columns with or without time, or several values a line."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from telmops.errors import InputError
from telmops.helpers.arguments import Array
from telmops.helpers.tables.fields import is_number, to_number
from telmops.helpers.tables.table import LEADING_ROWS, Line, Table, find
from telmops.motion.units import stated_units
from telmops.records.formats.channels import Channel, choose_channel, listing, only_channel
from telmops.records.formats.kinds import (
    ACCELERATION,
    OTHER_MOTION,
    check_kind,
    names_another_quantity,
    refuse_spectrum,
)
from telmops.records.formats.opening import with_opening_named
from telmops.records.formats.stamps import refuse_other_stamps, without_stamps
from telmops.records.formats.statements import (
    factor_doubts,
    header_unit,
    named_steps,
    stated_count,
    steps_in_sentences,
)
from telmops.records.formats.times import agreed_step, even_step, is_same_step, seconds_in
from telmops.records.formats.trace import Stated, Trace
from telmops.records.formats.unknown import refuse_header_of_numbers, refuse_headers_between, refuse_markup

_TIME = r"^\W*(?:t|time\w*|secs?|seconds|zeit|temps|tiempo|tempo)\b|^t_|[(\[](?:m?s|secs?)[)\]]"

# Programs wrap a history into lines of ten values or so. Much longer lines are histories of their own.
_WIDEST = 100
_MIN_COUNT = 20  # in a shorter file, a first sample may equal the number of the others by chance
_MAX_RISING = 50  # so many samples may rise throughout and still be a motion
_MOSTLY = 0.9  # a column of times or row numbers is known by this fraction of its steps, despite damage
_ROUGHLY_EVEN, _MAJORITY = 0.3, 0.6  # among unnamed columns, times have most steps this near their median
_SIGNIFICANT = 3  # standard errors, by which columns must be smoother than lines to count as channels


def read_plain(lines: Sequence[Line], channel: Channel, dt: float | None) -> Trace:
    """A file with no agency's signature. The caller's ``dt`` only shows up a first sample that equals it."""
    if stamped := without_stamps(lines):
        lines, column = stamped
        return read_table(Table.of(lines), channel, stamps=column)
    refuse_header_of_numbers(lines)
    table = None
    try:
        table = Table.of(with_opening_named(lines))
        trace = read_table(table, channel)
    except InputError:
        refuse_markup(lines)
        if table:
            refuse_headers_between(table)
            refuse_other_stamps(table)
        raise
    if not trace.dt and table.width == 1 and trace.values[0] == dt:
        doubt = (
            f"{table.lines[0].place} equals dt, and is read as a sample: put # before it if it is the step."
        )
        return replace(trace, doubts=(*trace.doubts, doubt))
    return trace


def read_table(table: Table, channel: Channel, *, stamps: int | None = None) -> Trace:
    """``stamps`` is the column that is known to hold seconds, if one is."""
    if table.width > _WIDEST and len(table.rows) > 1:
        raise table.error(f"it has {table.width} values, like a whole history: turn the rows into columns.")
    refuse_spectrum(table)
    count = stated_count(table.header)
    columns = table.value_columns()
    if len(columns) > 1 and stamps != 0 and _counts_rows(table):
        del columns[0]
    time = _time_column(table, columns) if stamps is None and len(columns) > 1 else stamps
    dt, doubts = _step(table, time, is_stamped=stamps is not None)
    columns = [column for column in columns if column != time]
    if not columns:
        raise table.error("there are times but no values: add the column of accelerations.")
    if len(columns) == table.width and not _names_columns(table) and _is_one_stream(table, count, channel):
        only_channel(table.lines[0], channel)
        values = table.stream()
        label = table.label(0) if table.width == 1 else ""
        if len(values) > _MIN_COUNT and values[0] == len(values) - 1 and table.rows[0][0].isdigit():
            raise table.error("this looks like the number of samples, not a sample: put # before it.")
    else:
        column = _choose_column(table, columns, channel)
        values, label = table.column(column), table.label(column)
    if len(values) > _MAX_RISING and (np.diff(values) > 0).all():
        raise table.error("the values rise throughout, as times do: add the column of accelerations.")
    check_kind(table, label)
    doubts += factor_doubts(table.header)
    return Trace(
        values, table.lines[0], dt, header_unit(table, label), count, doubts + _sign_doubts(table, values)
    )


def _step(table: Table, time: int | None, is_stamped: bool) -> tuple[Stated[float] | None, tuple[str, ...]]:
    """The step, and a doubt if the header states another that may mean something else."""
    stated = named_steps(table.header)
    if time is not None:
        step = even_step(table, time, unit=1.0 if is_stamped else seconds_in(table.label(time)))
        if stated and not any(is_same_step(each.value, step.value) for each in stated):
            agreed_step(stated[0], step)
        if stated:
            return step, ()
        stated = [step, *steps_in_sentences(table.header)]
    stated = stated or steps_in_sentences(table.header)
    for other in stated[1:]:
        if not is_same_step(other.value, stated[0].value):
            doubt = f"{other.line.place} states a second time step, {other.value:g} s: {stated[0].value:g} s is used."
            return stated[0], (doubt,)
    return (stated[0] if stated else None), ()


def _sign_doubts(table: Table, values: Array) -> tuple[str, ...]:
    """A spectrum with no heading shows itself only by its sign."""
    if len(values) > _MIN_COUNT and values.min() > 0 and not find(table.header, f"{ACCELERATION}|{_TIME}"):
        return (
            f"{table.lines[0].path} has only positive values, as a spectrum has: check that it is a record.",
        )
    return ()


def _counts_rows(table: Table) -> bool:
    steps = np.diff(table.leading(0))
    if re.search(_TIME, table.label(0), re.I):
        return False
    if len(steps) < 2 or np.mean(steps == 1) < _MOSTLY:
        return False
    jumps = np.flatnonzero(np.diff(table.column(0)) != 1)
    if jumps.size:
        raise table.lines[jumps[0] + 1].error("the row numbers jump here: restore the missing samples.")
    return True


def _time_column(table: Table, columns: list[int]) -> int | None:
    for column in columns:
        # A title of two words over two columns passes for their names, so the numbers must agree.
        steps = np.diff(table.leading(column))
        seldom_falls = 5 * np.sum(steps < 0) <= len(steps)
        if re.search(_TIME, table.label(column), re.I) and seldom_falls:
            return column
    if len(table.rows) < 4 and len(table.rows[-1]) < table.width:
        return None
    for column in columns if len(columns) == 2 else columns[:1]:
        steps = np.diff(table.leading(column))
        if len(steps) and np.mean(steps >= 0) >= _MOSTLY and np.median(steps) > 0:
            even = np.mean(np.isclose(steps, np.median(steps), rtol=_ROUGHLY_EVEN)) > _MAJORITY
            if len(columns) == 2 or (even and not _rises_along_lines(table)):
                return column
    return None


def _rises_along_lines(table: Table) -> bool:
    """Whether the values rise along the lines as well as down them, as a quiet start of a motion may."""
    cells = [cell for row in table.rows[:LEADING_ROWS] for cell in row]
    return all(map(is_number, cells)) and bool((np.diff([to_number(cell) for cell in cells]) > 0).all())


def _names_columns(table: Table) -> bool:
    """Whether the labels surely are names of columns, and not a title with as many words."""
    if table.width == 1 or not table.labels:
        return False
    component = r"^\W*(?:a_?)?(?:[xyzneu]|[ns]-?[ns]|[ew]-?[ew]|u-?d|up|h[12]|hn[enz])\b"
    pattern = "|".join((ACCELERATION, OTHER_MOTION, _TIME, component))
    return all(re.search(pattern, label, re.I) or stated_units(label) for label in table.labels)


def _is_one_stream(table: Table, count: Stated[float] | None, channel: Channel) -> bool:
    """Whether the lines continue one another, as OpenSees reads them, or the columns are channels."""
    if table.width == 1 or len(table.rows) == 1 or (count and count.value == sum(map(len, table.rows))):
        return True
    if channel not in (None, 1):
        return False
    # Neighbours in time are alike, and they lie either along the lines or down the columns. White noise
    # shows no difference beyond its standard error, and is read along the lines.
    values = table.stream()
    along = np.diff(values) ** 2
    down = (values[table.width :] - values[: -table.width]) ** 2
    standard_error = np.linalg.norm(along) / len(along)
    return bool(down.mean() >= along.mean() - _SIGNIFICANT * standard_error)


def _choose_column(table: Table, columns: list[int], channel: Channel) -> int:
    labels = table.labels or [""] * table.width
    names = {number: labels[column] for number, column in enumerate(columns, 1)}
    if channel is not None:
        return columns[choose_channel(table.lines[0], channel, names) - 1]
    likely = [k for k in columns if re.search(ACCELERATION, labels[k], re.I) or stated_units(labels[k])]
    unknown = [k for k in columns if not names_another_quantity(labels[k])]
    for choices in (columns, unknown, likely):
        if len(choices) == 1:
            return choices[0]
    if not unknown:
        return columns[0]
    raise table.error(f"there are several columns of values: set channel to one of {listing(names)}.")
