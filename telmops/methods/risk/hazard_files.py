"""Reading hazard curves. Hazard programs write a row for each site; people write a column for each thing."""

from __future__ import annotations

import json
import os
import re
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from telmops.helpers.arguments import Array, one_of, positive
from telmops.helpers.tables.fields import NUMBER, is_number, to_number
from telmops.helpers.tables.sites import Place, Row, Site, SiteTable
from telmops.helpers.tables.table import Line, Table, read_lines
from telmops.methods.intensity import Measure, Periods
from telmops.methods.risk import hazard_labels as labels
from telmops.methods.risk.hazard_labels import VALUES, Curve, Stated, in_code
from telmops.motion.units import ACCELERATION_UNITS, GRAVITY, acceleration_unit

_NEW_ZEALAND = rf"annual poe ?- ?({NUMBER}) ?g"
_PERIOD_COLUMN = r"(?:period|t)[\W_]*(?:s|sec\w*)?\W*"


@dataclass(frozen=True)
class Choices:
    """What the caller says of the file."""

    measure: str | None
    period: Periods
    damping: float
    site: Site
    values: str | None
    years: float | None
    unit: str | None
    component: str | None


class Hazard(NamedTuple):
    intensities: Array  # in g
    rates: Array
    measure: Measure
    component: str | None
    place: Place | None


def read_hazard(path: str | os.PathLike[str], choices: Choices) -> Hazard:
    return _hazard(_chosen(_curves(read_lines(path), choices), choices), choices)


def read_hazards(path: str | os.PathLike[str], choices: Choices) -> list[Hazard]:
    """Every curve that the file has of one site."""
    return [_hazard(each, choices) for each in _curves(read_lines(path), choices, every=True)]


def _hazard(curve: Curve, choices: Choices) -> Hazard:
    line, intensities, numbers, stated, place = curve
    measure = _measure(line, stated, choices)
    unit = _agreed(line, "unit", stated.unit, choices.unit and acceleration_unit("unit", choices.unit)) or "g"
    component = _agreed(line, "component", stated.component, choices.component) or stated.usual_component
    rates = _rates(line, numbers, stated, choices)
    # Tools start a curve at an intensity of zero, and round a high probability to one.
    known = np.isfinite(rates) & (intensities != 0)
    in_g = intensities[known] * (ACCELERATION_UNITS[unit] / GRAVITY)
    return Hazard(in_g, rates[known], measure, component, place)


def _curves(lines: list[Line], choices: Choices, every: bool = False) -> list[Curve]:
    """Those of one site."""
    start = lines[0].text.lstrip()
    if start.startswith("<"):
        raise lines[0].error("this is XML: export the curve as CSV.")
    if not start.startswith("{") and (table := SiteTable.find(lines)):
        if any(re.fullmatch(_NEW_ZEALAND, name) for name in table.names):
            return _of_new_zealand(table, choices.site)
        return [_by_site(table, lines[0], choices)]
    if choices.site is not None:
        raise lines[0].error(
            "no columns are headed lon and lat, so this file is of one site: leave site out."
        )
    return usgs_curves(lines) if start.startswith("{") else _by_column(lines, choices, every)


def _chosen(curves: list[Curve], choices: Choices) -> Curve:
    """Of several, that of the measure which is asked for."""
    if len(curves) == 1:
        return curves[0]
    found = curves
    cause = f"the file has {len(curves)} curves"
    if choices.measure or choices.period is not None:
        wanted = Measure.of_a_motion(choices.measure or "sa", choices.period, choices.damping)
        found = [each for each in curves if _is_of(each.stated, wanted)]
        cause = f"the file has {len(found) or 'no'} curves of {wanted.symbol}"
    if len(found) == 1:
        return found[0]
    periods = sorted({each.stated.period for each in curves if each.stated.period})
    offers = [f"period as one of {', '.join(f'{each:g}' for each in periods)}"] * bool(periods)
    offers += ["measure='pga'"] * any(each.stated.measure == "pga" for each in curves)
    is_repeated = len({each.stated[:2] for each in found}) == 1
    mend = "keep one" if is_repeated or not offers else f"give {', or '.join(offers)}"
    raise curves[0].line.error(f"{cause}: {mend}.")


