"""From one line of a file to its fields, and from a field to its number."""

from __future__ import annotations

import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass

_MANTISSA = r"[-+]?(?:\d+(?:[.,]\d*)?|[.,]\d+)"
# A number in a header. A comma counts only before a digit, so "NPTS= 6181, DT" gives 6181.
NUMBER = r"[-+]?(?:\d+(?:[.,]\d+|\.)?|[.,]\d+)(?:[ed][-+]?\d+)?"

_FIELD = re.compile(rf"{_MANTISSA}(?:[ed][-+]?\d+)?", re.I)
# Fortran leaves out the letter before an exponent of three digits.
_BARE_EXPONENT = re.compile(r"([-+]?\d*\.\d+)([-+]\d{3})")
_BEFORE_SIGN = re.compile(r"(?<=[\d.])(?=[-+])")
_MISSING = re.compile(
    r"[-+]?(?:nan|inf(?:inity)?|1\.#\w+)|n/?a|null|none|\*{4,15}|\?|-|#(?:n/a|nv|[a-z/0]+[!?])", re.I
)
_MIN_WIDTH = 6  # of the fixed columns in which numbers may run together
_FULL_WIDTH = {code + 0xFEE0: code for code in range(ord("!"), ord("~") + 1)}
_TYPOGRAPHY = str.maketrans("−–\xa0\u202f\u3000", "--   ", "\u200b") | _FULL_WIDTH


def plain(text: str) -> str:
    """The text without the minus signs and spaces of word processors, or full-width characters."""
    return text if text.isascii() else text.translate(_TYPOGRAPHY)


def to_number(field: str) -> float:
    """The value of a field that `is_number`."""
    return float(field.lower().replace("d", "e").replace(",", "."))


def is_number(field: str) -> bool:
    return _FIELD.fullmatch(field) is not None


def is_missing(field: str) -> bool:
    """Whether this is how some program writes a value that it does not have."""
    return _MISSING.fullmatch(field) is not None


def without_comment(line: str) -> str:
    """The line up to a comment's mark. A spreadsheet's ``#N/A`` is a value, and stays."""
    mark = re.search(r"(?:^|(?<=\s))(?:#|!|//)|^[\s\"]*[%#]", line)
    if mark is None or is_missing(re.split(r"[\s,;\"]", line[mark.end() - 1 :])[0]):
        return line
    return line[: mark.start()]


@dataclass(frozen=True)
class Dialect:
    """How a file separates its fields. ``separator`` is None for blanks."""

    separator: str | None

    @classmethod
    def of(cls, rows: Sequence[str]) -> Dialect:
        """The dialect of these lines of numbers. A comma that does not separate fields is a decimal mark."""
        rows = [row.rstrip(",; \t") for row in rows]
        for separator in (";", "|"):
            if 2 * sum(separator in row for row in rows) > len(rows):
                return cls(separator)
        if any("," in row for row in rows) and _commas_separate(rows):
            return cls(",")
        # Where tabs line numbers up, two of them do not mean an empty cell between.
        one_tab_apart = 2 * sum("\t" in row.strip() and "\t\t" not in row.strip() for row in rows) > len(rows)
        spaces_separate = any(re.search(r"\d +[-+.\d]", row) for row in rows)
        return cls("\t" if one_tab_apart and not spaces_separate else None)

    def cells(self, line: str) -> list[str]:
        """The line's cells without their quotes, and without the empty ones at its end."""
        if self.separator is None:
            return line.rstrip(",; \t").replace('"', " ").replace("'", " ").split()
        if line.count('"') % 2 == 0 and '"' in line and len(line) < csv.field_size_limit():
            parts = next(csv.reader([line], delimiter=self.separator, skipinitialspace=True))
        else:
            parts = line.split(self.separator)
        cells = [part.strip(" \t\"'") for part in parts]
        while cells and not cells[-1]:
            cells.pop()
        return cells

    def fields(self, line: str) -> list[str]:
        """The line's cells, with the numbers that run together in fixed columns set apart."""
        cells = self.cells(line)
        if self.separator is not None or all(map(_FIELD.fullmatch, cells)):
            return cells
        fields = [field for cell in cells for field in _split_at_signs(cell)]
        return fields if all(map(is_number, fields)) else _fixed_width(line.rstrip()) or fields


def _commas_separate(rows: Sequence[str]) -> bool:
    text = "\n".join(row.strip() for row in rows)
    if re.search(r'"\s*,|,\s*"[-+\d]', text):
        return True
    decimal_comma = r'"[-+]?\d+,\d|(?:^|\s)[-+],\d|\d,\d[\deE+-]*[ \t]+[-+]?\d'
    if re.search(decimal_comma, text):
        return False
    if "." in text:
        # One stray comma among numbers with points is a fault of that line, and is reported there.
        return 2 * sum("," in row for row in rows) > len(rows)
    if re.search(r",[-+ ,]|,\d+,", text):
        return True
    # "3,25" may be one number or two. It is two if the first column counts upwards, as no motion does.
    leading = [re.match(r"\s*(\d+),(?!0\d)", row) for row in rows]
    counts = [float(match[1]) for match in leading if match]
    return len(counts) == len(rows) and counts == sorted(set(counts))


def _split_at_signs(cell: str) -> list[str]:
    if bare := _BARE_EXPONENT.fullmatch(cell):
        return [f"{bare[1]}e{bare[2]}"]
    parts = _BEFORE_SIGN.split(cell)
    # Short whole numbers with dashes between them are a date, not a full column.
    fill_columns = all(
        is_number(part) and (len(part) >= _MIN_WIDTH or not part.lstrip("+-").isdigit()) for part in parts[1:]
    )
    return parts if fill_columns else [cell]


def _fixed_width(line: str) -> list[str]:
    """Columns of one width with the point at one place, as in ``" 99.123456100.123456"``; else nothing."""
    points = [match.start() for match in re.finditer(r"\.", line)]
    width = points[1] - points[0] if len(points) > 1 else 0
    if width < _MIN_WIDTH or len(line) > width * len(points):
        return []
    line = line.rjust(width * len(points))
    columns = [line[start : start + width] for start in range(0, len(line), width)]
    aligned = len({column.find(".") for column in columns}) == 1
    fields = [column.strip() for column in columns]
    return fields if aligned and all(map(is_number, fields)) else []
