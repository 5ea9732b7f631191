"""Recorded accelerograms, read from files and written for OpenSees."""

from __future__ import annotations

import math
import os
import warnings
from dataclasses import KW_ONLY, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from telmops.errors import InputError, TelmopsWarning
from telmops.helpers.arguments import Array, finite_array, positive, whole
from telmops.helpers.files import replacing
from telmops.helpers.tables.table import lines_of
from telmops.helpers.text import read_bytes
from telmops.motion import measures
from telmops.motion.fields import check_fields, check_kind
from telmops.motion.units import GRAVITY, Unit, acceleration_unit, whole_unit
from telmops.records.formats.agencies import READERS
from telmops.records.formats.plain import read_plain
from telmops.records.formats.seismological import binary_format, is_obspy, read_binary, read_obspy
from telmops.records.formats.trace import Channel, Trace

# The strongest shaking on record is about 4 g.
_IMPLAUSIBLE_PGA = 20 * GRAVITY
_STEP_TOLERANCE = 1e-3  # relative; a caller may round the file's time step


@dataclass(frozen=True, eq=False)
class Record:
    """An accelerogram, sampled evenly from t = 0. `read_record` makes one from a file.

    Parameters
    ----------
    acceleration : array_like
        Two samples or more, in m/s². They are copied, and neither filtered nor baseline-corrected.
    dt : float
        The time step, in seconds.
    name : str
        For tables, plots and messages.

    Attributes
    ----------
    time : ndarray
        The time of each sample, in seconds.
    duration : float
        The time of the last sample, in seconds.
    pga : float
        The peak ground acceleration, ``max |a|``, in m/s².
    arias_intensity : float
        ``π/(2g) ∫ a² dt``, in m/s (Arias 1970).
    significant_duration : float
        The time from 5 % to 95 % of the Arias intensity, in seconds (Trifunac and Brady 1975).

    Methods
    -------
    response_spectrum(periods, damping=0.05)
        The pseudo-acceleration, in m/s².
    fourier_spectrum()
        Frequencies in Hz, and the Fourier amplitudes there, in m/s.

    Examples
    --------
    >>> import telmops as tm
    >>> import numpy as np
    >>> record = tm.Record(2.0 * np.sin(2 * np.pi * np.linspace(0, 10, 1001)), dt=0.01)
    >>> round(record.pga, 2), round(record.arias_intensity, 2), round(record.significant_duration, 2)
    (2.0, 3.2, 9.0)
    >>> record.response_spectrum([0.1, 1.0]).round(1).tolist()  # resonance at 1 s
    [2.1, 19.1]
    """

    acceleration: Array = field(repr=False)
    dt: float
    _: KW_ONLY
    name: str = "record"

    def __post_init__(self) -> None:
        check_fields(self, _one_history, "acceleration")
        check_fields(self, positive, "dt")

    @property
    def time(self) -> Array:
        """The time of each sample, in seconds."""
        return self.dt * np.arange(len(self.acceleration), dtype=np.float64)

    @property
    def duration(self) -> float:
        """The time of the last sample, in seconds."""
        return self.dt * (len(self.acceleration) - 1)

    @property
    def pga(self) -> float:
        """The peak ground acceleration, in m/s²."""
        return float(np.abs(self.acceleration).max())

    @property
    def arias_intensity(self) -> float:
        """``π/(2g) ∫ a² dt``, in m/s."""
        return float(measures.arias_build_up(self.acceleration, self.dt)[-1])

    @property
    def significant_duration(self) -> float:
        """The time from 5 % to 95 % of the Arias intensity, in seconds (Trifunac and Brady 1975)."""
        build_up = measures.arias_build_up(self.acceleration, self.dt)
        start, end = measures.arias_times(build_up, self.dt, (0.05, 0.95))
        return float(end - start)

    def response_spectrum(self, periods: ArrayLike, *, damping: float = 0.05) -> Array:
        """The pseudo-acceleration ``ω² max |x(t)|`` of linear oscillators; see `telmops.response_spectrum`.

        Parameters
        ----------
        periods : array_like
            In seconds. A period of 0 gives the peak ground acceleration.
        damping : float
            The damping ratio.

        Returns
        -------
        ndarray
            In m/s², with the shape of ``periods``.
        """
        return measures.response_spectrum(self.acceleration, self.dt, periods, damping=damping)

    def fourier_spectrum(self) -> tuple[Array, Array]:
        """The Fourier amplitude spectrum ``|∫ a(t) exp(−2πift) dt|``, with no window, padding or smoothing.

        Returns
        -------
        frequencies : ndarray
            In Hz, evenly spaced from 0 to at most ``1/(2 dt)``.
        amplitudes : ndarray
            At those frequencies, in m/s.
        """
        return measures.fourier_spectrum(self.acceleration, self.dt)


