"""The exceptions and the warning that telmops raises, and the notes that its results keep."""

from __future__ import annotations

import errno
import os
from typing import Any


class TelmopsError(Exception):
    """The base of `InputError` and `AnalysisError`: catch it for every error that telmops raises on purpose.

    Examples
    --------
    >>> import telmops as tm
    >>> try:
    ...     tm.WhiteNoise(intensity=-1.0)
    ... except tm.TelmopsError as error:
    ...     print(type(error).__name__)
    InputError
    """


class InputError(TelmopsError, ValueError):
    """An argument, a file or a model cannot be used. It is a `ValueError` too.

    The message names the cause, then what to do about it.

    Examples
    --------
    >>> import telmops as tm
    >>> try:
    ...     tm.HsuBernard(t_max=0)
    ... except tm.InputError as error:
    ...     print(error)
    t_max is 0: give a positive number.
    """


class AnalysisError(TelmopsError):
    """An analysis could not give a trustworthy answer.

    Parameters
    ----------
    message : str
        The cause, and what to try.
    partial : object, optional
        What the analysis had found before it stopped.

    Attributes
    ----------
    partial : object or None
        As given. From `telm`, for example, it is the result with its searches and notes.

    Examples
    --------
    >>> import telmops as tm
    >>> try:
    ...     raise tm.AnalysisError("The search did not converge.", partial=[3.1, 2.9])
    ... except tm.AnalysisError as error:
    ...     print(error, error.partial)
    The search did not converge. [3.1, 2.9]
    """

    def __init__(self, message: str, partial: Any = None) -> None:
        super().__init__(message)
        self.partial = partial


class WorkerError(AnalysisError):
    """OpenSees refused a command, ended its process or hung. The message quotes what it printed."""


class WorkerCrashed(WorkerError):
    """OpenSees ended its own process."""


class WorkerHung(WorkerError):
    """One command or step took longer than the limit."""


class WorkerKilled(AnalysisError):
    """The machine ended it, as for want of memory. It is no `WorkerError`, since it says nothing about the model."""


class WorkerSuspended(WorkerKilled):
    """Its time limit ran out while the job or the machine slept."""


class TelmopsWarning(UserWarning):
    """A result stands, but with a warning that the user must see.

    It is a `UserWarning`. ``warnings.simplefilter("error", tm.TelmopsWarning)`` makes it an error.

    Examples
    --------
    >>> import telmops as tm
    >>> import warnings
    >>> tm.write_motion("motion.txt", [0.1 + 0.01 * k for k in range(50)])
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always", tm.TelmopsWarning)
    ...     record = tm.read_record("motion.txt", dt=0.01, unit="g")
    >>> print(caught[0].message)
    motion.txt has only positive values, as a spectrum has: check that it is a record.
    """


class Note(str):
    """A sentence that a result keeps, with a ``kind`` by which a program can find it.

    The kind is ``"warning"`` if it was warned of, ``"failures"`` if it counts failed runs, ``"cost"`` if it only
    counts the runs that were made, and otherwise ``"note"``.
    """

    kind: str

    def __new__(cls, text: str, kind: str | None = None) -> Note:
        note = super().__new__(cls, text)
        note.kind = kind or str(getattr(text, "kind", "note"))
        return note


_MOST_ON_WINDOWS = 247  # characters in a folder's path. A file's may have 259


def _path_of(error: OSError) -> str:
    name = error.filename2 or error.filename
    return os.path.abspath(os.fsdecode(name)) if isinstance(name, str | bytes | os.PathLike) else ""  # noqa: PTH100


def is_too_long(error: OSError) -> bool:
    """Windows says of such a path only that it was not found."""
    is_missing = error.errno in (errno.ENOENT, errno.EINVAL)
    return os.name == "nt" and is_missing and len(_path_of(error)) > _MOST_ON_WINDOWS


def cause_of(error: OSError) -> str:
    if is_too_long(error):
        return (
            f"a path has {len(_path_of(error))} characters, and Windows allows about 250: move the project nearer to "
            "the drive's root, or enable long paths in Windows"
        )
    return error.strerror or str(error)
