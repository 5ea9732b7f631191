"""Turkey's national network (AFAD): ``KEY : value`` lines, then a column for each direction."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from telmops.helpers.tables.fields import NUMBER
from telmops.helpers.tables.table import Line, Table, find
from telmops.records.formats.channels import Channel, choose_channel
from telmops.records.formats.trace import HEAD, Trace, damaged, stated_number, stated_unit


def read_turkish(lines: Sequence[Line], channel: Channel) -> Trace | None:
    if not find(lines[:HEAD], r"strong\s+ground\s+motion\s+records\s+of\s+t[uü]rk"):
        return None
    table = Table.of(lines)
    if table.width == 1 or "time" in table.label(0).lower():
        return None  # the header alone, which someone kept above plain columns
    if len(table.labels) != table.width:
        raise damaged(table.heading, "the line that names the directions")
    number = choose_channel(table.heading, channel, dict(enumerate(table.labels, 1)))
    # The samples have the unit of their peaks.
    peaks = find(table.header, r"pga\s+values\s*\(([^)]*)\)")
    return Trace(
        replace(table, labels=[]).column(number - 1),  # with no labels, a row that lacks a value is refused
        table.lines[0],
        stated_number(table.header, rf"sampling\s+interval\s*\(sec\)\s*:\s*({NUMBER})"),
        stated_unit(peaks.line, peaks.match[1]) if peaks else None,
        stated_number(table.header, r"number\s+of\s+data\s*:\s*(\d+)"),
    )