def _one_history(name: str, values: Any) -> Array:
    history = np.array(finite_array(name, values))
    if history.ndim == 2 and history.shape[1] == 1:
        history = history[:, 0]
    if history.ndim != 1 or len(history) < 2:
        raise InputError(f"{name} has shape {history.shape}: give one history of two samples or more.")
    return history


def record_list(records: Any) -> list[Record]:
    """One record or several as a list, each with some motion."""
    several = np.iterable(records) and not isinstance(records, str)
    records = list(records) if several else [records]
    if not records:
        raise InputError("records is empty: give at least one record.")
    for record in records:
        check_kind("a record", record, Record, "what read_record(path) returns, or Record(acceleration, dt)")
        if np.ptp(record.acceleration) == 0:
            raise InputError(f"{record.name} holds no motion, since all its samples are equal: leave it out.")
    return records


def read_record(
    path: str | os.PathLike[str] | Any,
    dt: float | None = None,
    unit: str | None = None,
    *,
    channel: int | str | None = None,
) -> Record:
    r"""Read an accelerogram from an agency's file, a plain table or an ObsPy trace.

    The format is told from the content: PEER AT2, ESM, ITACA, K-NET, CSMIP V2, USGS SMC, COSMOS, GeoNet, CWB,
    the Turkish and Mexican networks' files, text or CSV; SAC and miniSEED with ObsPy; xlsx with openpyxl.
    The record is neither filtered nor baseline-corrected, except that K-NET counts lose their mean.

    Parameters
    ----------
    path : str, path, obspy.Trace or obspy.Stream
        The file, or what ObsPy has read.
    dt : float, optional
        The time step, in seconds. It is needed if the file states none, and must agree if it does.
    unit : str, optional
        That of the file's values, needed likewise: ``"g"``, ``"m/s2"``, ``"cm/s2"`` or ``"gal"``,
        ``"mm/s2"``, ``"um/s2"``, ``"nm/s2"``, ``"in/s2"``, ``"ft/s2"``, ``"%g"``, ``"mg"``, ``"ug"`` or
        ``"mgal"``. SAC, miniSEED and ObsPy always need it.
    channel : int or str, optional
        In a file with several: the number, from 1 and not counting a time column, or the name, such as
        ``"up"``.

    Returns
    -------
    Record
        With ``acceleration`` in m/s², ``dt`` in seconds, and the file's name or the trace's ID as ``name``.

    Raises
    ------
    InputError
        If the file is damaged, unevenly sampled or of an unknown format, holds something other than
        accelerations, or peaks above 20 g.

    Warns
    -----
    TelmopsWarning
        If the first horizontal channel of a CSMIP, COSMOS or GeoNet file is read because
        none is chosen, or if the file leaves some other doubt.

    Notes
    -----
    The formats, and how their channels are named:

    | Format | Channels | Remarks |
    |---|---|---|
    | PEER AT2 | one | both headers: ``NPTS= 4096, DT= .01`` and ``4096 0.01 NPTS, DT`` |
    | ESM and ITACA ASCII | one | also the old ITACA files, headed ``Time Increment (s)`` |
    | K-NET and KiK-net | one | counts are scaled, and their mean is removed |
    | USGS SMC | one | evenly sampled accelerograms |
    | CSMIP V2, COSMOS V1 and V2 | ``2``, ``"up"``, ``"90 deg"`` | COSMOS V0 holds raw counts, and is refused |
    | GeoNet V1A and V2A | ``1``, ``"N28W"``, ``"up"`` | V2A starts with the samples that GeoNet put in front |
    | Taiwan's CWB | ``"U"``, ``"N"``, ``"E"`` | |
    | Turkey's AFAD | ``"N-S"``, ``"E-W"``, ``"U-D"`` | |
    | Mexico's ASA 2.0 | ``"V"``, ``"N00E"``, ``"N90E"`` | up to five rows beyond the count are read, with a warning |
    | SAC and miniSEED | ``"HNE"``, or the whole ID | they need the extra ``obspy`` |
    | a table with no times | one | several values to a line are read along the lines, as OpenSees does |
    | a table with a time column | a heading, or a number | the accelerations are found by their heading |

    Without ``channel``, a file of several is refused with a list of them, unless it is from CSMIP, COSMOS or GeoNet.
    RENADIC's files and most of CSMIP V1 are of unknown format. Raw counts and gaps are refused: in ObsPy, first call
    ``remove_response(output="ACC")`` or ``merge(fill_value=...)``.

    What a plain file may state:

    - The step: ``dt = 0.01``, ``Time step (ms): 10``, ``Sampling rate: 100 Hz``, ``4000 points at 0.01 s``.
    - The count: ``NPTS= 4000``, ``Number of points: 4000``, ``4000 samples, 100 sps``.
    - Both, as bare numbers: ``4000 0.01`` above the samples, in either order, on one line or two.
    - The step, as a bare number above samples that are printed differently. A first sample that only equals ``dt``
      gives a warning.
    - The times: seconds, a column headed ``time (ms)``, or a stamp at the start of each row, such as
      ``2021-05-06 07:08:00.010``.
    - The unit: ``Acceleration (g)``, ``units: cm/s2``, ``acc_m_s2``, ``Acc (milli-g)``, ``Acc (10^-3 m/s²)``,
      ``units of g/10``. A unit is understood whole or refused, and g is 9.80665 m/s². ``g x 1000`` is refused because
      people mean opposite things by it, and ``(0.1 g)`` because it may be the peak of a scaled motion.

    Text may be in UTF-8, UTF-16 or Windows-1252, with any line ends and letter case. Fields may be parted by
    blanks, tabs, commas or semicolons. Decimal commas, Fortran ``D`` exponents and numbers that run together are read.
    Titles, comments (``#``, ``%``, ``!``, ``//``), empty rows and a column of remarks are passed over. An xlsx
    workbook is read by the same rules, from its one sheet of numbers.

    What is refused, with the file, the line and the mend:

    - a step or unit that is stated nowhere, or that the file and the caller state differently;
    - a count of samples that differs from the header's;
    - uneven time steps, beyond the rounding of the printed times;
    - a heading that names another quantity, such as a velocity, a force, raw counts or a spectrum;
    - a NaN, an empty cell, or text among the numbers;
    - several columns of values with nothing to choose between them;
    - a file above 100 MB or 2,000,000 lines, before it is parsed.

    A spectrum with no heading cannot be told from a record, but a table of only positive values gives a warning.

    Examples
    --------
    >>> import telmops as tm
    >>> from pathlib import Path
    >>> _ = Path("quake.csv").write_text("Time (s),Acceleration (g)\n0,0\n0.02,0.1\n0.04,-0.2\n0.06,0.05\n")
    >>> record = tm.read_record("quake.csv")
    >>> record.dt, round(record.pga, 3)
    (0.02, 1.961)
    """
    dt = None if dt is None else positive("dt", dt)
    unit = None if unit is None else acceleration_unit("unit", unit)
    if channel is not None and not isinstance(channel, str):
        channel = whole("channel", channel)
    # An overflow comes of a damaged number, and is refused by name below.
    with np.errstate(all="ignore"):
        trace = read_obspy(path, channel) if is_obspy(path) else _read_file(path, channel, dt)
        if len(trace.values) < 2:
            raise trace.first_line.error("this is the only sample: check that the file is whole.")
        dt, found = _step_and_unit(trace, dt, unit)
        acceleration = trace.values * (found.size or math.nan)
    if not np.isfinite(acceleration).all():
        raise trace.first_line.error(
            "some of the samples are not finite: correct them, or their scale factor."
        )
    source = trace.first_line.path
    record = Record(acceleration, dt, name=Path(source).name)
    if record.pga > _IMPLAUSIBLE_PGA:
        raise InputError(
            f"{source}, read in {found.name}, peaks at {record.pga / GRAVITY:.3g} g, which no earthquake does: "
            "correct the unit. If the motion really is so strong, give its values to Record(acceleration, dt)."
        )
    for doubt in trace.doubts:
        warnings.warn(doubt, TelmopsWarning, stacklevel=2)
    return record


