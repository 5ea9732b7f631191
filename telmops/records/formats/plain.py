"""Accelerograms in plain text or CSV: one column, columns with or without time, or several values a line."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from telmops.errors import InputError
from telmops.helpers.arguments import Array
from telmops.helpers.tables.columns import curves_named
from telmops.helpers.tables.fields import Dialect, is_number, to_number, without_comment
from telmops.helpers.tables.table import LEADING_ROWS, LONGEST_TITLE, Line, Table, find, holds_data
from telmops.motion.units import stated_units
from telmops.records.formats.header import (
    ACCELERATION,
    OTHER_MOTION,
    check_kind,
    factor_doubts,
    header_unit,
    named_steps,
    names_another_quantity,
    refuse_spectrum,
    stated_count,
    steps_in_sentences,
)
from telmops.records.formats.times import (
    SLOWEST_STEP,
    agreed_step,
    even_step,
    is_same_step,
    refuse_other_stamps,
    seconds_in,
    without_stamps,
)
from telmops.records.formats.trace import (
    HEAD,
    Channel,
    Stated,
    Trace,
    choose_channel,
    listing,
    not_acceleration,
    only_channel,
)

_TIME = r"^\W*(?:t|time\w*|secs?|seconds|zeit|temps|tiempo|tempo)\b|^t_|[(\[](?:m?s|secs?)[)\]]"

# Programs wrap a history into lines of ten values or so. Much longer lines are histories of their own.
_WIDEST = 100
_MIN_COUNT = 20  # in a shorter file, a first sample may equal the number of the others by chance
_MAX_RISING = 50  # so many samples may rise throughout and still be a motion
_MOSTLY = 0.9  # a column of times or row numbers is known by this fraction of its steps, despite damage
_ROUGHLY_EVEN = 0.3  # among unnamed columns, times have most steps this near their median
_MAJORITY = 0.6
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
        values = table.column(column)
        label = table.label(column)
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


# A count and a step that stand above the samples as bare numbers, as in ``4000 0.01``.

_LEAST_COUNT = 20  # a smaller whole number may be a sample, or the number of a row
_ROWS = 200  # enough to show how the samples are printed


def with_opening_named(lines: Sequence[Line]) -> list[Line]:
    """The lines, with such numbers rewritten as the statements ``npts = 4000`` and ``dt = 0.01``."""
    lines = list(lines)
    places = (k for k, line in enumerate(lines) if holds_data(without_comment(line.text)))
    leading = [k for k, _ in zip(places, range(_ROWS), strict=False)]
    if len(leading) < 2:
        return lines
    texts = [without_comment(lines[k].text[:LONGEST_TITLE]) for k in leading]
    dialect = Dialect.of(texts[1:])
    rows = [_fields(text, dialect) for text in texts]
    # The last line of a wrapped history may be short, so a second line shows an opening only if it is longer.
    if not all(rows) or (len(rows) == 2 and len(rows[1]) <= len(rows[0])):
        return lines
    for size, numbers in ((1, rows[0]), (2, rows[0] + rows[1])):
        for count, step in (numbers, numbers[::-1]) if len(numbers) == 2 else ():
            if _is_opening(count, step, size, rows[size:], len(lines) - leading[size]):
                for k, row in zip(leading[:size], rows, strict=False):
                    names = (f"{'npts' if field == count else 'dt'} = {field}" for field in row)
                    lines[k] = _named(lines[k], ", ".join(names))
                return lines
    if len(rows[0]) == 1 and _is_lone_step(rows[0][0], rows[1:]):
        lines[leading[0]] = _named(lines[leading[0]], f"dt = {rows[0][0]}")
    return lines


def _named(line: Line, statement: str) -> Line:
    """The line's own comment stays, since it may give the unit."""
    return line._replace(text=f"{statement} {line.text[len(without_comment(line.text)) :]}")


def _fields(text: str, dialect: Dialect) -> list[str]:
    """The opening was typed, and may have another separator than the samples."""
    fields = [field.rstrip(",") for field in dialect.fields(text) if field]
    if all(map(is_number, fields)):
        return fields
    return re.findall(r"[^\s,;]+" if "." in text else r"[^\s;]+", text)


