"""CSMIP volume 2: for each channel a header, then acceleration, velocity and displacement."""

from __future__ import annotations

import re
from collections.abc import Sequence

from telmops.helpers.tables.fields import NUMBER
from telmops.helpers.tables.table import Line, Table, find
from telmops.records.formats.channels import Channel, chosen_or_first
from telmops.records.formats.trace import HEAD, Trace, not_acceleration, stated_number, stated_unit

_OPENING = re.compile(r"(?<!\d)(\d+)\s+points\s+of\s+(accel|veloc|displ)\w*\s+data\s+equally\s+spaced", re.I)


def read_csmip(lines: Sequence[Line], channel: Channel) -> Trace | None:
    if not (first := find(lines[:HEAD], _OPENING.pattern)):
        return None
    starts: dict[int, int] = {}
    names: dict[int, str] = {}
    number, name = 1, ""
    for index, line in enumerate(lines):
        if title := re.match(r"\s*chan\s*(\d{1,9})\s*:(.*)", line.text, re.I):
            number, name = int(title[1]), " ".join(title[2].split()[:2])
        elif (block := _OPENING.search(line.text)) and block[2].lower() == "accel":
            if number in starts:
                raise line.error(f"channel {number} comes a second time: keep one station in a file.")
            starts[number], names[number] = index, name
    if not starts:
        raise not_acceleration(first.line, "velocity or displacement")
    number, doubts = chosen_or_first(lines[min(starts.values())], channel, names)
    start = starts[number]
    line = lines[start]
    ends = (k for k in range(start + 1, len(lines)) if re.search(r"points\s+of|/&|chan", lines[k].text, re.I))
    table = Table.of(lines[start : next(ends, len(lines))], titles=1)
    dt = stated_number([line], rf"spaced\s+at\s*({NUMBER})")
    count = stated_number([line], _OPENING.pattern)
    return Trace(table.stream(), line, dt, stated_unit(line, line.text), count, doubts)
