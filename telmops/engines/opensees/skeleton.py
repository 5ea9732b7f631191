"""A model's `Skeleton`, from its modes and its floors. It costs no run."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from telmops.engines.opensees import column_lines, survey
from telmops.engines.opensees.geometry import Floor, Geometry
from telmops.engines.opensees.modes import modes
from telmops.errors import InputError
from telmops.helpers.arguments import Array
from telmops.interface.skeleton import Skeleton
from telmops.model.commands import Dof
from telmops.model.constraints import expansions
from telmops.model.model import Model
from telmops.model.reductions import is_reduced
from telmops.model.responses import Reading, Response, Terms
from telmops.motion.base import Direction

# These bound the guide's cost. In a taller building, a spring spans several storeys.
_MOST_MODES = 20
_MOST_STOREYS = {1: 20, 2: 20, 3: 8}  # by the model's dimensions
# Shares of a direction's mass: below the first a mode is not shaken, and above the second it is always kept.
_UNSHAKEN = 1e-6
_MAIN = 0.2
_FASTEST = 1.5  # ω dt of the other modes that are kept: four steps to a period
_TOKEN = 1e-6  # of the greatest weight in a modal coordinate


@dataclass(frozen=True)
class ModalCoordinate(Response):
    weights: tuple[tuple[Dof, float], ...]

    def terms(self, model: Model) -> Terms:
        nodes = model.layout.coordinates  # a drawn structure may lack some of the median's
        return {Reading("displacement", *dof): weight for dof, weight in self.weights if dof[0] in nodes}

    def unit(self, model: Model) -> str:
        return model.length_unit

    @property
    def label(self) -> str:
        return "modal coordinate"


def skeleton(
    model: Model, directions: Sequence[Direction], dt: float, limited: Sequence[Response] = ()
) -> tuple[Skeleton, list[Response]] | None:
    """With the responses that measure its modal coordinates. None if no mode is shaken."""
    frequencies, shapes, _, _ = modes(model)
    moves = expansions(model)
    if not len(frequencies):
        return None
    lumped = survey.lumped_masses(model)
    masses = np.array([lumped.get(dof, 0.0) if terms else 0.0 for dof, terms in moves.items()])
    loads = np.array([[survey.inertia(model, each).get(dof, 0.0) for each in directions] for dof in moves])
    moving = np.array([survey.moving_mass(model, each) for each in directions])

    sizes = [survey.as_acceleration(model, each) for each in directions]
    shares = ((shapes @ loads / sizes) ** 2 / moving).max(axis=1) / np.maximum(shapes**2 @ masses, 1e-300)
    useful = np.flatnonzero((shares > _MAIN) | ((shares > _UNSHAKEN) & (frequencies * dt < _FASTEST)))
    kept = np.sort(useful[np.argsort(-(shares / frequencies**4)[useful], kind="stable")[:_MOST_MODES]])
    if not len(kept):
        return None
    # Under lumped masses the modes may be oblique. Each gets the whole mass, so that q is of a displacement's size.
    masses = masses / moving[0]
    loads = loads / moving[0]
    shapes = np.linalg.inv(np.linalg.cholesky(shapes[kept] * masses @ shapes[kept].T)) @ shapes[kept]

    coordinates: list[Response] = []
    for weights in shapes * masses:
        counted = np.abs(weights) > _TOKEN * np.abs(weights).max()
        pairs = zip(itertools.compress(moves, counted), weights[counted].tolist(), strict=True)
        coordinates.append(ModalCoordinate(tuple(pairs)))
    by_dof = dict(zip(moves, shapes.T, strict=True))
    lines = list(_drift_lines(model, by_dof))
    none = np.empty((0, len(kept)))
    drifts = np.concatenate([none, *lines])
    bendings = np.concatenate([none, *(np.diff(x, axis=0) for x in lines)])
    in_modes = [
        sum(weight * by_dof[node, dof] for (_, node, dof, _), weight in terms.items())
        for terms in (each.terms(model) for each in limited if not is_reduced(each))
        if all(reading.kind == "displacement" for reading in terms)
    ]
    return Skeleton(
        frequencies[kept], shapes @ loads, drifts, bendings, np.vstack([none, *in_modes])
    ), coordinates


def _drift_lines(model: Model, shapes: dict[Dof, Array]) -> Iterator[Array]:
    """``(storeys, modes)`` for each direction and tower that has floors: at both edges if the floors can twist."""
    for dof, up, levels in _towers(model):
        evenly = np.linspace(0, len(levels) - 1, _MOST_STOREYS[model.layout.dimensions] + 1)
        levels = [levels[k] for k in np.unique(evenly.round().astype(int))]
        heights = np.nan_to_num(np.diff([floor.level for floor in levels]))
        heights = np.where(heights > 0, heights, heights.max() or 1.0)
        across = [axis for axis in range(model.layout.dimensions) if axis + 1 not in (dof, up)]
        plans = [_plan(model, floor, across) for floor in levels]
        widest = np.argmax(np.ptp(np.concatenate(plans), axis=0))
        offsets = [plan[:, widest] for plan in plans]
        sways = [np.array([shapes[node, dof] for node in floor.nodes]) for floor in levels]
        for edge in (np.min, np.max) if any(map(np.ptp, offsets)) else (np.min,):
            drifts = [
                _sway_at(edge(offsets[k]), offsets[k], sways[k])
                - _sway_at(edge(offsets[k]), offsets[k - 1], sways[k - 1])
                for k in range(1, len(levels))
            ]
            yield np.array(drifts) / heights[:, None]


def _towers(model: Model) -> Iterator[tuple[int, int | None, list[Floor]]]:
    """A direction, the up axis, and a tower's floors from the bottom. A podium goes with its tallest tower."""
    for dof in range(1, model.layout.dimensions + 1):
        try:
            geometry = Geometry(model, dof)
            stacks = [column_lines.chain_floors(geometry)] if geometry.up is None else _stacks(geometry)
        except InputError:
            continue
        yield from ((dof, geometry.up, each) for each in stacks)


