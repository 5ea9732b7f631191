"""A model's nodes, masses and supports, as shaking along one dof sees them."""

from __future__ import annotations

import functools
import itertools
import math
import re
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
# Words in the names of OpenSees' bearing elements.
BEARINGS = re.compile("bearing|pendulum|TFP|MultiFP|LeadRubber|Elastomeric|HDR|multipleShear", re.IGNORECASE)
_MEND = "name the storeys yourself, as in Largest(Drift(top=2, bottom=1, dof=1, height=3.0), ...)"


class Floor(NamedTuple):
    level: float  # along the up axis; NaN for springs with no length
    nodes: tuple[int, ...]


class Line(NamedTuple):
    """A column or a wall's edge, from the floor that it carries down to the next floor or the ground."""

    top: int
    bottom: int
    upper: Floor
    lower: Floor


class Geometry:
    """Nodes that nothing is joined to are left out."""

    def __init__(self, model: Model, dof: int) -> None:
        layout = model.layout
        self.model = model
        self.dof = whole("dof", dof)
        if layout.is_rotation(self.dof):
            raise InputError(f"dof is {dof}, which is no translation: use 1 to {layout.dimensions}.")
        self.elements = layout.element_nodes
        self.kinds = {each.args[1]: each.kind for each in model.named("element")}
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
        lumped = survey.lumped_masses(model)
        free = [node for node in nodes if self.moves[node]]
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

    @functools.cached_property
    def bearing_nodes(self) -> set[int]:
        """The ends of OpenSees' own isolators."""
        tags = [tag for tag, kind in self.kinds.items() if BEARINGS.search(kind)]
        return {node for tag in tags for node in self.elements.get(tag, ())}

    @functools.cached_property
    def dashpots(self) -> set[int]:
        """The elements that are nothing else. One may join any floor to the ground, so it holds nothing up."""
        parts = springs(self.model)
        elastic = {each.tag for each in parts if not each.material.kind.startswith("Viscous")}
        return {each.tag for each in parts} - elastic

    @functools.cached_property
    def up(self) -> int | None:
        """The vertical axis, from 1. It is None for a model of springs with no length."""
        return _up_axis(self)

    @functools.cached_property
    def plan(self) -> dict[int, np.ndarray]:
        """Where each node lies, seen from above."""
        vertical = [] if self.up is None else [self.up - 1]
        return {node: np.delete(point, vertical) for node, point in self.points.items()}

    def offset(self, node: int, place: np.ndarray) -> int:
        """From a place in `plan`, in units of the tolerance, so that round-off decides nothing."""
        return round(math.dist(self.plan[node], place) / (self.tolerance or 1.0))


def _up_axis(geometry: Geometry) -> int | None:
    """The axis along which the mass lies beyond the supports. The static loads settle a tie."""
    points = geometry.points
    dof = geometry.dof
    total = sum(geometry.masses.values())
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