def _is_of(stated: Stated, wanted: Measure) -> bool:
    return stated.measure == wanted.name and (wanted.name != "sa" or _is_period(stated.period, wanted))


def _is_period(period: float | None, measure: Measure) -> bool:
    return period is not None and Measure("sa", period, measure.damping).is_same(measure)


# A row for each site.


def _by_site(table: SiteTable, first: Line, choices: Choices) -> Curve:
    """As OpenQuake and the USGS's nshmp-haz write it."""
    levels = {k: name.removeprefix("poe-") for k, name in enumerate(table.names)}
    levels = {k: level for k, level in levels.items() if is_number(level)}
    if not levels:
        raise table.heading.error(
            "no column is headed by an intensity, so this is no hazard curve: export the curves."
        )
    row, *others = table.rows_of(choices.site)
    if others:
        raise others[0].line.error("this site has several rows: keep that of the curve which you need.")
    stated = Stated(unit="g", usual_component="rotd50" if table.names[:3] == ["name", "lon", "lat"] else None)
    if any(name.startswith("poe-") for name in table.names):
        stated = labels.in_openquake_title(first, table.title)
    intensities = np.array([to_number(level) for level in levels.values()])
    values = np.array([row.number(k) for k in levels])
    stated = _with_title(stated, first, table.title, choices)
    return Curve(table.heading, intensities, values, stated, table.place(row))


def _of_new_zealand(table: SiteTable, site: Site) -> list[Curve]:
    """It has a row for each period and statistic. A row stops at its last probability above zero."""
    if not {"period", "statistic"} < set(table.names):
        raise table.heading.error("no columns are headed period and statistic: keep them as in the download.")
    found = {k: re.fullmatch(_NEW_ZEALAND, name) for k, name in enumerate(table.names)}
    levels = {k: to_number(level[1]) for k, level in found.items() if level}
    period = table.names.index("period")
    statistic = table.names.index("statistic")
    rows = table.rows_of(site, least_cells=max(period, statistic) + 1)
    if not (rows := [row for row in rows if row.cells[statistic].lower() == "mean"]):
        raise table.heading.error("no row's statistic is 'mean': write that in the rows that are to be read.")

    def curve(row: Row) -> Curve:
        measure, seconds = labels.in_code(row.cells[period])
        if measure is None:
            raise row.line.error(f"its period is {row.cells[period][:30]!r}: write PGA, or as in SA(1.0).")
        values = np.array([row.number(k) if k < len(row.cells) else 0.0 for k in levels])
        stated = Stated(measure, seconds, 0.05, "g", "probability", 1.0, usual_component="rotd50")
        return Curve(row.line, np.array(list(levels.values())), values, stated, table.place(row))

    return [curve(row) for row in rows]


# A column for each thing.


def _by_column(lines: list[Line], choices: Choices, every: bool) -> list[Curve]:
    """A column of periods parts the rows into a curve for each. The period of PGA is 0.

    Where the headings name several measures, the choices pick one, unless ``every`` one is wanted.
    """
    table = Table.of(lines)
    columns = table.value_columns()
    of_period = [k for k in columns if re.fullmatch(_PERIOD_COLUMN, table.label(k), re.I)]
    if every and len(columns) > 2 and not of_period:
        said = [labels.in_label(table.heading, table.label(k)) for k in columns]
        named = dict.fromkeys(
            (each.measure, each.period) for each in said if each.period or each.measure == "pga"
        )
        if len(named) > 1:
            return [
                _in_columns(table, columns, replace(choices, measure=name, period=T)) for name, T in named
            ]
    if len(columns) < 3 or len(of_period) != 1:
        return [_in_columns(table, columns, choices)]
    whole = _in_columns(table, [k for k in columns if k not in of_period], choices)
    if whole.stated.measure not in (None, "sa") or whole.stated.period:
        return [whole]  # the heading says all, so T is something else
    periods = table.column(of_period[0])
    curves = []
    for period in np.unique(periods).tolist():
        stated = whole.stated._replace(measure="sa" if period else "pga", period=period or None)
        own = periods == period
        curves.append(Curve(whole.line, whole.intensities[own], whole.values[own], stated))
    return curves


