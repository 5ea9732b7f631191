"""Time stamps at the start of each row, rewritten as seconds from the first."""

from __future__ import annotations

import re
from collections.abc import Sequence

from telmops.helpers.tables.table import Line, Table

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
    start, end = min(rows), max(rows)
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
        rewritten[k], last = lines[k]._replace(text=stamp["lead"] + seconds + stamp["rest"]), stamp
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
        cells, place = line.text.split(separator[0]), first["lead"].count(separator[0])
        if len(cells) >= first.string.rstrip("\t,; ").count(separator[0]) + 1:
            return line._replace(text=separator[0].join(cells[:place] + cells[place + 1 :]))
    return line._replace(text=re.sub(r"\bdate +(?=time\b)", "", line.text, flags=re.I))