def _stacks(geometry: Geometry) -> list[list[Floor]]:
    feet: dict[Floor, list[Floor]] = defaultdict(list)
    for line in itertools.chain.from_iterable(column_lines.frame_lines(geometry)):
        feet[line.upper].append(line.lower)
    stacks = []
    carried = set(feet)
    while feet:
        stack = [max(feet)]
        while stack[0] in feet:
            under = feet.pop(stack[0])
            level = max(under).level
            nodes = {node for floor in under if floor.level == level for node in floor.nodes}
            stack.insert(0, Floor(level, tuple(sorted(nodes))))
        stacks.append(stack if stack[0] in carried else _on_its_supports(geometry, stack))
    return stacks


def _on_its_supports(geometry: Geometry, stack: list[Floor]) -> list[Floor]:
    """Isolators and foundations yield too, so they get a spring although they are no storey."""
    base = stack[0]
    slab = tuple(node for node in base.nodes if node not in geometry.supports)
    if geometry.masses.keys().isdisjoint(slab) and geometry.bearing_nodes.isdisjoint(slab):
        return stack
    supports = tuple(node for node in base.nodes if node in geometry.supports) or (min(geometry.supports),)
    return [Floor(base.level, supports), Floor(base.level, slab), *stack[1:]]


def _plan(model: Model, floor: Floor, axes: list[int]) -> Array:
    """The floor's nodes along these axes, and a column of zeros."""
    return np.array([np.pad(model.layout.coordinates[node], (0, 4))[[*axes, 3]] for node in floor.nodes])


def _sway_at(place: float, offsets: Array, sways: Array) -> Array:
    """In each mode, of the rigid floor that comes nearest to these nodes' sways."""
    levers = offsets - offsets.mean()
    twist = levers @ sways / (levers @ levers) if np.ptp(offsets) else 0.0
    return sways.mean(axis=0) + twist * (place - offsets.mean())
