"""The numbers of a text file, told from its titles and comments, with the line that each came from."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from telmops.errors import InputError
from telmops.helpers.arguments import Array
from telmops.helpers.tables.fields import Dialect, is_missing, is_number, plain, to_number, without_comment
from telmops.helpers.text import as_text, is_workbook, read_bytes, workbook_text

# An hour at 200 samples a second is 720,000 lines.
MAX_LINES = 2_000_000
_DIALECT_LINES = 2000  # enough to show how a file separates its fields
LEADING_ROWS = 1000  # enough to show what a column holds
_LEADING_CHARACTERS = 200  # enough to tell a line of data from a title
LONGEST_TITLE = 2000  # characters of a line that are searched for words
_LABEL_LINES = 4  # room for names, units and a rule above and below them

_ROUGHLY = re.compile(r"^[\s\"]*(?:ca\.?|circa|approx\w*\.?|about|[~≈<>])\s*(?=[-+.\d])", re.I)
_DATED_TITLE = re.compile(r"[\s\"]*(?:\d{1,4}([-/.])\d\d?\1\d{2,4}(?![\d.])|(?:19|20)\d\d +[a-z]{3})", re.I)
SAMPLES = r"(?:data )?(?:points|pts|samples|values)"
_COUNTING_TITLE = re.compile(rf"[\s\"]*\d+ {SAMPLES}\b", re.I)


class Line(NamedTuple):
    path: str
    number: int  # 0 for a source that has no lines
    text: str

    @property
    def place(self) -> str:
        return f"{self.path}, line {self.number}" if self.number else self.path

    def error(self, message: str) -> InputError:
        return InputError(f"{self.place}: {message}")


class Found(NamedTuple):
    line: Line
    match: re.Match[str]


def read_lines(path: str | os.PathLike[str]) -> list[Line]:
    """The lines of a file that hold more than blanks and separators."""
    return lines_of(path, read_bytes(path))


def lines_of(path: str | os.PathLike[str], data: bytes) -> list[Line]:
    """As `read_lines`, from the file's bytes. The rows of a workbook count as lines."""
    text = plain(workbook_text(path, data) if is_workbook(data) else as_text(path, data))
    if text.count("\n") > MAX_LINES:
        raise InputError(f"{path} has more than the limit of {MAX_LINES:,} lines: cut out the part you need.")
    name = os.fspath(path)
    lines = [Line(name, n, row) for n, row in enumerate(text.split("\n"), 1) if row.strip(' \t\f,;"')]
    if not lines:
        raise InputError(f"{path} is empty: check the name, or save the file again.")
    return lines


def find(lines: Sequence[Line], pattern: str) -> Found | None:
    """The first line that holds the pattern, in any letter case, and the match."""
    search = re.compile(pattern, re.I).search
    return next((Found(line, match) for line in lines if (match := search(line.text[:LONGEST_TITLE]))), None)


