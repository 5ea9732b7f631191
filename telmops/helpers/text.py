"""The one place that decodes users' files."""

from __future__ import annotations

import codecs
import os
import re
from pathlib import Path

from telmops.errors import InputError

# A three-channel record of an hour at 200 samples a second takes about 35 MB.
MAX_FILE_BYTES = 100_000_000

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: str | os.PathLike[str]) -> str:
    """The text of a file, as `as_text` gives it."""
    return as_text(path, read_bytes(path))


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path is {path!r}: give the name of a file.")
    try:
        with Path(path).expanduser().open("rb") as stream:
            too_large = os.fstat(stream.fileno()).st_size > MAX_FILE_BYTES
            data = b"" if too_large else stream.read(MAX_FILE_BYTES + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file: check the name and the folder.") from None
    except IsADirectoryError:
        raise InputError(f"{path} is a folder: give a file.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}): check the file's permissions.") from None
    except (ValueError, RuntimeError):  # a NUL in the name, or the home of an unknown user
        raise InputError(f"{path!r} is not the name of a file: check it.") from None
    if too_large or len(data) > MAX_FILE_BYTES:
        raise InputError(f"{path} is larger than the limit of {MAX_FILE_BYTES // 10**6} MB: check the name.")
    return data


def as_text(path: str | os.PathLike[str], data: bytes) -> str:
    """The text of a file's bytes, with ``\\n`` for every kind of line end and without marks or DOS padding.

    UTF-8, UTF-16 and UTF-32 are recognised; anything else is read as Windows-1252. Digits and keys are
    the same in every Windows code page, so another page can only garble titles and comments.
    """
    try:
        text = _decode(data).rstrip("\x00")
    except UnicodeDecodeError:
        raise InputError(f"{path} is cut short or is not text: save it again as UTF-8.") from None
    # Fixed-width exports pad words with NULs. Anywhere else, a NUL is a sign of a binary or damaged file.
    text = re.sub(r"(?<=[A-Za-z])\x00+|\x00(?= *[\r\n])", " ", text) if "\x00" in text else text
    if "\x00" in text:
        raise InputError(
            f"{path} is not a text file (an archive, or an old workbook?): save it as text or CSV."
        )
    # Marks turn up in the middle of files that were joined; Ctrl-Z ends DOS files.
    return re.sub(r"\r{1,3}\n|\r", "\n", text.replace("\ufeff", "").replace("\x1a", ""))


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    # Without a mark, UTF-16 shows itself by a zero in every other byte.
    even, odd = data[:2000:2], data[1:2000:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > len(high) / 2 and low.count(0) < len(low) / 10:
            return data.decode(encoding)
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        return data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
