"""A count and a step that stand above the samples as bare numbers, as in ``4000 0.01``."""

from __future__ import annotations

import re
from collections.abc import Sequence

from telmops.helpers.tables.fields import Dialect, is_number, to_number, without_comment
from telmops.helpers.tables.table import LONGEST_TITLE, Line, holds_data
from telmops.records.formats.times import SLOWEST_STEP

_MIN_COUNT = 20  # a smaller whole number may be a sample, or the number of a row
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
    if number < _MIN_COUNT or any(str(round(number) + 1) in row for row in rows[:1]):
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
    return len(rows) >= _MIN_COUNT and len(decimals) == 1 and _decimals(field) not in decimals


def _decimals(field: str) -> tuple[int, bool]:
    """How a number is printed: its digits after the point, and whether it has an exponent."""
    digits = re.search(r"[.,](\d*)", field)
    return len(digits[1]) if digits else 0, bool(re.search("[ed]", field, re.I))