def _read_file(path: str | os.PathLike[str], channel: Channel, dt: float | None) -> Trace:
    """Every signature is tried before anything is inferred from the numbers."""
    data = read_bytes(path)
    if form := binary_format(data):
        return read_binary(path, data, form, channel)
    lines = lines_of(path, data)
    for reader in READERS:
        if trace := reader(lines, channel):
            return trace
    return read_plain(lines, channel, dt)


def _step_and_unit(trace: Trace, dt: float | None, unit: str | None) -> tuple[float, Unit]:
    """The time step and the unit, from the file or the caller, who must not contradict each other."""
    if trace.dt:
        if dt is not None and not math.isclose(dt, trace.dt.value, rel_tol=_STEP_TOLERANCE):
            raise trace.dt.line.error(f"the time step is {trace.dt.value:g} s, not {dt:g} s: leave dt out.")
        dt = trace.dt.value
    found = None if unit is None else whole_unit(unit)
    if trace.unit:
        found = trace.unit.value
        if unit is not None and not found.is_same(unit):
            raise trace.unit.line.error(f"the unit is {found.name}, not {unit}: leave unit out.")
    if dt is None or found is None:
        missing = {"time step": "dt (in seconds)"} if dt is None else {}
        if found is None:
            missing["unit"] = "unit (g, m/s2, cm/s2, ...)"
        facts = " or ".join(missing)
        arguments = " and ".join(missing.values())
        raise trace.first_line.error(f"the samples start with no {facts} stated: give {arguments}.")
    return dt, found


