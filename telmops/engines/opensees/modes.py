"""The natural modes of a model at rest, and its mechanisms."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Collection, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from telmops.engines.opensees import survey
from telmops.engines.opensees.assembly import Matrices, Sparse, matrices
from telmops.errors import InputError, WorkerCrashed, WorkerError
from telmops.helpers.arguments import Array, first_few
from telmops.model.commands import Dof
from telmops.model.model import Model
from telmops.model.responses import Terms

# The lowest solutions of ``K φ = ω² M φ``, with a proof that they solve it and that none is missing.
#
# The mass matrix is singular as a rule, and the stiffness may be too. So this solves ``(K + σ M)⁻¹ M φ = φ / (ω² + σ)``
# on the dofs with mass. The lowest modes are then the largest, and round-off from stiff links harms them least.

# As ω². A mode with a period above 200 s is a mechanism, and no earthquake shakes one with a period below 1 ms.
SLOWEST = (2 * math.pi / 200) ** 2
FASTEST = (2 * math.pi / 1e-3) ** 2
_SHIFT = 1.0  # σ, in (rad/s)²
# With so few masses all modes are found at once. With more, Arnoldi's method is asked for no more than this.
_ALL_AT_ONCE = 400
_SPARE = 8  # modes beyond those wanted, among which to find a gap
_RESIDUAL = 1e-3
_REPEATED = 1e-7  # relative difference of two eigenvalues that are one
EPSILON = float(np.finfo(float).eps)


class UnsolvedError(Exception):
    """The message says which check failed."""


class Factors:
    """``L U`` of a sparse matrix, with pivots on its diagonal."""

    def __init__(self, matrix: Sparse) -> None:
        from scipy import sparse
        from scipy.sparse.linalg import splu

        # Scaled to a unit diagonal, pins, rigid links and rotations in any unit are all of one size.
        diagonal = np.abs(matrix.diagonal())
        self._scale = sparse.diags_array(np.where(diagonal > 0, diagonal, 1.0) ** -0.5)
        # A dof that has neither stiffness nor mass stays still.
        scaled = self._scale @ matrix @ self._scale + sparse.diags_array((diagonal == 0) * 1.0)
        how = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0.0, "options": {"SymmetricMode": True}}
        try:
            self._lu = splu(scaled.tocsc(), **how)
        except RuntimeError:  # a part with no mass is free to move, which a hold as weak as round-off stops
            self._lu = splu((scaled + 4 * EPSILON * sparse.eye_array(len(diagonal))).tocsc(), **how)

    def solve(self, loads: Array) -> Array:
        return self._scale @ self._lu.solve(self._scale @ loads)

    @property
    def negative_pivots(self) -> int:
        """By Sylvester's law of inertia, the number of negative eigenvalues."""
        return int((self._lu.U.diagonal() < 0).sum())


def lowest_modes(stiffness: Sparse, mass: Sparse, count: int) -> tuple[Array, Array]:
    """``ω²`` in rising order, and the shapes as columns of unit modal mass.

    They are all mechanisms and unstable modes, and then ``count`` more if the model has so many.
    """
    if not (np.isfinite(stiffness.data).all() and np.isfinite(mass.data).all()):
        raise UnsolvedError("its stiffness or mass is not a number")
    massive = np.flatnonzero(mass.diagonal())
    if not len(massive):
        raise UnsolvedError("it has no free mass")
    factors = Factors(stiffness + _SHIFT * mass)
    roots = np.sqrt(mass.diagonal()[massive])[:, None]
    loads = mass[:, massive]

    def deflect(vectors: Array) -> Array:
        return factors.solve(loads @ (vectors.reshape(len(massive), -1) / roots))

    def operator(vectors: Array) -> Array:
        return roots * deflect(vectors)[massive]

    if len(massive) <= _ALL_AT_ONCE:
        squares, vectors = _ordered(*_all_eigenpairs(operator(np.eye(len(massive)))))
    else:
        squares, vectors = _counted_eigenpairs(operator, len(massive), stiffness, mass, count)
    wanted = (squares < SLOWEST).sum() + count
    wanted = max(1, min(wanted, (squares < FASTEST).sum()))
    # A repeated period comes with all its modes.
    groups = [group for group in repeated(squares) if group[0] < wanted]
    if not groups:
        raise UnsolvedError("it has no mode that is slow enough to tell from round-off")
    shapes = deflect(vectors[:, : groups[-1][-1] + 1])
    squares = squares[: shapes.shape[1]]
    for group in groups:
        shapes[:, group] = _orthonormal(shapes[:, group], mass)
    errors = factors.solve(stiffness @ shapes - mass @ shapes * squares)
    allowed = _RESIDUAL + round_off(stiffness, shapes).sum(axis=0) / np.abs(squares + _SHIFT)
    if not (np.sqrt(np.abs((errors * (mass @ errors)).sum(axis=0))) <= allowed).all():
        raise UnsolvedError("no modes that were found satisfy its matrices")
    return squares, shapes


