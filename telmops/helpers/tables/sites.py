"""Tables of hazard programs, which write a row for each site and a column for each intensity or period."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from telmops.helpers.arguments import finite_vector, whole
from telmops.helpers.tables.fields import Dialect, is_number, to_number, without_comment
from telmops.helpers.tables.table import Line

Site: TypeAlias = int | str | Sequence[float] | None

_SAME_PLACE = 1e-3  # degrees, or about a hundred metres
_HEADER_LINES = 20
_MOST_NAMED = 4
_NAMING = ("name", "site", "custom_site_id")


class Row(NamedTuple):
    line: Line
    cells: list[str]

    def number(self, column: int) -> float:
        cell = self.cells[column]
        if not is_number(cell) or not np.isfinite(to_number(cell)):
            raise self.line.error(f"{cell[:30]!r} is not a number: correct it.")
        return to_number(cell)


class Place(NamedTuple):
    name: str
    lon: float
    lat: float
    vs30: float | None  # the same place on another soil is another site

    def __str__(self) -> str:
        soil = "" if self.vs30 is None else f" with a Vs30 of {self.vs30:g}"
        return f"{self.name} ({self.lon:g}, {self.lat:g}){soil}".strip()

    def differs_from(self, other: Place) -> bool:
        is_apart = max(abs(self.lon - other.lon), abs(self.lat - other.lat)) > _SAME_PLACE
        return is_apart or (None not in (self.vs30, other.vs30) and self.vs30 != other.vs30)


@dataclass(frozen=True)
class SiteTable:
    title: str  # all that stands above the heading
    heading: Line
    names: list[str]  # of the columns, in lower case
    rows: list[Row]

    @classmethod
    def find(cls, lines: Sequence[Line]) -> SiteTable | None:
        """None if no line heads such a table."""
        heading = next(filter(_heads_sites, lines[:_HEADER_LINES]), None)
        if heading is None:
            return None
        dialect, names = _dialect(heading), _names(heading)
        if not {"lon", "lat"} < set(names):
            raise heading.error("no columns are headed lon and lat: keep them as OpenQuake wrote them.")
        below = [line for line in lines if line.number > heading.number]
        rows = [Row(each, dialect.cells(each.text)) for each in below if not _is_comment(each)]
        title = " ".join(line.text for line in lines if line.number < heading.number)
        if re.search(r"kind ?= ?['\"]*std", title):
            raise lines[0].error(
                "these are standard deviations over a logic tree: give the mean, or a quantile."
            )
        return cls(title, heading, names, rows)

    def rows_of(self, site: Site, *, least_cells: int | None = None) -> list[Row]:
        """Those of one site. Each row of the table needs a cell for every column, or else ``least_cells``."""
        if not self.rows:
            raise self.heading.error("no site follows this heading: check that the file is whole.")
        for line, cells in self.rows:
            if not (least_cells or len(self.names)) <= len(cells) <= len(self.names):
                raise line.error(
                    f"it has {len(cells)} cells, but the heading has {len(self.names)}: mend the wrong one."
                )
        places = [self.place(row) for row in self.rows]
        if "period" not in self.names:
            return [self.rows[self._chosen(places, site)]]
        # A site then has a row for each period.
        different = list(dict.fromkeys(places))
        chosen = different[self._chosen(different, site)]
        return [row for row, place in zip(self.rows, places, strict=True) if place == chosen]

    def place(self, row: Row) -> Place:
        cells = dict(zip(self.names, row.cells, strict=False))
        if not {"lon", "lat"} <= set(cells):
            raise row.line.error("its lon or lat is missing: fill it in.")
        name = next((cells[each] for each in cells if each in _NAMING), "")
        lon, lat = (row.number(self.names.index(axis)) for axis in ("lon", "lat"))
        return Place(name, lon, lat, row.number(self.names.index("vs30")) if "vs30" in cells else None)

    def _chosen(self, places: list[Place], site: Site) -> int:
        """Its number, from 0."""
        if site is None:
            found = list(range(len(places)))
        elif isinstance(site, str):
            found = [k for k, each in enumerate(places) if each.name.lower() == site.strip().lower() != ""]
        elif np.ndim(site) == 0:
            found = [k for k in range(len(places)) if k + 1 == whole("site", site)]
        elif len(place := finite_vector("site", site)) == 2:
            distances = np.abs([(each.lon, each.lat) for each in places] - place).max(axis=1)
            found = np.flatnonzero(distances <= _SAME_PLACE).tolist()
        else:
            found = []
        if len(found) == 1:
            return found[0]
        some = [f"{k + 1} is {places[k]}" for k in (found or range(len(places)))]
        listed = "; ".join(some[:_MOST_NAMED] + ["..."] * (len(some) > _MOST_NAMED))
        cause = f"site={site!r} fits {len(found)} of its sites"
        if site is None:
            cause = f"the file has {len(places)} sites"
        raise self.heading.error(
            f"{cause}: give site as a number, a name or (longitude, latitude). Site {listed}."
        )


def _is_comment(line: Line) -> bool:
    return not without_comment(line.text).strip('" \t')


def _dialect(heading: Line) -> Dialect:
    return Dialect(next((each for each in "\t;|," if each in heading.text.strip()), None))


def _names(heading: Line) -> list[str]:
    names = [name.lower().lstrip("# ") for name in _dialect(heading).cells(heading.text)]
    return [{"longitude": "lon", "latitude": "lat"}.get(name, name) for name in names]


def _heads_sites(line: Line) -> bool:
    names = _names(line)
    return ({"lon", "lat"} < set(names)) or any(name[:4] == "poe-" and is_number(name[4:]) for name in names)
