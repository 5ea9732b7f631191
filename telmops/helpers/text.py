"""The one place where users' files become text, from plain files and workbooks; and text that any output can take."""

from __future__ import annotations

import codecs
import datetime
import io
import math
import os
import re
import sys
import warnings
import zipfile
from pathlib import Path
from typing import Any

from telmops.errors import InputError, cause_of, is_too_long

# A three-channel record of an hour at 200 samples a second takes about 35 MB.
MAX_FILE_BYTES = 100_000_000

# The last takes any bytes, and so serves the code pages that use those which Windows-1252 lacks.
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252", "latin_1"]

SPELLING = "telmops-spelling"  # a value for ``errors``
_SPELLED = {"β": "beta", "Φ": "Phi", "±": "+-", "−": "-", "—": "-", "×": "x", "·": "*", "²": "^2", "³": "^3"}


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
    except OSError as error:
        raise unreadable(path, error) from None
    except (ValueError, RuntimeError):  # a NUL in the name, or the home of an unknown user
        raise InputError(f"{path!r} is not the name of a file: check it.") from None
    if too_large or len(data) > MAX_FILE_BYTES:
        raise InputError(f"{path} is larger than the limit of {MAX_FILE_BYTES // 10**6} MB: check the name.")
    return data


def unreadable(path: str | os.PathLike[str], error: OSError) -> InputError:
    if is_too_long(error):
        return InputError(f"{path} cannot be read, since {cause_of(error)}.")
    if isinstance(error, FileNotFoundError):
        return InputError(f"{path}: no such file: check the name and the folder.")
    if os.path.isdir(os.path.expanduser(path)):  # noqa: PTH111, PTH112
        return InputError(f"{path} is a folder: give a file.")
    return InputError(f"{path} cannot be read ({cause_of(error)}): check the file's permissions.")


def printable(text: str) -> str:
    """With what the output cannot take spelled out. On Windows, one that is piped has a code page with no β."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, SPELLING).decode(encoding)


def _spell(error: Any) -> tuple[str, int]:
    return "".join(_SPELLED.get(each, "?") for each in error.object[error.start : error.end]), error.end


codecs.register_error(SPELLING, _spell)


def as_text(path: str | os.PathLike[str], data: bytes) -> str:
    """The text of a file's bytes, with ``\\n`` for every kind of line end and without marks or DOS padding.

    It may be in Unicode or a Windows code page. Digits and keys are the same in every Windows code page, so
    another than 1252 can only garble titles and comments.
    """
    import charset_normalizer

    # The library ranks readings as prose, which a table is not: "Δt" would lose to "Î”t", and many minus signs
    # would rule UTF-8 out. So there is no threshold, and valid UTF-8 is preferred.
    found = charset_normalizer.from_bytes(data, cp_isolation=_ENCODINGS, threshold=math.inf)
    # Almost any bytes are valid UTF-16, but only the right reading has digits.
    readings = [
        each for each in found if not each.encoding.startswith("utf_16_") or re.search("[0-9]", str(each))
    ]
    if not readings:
        raise _not_text(path)
    reading = max(
        readings,
        key=lambda each: (each.encoding == "utf_8" and each.multi_byte_usage > 0, each.encoding != "latin_1"),
    )
    text = re.sub(
        "[\x80-\x9f]", "\ufffd", str(reading).rstrip("\x00")
    )  # in Latin-1, one of those ends a line
    # Fixed-width exports pad words with NULs. Anywhere else, a NUL is a sign of a binary or damaged file.
    text = re.sub(r"(?<=[A-Za-z])\x00+|\x00(?= *[\r\n])", " ", text) if "\x00" in text else text
    if "\x00" in text:
        raise _not_text(path)
    # Marks turn up in the middle of files that were joined, even of two encodings; Ctrl-Z ends DOS files.
    return re.sub(r"\r{1,3}\n|\r", "\n", re.sub("\ufeff|ï»¿|\x1a", "", text))


def _not_text(path: str | os.PathLike[str]) -> InputError:
    return InputError(
        f"{path} is not a text file (an archive, or an old workbook?): save it as text or CSV, in UTF-8."
    )


# An xlsx workbook as text, so that it is read by the same rules as any other table.

# The rectangle from A1 to the last cell in use, which is read whole.
_MAX_CELLS = 20_000_000


def is_workbook(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04") and b"xl/workbook.xml" in data


def workbook_text(path: str | os.PathLike[str], data: bytes) -> str:
    """The one sheet that holds numbers: a line for each row, and semicolons between the cells."""
    sheets = _sheets(path, data)
    filled = {name: rows for name, rows in sheets.items() if sum(map(_has_number, rows)) > 1} or sheets
    filled = {name: rows for name, rows in filled.items() if rows}
    if len(filled) > 1:
        raise InputError(
            f"{path} has several sheets that could hold the table ({', '.join(map(repr, filled))}): "
            "save the one that you need as a file of its own."
        )
    return "\n".join(";".join(map(_as_text, row)).rstrip(";") for rows in filled.values() for row in rows)


def _sheets(path: str | os.PathLike[str], data: bytes) -> dict[str, list[list[Any]]]:
    import pandas as pd

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
        if unpacked > MAX_FILE_BYTES:
            raise InputError(
                f"{path} unpacks to over the limit of {MAX_FILE_BYTES // 10**6} MB: save it as CSV."
            )
        with warnings.catch_warnings():
            # They are about styles and extensions, which hold no values.
            warnings.simplefilter("ignore")
            with pd.ExcelFile(io.BytesIO(data), engine="openpyxl") as book:
                if any((sheet.max_row or 0) * (sheet.max_column or 0) > _MAX_CELLS for sheet in book.book):
                    raise InputError(f"{path} spans over the limit of {_MAX_CELLS:,} cells: save it as CSV.")
                frames = book.parse(sheet_name=None, header=None, dtype=object, na_filter=False)
    except InputError:
        raise
    except ImportError:
        raise InputError(
            f"{path} is a workbook, which needs openpyxl: run 'pip install openpyxl', or save it as CSV."
        ) from None
    except Exception as error:  # the zip, XML and workbook layers each have errors of their own
        raise InputError(f"{path} is a damaged workbook ({type(error).__name__}): save it again.") from None
    return {str(name): frame.to_numpy().tolist() for name, frame in frames.items()}


def _has_number(row: list[Any]) -> bool:
    return any(isinstance(cell, int | float) for cell in row)


def _as_text(cell: Any) -> str:
    if isinstance(cell, float) and math.isnan(cell):
        return "#N/A"  # pandas gives NaN for every error of a formula
    if isinstance(cell, datetime.datetime | datetime.time):
        return cell.isoformat(timespec="microseconds")
    return " ".join(str(cell).replace(";", ",").split())
