"""Which way is up in a model, and which of its slabs are floors."""

from __future__ import annotations

import contextlib
import itertools
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from telmops.engines.opensees.geometry import Floor, Geometry
from telmops.errors import InputError
from telmops.model.model import Model
from telmops.model.springs import springs

# A model with a height, cut into slabs: the nodes of one level that are joined within it.
#
# A floor is one slab, and so is a cut in a column. Two towers have their own slabs, even at one level.

# A member that leans less than this, run over rise, is a column.
_MOST_LEAN = 0.3
_SOIL = re.compile("(Py|Tz)(Simple|Liq)")
_SPRINGS = re.compile("zeroLength|twoNodeLink|truss", re.IGNORECASE)


class Riser(NamedTuple):
    """The stretch of an element, or of a tie, from one level to the next."""

    top: int
    bottom: int
    kind: str
    height: float
    is_steep: bool


@dataclass(eq=False)
class Slab:
    level: float
    nodes: tuple[int, ...]
    mass: float
    nodal_mass: float
    is_held: bool  # by a support or by the soil, directly or through springs
    span: float = 0.0  # the length of the beams, plates and ties that lie in it
    down: list[Riser] = field(default_factory=list)
    up: list[Riser] = field(default_factory=list)

    @property
    def on_column(self) -> bool:
        return any(each.is_steep for each in self.down)

    @property
    def as_floor(self) -> Floor:
        return Floor(self.level, self.nodes)


def slabs(geometry: Geometry) -> dict[int, Slab]:
    """Each node's slab, from the lowest upwards."""
    members = list(_members(geometry))
    apart = _slabs(geometry, members, [])
    return _slabs(geometry, members, list(_panel_sides(geometry, apart)))


def _panel_sides(geometry: Geometry, slab_of: dict[int, Slab]) -> Iterator[tuple[int, ...]]:
    """The beams on either side of a panel zone are joined only through its edge, which stands on one column."""
    for slab in dict.fromkeys(slab_of.values()):
        heads = [riser.top for riser in slab.down if riser.is_steep]
        if heads and not geometry.extent(heads).any():
            yield tuple(riser.top for riser in slab.up if riser.is_steep)


def _slabs(
    geometry: Geometry, members: list[tuple[str, tuple[int, ...]]], also_joined: list[tuple[int, ...]]
) -> dict[int, Slab]:
    levels = _levels(geometry)
    soil = {each.tag for each in springs(geometry.model) if _SOIL.match(each.material.kind)}
    held = geometry.supports.union(*(geometry.elements[tag] for tag in soil))
    slab_of: dict[int, Slab] = {}
    for nodes in _joined_within_levels(levels, [*(nodes for _, nodes in members), *also_joined]):
        slab = Slab(
            level=levels[nodes[0]],
            nodes=nodes,
            mass=sum(geometry.masses.get(node, 0.0) for node in nodes),
            nodal_mass=sum(geometry.nodal.get(node, 0.0) for node in nodes),
            is_held=not held.isdisjoint(nodes),
        )
        slab_of |= dict.fromkeys(nodes, slab)
    for kind, nodes in members:
        if len({levels[node] for node in nodes}) == 1 and _is_beam(geometry, kind, nodes):
            slab_of[nodes[0]].span += math.hypot(*geometry.extent(nodes))
    risers = [each for kind, nodes in members for each in _risers(geometry, levels, kind, nodes)]
    for riser in sorted(risers, key=lambda riser: levels[riser.top]):
        # What hangs from a floor does not carry it.
        if (foot := slab_of[riser.bottom]).is_held or foot.down:
            slab_of[riser.top].down.append(riser)
            foot.up.append(riser)
    return slab_of


def _levels(geometry: Geometry) -> dict[int, float]:
    """Each node's, from the lowest upwards. Those that differ by round-off are the same."""
    assert geometry.up is not None
    heights = {node: float(point[geometry.up - 1]) for node, point in geometry.points.items()}
    levels = {}
    level = -math.inf
    for node in sorted(heights, key=heights.__getitem__):
        if heights[node] - level > geometry.tolerance:
            level = heights[node]
        levels[node] = level
    return levels


