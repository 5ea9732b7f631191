"""What OpenSees says of a model at rest: its inertia, periods and damping."""

from __future__ import annotations

import functools
import math
from typing import Any

import numpy as np

from telmops.arguments import Array
from telmops.errors import WorkerError
from telmops.model.commands import Command, Dof, command, replay
from telmops.model.constraints import expansions
from telmops.model.model import Model
from telmops.workers.child import heartbeat
from telmops.workers.loading import opensees
from telmops.workers.pool import in_worker

# OpenSees hands over its matrices dense.
MOST_DENSE_DOFS = 3000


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
    replay(ops, [each for each in model.commands if each.name not in ("analyze", "eigen", "modalDamping")])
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


def read_matrix(ops: Any, factors: Array, handler: Command) -> Array:
    """``m M + c C + k K`` of the model that is built, in OpenSees' numbering."""
    ops.wipeAnalysis()
    handler.issue(ops)
    ops.numberer("Plain")
    ops.system("FullGeneral")
    ops.algorithm("Linear")
    ops.integrator("GimmeMCK", *factors.tolist())
    ops.analysis("Transient")
    ops.initialize()
    heartbeat()
    entries = np.atleast_1d(ops.printA("-ret"))
    return entries.reshape(-1, math.isqrt(len(entries))).T


def _matrices(model: Model) -> list[Array]:
    ops = opensees()
    # Only some kinds and versions of modal damping show in the matrix, so it is added afterwards.
    replay(ops, [each for each in model.commands if not each.name.startswith("modalDamping")])
    return [read_matrix(ops, factors, command("constraints", "Transformation")) for factors in np.eye(3)]


def damping_ratios(model: Model, count: int) -> Array:
    """``φᵀCφ / (2ω φᵀMφ)`` of the lowest modes, from the damping that OpenSees really applies. May be empty."""
    from scipy.linalg import LinAlgError, eigh

    if not count or len(model.layout.dofs()) > MOST_DENSE_DOFS:
        return np.empty(0)
    try:
        mass, damping, stiffness = in_worker(_matrices, model)
        # Inverted, since the mass matrix is singular as a rule.
        inverse_squares, shapes = eigh(mass, (stiffness + stiffness.T) / 2)
    except (WorkerError, LinAlgError):
        return np.empty(0)
    lowest = shapes[:, ::-1][:, :count].T
    ratios = np.einsum("mi,ij,mj->m", lowest, damping, lowest) / (2 * np.sqrt(inverse_squares[::-1][:count]))
    return ratios + np.pad(modal_ratios(model), (0, count))[:count]


def modal_ratios(model: Model) -> list[float]:
    """Of ``modalDamping``, for each mode of the script's last ``eigen``."""
    dampings, solutions = model.named("modalDamping", "modalDampingQ"), model.named("eigen")
    if not (dampings and solutions):
        return []
    given, modes = dampings[-1].args, next(arg for arg in solutions[-1].args if not isinstance(arg, str))
    return list(given * modes if len(given) == 1 else given)[:modes]
