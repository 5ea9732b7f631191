"""Taiwan's Central Weather Bureau: ``#Key: value`` lines, then columns in the order of ``#DataSequence``."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

from telmops.helpers.tables.fields import NUMBER
from telmops.helpers.tables.table import Line, Table, find
from telmops.records.formats.channels import Channel, choose_channel
from telmops.records.formats.times import agreed_step, even_step
from telmops.records.formats.trace import (
    HEAD,
    Trace,
    count_from_length,
    stated_number,
    stated_unit,
    step_from_rate,
)


def read_cwb(lines: Sequence[Line], channel: Channel) -> Trace | None:
    sequence = find(lines[:HEAD], r"^\W*data\s?sequence\s*:(.*)")
    if sequence is None or not find(lines[:HEAD], r"^\W*(?:samplerate|amplitudeunit)"):
        return None
    # With no labels, a row that lacks a value is refused.
    table = replace(Table.of(lines), labels=[])
    names = re.findall(r"\w+", sequence.match[1])
    if len(names) != table.width or len(names) < 2:
        raise sequence.line.error(
            f"it names {len(names)} columns, but line {table.lines[0].number} has {table.width}: fetch the file again."
        )
    rate = stated_number(table.header, rf"samplerate\s*\(hz\)\s*:\s*({NUMBER})")
    dt = step_from_rate(rate)
    has_time = names[0].lower() == "time"
    if has_time:
        column_step = even_step(table, 0)
        agreed_step(dt, column_step)
        dt = dt or column_step  # the rate is exact, and the times are rounded
    number = choose_channel(sequence.line, channel, dict(enumerate(names[has_time:], 1)))
    units = find(table.header, r"amplitudeunit\s*:(.*)")
    length = stated_number(table.header, rf"recordlength\s*\(sec\)\s*:\s*({NUMBER})")
    return Trace(
        table.column(number - 1 + has_time),
        table.lines[0],
        dt,
        stated_unit(units.line, units.match[1]) if units else None,
        count_from_length(length, rate),
    )