def _members(geometry: Geometry) -> Iterator[tuple[str, tuple[int, ...]]]:
    """The kind and the nodes of each element, and of each tie that does not merely keep a column from turning."""
    for tag, nodes in geometry.elements.items():
        is_anchored_dashpot = tag in geometry.dashpots and not geometry.supports.isdisjoint(nodes)
        if not is_anchored_dashpot and (own := tuple(node for node in nodes if node in geometry.points)):
            yield geometry.kinds.get(tag, ""), own
    free_to_sway = {(tie.retained, tie.constrained) for tie in geometry.ties}
    free_to_sway -= {
        (tie.retained, tie.constrained)
        for tie in geometry.ties
        if (tie.constrained, geometry.dof) in tie.weights
    }
    for pair in sorted(geometry.model.layout.tied_nodes):
        is_level = geometry.up is None or not geometry.extent(pair)[geometry.up - 1]
        if geometry.points.keys() >= set(pair) and (is_level or pair not in free_to_sway):
            yield "tie", pair


def _is_beam(geometry: Geometry, kind: str, nodes: Sequence[int]) -> bool:
    """A spring to a support is the soil, however long it is drawn."""
    moving = [node not in geometry.supports for node in nodes]
    return all(moving) if _SPRINGS.search(kind) else any(moving)


def _joined_within_levels(
    levels: dict[int, float], members: list[tuple[int, ...]]
) -> Iterator[tuple[int, ...]]:
    neighbours: dict[int, set[int]] = {node: set() for node in levels}
    for nodes in members:
        for node in nodes:
            neighbours[node].update(other for other in nodes if levels[other] == levels[node])
    seen: set[int] = set()
    for first in levels:
        if first in seen:
            continue
        joined = {first}
        waiting = [first]
        while waiting:
            new = neighbours[waiting.pop()] - joined
            joined |= new
            waiting += new
        seen |= joined
        yield tuple(sorted(joined))


def _risers(geometry: Geometry, levels: dict[int, float], kind: str, nodes: Sequence[int]) -> Iterator[Riser]:
    for lower, upper in itertools.pairwise(sorted({levels[node] for node in nodes})):
        feet = [node for node in nodes if levels[node] == lower]
        for top in (node for node in nodes if levels[node] == upper):
            run, bottom = min((math.dist(geometry.plan[top], geometry.plan[foot]), foot) for foot in feet)
            yield Riser(top, bottom, kind, upper - lower, run <= _MOST_LEAN * (upper - lower))


# Which way is up in a model, and which of its slabs are floors.

# A slab with no beams is a cut in a column if its mass is below this share of those above and below it.
_LIGHT_IN_STICK = 0.1
_LIGHT_IN_FRAME = 0.5
# A lesser slab within this share of a typical storey from a floor is part of it, as a panel zone's edges are.
_NEAR = 0.25
# Columns that carry no floor, such as parapets, may have this share of the mass.
_MOST_LEFT_OUT = 0.1
_SOLIDS = re.compile("quad|brick|tri31|tetra", re.IGNORECASE)


def up_axis(model: Model, dof: int) -> int | None:
    """From 1. It is None for a model of springs with no length."""
    return Geometry(model, dof).up


def up_direction(model: Model) -> int | None:
    """For shaking. A model in space may have Y or Z up; without a sign of which, the last axis is taken."""
    dimensions = model.layout.dimensions
    for dof in (1, 2, 3) if dimensions == 3 else ():
        with contextlib.suppress(InputError):
            return up_axis(model, dof) or dimensions
    return dimensions if dimensions > 1 else None


def floors(geometry: Geometry, slab_of: dict[int, Slab]) -> list[Slab]:
    """Those with beams, and those where a column carries a floor's mass, from the lowest upwards."""
    every = list(dict.fromkeys(slab_of.values()))
    _require_no_soil_mesh(geometry, every)
    towers = _Towers(slab_of, [slab for slab in every if slab.down and (slab.span or slab.nodal_mass)])
    found = [slab for slab in every if slab.down and towers.is_floor(slab) and not towers.is_buried(slab)]
    found = found or [slab for slab in every if slab.down and slab.nodal_mass]
    if not found:
        raise geometry.no_floors("no level above its supports has beams or a nodal mass")
    if any(slab.is_held and slab.level > found[-1].level for slab in every):
        raise geometry.no_floors("its mass lies between its supports, as a beam's does")
    towers = _Towers(slab_of, found)
    _require_mass_on_floors(geometry, [slab for slab in every if towers.is_left_out(slab)])
    return towers.without_lesser(ground=max(s.level for s in every if s.is_held and s.level < found[0].level))


