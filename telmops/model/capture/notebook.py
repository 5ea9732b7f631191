"""The code cells of a Jupyter notebook, as plain Python."""

from __future__ import annotations

import json
import re
from pathlib import Path
from types import CodeType

from telmops.errors import InputError
from telmops.model.capture import constants

# The cell magics whose body is Python that runs.
_PYTHON_CELLS = ("time", "timeit", "capture", "prun")
# What IPython takes for a magic even with no percent sign.
_BARE_MAGICS = ("pip", "conda", "cd", "ls", "pwd", "run", "matplotlib", "load_ext", "reset", "clear")


def code_cells(path: Path) -> list[str]:
    try:
        notebook = json.loads(path.read_bytes())
        cells = notebook["cells"] if "cells" in notebook else notebook["worksheets"][0]["cells"]
        language = notebook.get("metadata", {}).get("kernelspec", {}).get("language", "python")
        sources = [
            "".join(cell.get("source", cell.get("input"))) for cell in cells if cell["cell_type"] == "code"
        ]
    except (ValueError, LookupError, TypeError, AttributeError):
        raise InputError(f"{path} is not a notebook that can be read: save it again from Jupyter.") from None
    if not language.lower().startswith("python"):
        raise InputError(f"{path} is a notebook in {language}: give one in Python.")
    return sources


def _statement(line: str) -> str | None:
    """Python for a line that only IPython understands. Magics that run code or change folder still do."""
    bare = line.split()[0] in _BARE_MAGICS
    if not (bare or re.match(r"([\w., ]+=\s*)?[%!?]", line) or line.endswith("?")):
        return None
    target, magic, rest = re.match(r"([\w., ]+=\s*)?%?(\w*)\s*(.*)", line).groups("")  # type: ignore[union-attr]
    if magic in ("time", "timeit"):
        return target + (re.sub(r"^(-[nr] ?\d+ +)+", "", rest) or "pass")
    if magic == "cd" and rest:
        folder = rest.strip("\"'")
        return f"__import__('os').chdir({folder!r})"
    if magic == "run" and rest:
        file = next(word for word in rest.split() if not word.startswith("-")).strip("\"'")
        return f"__run_file__({file!r})"
    return "pass"


def compiled_cell(source: str, name: str) -> CodeType:
    """Line numbers stay as they are. Only a line that Python itself refuses is taken for a magic."""
    lines = source.splitlines()
    first = next((k for k, line in enumerate(lines) if line.strip()), 0)
    if lines and lines[first].startswith("%%"):
        magic, *words = lines[first][2:].split()
        if magic in ("writefile", "file") and words:
            text, mode = "\n".join([*lines[first + 1 :], ""]), "a" if "-a" in words else "w"
            lines = [f"with open({words[-1]!r}, {mode!r}, encoding='utf-8') as _file: _file.write({text!r})"]
        elif magic in _PYTHON_CELLS:
            lines[first] = ""
        else:
            lines = []
    elif lines and (margin := len(lines[first]) - len(lines[first].lstrip())):
        lines = [
            line.removeprefix(lines[first][:margin]) for line in lines
        ]  # IPython allows an indented cell
    while True:
        try:
            return constants.compiled("\n".join(lines), name)
        except SyntaxError as error:
            k = min(error.lineno or 1, len(lines)) - 1
            line = lines[k].strip()
            if not line or (statement := _statement(line)) is None:
                raise
            continued = lines[k].endswith("\\")
            lines[k] = lines[k][: lines[k].index(line)] + statement
            if continued and k + 1 < len(lines):
                lines[k + 1] = f"{lines[k][: -len(statement)]}!{lines[k + 1]}"
