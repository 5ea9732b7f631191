"""The file: a ZIP archive of one JSON document and NumPy arrays."""

from __future__ import annotations

import io
import json
import os
import zipfile
import zlib
from pathlib import Path
from typing import Any, BinaryIO, TypeAlias

import numpy as np

import telmops
from telmops.errors import InputError
from telmops.helpers.files import replacing
from telmops.storage.codec import Decoder, Encoder
from telmops.storage.upgrade import upgrade_result

FORMAT, VERSION = "telmops", 1
SUFFIX = ".telmops"
_DOCUMENT = "content.json"
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, LookupError, ValueError, TypeError, AttributeError)

PathLike: TypeAlias = str | os.PathLike[str]


def as_path(name: str, path: Any) -> Path:
    if not isinstance(path, str | os.PathLike) or not Path(path).name:
        raise InputError(f"{name} is {path!r}: give the path of a file, such as 'run{SUFFIX}'.")
    return Path(path).expanduser()


def write(path: PathLike, kind: str, content: Any) -> None:
    """The old file stays whole until the new one is on the disk."""
    with replacing(as_path("path", path)) as temporary, temporary.open("wb") as file:
        _pack(file, kind, content)
        file.flush()
        os.fsync(file.fileno())


def to_bytes(value: Any) -> bytes:
    """For a record of a store."""
    file = io.BytesIO()
    _pack(file, "record", value)
    return file.getvalue()


def _pack(file: BinaryIO, kind: str, content: Any) -> None:
    encode = Encoder()
    document = {"format": FORMAT, "version": VERSION, "kind": kind, "written_by": telmops.__version__}
    text = json.dumps(document | {"content": encode(content)}, allow_nan=False)
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr(zipfile.ZipInfo(_DOCUMENT), text, zipfile.ZIP_DEFLATED)
        for number, array in enumerate(encode.arrays):
            with archive.open(f"{number}.npy", "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)


def read(path: PathLike, kind: str) -> Any:
    return _unpack(as_path("path", path), path, kind)


def from_bytes(content: bytes, store: Path) -> Any:
    return _unpack(io.BytesIO(content), store, "record")


def _unpack(file: Path | BinaryIO, path: PathLike, kind: str) -> Any:
    try:
        if isinstance(file, Path) and is_store(file):
            raise InputError(f"it is a checkpoint, not a {kind}: give another file.")
        with zipfile.ZipFile(file) as archive:
            return _content(archive, kind)
    except InputError as error:
        raise InputError(f"{path} cannot be opened: {error}") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}): check the path.") from None
    except (*_DAMAGE, RuntimeError, MemoryError):
        raise InputError(
            f"{path} is damaged, or is not a {kind} of telmops: give a file that it wrote."
        ) from None


def is_store(path: Path) -> bool:
    """Its records are ZIP archives, so it could pass for one."""
    with path.open("rb") as file:
        return file.read(6) == b"SQLite"


def _content(archive: zipfile.ZipFile, kind: str) -> Any:
    document = json.loads(archive.read(_DOCUMENT))
    if document["format"] != FORMAT:
        raise ValueError
    if document["version"] > VERSION:
        raise InputError(
            f"it has format {document['version']}, and this version reads {VERSION}: upgrade telmops."
        )
    if document["kind"] != kind:
        raise InputError(f"it is a {document['kind']}, not a {kind}: give another file.")

    def array(number: int) -> np.ndarray:
        with archive.open(f"{number}.npy") as member:
            return np.lib.format.read_array(member, allow_pickle=False)

    return Decoder(array)(document["content"])


def load(path: PathLike) -> Any:
    """Open a result that ``result.save`` or ``telmops run`` wrote, in this release or an earlier one.

    It runs no code from the file, and needs no model.

    Parameters
    ----------
    path
        Of a ``.telmops`` file.

    Returns
    -------
    Result
        Of the kind that was saved, with all its tables, figures and methods.

    Raises
    ------
    InputError
        If the file is damaged, is a checkpoint, or is from a later release.

    Notes
    -----
    **The format.** A result is a ZIP archive of ``content.json`` and the NumPy arrays ``0.npy``,
    ``1.npy`` and so on. A write replaces the old file only once the new one is whole. ``content.json`` has:

    - ``format`` and ``version``: ``"telmops"`` and ``1``. A later version is refused.
    - ``kind``: ``"result"``.
    - ``written_by``: the version of telmops.
    - ``content``: a value, which is a record.

    A value is JSON's null, boolean, number, string or list of values, or else an object with one of these keys:

    - ``float``: ``"nan"``, ``"inf"`` or ``"-inf"``.
    - ``note``: its text and its kind.
    - ``complex``: the real and imaginary parts.
    - ``tuple``: a list of values.
    - ``dict``: an object of values.
    - ``pairs``: a list of ``[key, value]``, for a dict whose keys are not all text.
    - ``array``: the number of a ``.npy`` member.
    - ``frame``: ``index`` and ``columns``, which are labels; and ``data``, a list of columns.
    - ``series``: ``index``, ``name``, and ``data``, a column.
    - ``record``: a class's ``name``, and its ``fields`` as an object of values.

    A column has a ``dtype``, and ``values``, which is an array or a list. Labels have ``names``, and either a
    ``range`` (start, stop, step) or ``levels``, a list of columns.

    The names of records and their fields are listed in ``storage/names.py``, apart from the code's own, so renaming a
    class breaks no file. A new field needs a default, which older files then take. ``tests/data/stored`` has files
    that must keep opening.

    **A checkpoint** is an SQLite database of format 2, with one table, ``records``. Each row has a ``name``,
    a digest of all that it depends on, and a ``content``, which is such an archive of the kind ``"record"``. So the
    fingerprints, and the keys that the methods give, are part of the format too.

    **Your own kind of result** is a dataclass of such values that derives from ``Result``, and needs no code to be
    stored. It goes by its class and field names. If you rename the class, keep the old name in the class attribute
    ``stored_as``.

    Examples
    --------
    >>> import telmops as tm
    >>> from importlib.resources import files
    >>> model = tm.Model.from_script(files("telmops.models") / "oscillator.py")
    >>> noise = {1: tm.TimeDomain(tm.WhiteNoise(intensity=1.0))}
    >>> problem = tm.Problem(model, noise, tm.Displacement(node=2, dof=1), duration=1.0, dt=0.01)
    >>> tm.monte_carlo(problem, [0.2], samples=100).save("run.telmops")
    >>> tm.load("run.telmops").runs
    100
    """
    return upgrade_result(read(path, "result"))