def typical_height(heights: Sequence[float]) -> float:
    """Half of their total lies in taller ones, so that many short ones do not count."""
    rising = np.sort(heights)
    return float(rising[np.searchsorted(np.cumsum(rising), rising.sum() / 2)])


class _Towers:
    """Each slab is judged beside those that it stands on or carries, and not beside another tower's."""

    def __init__(self, slab_of: dict[int, Slab], counted: list[Slab]) -> None:
        self._slab_of = slab_of
        self._counted = counted
        every = list(dict.fromkeys(slab_of.values()))
        known = set(counted)
        self._below: dict[Slab, set[Slab]] = {}
        self._above: dict[Slab, set[Slab]] = {}
        for slab in every:
            under = {slab_of[riser.bottom] for riser in slab.down}
            self._below[slab] = (under & known).union(*(self._below[each] for each in under))
        for slab in reversed(every):
            over = {slab_of[riser.top] for riser in slab.up}
            self._above[slab] = (over & known).union(*(self._above[each] for each in over))

    def is_floor(self, slab: Slab) -> bool:
        if slab.on_column and slab.up and not any(riser.is_steep for riser in slab.up):
            return True  # the eaves of a pitched roof
        if not (slab.span or slab.nodal_mass):
            return False
        tower = {slab} | self._below[slab] | self._above[slab]
        widest = max(each.span for each in tower)
        if slab.span and (slab.nodal_mass or slab.span >= widest / 2):
            return True
        if slab.span and slab.mass >= _LIGHT_IN_STICK * max(each.mass for each in tower) > 0:
            return True
        light = _LIGHT_IN_FRAME if widest else _LIGHT_IN_STICK
        below = max((each.mass for each in self._below[slab]), default=0.0)
        above = max((each.mass for each in self._above[slab]), default=0.0)
        # Below the first floor there is no mass to compare with.
        beside = min(above, below) if below >= light * above else above
        return slab.on_column and slab.nodal_mass > 0 and slab.nodal_mass >= light * beside

    def is_buried(self, slab: Slab) -> bool:
        """Whether it is one of a pile's row of soil springs, whatever its mass."""

        def is_in_soil(each: Slab) -> bool:
            return each.is_held and not each.span and bool(each.down)

        next_ones = [self._slab_of[riser.bottom] for riser in slab.down]
        next_ones += [self._slab_of[riser.top] for riser in slab.up]
        carries = any(not each.is_held for each in self._above[slab])
        return is_in_soil(slab) and carries and any(map(is_in_soil, next_ones))

    def is_left_out(self, slab: Slab) -> bool:
        """Whether it is on a column that goes on up to no floor."""
        return slab.on_column and slab not in self._counted and not self._above[slab]

    def without_lesser(self, ground: float) -> list[Slab]:
        """Without those that lie close to a greater floor."""
        kept: set[Slab] = set()
        for slab in sorted(self._counted, key=lambda slab: (-slab.span, -slab.mass)):
            tower = self._below[slab] | self._above[slab]
            levels = sorted({ground, slab.level, *(each.level for each in tower)})
            near = _NEAR * typical_height(np.diff(levels).tolist())
            greater = [
                floor
                for floor in tower & kept
                if slab.span < floor.span / 2 or slab.mass < _LIGHT_IN_STICK * floor.mass
            ]
            if not any(abs(slab.level - floor.level) < near for floor in greater):
                kept.add(slab)
        return [slab for slab in self._counted if slab in kept]


def _require_no_soil_mesh(geometry: Geometry, every: list[Slab]) -> None:
    solid = [slab.level for slab in every if any(_SOLIDS.search(riser.kind) for riser in slab.down)]
    if solid and any(slab.on_column and slab.level > max(solid) for slab in every):
        raise geometry.no_floors("it stands on solid elements, which may be its soil or its walls")


def _require_mass_on_floors(geometry: Geometry, left_out: list[Slab]) -> None:
    """A tower with its mass in its elements has no floors, and must not be passed over."""
    if sum(slab.mass for slab in left_out) > _MOST_LEFT_OUT * sum(geometry.masses.values()):
        raise geometry.no_floors(
            f"the column up to node {left_out[-1].nodes[0]} has much of the mass, and no beams or nodal mass"
        )
