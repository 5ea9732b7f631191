"""The two Tcl commands that Python carries out: ``glob`` and ``defaultUnits``."""

from __future__ import annotations

import glob
import math
import os
import re
from collections.abc import Callable

from telmops.errors import InputError
from telmops.model.settings import METRES

# Tcl's ``glob``, by Python's, which sees the files that are not in the scratch copy yet.

_OPTIONS = ("-directory", "-join", "-nocomplain", "-path", "-tails", "-types")
# A file must be of one of these types, and have all of the permissions.
_TYPES: dict[str, Callable[[str], bool]] = {
    "d": lambda path: os.path.isdir(path),
    "f": lambda path: os.path.isfile(path),
    "l": lambda path: os.path.islink(path),
}
_PERMISSIONS = {"r": os.R_OK, "w": os.W_OK, "x": os.X_OK}


def tcl_glob(words: list[str]) -> list[str]:
    options: dict[str, str] = {}
    while words and words[0].startswith("-") and (word := words.pop(0)) != "--":
        names = [name for name in _OPTIONS if name.startswith(word)]
        if len(names) != 1:
            raise InputError(f"glob has no option {word}: give one of {', '.join(_OPTIONS)}.")
        options[names[0]] = words.pop(0) if names[0] in ("-directory", "-path", "-types") else ""
    prefix = options.get("-path", "")
    if options.get("-directory"):
        prefix = options["-directory"].rstrip("/") + "/"
    prefix = os.path.expanduser(prefix)
    found = []
    for word in ["/".join(words)] if "-join" in options else words:
        for pattern in _without_braces(word if prefix else os.path.expanduser(word)):
            pattern = re.sub(r"\\(.)", lambda escaped: glob.escape(escaped[1]), pattern)
            found += [path.replace(os.sep, "/") for path in glob.glob(glob.escape(prefix) + pattern)]
    if types := options.get("-types", "").split():
        found = [path for path in found if _is_of(path, types)]
    if not found and "-nocomplain" not in options:
        raise InputError(f'no files matched glob pattern "{" ".join(words)}": put those files there.')
    return [path[prefix.rfind("/") + 1 :] for path in found] if "-tails" in options else found


def _without_braces(pattern: str) -> list[str]:
    braces = re.search(r"(?<!\\)\{([^{}]*)\}", pattern)
    if not braces:
        return [pattern]
    choices = (pattern[: braces.start()] + each + pattern[braces.end() :] for each in braces[1].split(","))
    return list(dict.fromkeys(each for choice in choices for each in _without_braces(choice)))


def _is_of(path: str, types: list[str]) -> bool:
    if unknown := set(types) - {*_TYPES, *_PERMISSIONS}:
        raise InputError(f"telmops' glob has no type {min(unknown)}: use d, f, l, r, w or x.")
    kinds = [_TYPES[each](path) for each in types if each in _TYPES]
    allowed = all(os.access(path, _PERMISSIONS[each]) for each in types if each in _PERMISSIONS)
    return allowed and (any(kinds) or not kinds)


# The variables that Tcl's ``defaultUnits`` sets.

_POUND = 4.4482216152605
_NEWTONS = {
    "lb": _POUND,
    "kip": 1e3 * _POUND,
    "N": 1.0,
    "kN": 1e3,
    "MN": 1e6,
    "kgf": 9.80665,
    "tonf": 9806.65,
}
_SECONDS = {"sec": 1.0, "msec": 1e-3}
_SYNONYMS = {"lbs": "lb", "kips": "kip", "inch": "in", "feet": "ft"}


def _in_base_units(sizes: dict[str, float], base: str) -> dict[str, float]:
    """Each unit as a multiple of the one named."""
    by_lower_case = {name.lower(): size for name, size in sizes.items()}
    if (size := by_lower_case.get(_SYNONYMS.get(base, base).lower())) is None:
        raise InputError(f"defaultUnits is given {base!r}: use one of {', '.join(sizes)}.")
    return {name: each / size for name, each in sizes.items()}


def unit_variables(*words: str) -> dict[str, float]:
    """From ``-force F -length L -time T``."""
    given = dict(zip(map(str.lower, words[::2]), words[1::2], strict=False))
    units: dict[str, float] = {}
    for flag, sizes in (("-force", _NEWTONS), ("-length", METRES), ("-time", _SECONDS)):
        units |= _in_base_units(sizes, given.get(flag, ""))
    newton, pound, metre, inch, foot, second = (units[name] for name in ("N", "lb", "m", "in", "ft", "sec"))
    kilogram = newton * second**2 / metre
    pascal = newton / metre**2
    return (
        units
        | {f"{name}{power}": units[name] ** power for name in METRES for power in (2, 4)}
        | {"lbf": pound, "Newton": newton, "kNewton": 1e3 * newton, "inch": inch, "meter": metre}
        | {"kg": kilogram, "Mg": 1e3 * kilogram, "slug": pound * second**2 / foot}
        | {"Pa": pascal, "kPa": 1e3 * pascal, "MPa": 1e6 * pascal, "pcf": pound / foot**3}
        | {"psi": pound / inch**2, "ksi": 1e3 * pound / inch**2}
        | {"psf": pound / foot**2, "ksf": 1e3 * pound / foot**2}
        | {"g": 32.174049 * foot / second**2, "pi": math.pi, "PI": math.pi}
    )