def _in_columns(table: Table, columns: list[int], choices: Choices) -> Curve:
    heading = table.heading
    if len(columns) < 2:
        raise table.error("there is one column of numbers: give two, the intensity and its annual rate.")
    said = {k: labels.in_label(heading, table.label(k)) for k in columns}
    of_values = [k for k in columns if said[k].values]
    of_intensity = [k for k in columns if not said[k].values and (said[k].measure or said[k].unit)]
    if len(columns) == 2 and len(of_values) < 2 and len(of_intensity) < 2:
        # One heading settles both columns. With none, the intensity comes first.
        swapped = of_values == columns[:1] or of_intensity == columns[1:]
        of_intensity, of_values = ([k] for k in columns[:: -1 if swapped else 1])
    if len(of_values) > 1:
        kind = choices.values or next(
            each for each in VALUES if any(said[k].values == each for k in of_values)
        )
        of_values = [k for k in of_values if said[k].values == kind]
    of_intensity, of_values = (_of_measure(each, said, choices) for each in (of_intensity, of_values))
    if len(of_intensity) != 1 or len(of_values) != 1:
        named = ", ".join(repr(table.label(k)) for k in columns) if table.labels else "no headings"
        raise heading.error(
            f"it is not clear which of the {len(columns)} columns ({named}) make the curve: choose with measure and "
            "period, or component, or keep only the intensity and its annual rate."
        )
    (x,) = of_intensity
    (y,) = of_values
    # The heading of the rates may name the measure, and that of the intensities may be a mere "Sa".
    stated = said[y]._replace(unit=said[x].unit)
    if said[x].period or not said[y].measure:
        stated = stated._replace(measure=said[x].measure, period=said[x].period, damping=said[x].damping)
    component = _agreed(heading, "component", said[x].component, said[y].component)
    title = " ".join(line.text for line in table.header)
    stated = _with_title(stated._replace(component=component), heading, title, choices)
    return Curve(heading, table.column(x), table.column(y), stated)


def _of_measure(columns: list[int], said: dict[int, Stated], choices: Choices) -> list[int]:
    if len(columns) > 1 and choices.component:
        columns = [k for k in columns if said[k].component == choices.component] or columns
    if len(columns) < 2 or not (choices.measure or choices.period):
        return columns
    wanted = Measure.of_a_motion(choices.measure or "sa", choices.period, choices.damping)
    return [k for k in columns if _is_of(said[k], wanted)]


# What the file states, and what the caller does.


def _with_title(stated: Stated, line: Line, title: str, choices: Choices) -> Stated:
    named = [] if stated.component or choices.component else labels.in_title(title)
    if len(named) > 1:
        raise line.error(
            f"the title names {' and '.join(map(repr, named))}: say which it is, with component."
        )
    return stated._replace(usual_component=named[0]) if named else stated


def _agreed(line: Line, name: str, stated: str | None, given: str | None) -> str | None:
    if stated and given and stated != given:
        raise line.error(f"the file has {name}={stated!r}, not {given!r}: leave {name} out.")
    return stated or given


