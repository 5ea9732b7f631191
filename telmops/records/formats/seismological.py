"""ObsPy's traces and streams, and SAC and miniSEED files, which ObsPy reads."""

from __future__ import annotations

import io
import os
import re
import struct
import warnings
from typing import Any

import numpy as np

from telmops.errors import InputError
from telmops.helpers.tables.table import Line
from telmops.records.formats.trace import Channel, Stated, Trace, choose_channel, not_acceleration

_SAC_HEADER_BYTES = 632
_SAC_VERSION_OFFSET = 304
# SAC's codes for the kind of file and for the quantity.
_SAC_TIME_SERIES = 1
_SAC_ACCELERATION = 8
_SAC_OTHER_QUANTITIES = {6: "displacement", 7: "velocity", 50: "in volts"}


def is_obspy(source: Any) -> bool:
    """Whether it is a Trace or a Stream. Looking at its attributes saves importing ObsPy."""
    return hasattr(source, "traces") or (hasattr(source, "stats") and hasattr(source, "data"))


def binary_format(data: bytes) -> str | None:
    """ObsPy's name for the format of a file's bytes, if it is SAC or miniSEED."""
    if re.match(rb"[\d \x00]{6}[DRQM][ \x00]", data) and b"\x00" in data[:64]:
        return "MSEED"
    if len(data) >= _SAC_HEADER_BYTES:
        versions = {struct.unpack_from(order + "i", data, _SAC_VERSION_OFFSET)[0] for order in "<>"}
        if versions & {6, 7}:
            return "SAC"
    return None


def read_binary(path: str | os.PathLike[str], data: bytes, form: str, channel: Channel) -> Trace:
    name = "miniSEED" if form == "MSEED" else form
    try:
        import obspy
    except ImportError:
        raise InputError(
            f"{path} is a {name} file, which needs ObsPy: run 'pip install obspy', or save it as plain columns."
        ) from None
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            # Given a name, ObsPy would expand wildcards in it, or take it for an address.
            stream = obspy.read(io.BytesIO(data), format=form)
        # ObsPy only warns of a miniSEED record that is cut short or fails its check.
        faults = [str(each.message) for each in caught if "MSEED" in each.category.__name__]
    except Exception as error:  # ObsPy raises bare Exceptions, among many others
        faults = [str(error)]
    if faults:
        reason = " ".join(faults[0].split())[:120]
        raise InputError(f"{path} is a damaged {name} file (ObsPy says: {reason}): fetch it again.")
    return read_obspy(stream, channel, os.fspath(path))


def read_obspy(source: Any, channel: Channel, path: str | None = None) -> Trace:
    """One channel. Its place is the ``path`` of its file, or else its ID. No unit is stated in either."""
    traces = list(getattr(source, "traces", [source]))
    whole = Line(path or "the stream", 0, "")
    if not traces:
        raise whole.error("it holds no trace: give one that does.")
    ids = list(dict.fromkeys(trace.id for trace in traces))
    if channel in ids:
        channel = ids.index(channel) + 1
    # Blanks between the codes let a channel be chosen by any of them.
    names = {number: " ".join(id.replace(".", " ").split()) for number, id in enumerate(ids, 1)}
    chosen = ids[choose_channel(whole, channel, names) - 1]
    trace, *others = (trace for trace in traces if trace.id == chosen)
    place = Line(path or (chosen if chosen.strip(".") else "trace"), 0, "")
    if others or np.ma.is_masked(trace.data):
        raise place.error("the record has gaps or overlaps: merge it in ObsPy with a fill_value, or trim it.")
    _check_sac(place, trace.stats)
    if trace.data.dtype.kind not in "iuf":
        raise not_acceleration(place, "text")
    values = np.asarray(trace.data, dtype=np.float64)
    calibration = trace.stats.calib
    if trace.data.dtype.kind != "f" or (calibration != 1 and (values == values.round()).all()):
        raise place.error(
            "these are raw counts, not accelerations: convert them in ObsPy, with remove_response(output='ACC') "
            "or the calibration factor, and give read_record the trace."
        )
    return Trace(
        values, place, Stated(float(trace.stats.delta), place), None, doubts=_doubts(place, trace.stats)
    )


def _check_sac(place: Line, stats: Any) -> None:
    header = stats.get("sac", {})
    if header.get("iftype", _SAC_TIME_SERIES) != _SAC_TIME_SERIES:
        raise not_acceleration(place, "a spectrum or a table of pairs")
    if not header.get("leven", True):
        raise place.error("the time steps are uneven: resample the record evenly.")
    if (quantity := _SAC_OTHER_QUANTITIES.get(header.get("idep"))) and not _was_converted(stats):
        raise not_acceleration(place, quantity)


def _doubts(place: Line, stats: Any) -> tuple[str, ...]:
    """What suggests that the values are not yet accelerations, unless the trace says that they are."""
    if stats.get("sac", {}).get("idep") == _SAC_ACCELERATION or _was_converted(stats):
        return ()
    doubts = []
    if re.fullmatch(r"[A-Z][HL][A-Z\d]", stats.channel):
        doubts.append(
            f"{place.place}: channel {stats.channel} is a seismometer's: check that it is not a velocity."
        )
    if stats.calib != 1:
        doubts.append(
            f"{place.place}: its calibration factor of {stats.calib:g} is not applied: check the unit."
        )
    return tuple(doubts)


def _was_converted(stats: Any) -> bool:
    """Whether ObsPy's log of the trace shows a step that makes accelerations. It leaves the headers as they were."""
    return bool(re.search(r"output='ACC'|differentiate", " ".join(stats.get("processing", [])), re.I))
