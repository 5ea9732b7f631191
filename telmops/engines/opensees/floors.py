"""Which way is up in a model, and where its floors are."""

from __future__ import annotations

import contextlib
import itertools
import math
import re
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from telmops.engines.opensees import survey
from telmops.errors import InputError
from telmops.helpers.arguments import whole
from telmops.model.constraints import expansions, ties_in_force
from telmops.model.model import Model
from telmops.model.springs import springs

# Coordinates that differ by less than this share of the model's size are the same.
_SAME = 1e-4
# A mass below this share of the greatest is only there to keep the mass matrix regular.
_TOKEN = 1e-4
# A level with no beams is a cut in the columns if its mass is below this share of those above and below it.
_LIGHT_IN_STICK, _LIGHT_IN_FRAME = 0.1, 0.5
# A lesser level within this share of a typical storey from a floor is part of it, as a panel zone's edges are.
_NEAR = 0.25
_BEARINGS = re.compile("bearing|pendulum|LeadRubberX|ElastomericX|HDR", re.IGNORECASE)
_MEND = "name the storeys yourself, as in Largest(Drift(top=2, bottom=1, dof=1, height=3.0), ...)"


class Floor(NamedTuple):
    level: float  # along the up axis; NaN for springs with no length
    nodes: tuple[int, ...]


class Geometry:
    """A model's geometry, as shaking along one dof sees it. Nodes that nothing is joined to are left out."""

    def __init__(self, model: Model, dof: int) -> None:
        layout = model.layout
        self.model, self.dof = model, whole("dof", dof)
        if layout.is_rotation(self.dof):
            raise InputError(f"dof is {dof}, which is no translation: use 1 to {layout.dimensions}.")
        self.elements = layout.element_nodes
        self.ties = ties_in_force(model)
        joined = set(itertools.chain(*self.elements.values(), *layout.tied_nodes))
        nodes = sorted(node for node in joined if layout.dof_counts[node] >= self.dof)
        self.points = {node: np.zeros(layout.dimensions) for node in nodes}
        for node, point in self.points.items():
            point[: len(layout.coordinates[node])] = layout.coordinates[node]
        self.tolerance = _SAME * float(np.ptp(list(self.points.values()), axis=0).max()) if nodes else 0.0
        every = expansions(model)
        self.moves = {node: every[node, self.dof] for node in nodes}
        self.supports = {node for node in nodes if not self.moves[node]}
        if not self.supports:
            raise self.no_floors(f"no node is fixed in dof {dof}")
        lumped, free = survey.lumped_masses(model), [node for node in nodes if self.moves[node]]
        token = _TOKEN * max((lumped.get((node, self.dof), 0.0) for node in free), default=0.0)
        # With the elements' own mass, and without it.
        self.masses = {n: m for n in free if (m := lumped.get((n, self.dof), 0.0)) > token}
        self.nodal = {n: m for n in free if (m := layout.nodal_masses.get((n, self.dof), 0.0)) > token}
        if not self.masses:
            raise InputError(
                f"{model.source} has no free mass in dof {dof}, so it has no floors that sway that way: "
                "choose another dof, or give the floors mass."
            )

    def no_floors(self, cause: str) -> InputError:
        return InputError(f"The floors of {self.model.source} cannot be found, because {cause}: {_MEND}.")

    def extent(self, nodes: Iterable[int]) -> np.ndarray:
        """Along each axis. It is exactly zero where they lie level."""
        points = [self.points[node] for node in nodes if node in self.points]
        sizes = np.ptp(points or np.zeros((1, self.model.layout.dimensions)), axis=0)
        return np.where(sizes > self.tolerance, sizes, 0.0)

    def bearing_nodes(self) -> set[int]:
        """The ends of OpenSees' own isolators."""
        tags = [each.args[1] for each in self.model.named("element") if _BEARINGS.search(each.kind)]
        return {node for tag in tags for node in self.elements.get(tag, ())}


def up_axis(model: Model, dof: int) -> int | None:
    """From 1. It is None for a model of springs with no length."""
    return _up_axis(Geometry(model, dof))


def up_direction(model: Model) -> int | None:
    """For shaking. A model in space may have Y or Z up; without a sign of which, the last axis is taken."""
    dimensions = model.layout.dimensions
    for dof in (1, 2, 3) if dimensions == 3 else ():
        with contextlib.suppress(InputError):
            return up_axis(model, dof) or dimensions
    return dimensions if dimensions > 1 else None


