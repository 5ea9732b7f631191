"""USGS SMC: text, 48 whole numbers, 50 reals, comments after ``|``, then the samples in cm/s²."""

from __future__ import annotations

from collections.abc import Sequence

from telmops.helpers.tables.fields import Dialect, is_number, to_number
from telmops.helpers.tables.table import Line, Table, find
from telmops.records.formats.channels import Channel, only_channel
from telmops.records.formats.trace import HEAD, Stated, Trace, not_acceleration, stated_unit, step_from_rate

_KINDS = r"(?:un)?corrected\s+accelerogram|velocity|displacement|response\s+spectra|fourier[\w ]*|unknown"
_HEADER = [8] * 6 + [5] * 10  # values a line
_UNDEFINED = 1e30  # the format writes 1.7e38 for an undefined real


def read_smc(lines: Sequence[Line], channel: Channel) -> Trace | None:
    kind = find(lines[:HEAD], rf"^\s*\d\s+({_KINDS})\s*$")
    if kind is None:
        return None
    if kind.match[1].lower() == "unknown":
        raise kind.line.error(
            "this SMC file does not say what it holds: if it is acceleration in cm/s2, change this line to "
            "'2 CORRECTED ACCELEROGRAM'."
        )
    if "accelerogram" not in kind.match[1].lower():
        raise not_acceleration(kind.line, f"a file of type '{kind.match[1].strip().lower()}'")
    only_channel(lines[0], channel)
    rows = [Dialect(None).fields(line.text) for line in lines[:HEAD]]
    widths = [len(row) if all(map(is_number, row)) else 0 for row in rows]
    start = next((k for k in range(len(rows)) if widths[k : k + len(_HEADER)] == _HEADER), None)
    if start is None or len(lines) == start + len(_HEADER):
        raise kind.line.error(
            "the header's numbers or the samples of this SMC file are missing: fetch it again."
        )
    count = Stated(to_number(rows[start + 2][0]), lines[start + 2])
    rate = Stated(to_number(rows[start + 6][1]), lines[start + 6])
    if rate.value > _UNDEFINED:
        raise rate.line.error(
            "there is no sampling rate, so the time steps are uneven: use the corrected file."
        )
    body = [line for line in lines[start + len(_HEADER) :] if not line.text.lstrip().startswith("|")]
    table = Table.of(body or lines[-1:])
    return Trace(table.stream(), table.lines[0], step_from_rate(rate), stated_unit(kind.line, "cm/s2"), count)
