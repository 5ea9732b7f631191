"""Mexico's standard acceleration file (ASA 2.0), as UNAM writes it: a long header, then a column a channel."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

from telmops.helpers.tables.fields import is_number, to_number
from telmops.helpers.tables.table import Line, Table, find
from telmops.records.formats.channels import Channel, choose_channel
from telmops.records.formats.trace import HEAD, Stated, Trace, check_length, damaged, stated_unit

# Some of the network's own files go on for a few rows beyond their count.
_SPARE_ROWS = 5


def read_mexican(lines: Sequence[Line], channel: Channel) -> Trace | None:
    title = find(lines[:HEAD], r"archivo\s+est.ndar\s+de\s+aceleraci.n")
    if title is None:
        return None
    end = find(lines, r"^\W*datos\s+de\s+aceleraci.n")
    if end is None:
        raise damaged(title.line, "the heading 'DATOS DE ACELERACION' of this file's samples")
    # With no labels, a row that lacks a value is refused.
    table = replace(Table.of(lines, titles=lines.index(end.line) + 1), labels=[])
    # A polarity may follow the direction, as in "V;+".
    names = [name.value.replace(";", " ").strip() for name in _by_channel(table.header, "orientaci.n")]
    if len(names) != table.width:
        raise table.error(
            f"it has {table.width} columns, but the header names {len(names)} channels: fetch the file again, "
            "or remove the header if you edited the data."
        )
    number = choose_channel(table.lines[0], channel, dict(enumerate(names, 1)))
    values = table.column(number - 1)
    dt = _number(table.header, r"intervalo\s+de\s+muestreo", number)
    count = _number(table.header, r"n.m\.\s+total\s+de\s+muestras", number)
    length = _number(table.header, r"duraci.n\s+del\s+registro", number)
    doubts: tuple[str, ...] = ()
    if count and 0 < len(values) - count.value <= _SPARE_ROWS:
        doubts = (
            f"{count.line.place} announces {count.value:g} samples, but {len(values)} follow: all are read.",
        )
        count = None
    units = find(table.header, r"unidades\s+de\s+los\s+datos\s*:(.*)")
    unit = stated_unit(units.line, units.match[1]) if units else None
    trace = Trace(values, table.lines[0], dt, unit, count, doubts)
    # A record that was decimated may keep the recorder's step in its header.
    check_length(trace, length)
    return trace


def _by_channel(header: Sequence[Line], key: str) -> list[Stated[str]]:
    """The entries of ``KEY C1-C6 : /a/b/c``, then those of the line for channels 7 to 12."""
    entries = []
    for line in header:
        if found := find([line], rf"^\W*{key}[^:]*\bc\d+-c\d+[^:]*:(.*)"):
            entries += [Stated(entry, line) for entry in re.findall(r"/\s*([^/\s]*)", found.match[1])]
    return entries


def _number(header: Sequence[Line], key: str, channel: int) -> Stated[float] | None:
    for entry in _by_channel(header, key)[channel - 1 : channel]:
        if is_number(entry.value):
            return Stated(to_number(entry.value), entry.line)
    return None