def round_off(stiffness: Sparse, shapes: Array) -> Array:
    """By dof and mode, how far the last digit of the stiffness may move ``ω²``."""
    return EPSILON * np.abs(shapes) * (abs(stiffness) @ np.abs(shapes))


def repeated(squares: Array) -> list[NDArray[np.intp]]:
    """The places of the eigenvalues, in groups of equal ones."""
    apart = np.diff(squares) > _REPEATED * (np.abs(squares[1:]) + _SHIFT)
    return np.split(np.arange(len(squares)), np.flatnonzero(apart) + 1) if len(squares) else []


def _all_eigenpairs(matrix: Array) -> tuple[Array, Array]:
    from scipy import linalg

    if np.abs(matrix - matrix.T).max() <= 1e-12 * np.abs(matrix).max():
        return linalg.eigh(matrix)
    return linalg.eig(matrix)  # the mass is consistent, or the tangent unsymmetric


def _ordered(inverses: Any, vectors: Any) -> tuple[Array, Array]:
    """``ω²`` in rising order, and real vectors. Those of a complex pair span the same plane."""
    vectors = np.where(inverses.imag < 0, vectors.imag, vectors.real)
    inverses = inverses.real
    # Masses that move as one leave eigenvalues of zero, which round-off gives either sign.
    real = (inverses > 1e-12 * np.abs(inverses).max()) | (inverses < -1 / FASTEST)
    squares = 1 / inverses[real] - _SHIFT
    order = np.argsort(squares, kind="stable")
    return squares[order], vectors[:, real][:, order]


def _counted_eigenpairs(
    operator: Callable[[Array], Array], size: int, stiffness: Sparse, mass: Sparse, count: int
) -> tuple[Array, Array]:
    """By Arnoldi's method, which can miss a mode. A Sturm count tells if it has (Bathe 1996, section 11.4.3)."""
    from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

    start = np.random.default_rng(0).standard_normal(size)
    # A dof with no mass may have a negative stiffness, and makes no mode.
    massless = Factors(stiffness + FASTEST * mass).negative_pivots
    asked = count + _SPARE
    while asked < _ALL_AT_ONCE:
        try:
            found = eigs(LinearOperator((size, size), operator, dtype=float), asked, v0=start, maxiter=300)
        except ArpackError:
            break
        squares, vectors = _ordered(*found)
        wanted = min((squares < SLOWEST).sum() + count, (squares < FASTEST).sum() + 1)
        gaps = np.diff(squares)[wanted - 1 :] / np.abs(squares[wanted:])
        if len(gaps) and gaps.max() > _REPEATED:
            below = wanted + gaps.argmax()
            cut = squares[below - 1 : below + 1].mean()
            if Factors(stiffness - cut * mass).negative_pivots - massless == below:
                return squares[:below], vectors[:, :below]
        asked *= 2
    raise UnsolvedError("a count of its modes shows that the solver misses some")


def _orthonormal(shapes: Array, mass: Sparse) -> Array:
    shapes = shapes / np.sqrt((shapes * (mass @ shapes)).sum(axis=0))
    sizes, axes = np.linalg.eigh(shapes.T @ (mass @ shapes))
    if not sizes[0] > 1e-12:
        raise UnsolvedError("its tangent is so unsymmetric that two modes have one shape")
    return shapes @ axes / np.sqrt(sizes)


# The natural modes of a model at rest, and its mechanisms.

_MOST_MODES = 48
# Scripts give masses such as 1e-9 to please an eigen solver. Below this share of the largest, a mass is such a token.
TOKEN = 1e-6
_MOST_ROUND_OFF = 0.05  # of ω². It is a bound, and the period's error is some ten times less.
# Shares of a direction's mass. Below the first a mechanism is not shaken, and below the second no mode is the main one.
_UNSHAKEN = 1e-4
_LEAST_MAIN = 0.05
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
    for kind, tag, index, _ in (reading for terms in outputs for reading in terms):
        read.update(model.layout.element_dofs(tag) if kind in ("force", "element") else [(tag, index)])
    usual = modes(model)
    if not len(usual.frequencies):
        return usual
    system = matrices(model)
    light = _token_masses(model, system) & (system.mass.diagonal() > 0)
    return modes(model, frozenset(read)) if (light & _moving(model, system, read)).any() else usual


def shaken_directions(model: Model) -> list[int]:
    """The translations that have more than a token of mass."""
    masses = {d: survey.moving_mass(model, d) for d in range(1, model.layout.dimensions + 1)}
    directions = [d for d, mass in masses.items() if mass > TOKEN * max(0.0, *masses.values())]
    if not directions:
        raise InputError(
            f"{model.source} has no free mass: give its nodes mass before the transient analysis."
        )
    return directions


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
        squares, shapes = lowest_modes(system.stiffness, mass, _MOST_MODES)
    except UnsolvedError as failure:
        return _not_found(model, str(failure))

    errors = round_off(system.magnitude, shapes)
    error = errors.sum(axis=0)
    loose = np.abs(squares) + error < SLOWEST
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
    for group in repeated(squares):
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
