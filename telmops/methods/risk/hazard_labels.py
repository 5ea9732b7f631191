"""What the headings of a hazard file state."""

from __future__ import annotations

import math
import re
from typing import NamedTuple

from telmops.helpers.arguments import Array
from telmops.helpers.tables.fields import NUMBER, to_number
from telmops.helpers.tables.sites import Place
from telmops.helpers.tables.table import LONGEST_TITLE, Line
from telmops.motion.units import ACCELERATION_UNITS, stated_units

VALUES = ("rate", "return_period", "probability")

_KINDS = {
    "return_period": r"return|recurrence|retorno|ritorno|^\W*(?:t ?r|rp|mri)\b",
    "probability": r"prob|\ba?poes?\b|\baep\b|chance",
    "rate": r"\brate|freq|\bm?afe?\b|lambda|λ|per (?:year|yr|annum)|1 ?/ ?y",
}
_MEASURES = {
    "average_sa": r"\b(?:avg|average|ave) ?sa\b|\bsa,? ?(?:avg|ave)\b",
    "pga": r"\bpga\b|peak ground acc",
    "sa": r"\bp?sa(?![a-z])|spectral acc",
}
_COMPONENTS = {
    "rotd50": r"(?<!gm)rot ?-?d ?-?50",
    "geometric_mean": r"geo(?:m|metric|metrical)?[. -]*(?:mean|average)|gmrot[di] ?50|\baverage horizontal",
    "rotd100": r"(?<!gm)rot ?-?d ?-?100|max(?:imum)?[. -]*(?:dir(?:ection)?|rot(?:ated)?)\b",
    "arbitrary": r"\barbitrary|\b(?:random|single)[ -](?:horizontal|component)",
    "vertical": r"\bvert(?:ical|\.|\b)",
}
_OTHER_COMPONENTS = (
    r"rot ?[di] ?(?!50)\d+|\bsrss\b|\b(?:larger|greater) (?:of|hor|comp)|\bmax\w*\.? (?:hor|comp)"
)
# OpenQuake keeps each ground-motion model's own component. Most have this one, and it can convert the others to it.
_SOURCES = {"rotd50": r"\busgs\b|\bnshmp?\b", "geometric_mean": r"openquake"}
_OTHER_MEASURES = r"\b(?:pg[vd]|p?s[vd]|mmi|cav)\b|velocity|displacement|arias"
_UNITLESS = r"|-|horizontal|mean|median|[\d.,% ]*|.*\b(?:t ?=|\d ?s|sec|damp|geo|rot).*"


class Stated(NamedTuple):
    """None where the file is silent."""

    measure: str | None = None
    period: float | None = None
    damping: float | None = None
    unit: str | None = None
    values: str | None = None
    years: float | None = None
    percent: bool = False
    component: str | None = None
    usual_component: str | None = None  # by the file's title or its source, which the caller may overrule


class Curve(NamedTuple):
    """As it stands in a file."""

    line: Line
    intensities: Array
    values: Array
    stated: Stated
    place: Place | None = None


def _first(patterns: dict[str, str], text: str) -> str | None:
    return next((name for name, pattern in patterns.items() if re.search(pattern, text)), None)


def _number(pattern: str, text: str) -> float | None:
    match = re.search(pattern.replace("#", f"({NUMBER})"), text)
    return abs(to_number(match[1])) if match else None


def _years(line: Line, pattern: str, text: str) -> float | None:
    years = _number(pattern, text)
    if years is not None and not 0 < years < math.inf:
        raise line.error(
            f"the heading gives a time of {years:g} years: write the time that the values are for."
        )
    return years


