"""What OpenSees says of a model at rest: its inertia and its periods."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np

from telmops.arguments import Array
from telmops.model.commands import Dof, replay
from telmops.model.constraints import expansions
from telmops.model.model import Model
from telmops.workers.loading import opensees
from telmops.workers.pool import WorkerError, in_worker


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
    replay(ops, [command for command in model.commands if command.name not in ("analyze", "eigen", "modalDamping")])
    reactions = []
    for acceleration in (1.0, 0.0):
        accelerate_ground(ops, model, direction, acceleration)
        ops.reactions("-dynamic")
        reactions.append({dof: ops.nodeReaction(*dof) for dof in model.layout.dofs()})
    return {dof: load for dof in reactions[0] if (load := reactions[0][dof] - reactions[1][dof])}


@functools.lru_cache(maxsize=64)
def inertia(model: Model, direction: int) -> dict[Dof, float]:
    """The load on each dof is minus this times the ground's acceleration. Element mass counts too."""
    return in_worker(_measure_inertia, model, direction)


def moving_mass(model: Model, direction: int) -> float:
    """The mass, or the moment of inertia, that shaking in a direction sets in motion."""
    moves = expansions(model)
    loads = inertia(model, direction).items()
    return sum(load * model.layout.rigid_motion(dof, direction) for dof, load in loads if moves[dof])


def _eigenvalues(model: Model, count: int, solver: str) -> list[float]:
    ops = opensees()
    replay(ops, model.commands)
    ops.wipeAnalysis()
    for name in ("constraints", "numberer"):
        model.settings[name].issue(ops)
    return ops.eigen(solver, count)


@functools.lru_cache(maxsize=16)
def natural_frequencies(model: Model, most: int = 10) -> Array:
    """The lowest modes under the static loads, in rad/s. Empty if OpenSees finds none."""
    moves = expansions(model)
    directions = range(1, model.layout.dimensions + 1)
    with_mass = {free for each in directions for dof in inertia(model, each) for free in moves[dof]}
    equations = len({free for terms in moves.values() for free in terms})
    count = min(most, len(with_mass))
    # ARPACK needs more dofs with mass than it is asked modes; the dense solver is slow on large models.
    attempts = [(count, "-fullGenLapack")] if equations <= 300 else [(max(1, count // 2), "-genBandArpack")]
    for number, solver in [*attempts, (1, "-genBandArpack")]:
        try:
            squares = np.atleast_1d(in_worker(_eigenvalues, model, number, solver))
        except WorkerError:
            continue
        if len(found := np.sqrt(squares[(squares > 0) & (squares < 1e30)])):
            return np.sort(found)
    return np.empty(0)
