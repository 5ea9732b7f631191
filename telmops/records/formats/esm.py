"""The ASCII formats of the Engineering Strong-Motion database and of ITACA: ``key: value`` lines, then samples."""

from __future__ import annotations

import re
from collections.abc import Sequence

from telmops.helpers.tables.fields import NUMBER
from telmops.helpers.tables.table import Line, Table, find
from telmops.records.formats.channels import Channel, only_channel
from telmops.records.formats.trace import HEAD, Trace, not_acceleration, stated_number, stated_unit


def read_esm(lines: Sequence[Line], channel: Channel) -> Trace | None:
    if not find(lines[:HEAD], r"^\W*(?:sampling_interval_s|header_format)\s*:"):
        return None
    only_channel(lines[0], channel)
    table = Table.of(lines)
    kind = find(table.header, r"^\W*data_type\s*:\s*(\w[\w -]*)")
    if kind and not re.fullmatch(r"(?:\w+ )?acc(?:eleration)?", kind.match[1].strip(), re.I):
        raise not_acceleration(kind.line, kind.match[1].strip().lower())
    units = find(table.header, r"^\W*units\s*:\s*(\S.*)")
    unit = stated_unit(units.line, units.match[1]) if units and units.match[1].strip(',;"') else None
    dt = stated_number(table.header, rf"sampling_interval_s\s*:\s*({NUMBER})")
    count = stated_number(table.header, r"\bndata\s*:\s*(\d+)")
    return Trace(table.stream(), table.lines[0], dt, unit, count)


def read_old_itaca(lines: Sequence[Line], channel: Channel) -> Trace | None:
    """The header ends with the quantity and its unit, and the samples follow five to a line."""
    dt = stated_number(lines[:HEAD], rf"^\W*time\s+increment\s*\(s\)\s*:\s*({NUMBER})")
    count = stated_number(lines[:HEAD], r"^\W*number\s+of\s+data\s*:\s*(\d+)")
    kind = find(lines[:HEAD], r"^\W*(\w+)\s+time\s+series\s+in\s+(.+)")
    if not (dt and count and kind):
        return None
    if not kind.match[1].lower().startswith("acc"):
        raise not_acceleration(kind.line, kind.match[1].lower())
    only_channel(lines[0], channel)
    table = Table.of(lines, titles=lines.index(kind.line) + 1)
    return Trace(table.stream(), table.lines[0], dt, stated_unit(kind.line, kind.match[2]), count)