def _is_step(field: str) -> bool:
    return is_number(field) and 0 < to_number(field) < SLOWEST_STEP


def _is_opening(count: str, step: str, size: int, rows: Sequence[list[str]], lines_left: int) -> bool:
    if not (re.fullmatch(r"\d{1,9}", count) and _is_step(step)) or to_number(count) < 2:
        return False
    if size == 1 and len(rows[0]) != 2:
        return True  # the line has a shape of its own
    if size == 2 and not _is_usual_step(step):
        return False
    number = to_number(count)
    if number < _LEAST_COUNT or any(str(round(number) + 1) in row for row in rows[:1]):
        return False
    # A whole number stands out among fractions, so a wrong count is known for a count too.
    has_whole_numbers = any(re.fullmatch(r"[-+]?[1-9]\d*", field) for row in rows for field in row)
    return number == lines_left or not has_whole_numbers


def _is_usual_step(field: str) -> bool:
    """Whether it gives a whole number of samples a second, from 10 to 10,000."""
    rate = 1 / to_number(field) if _is_step(field) else 0
    return 10 <= rate <= 10_000 and abs(rate - round(rate)) < 1e-6


def _is_lone_step(field: str, rows: Sequence[list[str]]) -> bool:
    """Whether it is a usual step, and cannot have been printed by what printed the samples."""
    if not _is_usual_step(field):
        return False
    if all(len(row) > 1 for row in rows[:-1]):
        return True
    decimals = {_decimals(row[0]) for row in rows}
    return len(rows) >= _LEAST_COUNT and len(decimals) == 1 and _decimals(field) not in decimals


def _decimals(field: str) -> tuple[int, bool]:
    """How a number is printed: its digits after the point, and whether it has an exponent."""
    digits = re.search(r"[.,](\d*)", field)
    return len(digits[1]) if digits else 0, bool(re.search("[ed]", field, re.I))


# Telling another agency's format from a plain table, so that its header is never read as samples.

_HEADER_WIDTH = 8  # whole numbers on a line of an agency's header, at the least
_HEADER_LINES = 3  # fewer odd lines among the samples are slips, and so many are a header


def refuse_header_of_numbers(lines: Sequence[Line]) -> None:
    """Most agencies put lines of whole numbers between their text and their samples, which have fractions."""
    rows = [without_comment(line.text[:200]).split() for line in lines[:HEAD]]
    wide = [k for k, row in enumerate(rows) if len(row) >= _HEADER_WIDTH]
    whole = [k for k in wide if all(re.fullmatch(r"[-\d]+", cell) for cell in rows[k])]
    # A quiet start may be printed as zeros.
    if (
        len(whole) >= _HEADER_LINES
        and whole[0] > 0
        and any(re.search("[1-9]", "".join(rows[k])) for k in whole)
    ):
        for row in rows[whole[-1] + 1 :]:
            if len(row) > 1 and all(re.fullmatch(r"[-+.\de]*\.[-+.\de]*", cell, re.I) for cell in row):
                raise _unknown(lines[0], lines[whole[0]], "a header of whole numbers starts here")


def refuse_markup(lines: Sequence[Line]) -> None:
    if re.match(r'\s*(?:<[?!]?[a-z]+[\s>]|\[?\s*\{\s*(?:"|$))', lines[0].text, re.I):
        raise _unknown(lines[0], lines[0], "it starts as JSON, XML or a web page does")


def refuse_headers_between(table: Table) -> None:
    """For a table that could not be read: several lines of words in a row show the header of another block."""
    run = 0
    for k, line in enumerate(table.lines):
        is_text = re.search("[a-z]{3}", line.text, re.I) and not holds_data(without_comment(line.text))
        run = run + 1 if is_text else 0
        if run == _HEADER_LINES:
            start = table.lines[k + 1 - run]
            raise _unknown((table.header or table.lines)[0], start, "a header stands here, among the numbers")


def _unknown(title: Line, line: Line, sign: str) -> InputError:
    if named := curves_named(title.text, title=True):
        return not_acceleration(title, f"a spectrum ({named[-1].removeprefix('a ')})")
    return line.error(
        f"this is an unknown format, since {sign}: save one channel as plain columns (the time in seconds and "
        "the acceleration, or the acceleration alone), and give unit, and dt if there is no time."
    )