def floors(model: Model, dof: int) -> list[Floor]:
    """From the supports' level upwards. A slab on isolators with no length is a second floor at that level."""
    geometry = Geometry(model, dof)
    axis = _up_axis(geometry)
    return _along_chain(geometry) if axis is None else _by_level(geometry, axis - 1)


def _up_axis(geometry: Geometry) -> int | None:
    """The axis along which the mass lies beyond the supports. The static loads settle a tie."""
    points, dof, total = geometry.points, geometry.dof, sum(geometry.masses.values())
    extent = geometry.extent(points)

    def share_above(axis: int, level: float) -> float:
        above = (m for node, m in geometry.masses.items() if points[node][axis] > level + geometry.tolerance)
        return round(sum(above) / total, 2)

    def evidence(axis: int) -> tuple[float, ...]:
        held = [points[node][axis] for node in geometry.supports]
        loads = [each.args[axis + 1 :][:1] for each in geometry.model.named("load")]
        weight = -sum(value for load in loads for value in load if not isinstance(value, str))
        beyond = share_above(axis, max(held))
        return (
            beyond > 0.5,
            share_above(axis, min(held)) > 0,
            max(weight, 0),
            beyond,
            axis != dof - 1,
            extent[axis],
        )

    axis = max(range(len(extent)), key=evidence)
    clear, raised, *_ = evidence(axis)
    # Springs with no length may still lie apart in plan, under a diaphragm.
    if not any(geometry.extent(nodes).any() for nodes in geometry.elements.values()):
        in_plan = any(
            tie.command.name == "rigidDiaphragm" and tie.command.args[0] != axis + 1 for tie in geometry.ties
        )
        if in_plan or not clear:
            return None
    if not raised:
        raise geometry.no_floors("none of its mass lies above its supports")
    if axis == dof - 1 and np.count_nonzero(extent) > 1:
        raise InputError(
            f"dof {dof} is not across the height of {geometry.model.source}, which rises along that axis: "
            f"choose a horizontal dof, or {_MEND}."
        )
    return axis + 1


# Models with a height.


class _Level(NamedTuple):
    height: float
    nodes: tuple[int, ...]
    mass: float
    nodal_mass: float
    span: float  # the length of the beams, slabs and ties that lie in it
    on_column: bool


def _levels(geometry: Geometry, axis: int) -> list[_Level]:
    points, groups = geometry.points, list[list[int]]()
    for node in sorted(points, key=lambda node: points[node][axis]):
        if not groups or points[node][axis] - points[groups[-1][0]][axis] > geometry.tolerance:
            groups.append([])
        groups[-1].append(node)
    place = {node: k for k, group in enumerate(groups) for node in group}
    spans, on_column = np.zeros(len(groups)), set()
    for member in (*geometry.elements.values(), *geometry.model.layout.tied_nodes):
        nodes = [node for node in member if node in points]
        if len({place[node] for node in nodes}) == 1 and any(geometry.moves[node] for node in nodes):
            spans[place[nodes[0]]] += np.linalg.norm(geometry.extent(nodes))
        for pair in itertools.combinations(nodes, 2):
            if np.flatnonzero(geometry.extent(pair)).tolist() == [axis]:
                on_column.add(max(place[node] for node in pair))
    return [
        _Level(
            height=float(points[group[0]][axis]),
            nodes=tuple(sorted(group)),
            mass=sum(geometry.masses.get(node, 0.0) for node in group),
            nodal_mass=sum(geometry.nodal.get(node, 0.0) for node in group),
            span=float(spans[k]),
            on_column=k in on_column,
        )
        for k, group in enumerate(groups)
    ]


