"""The natural modes of a model at rest, and its mechanisms."""

from __future__ import annotations

import functools
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from telmops.engines.opensees import eigen
from telmops.engines.opensees.assembly import Matrices, Sparse, matrices
from telmops.errors import WorkerCrashed, WorkerError
from telmops.helpers.arguments import Array, first_few
from telmops.model.commands import Dof
from telmops.model.model import Model
from telmops.model.responses import Terms

_MOST_MODES = 48
# Scripts give masses such as 1e-9 to please an eigen solver. Below this share of the largest, a mass is such a token.
TOKEN = 1e-6
_MOST_ROUND_OFF = 0.05  # of ω². It is a bound, and the period's error is some ten times less.
# Shares of a direction's mass. Below the first a mechanism is not shaken, and below the second no mode is the main one.
_UNSHAKEN, _LEAST_MAIN = 1e-4, 0.05
_CLOSE = 0.02  # modes whose frequencies differ by less respond as one
_ALIKE = 1 - 1e-6  # sizes that are equal but for round-off


class Defect(NamedTuple):
    """What keeps a model from having a period."""

    cause: str  # a sentence without its full stop
    directions: frozenset[int]  # those in which it matters
    unstable: bool = False


class Modes(NamedTuple):
    frequencies: Array  # in rad/s, the lowest first
    shapes: Array  # (modes, dofs of the layout), of unit modal mass
    shares: Array  # (modes, directions): effective mass over the mass that moves
    defects: tuple[Defect, ...]

    def main(self, direction: int) -> int | None:
        """The mode that takes most of a direction's mass, with its close neighbours."""
        if not len(self.frequencies):
            return None
        shares = self.shares[:, direction - 1]
        close = np.abs(self.frequencies[:, None] / self.frequencies - 1) < _CLOSE
        best = close[(close @ shares).argmax()]
        return int((best * shares).argmax()) if best @ shares > _LEAST_MAIN else None

    def defect(self, directions: Sequence[int]) -> str:
        """The cause of the first that matters under shaking in these directions, if any does."""
        return next((each.cause for each in self.defects if each.directions.intersection(directions)), "")


@functools.lru_cache(maxsize=16)
def modes(model: Model, kept: frozenset[Dof] = frozenset()) -> Modes:
    """The lowest, under the static loads. The masses of the dofs in ``kept`` count, however small."""
    if not model.layout.element_nodes:
        return _not_found(model, "it has no elements")
    try:
        return modes_of(model, matrices(model), kept)
    except WorkerError as error:
        ending = "crashes" if isinstance(error, WorkerCrashed) else "fails"
        return _not_found(model, f"OpenSees {ending} when it is asked for its matrices")


def modes_that_move(model: Model, outputs: Sequence[Terms]) -> Modes:
    """However light it is, equipment whose response is asked for has a mode that counts."""
    read = set[Dof]()
    for kind, tag, index in (reading for terms in outputs for reading in terms):
        read.update(model.layout.element_dofs(tag) if kind == "force" else [(tag, index)])
    usual = modes(model)
    if not len(usual.frequencies):
        return usual
    system = matrices(model)
    light = _token_masses(model, system) & (system.mass.diagonal() > 0)
    return modes(model, frozenset(read)) if (light & _moving(model, system, read)).any() else usual


def natural_frequencies(model: Model, most: int = 10) -> Array:
    return modes(model).frequencies[:most]


def _token_masses(model: Model, system: Matrices) -> NDArray[np.bool_]:
    """Whether each independent dof has no mass, or a mere token."""
    turns = np.array([dof for _, dof in system.dofs]) > model.layout.dimensions
    # A rotary inertia counts as the mass that has it at a radius of one metre.
    masses = system.mass.diagonal() / np.where(turns, model.units_per_metre**2, 1.0)
    return masses <= TOKEN * (masses[~turns].max(initial=0.0) or masses.max(initial=0.0))


def _moving(model: Model, system: Matrices, dofs: Collection[Dof]) -> NDArray[np.bool_]:
    """Whether each independent dof moves any of these."""
    return abs(system.expansion).T @ np.array([dof in dofs for dof in model.layout.dofs()], dtype=float) > 0


