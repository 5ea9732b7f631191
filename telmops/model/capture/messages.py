"""The warnings that OpenSees prints while a script builds its model."""

from __future__ import annotations

import contextlib
import io
import os
import re
from collections.abc import Iterator

from telmops.model.commands import SETTINGS

# Materials also print their authors' names.
_WARNS = re.compile(
    r"warning|error|fatal|ignor|invalid|unknown|unrecogni|will (re)?(use|set)|\w::\w", re.IGNORECASE
)
# Bilin and the ModIMK materials name their successors, and then work as they always did.
_REPLACED = "MATERIAL, IT HAS BEEN REPLACED"
# What these say is of solvers and their defaults, unless it comes from the constraint handler.
_SOLVING = (*SETTINGS, "analysis", "analyze", "eigen", "initialize")
_MOST_KINDS, _MOST_EXAMPLES, _MOST_LETTERS = 6, 3, 300


class _Echo(io.StringIO):
    """The log gets each word at once, since OpenSees may end the process."""

    def write(self, text: str) -> int:
        os.write(2, text.encode(errors="replace"))
        return super().write(text)


class Messages:
    def __init__(self) -> None:
        # By their words without the numbers: each text, and where it first came.
        self._kinds: dict[str, dict[str, str]] = {}

    @contextlib.contextmanager
    def of(self, name: str, place: str) -> Iterator[None]:
        """Keep what OpenSees says to the command of this name."""
        with contextlib.redirect_stderr(_Echo()) as printed:
            yield
        lines = [" ".join(line.split()) for line in printed.getvalue().splitlines()]
        for line in lines:
            if _REPLACED in line:
                continue
            if _WARNS.search(line) and (name not in _SOLVING or "Handler::handle" in line):
                self._kinds.setdefault(re.sub(r"[-+]?\d[\d.e+-]*", "", line), {}).setdefault(line, place)

    def notes(self) -> Iterator[str]:
        kinds = list(self._kinds.values())
        for texts in kinds[:_MOST_KINDS]:
            shown = " ".join(f'"{text[:_MOST_LETTERS]}"' for text in list(texts)[:_MOST_EXAMPLES])
            more = f", and {len(texts) - _MOST_EXAMPLES} more like it" if len(texts) > _MOST_EXAMPLES else ""
            yield f"OpenSees warns at {next(iter(texts.values()))}: {shown}{more}."
        if len(kinds) > _MOST_KINDS:
            yield f"OpenSees gives {len(kinds) - _MOST_KINDS} more kinds of warning: run the script to see them."
