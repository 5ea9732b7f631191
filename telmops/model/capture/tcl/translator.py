"""What a spelling works with: OpenSeesPy, to command and to ask, and the user, to tell."""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from telmops.model import commands
from telmops.model.commands import Command

# Tcl writes series, integration rules and elastic sections inline. Their tags start here, above any script's.
_FIRST_TAG = 1_000_000_001
# The program forgets these at each "model" command, so a script may use their tags again. OpenSeesPy keeps them.
FORGOTTEN_BY_MODEL = ("timeSeries", "geomTransf", "frictionModel", "beamIntegration", "damping")


class Translator:
    def __init__(self, issue: Callable[[Command], Any], ops: Any, note: Callable[[str], None]) -> None:
        """``ops`` is the live OpenSees, to ask; all that changes it goes through ``issue``."""
        self.ops = ops
        self.note = note
        self._issue = issue
        self._tags = itertools.count(_FIRST_TAG)
        self.builder: tuple[Any, ...] = ()  # the arguments of the last "model" command
        self.clear()

    def clear(self) -> None:
        # By name and tag: the arguments of what is defined, and which of it the program has forgotten.
        self.defined: dict[tuple[str, Any], tuple[Any, ...]] = {}
        self.forgotten: set[tuple[str, Any]] = set()

    def issue(self, name: str, *args: Any) -> Any:
        answer = self._issue(Command(name, args))
        if name in (*FORGOTTEN_BY_MODEL, "section"):
            self.defined[name, args[1]] = args
        elif name == "wipe":
            self.clear()
        return answer

    def new_tag(self) -> int:
        return next(self._tags)

    @property
    def dimensions(self) -> int:
        return self.ops.getNDM()[0]

    @property
    def is_before_3_8(self) -> bool:
        return commands.is_before_3_8(self.ops)

    def ignores(self, what: str, mend: str = "") -> None:
        """The script says something that has no effect, which its author may not know."""
        self.note(f"the OpenSees program ignores {what}, and so does telmops. {mend}".strip())

    def options(self, args: Sequence[Any], counts: dict[str, int], owner: str) -> dict[str, list[Any]]:
        """The options that the program reads, in the order of their last use. ``counts`` are of their values."""
        found: dict[str, list[Any]] = {}
        position = 0
        while position < len(args):
            word = args[position]
            position += 1
            if word in counts:
                found.pop(word, None)
                found[word] = list(args[position : position + counts[word]])
                position += counts[word]
            elif is_flag(word):
                self.ignores(f"'{word}' in {owner}")
        return found


# The words of a Tcl command, which are all strings, as the values that OpenSeesPy takes.

INTEGER = re.compile(r"[+-]?\d+")
_OCTAL = re.compile(r"[+-]?0[0-7]+")
_REAL = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)([eE][+-]?\d+)?|Inf)")
# The word after one of these is a file's name, even if it has spaces or looks like a number.
_BEFORE_FILES = ("-file", "-filePath", "-fileTime", "-xml", "-binary", "-csv", "-file_infill")


def typed(words: Iterable[str], split: Callable[[str], Iterable[Any]]) -> list[Any]:
    """Numbers as numbers, and a list in braces or quotes as its items. ``split`` gives those."""
    values: list[Any] = []
    for word in words:
        if values and values[-1] in _BEFORE_FILES:
            values.append(word)
        elif INTEGER.fullmatch(word):
            values.append(int(word, 8 if _OCTAL.fullmatch(word) else 10))
        elif _REAL.fullmatch(word):
            values.append(float(word))
        elif re.search(r"[\s{]", word):
            values += typed(map(str, split(word)), split)
        elif word:
            values.append(word)
    return values


def is_flag(arg: Any) -> bool:
    return isinstance(arg, str) and arg.startswith("-")


def before_flags(args: Sequence[Any]) -> tuple[list[Any], list[Any]]:
    """The arguments up to the first flag, and those from it on."""
    first = next((k for k, arg in enumerate(args) if is_flag(arg)), len(args))
    return list(args[:first]), list(args[first:])


def leading_numbers(args: Sequence[Any]) -> list[Any]:
    first_word = next((k for k, arg in enumerate(args) if isinstance(arg, str)), len(args))
    return list(args[:first_word])


def flagged(args: Sequence[Any]) -> list[tuple[str, list[Any]]]:
    """Each word in turn, with the numbers that follow it."""
    return [(arg, leading_numbers(args[k + 1 :])) for k, arg in enumerate(args) if isinstance(arg, str)]


def flattened(options: dict[str, list[Any]]) -> list[Any]:
    return [arg for flag, values in options.items() for arg in (flag, *values)]
