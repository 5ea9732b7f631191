"""K-NET and KiK-net: counts with an offset, which is taken to be their mean, as the network does."""

from __future__ import annotations

from collections.abc import Sequence

from telmops.helpers.tables.fields import NUMBER, to_number
from telmops.helpers.tables.table import Line, Table, find
from telmops.records.formats.channels import Channel, only_channel
from telmops.records.formats.trace import (
    HEAD,
    Trace,
    count_from_length,
    stated_number,
    stated_unit,
    step_from_rate,
)


def read_knet(lines: Sequence[Line], channel: Channel) -> Trace | None:
    if not find(lines[:HEAD], r"^\W*(?:sampling\s+freq|duration\s+time|max\.\s+acc\.)\s*\((?:hz|s|gal)\)"):
        return None
    if not find(lines[:HEAD], r"^\W*(?:station\s+code|scale\s+factor)"):
        return None
    only_channel(lines[0], channel)
    table = Table.of(lines)
    scale = find(table.header, rf"scale\s+factor\s*({NUMBER})\s*\((.+)\)\s*/\s*({NUMBER})")
    if scale is None or to_number(scale.match[3]) == 0:
        raise table.error("no 'Scale Factor' stands above these counts: restore the header.")
    counts = table.stream()
    rate = stated_number(table.header, rf"sampling\s+freq\s*\(hz\)\s*({NUMBER})")
    length = stated_number(table.header, rf"duration\s+time\s*\(s\)\s*({NUMBER})")
    values = (counts - counts.mean()) * to_number(scale.match[1]) / to_number(scale.match[3])
    unit = stated_unit(scale.line, scale.match[2])
    return Trace(values, table.lines[0], step_from_rate(rate), unit, count_from_length(length, rate))
