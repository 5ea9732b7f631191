"""The choice of one channel in a file."""

import re

from telmops.errors import InputError
from telmops.helpers.tables.table import Line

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