def modes_of(model: Model, system: Matrices, kept: frozenset[Dof] = frozenset()) -> Modes:
    from scipy import sparse

    real = ~_token_masses(model, system) | (_moving(model, system, kept) & (system.mass.diagonal() > 0))
    mass = (sparse.diags_array(1.0 * real) @ system.mass @ sparse.diags_array(1.0 * real)).tocsc()
    try:
        squares, shapes = eigen.lowest_modes(system.stiffness, mass, _MOST_MODES)
    except eigen.UnsolvedError as failure:
        return _not_found(model, str(failure))

    errors = eigen.round_off(system.magnitude, shapes)
    error = errors.sum(axis=0)
    loose = np.abs(squares) + error < eigen.SLOWEST
    lost = ~loose & (error > _MOST_ROUND_OFF * np.abs(squares))
    unstable = ~loose & ~lost & (squares < 0)
    sound = ~(loose | lost | unstable)

    loads = _unit_loads(model, system, mass)
    shapes = _aligned(squares, shapes, loads)
    shares = (shapes.T @ loads) ** 2
    energies = shapes * (mass @ shapes)

    def shaken(which: NDArray[np.bool_]) -> frozenset[int]:
        return frozenset((1 + np.flatnonzero(shares[which].sum(axis=0) > _UNSHAKEN)).tolist())

    defects = []
    if unstable.any():
        cause = (
            f"The model is unstable at rest: its stiffness is negative in a shape that moves "
            f"{_named(system.dofs, energies[:, unstable])}. Check the gravity loads, their units, and the stiffness "
            "that resists P-Delta"
        )
        defects.append(Defect(cause, _every_direction(model), unstable=True))
    if loose.any():
        cause = (
            f"The model is a mechanism: {_named(system.dofs, energies[:, loose])} can move with mass and no "
            "stiffness. Fix those dofs, or join them to the structure"
        )
        defects.append(Defect(cause, shaken(loose)))
    if lost.any():
        cause = (
            f"The stiffness at {_named(system.dofs, errors[:, lost])} is so great that round-off hides what holds "
            f"{_named(system.dofs, energies[:, lost])}, if anything does. Make the rigid links softer, or use ties"
        )
        defects.append(Defect(cause, shaken(lost)))
    expanded = (system.expansion @ shapes[:, sound]).T
    return Modes(np.sqrt(squares[sound]), expanded, shares[sound], tuple(defects))


def _every_direction(model: Model) -> frozenset[int]:
    return frozenset(range(1, max(model.layout.dof_counts.values()) + 1))


def _not_found(model: Model, why: str) -> Modes:
    defect = Defect(f"No period of the model can be found, because {why}", _every_direction(model))
    shapes = np.empty((0, len(model.layout.dofs())))
    return Modes(np.empty(0), shapes, np.empty((0, len(defect.directions))), (defect,))


def _unit_loads(model: Model, system: Matrices, mass: Sparse) -> Array:
    """``M r / √(rᵀ M r)`` by dof and direction, where ``r`` is one in the dofs of that direction."""
    motions = 1.0 * np.equal.outer([dof for _, dof in system.dofs], sorted(_every_direction(model)))
    loads = mass @ motions
    moving = (motions * loads).sum(axis=0)
    return loads / np.sqrt(np.where(moving > 0, moving, np.inf))


def _aligned(squares: Array, shapes: Array, loads: Array) -> Array:
    """The same on every machine: modes of one period follow the axes, and a shape's largest entry is positive."""
    shapes = shapes.copy()
    for group in eigen.repeated(squares):
        participation = shapes[:, group].T @ loads
        shaken = (participation**2).sum(axis=0) > _UNSHAKEN
        shapes[:, group] = shapes[:, group] @ np.linalg.qr(participation[:, shaken], mode="complete").Q
    sizes = np.abs(shapes)
    largest = (sizes >= _ALIKE * sizes.max(axis=0)).argmax(axis=0)
    return shapes * np.sign(shapes[largest, np.arange(len(squares))])


def _named(dofs: Sequence[Dof], weights: Array) -> str:
    """The dofs that weigh most in some modes, as in "nodes 2, 3 in dof 1"."""
    total = (weights / weights.max(axis=0)).max(axis=1)
    nodes: dict[int, list[int]] = {}
    for place in np.flatnonzero(total > 0.1).tolist():
        node, dof = dofs[place]
        nodes.setdefault(dof, []).append(node)
    return " and ".join(
        f"node{'s' * (len(tags) > 1)} {first_few(tags, 6)} in dof {dof}"
        for dof, tags in sorted(nodes.items())
    )
