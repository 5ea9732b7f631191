"""The file: a ZIP archive of one JSON document and NumPy arrays."""

from __future__ import annotations

import io
import json
import os
import threading
import zipfile
import zlib
from pathlib import Path
from typing import Any, BinaryIO, TypeAlias

import numpy as np

import telmops
from telmops.errors import InputError
from telmops.helpers.files import replacing
from telmops.helpers.text import unreadable
from telmops.storage.codec import Decoder, Encoder

FORMAT, VERSION = "telmops", 1
SUFFIX = ".telmops"
_DOCUMENT = "content.json"
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, LookupError, ValueError, TypeError, AttributeError)
# NumPy reads an array's header with `ast`, which Python 3.11 cannot run in two threads at once.
_READING = threading.Lock()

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
        raise unreadable(path, error) from None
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
        with _READING, archive.open(f"{number}.npy") as member:
            return np.lib.format.read_array(member, allow_pickle=False)

    return Decoder(array)(document["content"])
