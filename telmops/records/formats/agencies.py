"""The formats that are known by a signature. Each reader returns None for a file that is not its own."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import replace

from telmops.helpers.tables.fields import NUMBER, Dialect, is_number, to_number
from telmops.helpers.tables.table import Line, Table, find, holds_data
from telmops.records.formats.plain import read_table
from telmops.records.formats.times import agreed_step, even_step
from telmops.records.formats.trace import (
    HEAD,
    Channel,
    Stated,
    Trace,
    check_length,
    choose_channel,
    chosen_or_first,
    count_from_length,
    damaged,
    not_acceleration,
    only_channel,
    stated_number,
    stated_unit,
    step_from_rate,
)


def _blocks(lines: Sequence[Line], is_title: Callable[[str], object]) -> list[Sequence[Line]]:
    """For a file whose channels follow one another: the lines from each title to the next."""
    starts = [k for k, line in enumerate(lines) if is_title(line.text)]
    return [lines[start:end] for start, end in itertools.pairwise([*starts, len(lines)])]


# PEER's AT2 files: a title, the event and station, the quantity and unit, then the count and the step.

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


# COSMOS V1 and V2. Each block has text, whole numbers, reals, comments, and one history of one channel.

_COSMOS_TITLE = re.compile(r"\(format\s+v[\d.,]+\s+with\s+\d+\s+text\s+lines\)", re.I)
_COSMOS_OPENING = r"^\s*(\d+)\s[a-z. ]*\bpts\b.*\bunits\s*=\s*([^(,;]*)"
# Places among the reals, from 0. Processing may have resampled the record, so the series' own step comes first.
_STEP_IN_MILLISECONDS = 61
_RECORDER_STEP = 33


def read_cosmos(lines: Sequence[Line], channel: Channel) -> Trace | None:
    if not (find(lines[:HEAD], _COSMOS_TITLE.pattern) and find(lines[:HEAD], r"-header\s+values\s+follow")):
        return None
    blocks = _blocks(lines, _COSMOS_TITLE.search)
    accelerations = [block for block in blocks if re.search("accel", _cosmos_quantity(block))]
    if not accelerations:
        raise not_acceleration(blocks[0][0], f"a file of type {_cosmos_quantity(blocks[0])!r}")
    names = [_cosmos_name(block) for block in accelerations]
    # A building's file keeps the station's own numbers of its channels, which need not start at 1.
    numbers = [number for number, _ in names]
    if 0 in numbers or len(set(numbers)) < len(numbers) or (numbers == numbers[:1] and channel == 1):
        numbers = list(range(1, len(names) + 1))
    by_number = {number: name for number, (_, name) in zip(numbers, names, strict=True)}
    number, doubts = chosen_or_first(accelerations[0][0], channel, by_number)
    return _cosmos_channel(accelerations[numbers.index(number)], doubts)


def _cosmos_quantity(block: Sequence[Line]) -> str:
    return _COSMOS_TITLE.split(block[0].text)[0].strip().lower()


def _cosmos_name(block: Sequence[Line]) -> tuple[int, str]:
    """The channel's number, or 0 if it has none, and its direction."""
    found = find(block[:HEAD], r"^\s*sta\s+chan?[\s:]*(\d{0,9})\??\s*:([^(]*)")
    return (int(found.match[1] or 0), " ".join(found.match[2].split()[:2])) if found else (0, "")


def _cosmos_channel(block: Sequence[Line], doubts: tuple[str, ...]) -> Trace:
    opening = find(block, _COSMOS_OPENING)
    if opening is None:
        raise damaged(block[0], "the line that announces the samples of this COSMOS channel")
    line = opening.line
    start = block.index(opening.line)
    if "count" in opening.match[2].lower():
        raise line.error("these are raw counts, not accelerations: give the V1 or V2 file of this record.")
    ends = (k for k in range(start + 1, len(block)) if re.search(r"end.of.data", block[k].text, re.I))
    values = Table.of(block[start : next(ends, len(block))], titles=1).stream()
    unit = stated_unit(line, opening.match[2])
    dt = _cosmos_step(block[:start])
    trace = Trace(values, line, dt, unit, stated_number([line], _COSMOS_OPENING), doubts)
    length = stated_number([line], rf"approx\s*({NUMBER})\s*sec")
    check_length(trace, length)
    return trace


def _cosmos_step(header: Sequence[Line]) -> Stated[float] | None:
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


# USGS SMC: text, 48 whole numbers, 50 reals, comments after ``|``, then the samples in cm/s².

_SMC_KINDS = r"(?:un)?corrected\s+accelerogram|velocity|displacement|response\s+spectra|fourier[\w ]*|unknown"
_SMC_HEADER = [8] * 6 + [5] * 10  # values a line
_UNDEFINED = 1e30  # the format writes 1.7e38 for an undefined real


def read_smc(lines: Sequence[Line], channel: Channel) -> Trace | None:
    kind = find(lines[:HEAD], rf"^\s*\d\s+({_SMC_KINDS})\s*$")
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
    start = next((k for k in range(len(rows)) if widths[k : k + len(_SMC_HEADER)] == _SMC_HEADER), None)
    if start is None or len(lines) == start + len(_SMC_HEADER):
        raise kind.line.error(
            "the header's numbers or the samples of this SMC file are missing: fetch it again."
        )
    count = Stated(to_number(rows[start + 2][0]), lines[start + 2])
    rate = Stated(to_number(rows[start + 6][1]), lines[start + 6])
    if rate.value > _UNDEFINED:
        raise rate.line.error(
            "there is no sampling rate, so the time steps are uneven: use the corrected file."
        )
    body = [line for line in lines[start + len(_SMC_HEADER) :] if not line.text.lstrip().startswith("|")]
    table = Table.of(body or lines[-1:])
    return Trace(table.stream(), table.lines[0], step_from_rate(rate), stated_unit(kind.line, "cm/s2"), count)


