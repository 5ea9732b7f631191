"""What a file says about its accelerogram, and the checks that all formats share."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

from telmops.errors import InputError
from telmops.helpers.arguments import Array
from telmops.helpers.tables.fields import to_number
from telmops.helpers.tables.table import LONGEST_TITLE, Line, find
from telmops.motion.units import Unit, stated_units

T = TypeVar("T")

# A format shows itself within so many lines, even under a user's own notes.
HEAD = 200


class Stated(NamedTuple, Generic[T]):
    """A fact, and the line that states it."""

    value: T
    line: Line


@dataclass(frozen=True)
class Trace:
    """One channel in the file's own unit. What the file does not state is None."""

    values: Array
    first_line: Line
    dt: Stated[float] | None
    unit: Stated[Unit] | None
    count: Stated[float] | None = None
    doubts: tuple[str, ...] = ()  # each becomes a warning

    def __post_init__(self) -> None:
        if self.count and self.count.value != len(self.values):
            raise self.count.line.error(
                f"the header announces {self.count.value:.10g} samples, but the file holds "
                f"{len(self.values)}: fetch the file again, or correct the header if you edited the data."
            )
        if self.dt and not 0 < self.dt.value < float("inf"):
            raise self.dt.line.error(f"the time step is {self.dt.value:g} s: correct it.")
        if self.unit and self.unit.value.size is None:
            raise self.unit.line.error(
                f"{self.unit.value.name!r} is not understood as a unit of acceleration: write it as one unit, "
                "such as g, mg, m/s2 or 1e-3 m/s2."
            )


def stated_number(lines: Sequence[Line], pattern: str) -> Stated[float] | None:
    """The number in the pattern's first group, from the first line that has the pattern."""
    found = find(lines, pattern)
    return Stated(to_number(found.match[1]), found.line) if found else None


def stated_unit(line: Line, text: str) -> Stated[Unit]:
    """The unit in the part of a line where the format puts it."""
    units = stated_units(text[:LONGEST_TITLE])
    if len(units) != 1:
        raise line.error(f"{text.strip()!r} gives no unit of acceleration: give the corrected accelerogram.")
    return Stated(units[0], line)


def step_from_rate(rate: Stated[float] | None) -> Stated[float] | None:
    return Stated(1 / rate.value if rate.value else 0.0, rate.line) if rate else None


def count_from_length(length: Stated[float] | None, rate: Stated[float] | None) -> Stated[float] | None:
    """From the record's length in seconds, and its samples a second."""
    return Stated(round(length.value * rate.value, 0), length.line) if length and rate else None


def check_length(trace: Trace, length: Stated[float] | None) -> None:
    """The samples must fill the length that the header states, which may be rounded to whole seconds."""
    if trace.dt and length:
        filled = len(trace.values) * trace.dt.value
        if abs(filled - length.value) > 1 + 0.01 * length.value:
            raise length.line.error(
                f"the record lasts {length.value:g} s here, but {filled:g} s at the header's time step of "
                f"{trace.dt.value:g} s: correct the wrong one."
            )


def not_acceleration(line: Line, kind: str) -> InputError:
    return line.error(f"this is {kind}, not an acceleration history: give the accelerogram.")


def damaged(line: Line, part: str) -> InputError:
    return line.error(f"{part} is missing or damaged: fetch the file again.")


# The choice of one channel in a file.

Channel = int | str | None

_VERTICAL = {"up", "down", "dwn", "vert", "vertical"}


def only_channel(line: Line, channel: Channel) -> None:
    if channel not in (None, 1):
        raise InputError(f"{line.path} has one channel, but channel is {channel!r}: leave it out.")


def choose_channel(line: Line, channel: Channel, names: dict[int, str]) -> int:
    """The number of the channel that has this number, or this name, or these words in its name."""
    if channel is None:
        if len(names) > 1:
            raise line.error(f"there are several channels: set channel to one of {listing(names)}.")
        return next(iter(names))
    if isinstance(channel, int):
        matches = [channel] if channel in names else []
    else:
        wanted = _words(channel)
        exact = [k for k, name in names.items() if _words(name) == wanted]
        matches = exact or [k for k, name in names.items() if wanted and set(wanted) <= set(_words(name))]
    if len(matches) != 1:
        raise line.error(f"channel {channel!r} does not name one channel: choose from {listing(names)}.")
    return matches[0]


def chosen_or_first(line: Line, channel: Channel, names: dict[int, str]) -> tuple[int, tuple[str, ...]]:
    """For formats whose channels follow one another: the number, and a doubt if none was chosen."""
    if channel is None and len(names) > 1:
        horizontal = [number for number, name in names.items() if _VERTICAL.isdisjoint(_words(name))]
        first = (horizontal or list(names))[0]
        which = "the first" if first == next(iter(names)) else "the first horizontal one"
        return first, (f"{line.path} has channels {listing(names)}: {which} is read; choose with channel.",)
    return choose_channel(line, channel, names), ()


def listing(names: dict[int, str]) -> str:
    return ", ".join(f"{number} ({name})" if name else str(number) for number, name in names.items())


def _words(name: str) -> list[str]:
    """In lower case, with a unit in brackets as a word of its own, and N-S as NS."""
    name = re.sub(r"\b([a-z])-(?=[a-z]\b)", r"\1", name.lower())
    return name.replace("(", " (").replace("[", " [").split()