# Motions for an OpenSees ``Path`` series.


def write_motion(path: str | os.PathLike[str], acceleration: ArrayLike) -> None:
    """Write one direction's samples for ``ops.timeSeries("Path", tag, "-dt", dt, "-filePath", path)``.

    The file has one value a line, with all its digits. The last is written twice, because a Path series
    returns zero at its last sample. There is no header, which OpenSees could not read.

    Parameters
    ----------
    path : str or path
        The file, which is replaced if it exists.
    acceleration : array_like
        Shape ``(samples,)`` or ``(samples, 1)``. The values keep their unit: m/s² from `sample_motions`, and
        the model's from `Problem.ground_motion`.

    Examples
    --------
    >>> import telmops as tm
    >>> from pathlib import Path
    >>> tm.write_motion("motion.txt", [0.0, 1.5, -0.25])
    >>> Path("motion.txt").read_text().split()
    ['0.0', '1.5', '-0.25', '-0.25']
    """
    values = finite_array("acceleration", acceleration)
    if values.ndim == 2 and values.shape[1] == 1:
        values = values[:, 0]
    if values.ndim != 1 or len(values) < 2:
        raise InputError(
            f"acceleration has shape {values.shape}, but a Path series holds one history: write each "
            "direction, acceleration[:, i], to a file of its own."
        )
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path is {type(path).__name__}: give the name of a file first, then the motion.")
    text = "".join(f"{value!r}\n" for value in [*values.tolist(), float(values[-1])])
    with replacing(path) as temporary:
        temporary.write_text(text, encoding="ascii")