# CSMIP volume 2: for each channel a header, then acceleration, velocity and displacement.

_CSMIP_OPENING = re.compile(
    r"(?<!\d)(\d+)\s+points\s+of\s+(accel|veloc|displ)\w*\s+data\s+equally\s+spaced", re.I
)


def read_csmip(lines: Sequence[Line], channel: Channel) -> Trace | None:
    if not (first := find(lines[:HEAD], _CSMIP_OPENING.pattern)):
        return None
    starts: dict[int, int] = {}
    names: dict[int, str] = {}
    number = 1
    name = ""
    for index, line in enumerate(lines):
        if title := re.match(r"\s*chan\s*(\d{1,9})\s*:(.*)", line.text, re.I):
            number = int(title[1])
            name = " ".join(title[2].split()[:2])
        elif (block := _CSMIP_OPENING.search(line.text)) and block[2].lower() == "accel":
            if number in starts:
                raise line.error(f"channel {number} comes a second time: keep one station in a file.")
            starts[number] = index
            names[number] = name
    if not starts:
        raise not_acceleration(first.line, "velocity or displacement")
    number, doubts = chosen_or_first(lines[min(starts.values())], channel, names)
    start = starts[number]
    line = lines[start]
    ends = (k for k in range(start + 1, len(lines)) if re.search(r"points\s+of|/&|chan", lines[k].text, re.I))
    table = Table.of(lines[start : next(ends, len(lines))], titles=1)
    dt = stated_number([line], rf"spaced\s+at\s*({NUMBER})")
    count = stated_number([line], _CSMIP_OPENING.pattern)
    return Trace(table.stream(), line, dt, stated_unit(line, line.text), count, doubts)


# GeoNet V1A and V2A: for each component 16 lines of text, 40 whole numbers, 60 reals, then the histories.

_GEONET_TITLE = re.compile(r"\s*(?:un)?corrected\s+accelerogram\b", re.I)
_COMPONENT = r"^\s*component\s+(\S+)"
_PER_LINE = 10
_HEADER_LINES = 10  # of numbers
# Places among the header's hundred numbers, from 0.
_COUNTS = slice(33, 36)  # of acceleration, velocity and displacement
_STEP = 65
_TEXT_STEP_ROUNDING = 0.00051  # the text gives the step in whole milliseconds


def read_geonet(lines: Sequence[Line], channel: Channel) -> Trace | None:
    signature = (f"^{_GEONET_TITLE.pattern}", r"^\s*site\s", r"^\s*number\s+of\s+points\s", _COMPONENT)
    if not all(find(lines[:HEAD], pattern) for pattern in signature):
        return None
    if not find(lines[:HEAD], rf"^(?:\s+-?\d+){{{_PER_LINE}}}\s*$"):
        return None  # the text alone, which someone kept above a plain column
    blocks = _blocks(lines, _GEONET_TITLE.match)
    titles = [find(block[:HEAD], _COMPONENT) for block in blocks]
    names = {number: title.match[1] if title else "" for number, title in enumerate(titles, 1)}
    number, doubts = chosen_or_first(blocks[0][0], channel, names)
    block = blocks[number - 1]
    title = titles[number - 1]
    if title is None:
        raise damaged(block[0], "the line that names this GeoNet component")
    # The lines above may start with a date or a distance.
    start = next((k for k in range(block.index(title.line), len(block)) if holds_data(block[k].text)), None)
    if start is None:
        raise damaged(block[-1], "the rest of this GeoNet component")
    return _geonet_component(block[:start], Table.of(block[start:]).lines, doubts)


def _geonet_component(text: Sequence[Line], numbers: Sequence[Line], doubts: tuple[str, ...]) -> Trace:
    header = Table.of(numbers[:_HEADER_LINES]).stream()
    body = numbers[_HEADER_LINES:]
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


# K-NET and KiK-net: counts with an offset, which is taken to be their mean, as the network does.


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


# The ASCII formats of the Engineering Strong-Motion database and of ITACA: ``key: value`` lines, then samples.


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


# Taiwan's Central Weather Bureau: ``#Key: value`` lines, then columns in the order of ``#DataSequence``.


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


# Turkey's national network (AFAD): ``KEY : value`` lines, then a column for each direction.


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


# Mexico's standard acceleration file (ASA 2.0), as UNAM writes it: a long header, then a column a channel.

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
    dt = _channel_number(table.header, r"intervalo\s+de\s+muestreo", number)
    count = _channel_number(table.header, r"n.m\.\s+total\s+de\s+muestras", number)
    length = _channel_number(table.header, r"duraci.n\s+del\s+registro", number)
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


def _channel_number(header: Sequence[Line], key: str, channel: int) -> Stated[float] | None:
    for entry in _by_channel(header, key)[channel - 1 : channel]:
        if is_number(entry.value):
            return Stated(to_number(entry.value), entry.line)
    return None


# PEER comes last, because other formats quote its header in their comments.
READERS = (
    read_cosmos,
    read_smc,
    read_csmip,
    read_geonet,
    read_knet,
    read_esm,
    read_old_itaca,
    read_cwb,
    read_turkish,
    read_mexican,
    read_peer,
)