def _by_level(geometry: Geometry, axis: int) -> list[Floor]:
    levels = _levels(geometry, axis)
    held = [level for level in levels if geometry.supports.intersection(level.nodes)]
    found = _floor_levels([level for level in levels if level.height > held[0].height], held[0].height)
    if not found:
        raise geometry.no_floors("no level above its supports has beams or a nodal mass")
    if held[-1].height > found[-1].height:
        raise geometry.no_floors("its mass lies between its supports, as a beam's does")
    base = [level for level in held if level.height < found[0].height][-1]
    upper = [Floor(level.height, level.nodes) for level in found]
    slab = tuple(node for node in base.nodes if node not in geometry.supports)
    if base.nodal_mass or (base.span and base.mass) or geometry.bearing_nodes().intersection(slab):
        supports = tuple(node for node in base.nodes if node in geometry.supports)
        return [Floor(base.height, supports), Floor(base.height, slab), *upper]
    return [Floor(base.height, base.nodes), *upper]


def _floor_levels(levels: list[_Level], ground: float) -> list[_Level]:
    """Those with beams, and those where a column carries a floor's mass."""
    widest = max(level.span for level in levels)
    light = _LIGHT_IN_FRAME if widest else _LIGHT_IN_STICK

    def is_floor(k: int) -> bool:
        level = levels[k]
        if level.span and (level.nodal_mass or level.span >= widest / 2):
            return True
        if level.span and level.mass >= _LIGHT_IN_STICK * max(each.mass for each in levels):
            return True
        below = max((each.mass for each in levels[:k]), default=0.0)
        above = max((each.mass for each in levels[k + 1 :]), default=0.0)
        # Below the first floor there is no mass to compare with.
        beside = min(above, below) if below >= light * above else above
        return level.on_column and level.nodal_mass > 0 and level.nodal_mass >= light * beside

    found = [level for k, level in enumerate(levels) if is_floor(k)]
    return _merged(found or [level for level in levels if level.nodal_mass], ground)


def _merged(levels: list[_Level], ground: float) -> list[_Level]:
    """Without the lesser levels that lie close to a floor."""
    if not levels:
        return []
    gaps = np.sort(np.diff([ground, *(level.height for level in levels)]))
    typical = gaps[np.searchsorted(np.cumsum(gaps), gaps.sum() / 2)]

    def belongs_to(level: _Level, floor: _Level) -> bool:
        lesser = level.span < floor.span / 2 or level.mass < _LIGHT_IN_STICK * floor.mass
        return lesser and abs(level.height - floor.height) < _NEAR * typical

    kept: list[_Level] = []
    for level in sorted(levels, key=lambda level: (-level.span, -level.mass)):
        if not any(belongs_to(level, floor) for floor in kept):
            kept.append(level)
    return sorted(kept)


# Models of springs with no length.


_Body = frozenset[int]


def _bodies(geometry: Geometry) -> dict[int, _Body]:
    """For each node, those that ties make sway with it. The supports are one body."""
    body = {node: frozenset([node]) for node in geometry.points}
    body |= dict.fromkeys(geometry.supports, frozenset(geometry.supports))
    for tie in geometry.ties:
        if (tie.constrained, geometry.dof) in tie.weights and tie.retained in body:
            both = body[tie.retained] | body[tie.constrained]
            body |= dict.fromkeys(both, both)
    return body


def _along_chain(geometry: Geometry) -> list[Floor]:
    """Each floor is the next body with mass. Springs in series may have massless nodes between them."""
    body = _bodies(geometry)
    neighbours: dict[_Body, set[_Body]] = defaultdict(set)
    # A dashpot may join any floor to the ground, so it says nothing of their order.
    parts = springs(geometry.model)
    elastic = {each.tag for each in parts if not each.material.kind.startswith("Viscous")}
    dashpots = {each.tag for each in parts} - elastic
    for tag, nodes in geometry.elements.items():
        ends = {body[node] for node in nodes if node in body and tag not in dashpots}
        for end in ends:
            neighbours[end] |= ends
    chain = [body[min(geometry.supports)]]
    seen = set(chain)
    while True:
        waiting, reached = [chain[-1]], list[_Body]()
        while waiting:
            for other in neighbours[waiting.pop()] - seen:
                seen.add(other)
                (reached if other & geometry.masses.keys() else waiting).append(other)
        if len(reached) > 1:
            first, second = sorted(min(each & geometry.masses.keys()) for each in reached)[:2]
            raise geometry.no_floors(
                f"its springs branch to nodes {first} and {second}, and form no one chain"
            )
        if not reached:
            break
        chain += reached
    if len(chain) == 1:
        raise geometry.no_floors("no spring joins a mass to its supports")
    return [Floor(math.nan, tuple(sorted(each))) for each in chain]
