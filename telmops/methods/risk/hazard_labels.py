"""What the headings of a hazard file state."""

from __future__ import annotations

import math
import re
from typing import NamedTuple

from telmops.helpers.tables.fields import NUMBER, to_number
from telmops.helpers.tables.table import Line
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
_OTHER_MEASURES = r"\b(?:pg[vd]|p?s[vd]|mmi|cav)\b|velocity|displacement|arias"
_UNITLESS = r"|-|mean|median|[\d.,% ]*|.*\b(?:t ?=|\d ?s|sec|damp|geo|rot).*"


class Stated(NamedTuple):
    """None where the file is silent."""

    measure: str | None = None
    period: float | None = None
    damping: float | None = None
    unit: str | None = None
    values: str | None = None
    years: float | None = None
    percent: bool = False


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
    stated = Stated(measure, period, damping and damping / 100)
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


def in_openquake_title(line: Line, title: str) -> Stated:
    """Its first line holds ``investigation_time=50.0, imt='SA(1.0)'``."""
    if re.search(r"kind ?= ?['\"]*std", title):
        raise line.error(
            "these are standard deviations over a logic tree: give the mean curve, or a quantile."
        )
    years = _years(line, r"investigation_time ?= ?#", title.lower())
    stated = Stated(unit="g", values="probability", years=years)
    if not (named := re.search(r"imt ?= ?['\"]*([\w.]+)(?:\(([\d.,]+)\))?", title, re.I)):
        return stated
    measure = {"pga": "pga", "sa": "sa", "avgsa": "average_sa"}.get(named[1].lower())
    if measure is None:
        raise line.error(f"its intensity is {named[1]}: give the curve of PGA, SA or AvgSA.")
    return stated._replace(measure=measure, period=_number("#", named[2] or "") if measure == "sa" else None)
