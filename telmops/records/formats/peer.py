"""PEER's AT2 files: a title, the event and station, the quantity and unit, then the count and the step."""

from __future__ import annotations

from collections.abc import Sequence

from telmops.helpers.tables.fields import NUMBER
from telmops.helpers.tables.table import Line, Table, find, holds_data
from telmops.records.formats.channels import Channel
from telmops.records.formats.plain import read_table
from telmops.records.formats.trace import HEAD, Trace

_NAMES_FIRST = r"\bnpts\s*=.*\bdt\s*="
_NAMES_LAST = rf"(?<![\d.])(\d+)[\s,;]+({NUMBER})[\s,;]+npts[\s,;]+dt\b"  # the header of 2005


def read_peer(lines: Sequence[Line], channel: Channel) -> Trace | None:
    found = find(lines[:HEAD], _NAMES_LAST) or find(lines[:HEAD], _NAMES_FIRST)
    if found is None:
        return None
    line, match = found
    end = lines.index(line)
    if match.groups():
        lines = [*lines[:end], line._replace(text=f"NPTS= {match[1]}, DT= {match[2]}"), *lines[end + 1 :]]
    # An event's name may be a number. More lines of numbers than that are samples, with a remark among them.
    if sum(holds_data(above.text) for above in lines[:end]) > 1:
        return None
    return read_table(Table.of(lines, titles=end + 1), channel)
