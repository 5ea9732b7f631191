"""Units of acceleration, however people spell them."""

from __future__ import annotations

import re
import unicodedata
from typing import Any

from telmops.errors import InputError

GRAVITY = 9.80665  # m/s²

# In m/s².
ACCELERATION_UNITS = {
    "g": GRAVITY,
    "m/s2": 1.0,
    "cm/s2": 0.01,
    "mm/s2": 0.001,
    "in/s2": 0.0254,
    "ft/s2": 0.3048,
    "%g": GRAVITY / 100,
    "mg": GRAVITY / 1000,
}

_SECOND = r"s(?:ec(?:ond)?)?"
_PER_SECOND_SQUARED = rf"/ ?{_SECOND} ?(?:(?:\^|\*\*)? ?2|/ ?{_SECOND}|s)|[ .*·]?s\^?[-−]2|_{_SECOND}_?2"
_UNIT = re.compile(
    rf"(?<![a-z/%])(?:(?P<length>mm|cm|m|in|ft)(?:ch)? ?(?:{_PER_SECOND_SQUARED})"
    r"|(?P<word>gal|% ?g|mg|g)'?s?)(?![a-z\d/^*])"
)


def acceleration_unit(name: str, value: Any) -> str:
    """The key of `ACCELERATION_UNITS` for a spelling such as ``"CM/SEC/SEC"``, ``"gal"`` or ``"m/s²"``."""
    match = _UNIT.fullmatch(_plain(str(value)))
    if match is None:
        raise InputError(
            f"{name} is {value!r}, which is not a unit of acceleration: use one of "
            f"{', '.join(map(repr, ACCELERATION_UNITS))}."
        )
    return _key(match)


def units_in(text: str) -> list[str]:
    """The different units of acceleration that stand in a label, in their order."""
    return list(dict.fromkeys(_key(match) for match in _UNIT.finditer(_plain(text))))


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text).lower().strip()


def _key(match: re.Match[str]) -> str:
    if match["length"]:
        return f"{match['length']}/s2"
    return "cm/s2" if match["word"] == "gal" else match["word"].replace(" ", "")
