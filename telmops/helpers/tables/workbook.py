"""An xlsx workbook as text, so that it is read by the same rules as any other table."""

from __future__ import annotations

import datetime
import io
import math
import os
import warnings
import zipfile
from typing import Any

from telmops.errors import InputError
from telmops.helpers.text import MAX_FILE_BYTES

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