@dataclass(frozen=True)
class Table:
    """The lines before the first number, the lines of numbers, and each one's fields."""

    header: list[Line]
    lines: list[Line]
    rows: list[list[str]]
    labels: list[str]  # what stands above each column; empty if the header does not name the columns

    @classmethod
    def of(cls, lines: Sequence[Line], *, titles: int = 0) -> Table:
        """The first ``titles`` lines belong to the header, whatever they look like."""
        texts = [without_comment(line.text) for line in lines]
        numeric = [i for i in range(titles, len(lines)) if holds_data(texts[i])]
        if not numeric:
            raise lines[-1].error("the file ends without a line of numbers: check that it is the right file.")
        dialect = Dialect.of([texts[i] for i in numeric[:: 1 + len(numeric) // _DIALECT_LINES]])
        body = [i for i in range(numeric[0], numeric[-1] + 1) if texts[i].strip(' \t,;"')]
        rows = [dialect.fields(texts[i]) for i in body]
        # A table that starts in a spreadsheet's second column has an empty cell before every row.
        indent = min(next((k for k, cell in enumerate(row) if cell), 0) for row in rows)
        rows = [row[indent:] for row in rows] if indent else rows
        header = list(lines[: numeric[0]])
        data = [lines[i] for i in body]
        _refuse_thousands(data, rows)
        return cls(header, data, rows, _labels(header, dialect, indent, len(rows[0])))

    @property
    def width(self) -> int:
        return len(self.rows[0])

    @property
    def heading(self) -> Line:
        """The last line of the header, or the first of the data if there is no header."""
        return self.header[-1] if self.header else self.lines[0]

    def error(self, message: str) -> InputError:
        """An error about the table as a whole, which points at its first line of data."""
        return self.lines[0].error(message)

    def leading(self, index: int) -> Array:
        """The column's valid numbers in the first rows: enough to tell what it holds."""
        cells = [row[index] for row in self.rows[:LEADING_ROWS] if len(row) > index]
        return np.array([to_number(cell) for cell in cells if is_number(cell)])

    def label(self, index: int) -> str:
        return self.labels[index] if self.labels else ""

    def value_columns(self) -> list[int]:
        """All columns but those of remarks, in which no cell starts as a number does."""
        starts = re.compile(r"[-+(]?[.,]?\d").match
        rows = self.rows[:LEADING_ROWS]
        columns = [k for k in range(self.width) if any(len(row) > k and starts(row[k]) for row in rows)]
        return columns or [0]

    def column(self, index: int) -> Array:
        """One column. The others may hold anything, but every row needs this one."""
        values = np.empty(len(self.rows))
        for k, (line, row) in enumerate(zip(self.lines, self.rows, strict=True)):
            values[k] = _value(line, row[index] if index < len(row) else "")
            if len(row) > max(self.width, len(self.labels)) or (len(row) < self.width and not self.labels):
                raise self._ragged(k)
        return values

    def stream(self) -> Array:
        """All values in reading order. Only the last line may be short."""
        values = []
        for k, (line, row) in enumerate(zip(self.lines, self.rows, strict=True)):
            values += [_value(line, field) for field in row]
            if len(row) > self.width or (len(row) < self.width and k < len(self.rows) - 1):
                raise self._ragged(k)
        return np.array(values)

    def _ragged(self, k: int) -> InputError:
        return self.lines[k].error(
            f"it has {len(self.rows[k])} values, but line {self.lines[0].number} has {self.width}: "
            "mend the wrong one, or put # before it if it is not data."
        )


def _value(line: Line, field: str) -> float:
    if is_number(field) and math.isfinite(value := to_number(field)):
        return value
    if not field:
        raise line.error("a value is missing: fill it in.")
    if is_missing(field) or is_number(field):
        raise line.error(f"{field!r} stands for a value that is missing or not finite: put a number there.")
    raise line.error(
        f"{field[:30]!r} is not a number: correct it, or put # before the line if it is not data."
    )


def holds_data(text: str) -> bool:
    """Whether a line is data, valid or not: a damaged first or last value must not pass for a title."""
    text = re.sub(r"(?<=[-+]),(?=\d)", ".", _ROUGHLY.sub("", text[:_LEADING_CHARACTERS]))
    cells = re.findall(r"[^\s,;|\"']+", text)
    if not cells or not cells[0].strip("*-") or _DATED_TITLE.match(text) or _COUNTING_TITLE.match(text):
        return False
    values = [bool(re.match(r"[-+]?\.?\d", cell)) or is_missing(cell) for cell in cells]
    return all(values[:2]) or (values[0] and 2 * sum(values) >= len(cells))


def _refuse_thousands(lines: Sequence[Line], rows: Sequence[Sequence[str]]) -> None:
    """Refuse a file in which every comma could mark thousands as well as decimals."""
    ambiguous = []
    for line, row in zip(lines, rows, strict=True):
        for field in row:
            if "," in field and is_number(field):
                if not re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", field):
                    return
                ambiguous.append((line, field))
    if ambiguous and any(is_number(field) and "," not in field for row in rows for field in row):
        line, field = ambiguous[0]
        raise line.error(f"the comma in {field!r} may mark thousands or decimals: use a point, or none.")


def _labels(header: Sequence[Line], dialect: Dialect, indent: int, width: int) -> list[str]:
    """The last lines of the header that have a cell for each column: names, and perhaps units under them."""
    found: list[list[str]] = []
    for line in reversed(header[-_LABEL_LINES:]):
        text = line.text.lstrip("#%!/ ")
        if not text.strip("-=_*+| \t,;"):
            continue
        if dialect.separator is not None:
            choices = [dialect.cells(text)[indent:]]
        elif width == 1:
            choices = [[text.strip()]]
        else:
            choices = _possible_names(text[:LONGEST_TITLE].strip())
        cells = next((cells for cells in choices if len(cells) == width), None)
        if dialect.separator is not None and len(choices[0]) > width:
            # The last columns have names but are empty.
            cells = choices[0]
        if cells is not None and (not found or len(cells) == len(found[0])):
            found.insert(0, cells)
        if found and not (cells and _is_units_row(cells)):
            break
    # A dash in a row of units stands for none.
    return [" ".join(cells).removesuffix(" -").strip()[:LONGEST_TITLE] for cells in zip(*found, strict=True)]


def _possible_names(text: str) -> list[list[str]]:
    """The ways to cut a line into the names of columns that stand between blanks."""
    if re.search(r"[:=]\s*[-+]?\.?\d", re.sub(r"[(\[][^()\[\]]*[)\]]", "", text)):
        return []  # it states a value, and has as many words as there are columns only by chance
    # The key of "Columns: time east north" is not a column.
    text = re.sub(r"^[^:(\[]*:\s+(?=[^:]*$)", "", text)
    patterns = (r"[\t,;]\s*", r"\s{2,}", r"\s+(?![\s(\[])")
    return [[cell.strip() for cell in re.split(pattern, text)] for pattern in patterns]


def _is_units_row(cells: Sequence[str]) -> bool:
    unit = r"|[(\[].*[)\]]|-|m?s|secs?|seconds?|hz|[mµμu%]?g|m?gal|m(?:illi|icro)-?g|counts?|[cm]?m|in|ft|[^\s/]+/\S+"
    return all(re.fullmatch(unit, cell, re.I) for cell in cells)
