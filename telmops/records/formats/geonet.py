"""GeoNet V1A and V2A: for each component 16 lines of text, 40 whole numbers, 60 reals, then the histories."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

from telmops.helpers.tables.fields import NUMBER
from telmops.helpers.tables.table import Line, Table, find, holds_data
from telmops.records.formats.channels import Channel, chosen_or_first
from telmops.records.formats.trace import HEAD, Stated, Trace, damaged, stated_number, stated_unit

_TITLE = re.compile(r"\s*(?:un)?corrected\s+accelerogram\b", re.I)
_COMPONENT = r"^\s*component\s+(\S+)"
_PER_LINE = 10
_HEADER_LINES = 10  # of numbers
# Places among the header's hundred numbers, from 0.
_COUNTS = slice(33, 36)  # of acceleration, velocity and displacement
_STEP = 65
_TEXT_STEP_ROUNDING = 0.00051  # the text gives the step in whole milliseconds


def read_geonet(lines: Sequence[Line], channel: Channel) -> Trace | None:
    signature = (f"^{_TITLE.pattern}", r"^\s*site\s", r"^\s*number\s+of\s+points\s", _COMPONENT)
    if not all(find(lines[:HEAD], pattern) for pattern in signature):
        return None
    if not find(lines[:HEAD], rf"^(?:\s+-?\d+){{{_PER_LINE}}}\s*$"):
        return None  # the text alone, which someone kept above a plain column
    starts = [k for k, line in enumerate(lines) if _TITLE.match(line.text)]
    blocks = [lines[start:end] for start, end in zip(starts, [*starts[1:], len(lines)], strict=True)]
    titles = [find(block[:HEAD], _COMPONENT) for block in blocks]
    names = {number: title.match[1] if title else "" for number, title in enumerate(titles, 1)}
    number, doubts = chosen_or_first(blocks[0][0], channel, names)
    block, title = blocks[number - 1], titles[number - 1]
    if title is None:
        raise damaged(block[0], "the line that names this GeoNet component")
    # The lines above may start with a date or a distance.
    start = next((k for k in range(block.index(title.line), len(block)) if holds_data(block[k].text)), None)
    if start is None:
        raise damaged(block[-1], "the rest of this GeoNet component")
    return _read_component(block[:start], Table.of(block[start:]).lines, doubts)


def _read_component(text: Sequence[Line], numbers: Sequence[Line], doubts: tuple[str, ...]) -> Trace:
    header, body = Table.of(numbers[:_HEADER_LINES]).stream(), numbers[_HEADER_LINES:]
    if len(header) != _HEADER_LINES * _PER_LINE or header[_COUNTS][0] < 1:
        raise damaged(numbers[0], "the header of numbers of this GeoNet component")
    # The velocity follows with no mark between, so a lost line would let it in among the accelerations.
    lengths = [max(0, math.ceil(count / _PER_LINE)) for count in header[_COUNTS]]
    count = Stated(float(header[_COUNTS][0]), numbers[3])
    if len(body) not in (sum(lengths), lengths[0]):
        raise count.line.error(
            f"the header announces {count.value:.10g} samples, and {sum(lengths):.10g} lines of histories in all, "
            f"but the component holds {len(body)} lines: fetch the file again."
        )
    dt = Stated(float(header[_STEP]), numbers[6])
    rounded = stated_number(text, rf"(?:intervals\s+of|data\s+at)\s*({NUMBER})")
    if rounded and abs(rounded.value - dt.value) > _TEXT_STEP_ROUNDING:
        raise rounded.line.error(
            f"the time step is {rounded.value:g} s here, but {dt.value:g} s in line {dt.line.number}: correct one."
        )
    raw = find(text, r"\bunits\s+of\s.*")
    unit = stated_unit(raw.line, raw.match[0]) if raw else stated_unit(text[0], "mm/s2")
    return Trace(Table.of(body[: lengths[0]]).stream(), body[0], dt, unit, count, doubts)
