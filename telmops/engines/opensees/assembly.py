"""The mass, damping and stiffness matrices of a model at rest, as OpenSees assembles them."""

from __future__ import annotations

import functools
import math
import os
import re
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from telmops.helpers.arguments import Array
from telmops.model.commands import MODAL_DAMPING, Command, Dof, command, replay
from telmops.model.model import Model
from telmops.model.ties import Tie, ties
from telmops.workers.child import heartbeat
from telmops.workers.folders import for_bare_names
from telmops.workers.loading import opensees
from telmops.workers.pool import in_worker

# The dofs that supports and ties leave independent, and the matrix that gives every dof from them.

# A sum of dofs: their weights, by their places in the layout.
Weights: TypeAlias = dict[int, float]
# A sparse matrix as rows, columns and values. A worker sends these, and so need not import SciPy.
Entries: TypeAlias = tuple[NDArray[np.intp], NDArray[np.intp], Array]

_REDUNDANT = 1e-10  # a pivot that elimination shrinks to this share is round-off


def from_equations(equations: Sequence[int]) -> tuple[list[int], Entries]:
    """From each dof's equation under the Plain handler, where a fixed dof has none and tied dofs share one."""
    owners: dict[int, int] = {}
    solved: dict[int, Weights] = {}
    for place, equation in enumerate(equations):
        if equation < 0:
            solved[place] = {}
        elif owners.setdefault(equation, place) != place:
            solved[place] = {owners[equation]: 1.0}
    return _expansion(solved, len(equations))


def from_penalty(penalty: Entries, constrained: Sequence[int], count: int) -> tuple[list[int], Entries]:
    """The motions that strain no penalty spring, by Gaussian elimination. Ties may form chains and loops.

    The ``constrained`` dofs are eliminated first, so that the retained ones stay.
    """
    rows: dict[int, Weights] = {}
    for row, column, value in zip(*(each.tolist() for each in penalty), strict=True):
        weights = rows.setdefault(row, {})
        weights[column] = weights.get(column, 0.0) + value
    solved: dict[int, Weights] = {}
    for place in dict.fromkeys([*filter(rows.__contains__, constrained), *sorted(rows)]):
        weights = _substituted(rows[place], solved)
        pivot = weights.pop(place, 0.0)
        if pivot > _REDUNDANT * rows[place][place]:
            solved[place] = {other: -weight / pivot for other, weight in weights.items() if weight}
    return _expansion(solved, count)


def _substituted(weights: Weights, solved: dict[int, Weights]) -> Weights:
    """The same sum, in terms of the dofs that are not solved for."""
    total: Weights = {}
    for place, weight in weights.items():
        if place in solved:
            solved[place] = _substituted(solved[place], solved)
        for root, share in solved.get(place, {place: 1.0}).items():
            total[root] = total.get(root, 0.0) + weight * share
    return total


def _expansion(solved: dict[int, Weights], count: int) -> tuple[list[int], Entries]:
    independent = [place for place in range(count) if place not in solved]
    columns = {place: column for column, place in enumerate(independent)}
    # Back-substitution: the last to be solved for depends on no other.
    table = [
        (row, columns[place], weight)
        for row in [*reversed(solved), *independent]
        for place, weight in _substituted({row: 1.0}, solved).items()
    ]
    rows, by, values = np.reshape(table, (-1, 3)).T
    return independent, (rows.astype(int), by.astype(int), values)


# The mass, damping and stiffness matrices of a model at rest, as OpenSees assembles them.

Sparse: TypeAlias = Any  # one of SciPy's sparse arrays

# Dense matrices are too slow beyond the first of these, and slower than sparse ones beyond the second.
MOST_DENSE_DOFS = 3000
_FEW_DOFS = 300
# With no penalty, OpenSees gives the matrices of all the dofs, free of supports and ties.
FREE = command("constraints", "Penalty", 0.0, 0.0)
_MASS, _DAMPING, _STIFFNESS = np.eye(3)


class Matrices(NamedTuple):
    """Over the independent dofs."""

    mass: Sparse
    damping: Sparse
    stiffness: Sparse
    magnitude: Sparse  # the stiffness if no term of it cancelled another, which sets its round-off
    dofs: list[Dof]
    expansion: Sparse  # from these dofs to all of the layout's

    def reduced(self, entries: Entries) -> Sparse:
        """A matrix over all the dofs, brought to the independent ones."""
        return _reduced(entries, self.expansion)

    def restricted(self, model: Model, shapes: Array) -> Array:
        """Of shapes over the layout's dofs, the entries of the independent ones."""
        places = {dof: place for place, dof in enumerate(model.layout.dofs())}
        return shapes[..., [places[dof] for dof in self.dofs]]


def _start(ops: Any, factors: Array, handler: Command, system: str) -> None:
    ops.wipeAnalysis()
    handler.issue(ops)
    ops.numberer("Plain")
    ops.system(system)
    ops.algorithm("Linear")
    ops.integrator("GimmeMCK", *factors.tolist())
    ops.analysis("Transient")
    ops.initialize()
    heartbeat()


def read_matrix(ops: Any, factors: Array, handler: Command) -> Array:
    """``m M + c C + k K`` of the model that is built, in OpenSees' numbering."""
    _start(ops, factors, handler, "FullGeneral")
    entries = np.atleast_1d(ops.printA("-ret"))
    return entries.reshape(-1, math.isqrt(len(entries))).T


