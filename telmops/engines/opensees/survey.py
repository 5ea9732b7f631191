"""What OpenSees says of a model's inertia."""

from __future__ import annotations

import functools
from typing import Any

from telmops.errors import InputError
from telmops.helpers.arguments import first_few
from telmops.model.commands import MODAL_DAMPING, Dof, replay
from telmops.model.constraints import expansions
from telmops.model.element_mass import excess_inertia
from telmops.model.model import Model
from telmops.motion.base import Direction, Pattern
from telmops.workers.loading import opensees
from telmops.workers.pool import in_worker


def accelerate_ground(ops: Any, model: Model, direction: int, acceleration: float) -> None:
    """Put the unloaded model at rest on ground with a constant acceleration."""
    for pattern in ops.getPatterns():
        ops.remove("loadPattern", pattern)
    tag = model.free_tag("timeSeries", "pattern")
    ops.remove("timeSeries", tag)
    ops.timeSeries("Constant", tag, "-factor", acceleration)
    ops.pattern("UniformExcitation", tag, direction, "-accel", tag)
    ops.reset()  # applies the loads


def _measure_inertia(model: Model, direction: int) -> dict[Dof, float]:
    ops = opensees()
    excess = excess_inertia(model.commands, model.layout, direction) if model.misshaken else {}
    replay(ops, [each for each in model.commands if each.name not in ("analyze", "eigen", *MODAL_DAMPING)])
    reactions = []
    for acceleration in (1.0, 0.0):
        accelerate_ground(ops, model, direction, acceleration)
        ops.reactions("-dynamic")
        reactions.append({dof: ops.nodeReaction(*dof) for dof in model.layout.dofs()})
    loads = {dof: reactions[0][dof] - reactions[1][dof] - excess.get(dof, 0.0) for dof in reactions[0]}
    return {dof: load for dof, load in loads.items() if load}


@functools.lru_cache(maxsize=64)
def inertia(model: Model, direction: Direction) -> dict[Dof, float]:
    """The load on each dof is minus this times the ground's acceleration, or the force. Element mass counts too."""
    if isinstance(direction, Pattern):
        return {(node, dof): -weight for node, dof, weight in direction.loads}
    return in_worker(_measure_inertia, model, direction)


def main_axis(direction: Direction) -> int:
    """Of forces, the dof that has most of them."""
    if not isinstance(direction, Pattern):
        return direction
    return max(
        range(1, 7), key=lambda axis: sum(abs(weight) for _, dof, weight in direction.loads if dof == axis)
    )


def as_acceleration(model: Model, direction: Direction) -> float:
    """For judging sizes: the ground's acceleration that loads the model about as much as a unit of the input does."""
    if not isinstance(direction, Pattern):
        return 1.0
    return sum(abs(weight) for *_, weight in direction.loads) / moving_mass(model, direction)


def moving_mass(model: Model, direction: Direction) -> float:
    """The mass, or the moment of inertia, that shaking in a direction sets in motion."""
    if isinstance(direction, Pattern):
        # A moment or a vertical force may move the masses in another direction than its own.
        axes = main_axis(direction), *range(1, max(model.layout.dof_counts.values()) + 1)
        return next((mass for axis in axes if (mass := moving_mass(model, axis)) > 0), 0.0)
    moves = expansions(model)
    loads = inertia(model, direction).items()
    return sum(load * model.layout.rigid_motion(dof, direction) for dof, load in loads if moves[dof])


def _require_free(model: Model, pattern: Pattern) -> None:
    counts, moves = model.layout.dof_counts, expansions(model)
    for node, dof, _ in pattern.loads:
        if node not in counts:
            raise InputError(
                f"Forces names node {node}, which {model.source} lacks: use {first_few(counts)}."
            )
        if dof > counts[node]:
            raise InputError(
                f"Forces names dof {dof} of node {node}, which has none: use 1 to {counts[node]}."
            )
        if not moves[node, dof]:
            raise InputError(
                f"Node {node}, dof {dof} is fixed, so a force there moves nothing: put Forces on free dofs."
            )
    if moving_mass(model, pattern) <= 0:
        raise InputError(f"{model.source} has no free mass, so it cannot vibrate: give its nodes mass.")


def require_moving_mass(model: Model, direction: Direction) -> None:
    if isinstance(direction, Pattern):
        _require_free(model, direction)
        return
    most = max(model.layout.dof_counts.values())
    if direction > most:
        raise InputError(f"{model.source} has no direction {direction}: shake a direction from 1 to {most}.")
    if moving_mass(model, direction) <= 0:
        raise InputError(
            f"{model.source} has no free mass in direction {direction}, so shaking there does nothing: "
            "give the nodes mass in that direction, or shake another."
        )


def lumped_masses(model: Model) -> dict[Dof, float]:
    """The mass that each dof carries, with its share of the elements' own."""
    masses = dict(model.layout.nodal_masses)
    for direction in range(1, model.layout.dimensions + 1):
        masses |= {dof: mass for dof, mass in inertia(model, direction).items() if dof[1] == direction}
    return masses
