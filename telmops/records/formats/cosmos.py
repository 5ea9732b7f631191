"""COSMOS V1 and V2. Each block has text, whole numbers, reals, comments, and one history of one channel."""

from __future__ import annotations

import re
from collections.abc import Sequence

from telmops.helpers.tables.fields import NUMBER
from telmops.helpers.tables.table import Line, Table, find
from telmops.records.formats.channels import Channel, chosen_or_first
from telmops.records.formats.trace import (
    HEAD,
    Stated,
    Trace,
    check_length,
    damaged,
    not_acceleration,
    stated_number,
    stated_unit,
)

_TITLE = re.compile(r"\(format\s+v[\d.,]+\s+with\s+\d+\s+text\s+lines\)", re.I)
_OPENING = r"^\s*(\d+)\s[a-z. ]*\bpts\b.*\bunits\s*=\s*([^(,;]*)"
# Places among the reals, from 0. Processing may have resampled the record, so the series' own step comes first.
_STEP_IN_MILLISECONDS, _RECORDER_STEP = 61, 33


def read_cosmos(lines: Sequence[Line], channel: Channel) -> Trace | None:
    if not (find(lines[:HEAD], _TITLE.pattern) and find(lines[:HEAD], r"-header\s+values\s+follow")):
        return None
    starts = [k for k, line in enumerate(lines) if _TITLE.search(line.text)]
    blocks = [lines[start:end] for start, end in zip(starts, [*starts[1:], len(lines)], strict=True)]
    accelerations = [block for block in blocks if re.search("accel", _quantity(block))]
    if not accelerations:
        raise not_acceleration(blocks[0][0], f"a file of type {_quantity(blocks[0])!r}")
    names = [_name(block) for block in accelerations]
    # A building's file keeps the station's own numbers of its channels, which need not start at 1.
    numbers = [number for number, _ in names]
    if 0 in numbers or len(set(numbers)) < len(numbers) or (numbers == numbers[:1] and channel == 1):
        numbers = list(range(1, len(names) + 1))
    by_number = {number: name for number, (_, name) in zip(numbers, names, strict=True)}
    number, doubts = chosen_or_first(accelerations[0][0], channel, by_number)
    return _read_block(accelerations[numbers.index(number)], doubts)


def _quantity(block: Sequence[Line]) -> str:
    return _TITLE.split(block[0].text)[0].strip().lower()


def _name(block: Sequence[Line]) -> tuple[int, str]:
    """The channel's number, or 0 if it has none, and its direction."""
    found = find(block[:HEAD], r"^\s*sta\s+chan?[\s:]*(\d{0,9})\??\s*:([^(]*)")
    return (int(found.match[1] or 0), " ".join(found.match[2].split()[:2])) if found else (0, "")


def _read_block(block: Sequence[Line], doubts: tuple[str, ...]) -> Trace:
    opening = find(block, _OPENING)
    if opening is None:
        raise damaged(block[0], "the line that announces the samples of this COSMOS channel")
    line, start = opening.line, block.index(opening.line)
    if "count" in opening.match[2].lower():
        raise line.error("these are raw counts, not accelerations: give the V1 or V2 file of this record.")
    ends = (k for k in range(start + 1, len(block)) if re.search(r"end.of.data", block[k].text, re.I))
    values = Table.of(block[start : next(ends, len(block))], titles=1).stream()
    unit = stated_unit(line, opening.match[2])
    dt = _step(block[:start])
    trace = Trace(values, line, dt, unit, stated_number([line], _OPENING), doubts)
    length = stated_number([line], rf"approx\s*({NUMBER})\s*sec")
    check_length(trace, length)
    return trace


def _step(header: Sequence[Line]) -> Stated[float] | None:
    title = find(header, r"^\s*(\d{1,4})\s+real-header\s+values\s+follow\s+on\s+(\d{1,4})")
    if title is None:
        raise damaged(header[0], "the header of reals of this COSMOS channel")
    start = header.index(title.line)
    reals = Table.of(header[start : start + 1 + int(title.match[2])], titles=1).stream()
    if len(reals) != int(title.match[1]):
        raise damaged(title.line, "the header of reals of this COSMOS channel")
    for place, per_second in ((_STEP_IN_MILLISECONDS, 1000), (_RECORDER_STEP, 1)):
        if place < len(reals) and reals[place] > 0:  # an unknown value is −999
            return Stated(float(reals[place]) / per_second, title.line)
    return None
