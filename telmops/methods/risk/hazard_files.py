"""Reading hazard curves. OpenQuake and the USGS write a row for each site; people write a column for each thing."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from telmops.helpers.arguments import Array, finite_vector, one_of, positive, whole
from telmops.helpers.tables.fields import Dialect, is_number, to_number
from telmops.helpers.tables.table import Line, Table, read_lines
from telmops.methods.intensity import Measure, Periods
from telmops.methods.risk import hazard_labels as labels
from telmops.methods.risk.hazard_labels import VALUES, Stated
from telmops.motion.units import ACCELERATION_UNITS, GRAVITY, acceleration_unit

Site: TypeAlias = int | str | Sequence[float] | None

_SAME_PLACE = 1e-3  # degrees, or about a hundred metres
_HEADER_LINES = 20
_MOST_NAMED = 4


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


class Hazard(NamedTuple):
    intensities: Array  # in g
    rates: Array
    measure: Measure


def read_hazard(path: str | os.PathLike[str], choices: Choices) -> Hazard:
    lines = read_lines(path)
    if lines[0].text.lstrip().startswith(("<", "{")):
        raise lines[0].error("this is XML or JSON: export the curve as CSV.")
    heading = next(filter(_heads_sites, lines[:_HEADER_LINES]), None)
    line, intensities, numbers, stated = (
        _by_site(lines, heading, choices) if heading else _by_column(lines, choices)
    )
    measure = _measure(line, stated, choices)
    unit = _agreed(line, "unit", stated.unit, choices.unit and acceleration_unit("unit", choices.unit)) or "g"
    rates = _rates(line, numbers, stated, choices)
    # Tools start a curve at an intensity of zero, and round a high probability to one.
    known = np.isfinite(rates) & (intensities != 0)
    return Hazard(intensities[known] * (ACCELERATION_UNITS[unit] / GRAVITY), rates[known], measure)


# A row for each site.


def _dialect(heading: Line) -> Dialect:
    return Dialect(next((each for each in "\t;|," if each in heading.text.strip()), None))


def _names(heading: Line) -> list[str]:
    names = [name.lower().lstrip("# ") for name in _dialect(heading).cells(heading.text)]
    return [{"longitude": "lon", "latitude": "lat"}.get(name, name) for name in names]


def _heads_sites(line: Line) -> bool:
    names = _names(line)
    return ({"lon", "lat"} < set(names)) or any(name[:4] == "poe-" and is_number(name[4:]) for name in names)


def _by_site(lines: list[Line], heading: Line, choices: Choices) -> tuple[Line, Array, Array, Stated]:
    dialect, names = _dialect(heading), _names(heading)
    if not {"lon", "lat"} < set(names):
        raise heading.error("no columns are headed lon and lat: keep them as OpenQuake wrote them.")
    levels = {
        k: name.removeprefix("poe-") for k, name in enumerate(names) if is_number(name.removeprefix("poe-"))
    }
    if not levels:
        raise heading.error(
            "no column is headed by an intensity, so this is no hazard curve: export the curves."
        )
    rows = [(line, dialect.cells(line.text)) for line in lines if line.number > heading.number]
    rows = [(line, cells) for line, cells in rows if not line.text.lstrip('" ').startswith("#")]
    if not rows:
        raise heading.error("no site follows this heading: check that the file is whole.")
    for line, cells in rows:
        if len(cells) != len(names):
            raise line.error(
                f"it has {len(cells)} cells, but the heading has {len(names)}: mend the wrong one."
            )
    line, cells = rows[_site(heading, rows, choices.site)]
    title = " ".join(each.text for each in lines if each.number < heading.number)
    stated = Stated(unit="g")
    if any(name.startswith("poe-") for name in names):
        stated = labels.in_openquake_title(lines[0], title)
    intensities = np.array([to_number(level) for level in levels.values()])
    return heading, intensities, np.array([_number(line, cells[k]) for k in levels]), stated


def _number(line: Line, cell: str) -> float:
    if not is_number(cell) or not np.isfinite(to_number(cell)):
        raise line.error(f"{cell[:30]!r} is not a number: correct it.")
    return to_number(cell)


def _site(heading: Line, rows: list[tuple[Line, list[str]]], site: Site) -> int:
    """Its row, from 0."""
    names = _names(heading)
    places = np.array(
        [[_number(line, cells[names.index(axis)]) for axis in ("lon", "lat")] for line, cells in rows]
    )
    naming = [k for k, name in enumerate(names) if name in ("name", "site", "custom_site_id")]
    called = [cells[naming[0]] if naming else "" for _, cells in rows]
    if site is None:
        found = list(range(len(rows)))
    elif isinstance(site, str):
        found = [k for k, name in enumerate(called) if name and name.lower() == site.strip().lower()]
    elif np.ndim(site) == 0:
        found = [k for k in range(len(rows)) if k + 1 == whole("site", site)]
    elif len(place := finite_vector("site", site)) == 2:
        found = np.flatnonzero((np.abs(places - place) <= _SAME_PLACE).all(axis=1)).tolist()
    else:
        found = []
    if len(found) == 1:
        return found[0]
    some = [
        f"{k + 1} is {called[k]} ({places[k, 0]:g}, {places[k, 1]:g})" for k in (found or range(len(rows)))
    ]
    listed = "; ".join(some[:_MOST_NAMED] + ["..."] * (len(some) > _MOST_NAMED)).replace("  ", " ")
    cause = (
        f"the file has {len(rows)} sites" if site is None else f"site={site!r} fits {len(found)} of its sites"
    )
    raise heading.error(f"{cause}: give site as a number, a name or (longitude, latitude). Site {listed}.")


# A column for each thing.


def _by_column(lines: list[Line], choices: Choices) -> tuple[Line, Array, Array, Stated]:
    table = Table.of(lines)
    heading, columns = table.heading, table.value_columns()
    if choices.site is not None:
        raise heading.error("no columns are headed lon and lat, so this file is of one site: leave site out.")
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
            "period, or keep only the intensity and its annual rate."
        )
    (x,), (y,) = of_intensity, of_values
    # The heading of the rates may name the measure, and that of the intensities may be a mere "Sa".
    stated = said[y]._replace(unit=said[x].unit)
    if said[x].period or not said[y].measure:
        stated = stated._replace(measure=said[x].measure, period=said[x].period, damping=said[x].damping)
    return heading, table.column(x), table.column(y), stated


def _of_measure(columns: list[int], said: dict[int, Stated], choices: Choices) -> list[int]:
    if len(columns) < 2 or not (choices.measure or choices.period):
        return columns
    wanted = Measure.of_a_motion(choices.measure or "sa", choices.period, choices.damping)
    return [
        k
        for k in columns
        if said[k].measure == wanted.name and (wanted.name != "sa" or _is_period(said[k].period, wanted))
    ]


def _is_period(period: float | None, measure: Measure) -> bool:
    return period is not None and Measure("sa", period, measure.damping).is_same(measure)


# What the file states, and what the caller does.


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
    if stated.damping not in (None, choices.damping):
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
    if numbers.min() < 0:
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
