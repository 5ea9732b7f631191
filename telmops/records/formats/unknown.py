"""Telling another agency's format from a plain table, so that its header is never read as samples."""

from __future__ import annotations

import re
from collections.abc import Sequence

from telmops.errors import InputError
from telmops.helpers.tables.fields import without_comment
from telmops.helpers.tables.quantities import curves_named
from telmops.helpers.tables.table import Line, Table, holds_data
from telmops.records.formats.trace import HEAD, not_acceleration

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