def _read_sparse(ops: Any, factors: Array, handler: Command) -> Entries:
    """Only the PFEM system prints a sparse matrix, and only the log takes more than six digits."""
    _start(ops, factors, handler, "PFEM")
    with for_bare_names():
        ops.logFile("matrix", "-noEcho")
        ops.setPrecision(17)
        try:
            ops.printA()
        finally:
            ops.setPrecision(6)
            ops.logFile(os.devnull)
        text = Path("matrix").read_text("latin-1")
    table = np.array(re.findall(r"^ +(\d+) +(\d+) +\((.+)\)$", text, re.MULTILINE), dtype=float)
    if f" with {len(table)} entries" not in text:
        raise OSError("OpenSees wrote only a part of its matrix: check that the temporary disk has room.")
    rows, columns, values = table[table[:, 2] != 0].T
    return rows.astype(int), columns.astype(int), values


def _equations(ops: Any, model: Model) -> list[int]:
    return [equation for node in model.layout.coordinates for equation in ops.nodeDOFs(node)]


def _read(ops: Any, model: Model, factors: Array, handler: Command = FREE) -> Entries:
    """With the dofs in the layout's order."""
    if len(model.layout.dofs()) > _FEW_DOFS:
        rows, columns, values = _read_sparse(ops, factors, handler)
    else:
        dense = read_matrix(ops, factors, handler)
        rows, columns = dense.nonzero()
        values = dense[rows, columns]
    places = np.argsort(_equations(ops, model))
    return places[rows], places[columns], values


def read_stiffness(ops: Any, model: Model) -> Entries:
    if not ops.getEleTags():  # OpenSees would crash
        return np.empty(0, int), np.empty(0, int), np.empty(0)
    return _read(ops, model, _STIFFNESS)


def nonlinear_dashpots(model: Model) -> list[Command]:
    """Their tangent at rest is zero or all but infinite, and says nothing of what they do in an earthquake."""
    viscous = [each for each in model.named("uniaxialMaterial") if each.kind == "Viscous"]
    return [each for each in viscous if each.args[2] > 0 and each.args[3] != 1]


def build_at_rest(ops: Any, model: Model) -> None:
    """Without modal damping, of which only some kinds and versions show in the matrix."""
    last = max((k for k, each in enumerate(model.commands) if each.name == "analyze"), default=-1)
    dashpots = nonlinear_dashpots(model)
    commands = [
        command("uniaxialMaterial", "Elastic", each.args[1], 0.0) if each in dashpots else each
        for k, each in enumerate(model.commands)
        # An earlier eigen may choose the handler of the static analysis. A later one only takes time.
        if each.name not in MODAL_DAMPING and not (each.name == "eigen" and k > last)
    ]
    replay(ops, commands)


def keep_elements(ops: Any, kept: Collection[int]) -> None:
    for tag in set(ops.getEleTags()).difference(kept):
        heartbeat()
        ops.remove("element", tag)


def _first_ties_only(ops: Any, model: Model) -> None:
    """The Transformation handler holds only the first tie of a node."""
    by_node: dict[int, list[Tie]] = {}
    for tie in ties(model.commands, model.layout):
        by_node.setdefault(tie.constrained, []).append(tie)
    for node, (first, *later) in by_node.items():
        if later:
            ops.remove("mp", node)
            if first.command.name == "rigidDiaphragm":
                ops.rigidDiaphragm(*first.command.args[:2], node)
            else:
                first.command.issue(ops)


def _independent_dofs(ops: Any, model: Model) -> tuple[list[int], Entries]:
    """From the constraints that OpenSees holds, with those that an element such as Joint2D adds."""
    handler = model.settings["constraints"]
    if handler.kind == "Plain":
        _start(ops, _MASS, handler, "Diagonal")
        return from_equations(_equations(ops, model))
    if handler.kind == "Transformation":
        _first_ties_only(ops, model)
    penalty = _read(ops, model, np.zeros(3), command("constraints", "Penalty", 1.0, 1.0))
    tied = {(node, dof) for node in ops.getConstrainedNodes() for dof in ops.getConstrainedDOFs(node)}
    dofs = model.layout.dofs()
    return from_penalty(penalty, [k for k, dof in enumerate(dofs) if dof in tied], len(dofs))


def _assemble(model: Model) -> tuple[list[Entries], list[int], Entries]:
    ops = opensees()
    build_at_rest(ops, model)
    free = [_read(ops, model, factors) for factors in (_MASS, _DAMPING, _STIFFNESS)]
    return free, *_independent_dofs(ops, model)


def _sparse(entries: Entries, shape: tuple[int, int]) -> Sparse:
    from scipy import sparse

    rows, columns, values = entries
    return sparse.csc_array((values, (rows, columns)), shape=shape)


def _reduced(entries: Entries, expansion: Sparse) -> Sparse:
    count = expansion.shape[0]
    return (expansion.T @ _sparse(entries, (count, count)) @ expansion).tocsc()


@functools.lru_cache(maxsize=8)
def matrices(model: Model) -> Matrices:
    """Under the static loads. Ties are exact, so Penalty and Lagrange add no false modes."""
    free, places, entries = in_worker(_assemble, model)
    dofs = model.layout.dofs()
    expansion = _sparse(entries, (len(dofs), len(places)))
    mass, damping, stiffness = (_reduced(each, expansion) for each in free)
    rows, columns, values = free[2]
    magnitude = _reduced((rows, columns, np.abs(values)), abs(expansion))
    return Matrices(mass, damping, stiffness, magnitude, [dofs[place] for place in places], expansion)