def in_label(line: Line, label: str) -> Stated:
    """Of one column."""
    component, label = _component(line, label)
    text = label.lower().replace("_", " ")
    if re.search(_OTHER_MEASURES, text) or re.search(r"\b(?:ln|log\d*)\b", text):
        raise line.error(
            f"a column is headed {label!r}: give accelerations and their rates, and no logarithms."
        )
    values, measure = _first(_KINDS, text), _first(_MEASURES, text)
    period = damping = None
    if measure == "sa":
        period = _number(r"(?:sa|=)[ (\[]*#(?![\d.,]* ?(?:%|hz))", text) or _number(r"# ?s(?:ec\w*)?\b", text)
        damping = None if values else _number(r"# ?%(?! ?g)", text)
    stated = Stated(measure, period, damping and damping / 100, component=component)
    if values is None:
        return stated._replace(unit=_unit(line, label))
    if re.search(r"[x×*] ?10*\b|\b10 ?(?:\^|\*\*|-\d)|\b1e[-+]?\d|‰", text):
        raise line.error(f"the heading {label!r} holds a factor: give the values themselves.")
    years = _years(line, r"# ?-?y", text) or (
        1.0 if re.search(r"annual|year|\byr\b|\baep\b|\bapoe", text) else None
    )
    if values == "rate" and years not in (None, 1.0):
        raise line.error(f"a column is headed {label!r}: give the rates per year.")
    return stated._replace(values=values, years=years, percent=bool(re.search(r"%|per ?cent", text)))


def _component(line: Line, label: str) -> tuple[str | None, str]:
    """The one that a label names, and the label without its name."""
    named = []
    for name, pattern in _COMPONENTS.items():
        if found := re.search(rf"(?:{pattern})(?: component)?", label.replace("_", " "), re.I):
            named.append(name)
            label = label[: found.start()] + label[found.end() :]
    if len(named) > 1 or re.search(_OTHER_COMPONENTS, label.replace("_", " "), re.I):
        raise line.error(
            "the heading names a component that cannot be converted, or several: give the curve of RotD50, RotD100, "
            "the geometric mean, an arbitrary component or the vertical."
        )
    return next(iter(named), None), label


def in_title(title: str) -> list[str]:
    """The components that the lines above a table name, or else that of the source which they name."""
    text = title[:LONGEST_TITLE].lower().replace("_", " ")
    named = [name for name, pattern in _COMPONENTS.items() if re.search(pattern, text)]
    return named or [name for name, pattern in _SOURCES.items() if re.search(pattern, text)][:1]


def _unit(line: Line, label: str) -> str | None:
    """Brackets that hold something unknown may hold a unit, and then g must not be assumed."""
    if units := stated_units(label):
        if len(units) > 1 or units[0].name not in ACCELERATION_UNITS:
            raise line.error(
                f"the unit in {label!r} is not a known unit of acceleration: give the intensities in g."
            )
        return units[0].name
    for inside in re.findall(r"[(\[]([^)\]]*)[)\]]", label.lower()):
        if not re.fullmatch(rf"{_UNITLESS}|t ?1?", inside.strip()):
            raise line.error(f"{inside!r} is not a known unit of acceleration: give the intensities in g.")
    return None


def in_code(code: str) -> tuple[str | None, float | None]:
    """The measure and the period of a name such as ``PGA`` or ``SA(1.0)``. Both are None for another quantity."""
    name, _, period = code.strip().lower().partition("(")
    measure = {"pga": "pga", "sa": "sa", "avgsa": "average_sa"}.get(name.strip())
    return measure, _number("#", period) if measure == "sa" else None


def in_openquake_title(line: Line, title: str) -> Stated:
    """Its first line holds ``investigation_time=50.0, imt='SA(1.0)'``."""
    years = _years(line, r"investigation_time ?= ?#", title.lower())
    stated = Stated(unit="g", values="probability", years=years, usual_component="geometric_mean")
    if not (named := re.search(r"imt ?= ?['\"]*([\w.]+(?:\([\d.,]+\))?)", title, re.I)):
        return stated
    measure, period = in_code(named[1])
    if measure is None:
        raise line.error(f"its intensity is {named[1]}: give the curve of PGA, SA or AvgSA.")
    return stated._replace(measure=measure, period=period)