def _measure(line: Line, stated: Stated, choices: Choices) -> Measure:
    name = _agreed(line, "measure", stated.measure, choices.measure) or ("sa" if choices.period else None)
    if name is None:
        raise line.error("the file does not name its intensity: give measure='pga', or the period of its Sa.")
    period = stated.period if choices.period is None else choices.period
    if name == "sa" and period is None:
        raise line.error("the file does not say at which period its Sa is: give period, in seconds.")
    if name != "pga" and stated.damping not in (None, choices.damping):
        raise line.error(f"the file's Sa is for a damping of {stated.damping:g}: give that as damping.")
    measure = Measure.of_a_motion(name, period, choices.damping)
    if name == "sa" and stated.period and not _is_period(stated.period, measure):
        raise line.error(f"the file's Sa is at {stated.period:g} s, not {period} s: leave period out.")
    return measure


def _rates(line: Line, numbers: Array, stated: Stated, choices: Choices) -> Array:
    given = None if choices.values is None else one_of("values", choices.values, VALUES)
    years = None if choices.years is None else positive("years", choices.years)
    kind = _agreed(line, "values", stated.values, given) or ("probability" if years else None)
    if kind is None:
        raise line.error(
            "the file does not say what its values are: give values='rate' (per year), values='return_period', "
            "or values='probability' with its years."
        )
    if kind != "probability" and years:
        raise line.error(
            f"years is for probabilities, and the values are of the kind {kind!r}: leave it out."
        )
    if numbers.min(initial=0.0) < 0:
        raise line.error(
            f"one of the values is {numbers.min():g}: give them as they are, not their logarithms."
        )
    numbers = numbers / 100 if stated.percent else numbers
    with np.errstate(divide="ignore", over="ignore"):
        if kind != "probability":
            return numbers if kind == "rate" else 1 / numbers
        if stated.years and years not in (None, stated.years):
            raise line.error(
                f"the probabilities are for {stated.years:g} years, not {years:g}: leave years out."
            )
        if not (years := stated.years or years):
            raise line.error("the file does not say in how many years its probabilities are: give years.")
        if numbers.max() > 1:
            raise line.error(f"a probability is {numbers.max():g}: divide by 100, or put % in the heading.")
        return -np.log1p(-numbers) / years


# The JSON of the USGS's hazard service.


def usgs_curves(lines: list[Line]) -> list[Curve]:
    """The total of all sources, for each measure that is an acceleration."""
    file = lines[0]._replace(number=0)
    try:
        document = json.loads("\n".join(line.text for line in lines))
    except (ValueError, RecursionError):
        raise file.error("this JSON is damaged or cut short: download it again.") from None
    try:
        curves = _usgs_totals(file, document)
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError):
        curves = []
    if not curves:
        raise file.error(
            "this JSON has no total curve of PGA or Sa under response.hazardCurves: give the answer of the USGS's "
            "service for hazard curves, or export the curve as CSV."
        )
    if not all(np.isfinite([*each.intensities, *each.values]).all() for each in curves):
        raise file.error("a curve holds a value that is not a number: download it again.")
    return curves


def _usgs_totals(file: Line, document: Any) -> list[Curve]:
    # With maxdir, the service scales Sa to the strongest direction, but leaves PGA as it is.
    request = document.get("request", {})
    is_strongest = request.get("maxdir")
    place = None
    if {"longitude", "latitude"} <= set(request):
        place = Place("", float(request["longitude"]), float(request["latitude"]), request.get("vs30"))
    curves = []
    for entry in document["response"]["hazardCurves"]:
        # SA0P75 is Sa at 0.75 s.
        measure, period = in_code(re.sub(r"SA(\d+)P(\d+)", r"SA(\1.\2)", entry["imt"]["value"]))
        stated = Stated(measure, period, 0.05, "g", "rate", usual_component="rotd50")
        if is_strongest and measure == "sa":
            stated = stated._replace(component="rotd100")
        for part in entry["data"]:
            if measure and part["component"] == "Total":
                intensities, rates = np.array([part["values"]["xs"], part["values"]["ys"]], dtype=float)
                curves.append(Curve(file, intensities.reshape(-1), rates.reshape(-1), stated, place))
    return curves
