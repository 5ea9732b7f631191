"""A structure as the flat arrays that the sweeps read.

All that is known at one instant stands in one *state vector*, whose rows are

    displacements | velocities | accelerations | ground | 1 | strains | states | forces

so that every linear relation, the outputs included, is one sparse matrix on the state vector. During a step, the
rows of velocities and accelerations hold what Newmark's rule would give if the new displacements were zero.
"""

from __future__ import annotations

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from telmops.engines.compiled import algebra, law_kernels
from telmops.engines.compiled.algebra import Elimination, Sparse
from telmops.engines.compiled.law import Law
from telmops.engines.compiled.memory import flatten
from telmops.engines.compiled.structure import Part, Structure
from telmops.engines.compiled.wrappers import Newmark
from telmops.helpers.arguments import Array

# The share of a step's matrix that counts as stiffness, for a mass that has no other.
_LEAST_STIFFNESS = 1e-6


class System(NamedTuple):
    size: int
    strain_row: int
    state_row: int
    force_row: int
    rule: Newmark
    start: Array  # the state vector under the static loads
    strains: Sparse  # from the displacements to the strains' changes since then
    load: Sparse  # what a step knows beforehand, from the new ground and the motion
    resistance: Sparse  # minus the rest of the equation, from the new displacements and forces
    outputs: Sparse
    elimination: Elimination
    matrix: Array  # the step's matrix without the laws
    stiffening: Sparse  # from the laws' tangents to that matrix
    scales: Array  # each equation's usual stiffness, which makes displacements and rotations comparable
    static_size: float  # the static displacements, squared and weighted by those
    constants: Array  # a row for each step, or one for all


class Group(NamedTuple):
    """The parts that share one compiled law."""

    example: Part
    parts: int

    @property
    def law_and_constants(self) -> tuple[Law, Any]:
        return self.example.law, self.example.constants[0]

    @property
    def width(self) -> int:
        return self.example.width

    @property
    def rows(self) -> tuple[int, ...]:
        """How many each part has: of constants, strains, states, tangents, and derivatives of forces by states."""
        constants = len(list(flatten(self.example.constants[0])))
        states = len(self.example.state)
        return constants, self.width, states, self.width**2, self.width * states


class Packed:
    """A structure's `System`, and the groups of its parts.

    Structures that are given one ``pattern`` get the same order of equations, and the same elimination.
    """

    def __init__(self, structure: Structure, rule: Newmark, pattern: Any = None) -> None:
        alike = defaultdict(list)
        for part in structure.parts:
            alike[law_kernels.signature(part.law, part.constants[0])].append(part)
        self.groups = [Group(parts[0], len(parts)) for parts in alike.values()]
        self.signatures = [(law.name, types, len(parts)) for (law, types), parts in alike.items()]
        self.outputs = len(structure.static_outputs)
        parts = [part for group in alike.values() for part in group]

        step_matrix = _step_matrix(structure, rule)
        pattern = pattern_of(structure, rule) if pattern is None else pattern
        order, eliminated = algebra.plan(pattern, _coupling(parts, structure.size).diagonal() > 0)
        self.place = np.argsort(order)  # of each equation in that order
        self._slots = eliminated.slots

        matrix = np.zeros(eliminated.length)
        entries = step_matrix.tocoo()
        np.add.at(matrix, self.slot(entries.row, entries.col), entries.data)
        rows_of = _StateRows(structure, parts, sparse.eye_array(structure.size, format="csr")[order])
        strains, load, resistance, outputs = map(Sparse.of, rows_of.relations(step_matrix))
        strain_row, state_row, force_row = rows_of.starts[5:8]
        scales = _scales(structure, step_matrix)
        self.system = System(
            size=structure.size,
            strain_row=strain_row,
            state_row=state_row,
            force_row=force_row,
            rule=rule,
            start=rows_of.start,
            strains=strains,
            load=load,
            resistance=resistance,
            outputs=outputs,
            elimination=eliminated,
            matrix=matrix,
            stiffening=self._stiffening(parts, len(matrix)),
            scales=scales[order],
            static_size=float(scales @ structure.static_displacements**2),
            constants=_constant_table(parts),
        )

    def slot(self, rows: Any, columns: Any) -> Any:
        """Where entries of the step's matrix are kept."""
        return self._slots[self.place[rows], self.place[columns]]

    def _stiffening(self, parts: list[Part], length: int) -> Sparse:
        pairs = [(force, strain) for part in parts for force in part.forces for strain in part.strains]
        by_tangent = [
            {self.slot(i, j): force[i] * strain[j] for i in force for j in strain} for force, strain in pairs
        ]
        return Sparse.of(_matrix(by_tangent, length).T)


def _step_matrix(structure: Structure, rule: Newmark) -> Any:
    return structure.stiffness + rule.v_from_step * structure.damping + rule.a_from_step * structure.mass


def pattern_of(structure: Structure, rule: Newmark) -> Any:
    """Positive wherever the step's matrix, with the laws' stiffness, may be nonzero."""
    return abs(_step_matrix(structure, rule)) + _coupling(structure.parts, structure.size)


def _scales(structure: Structure, step_matrix: Any) -> Array:
    """A massless node that only springs hold has theirs; or, if they are slack, the least of the others."""
    scales = np.abs(structure.stiffness.diagonal()) + _LEAST_STIFFNESS * np.abs(step_matrix.diagonal())
    of_springs = np.zeros(structure.size)
    for part in structure.parts:
        for k, value in part.forces[0].items():
            of_springs[k] += abs(part.initial_stiffness * value * part.strains[0].get(k, 0.0))
    scales = np.where(scales > 0, scales, of_springs)
    return np.where(scales > 0, scales, scales.min(where=scales > 0, initial=scales.max() or 1.0))


def _constant_table(parts: list[Part]) -> Array:
    tables = [np.array([list(flatten(each)) for each in part.constants], dtype=float) for part in parts]
    steps = max((len(table) for table in tables), default=1)
    return np.ascontiguousarray(
        np.hstack([np.zeros((steps, 0)), *(np.broadcast_to(t, (steps, t.shape[1])) for t in tables)])
    )


def _coupling(parts: list[Part], size: int) -> Any:
    """Nonzero wherever a law may add stiffness."""
    touched = _matrix([dict.fromkeys(set().union(*part.strains), 1.0) for part in parts], size)
    return touched.T @ touched


def _matrix(rows: list[dict[int, float]], size: int) -> Any:
    starts = np.cumsum([0, *map(len, rows)])
    columns = [k for row in rows for k in row]
    values = [value for row in rows for value in row.values()]
    return sparse.csr_array((values, np.array(columns, int), starts), shape=(len(rows), size), dtype=float)


class _StateRows:
    """The state vector's rows, as matrices that pick each quantity out of it."""

    def __init__(self, structure: Structure, parts: list[Part], reorder: Any) -> None:
        self.structure = structure
        self.parts = parts
        self.reorder = reorder
        n, directions = structure.inertia.shape
        strains, states, forces = (
            [value for part in parts for value in getattr(part, name)]
            for name in ("strain", "state", "force")
        )
        self.start = np.array([0.0] * (3 * n + directions) + [1.0] + strains + states + forces)
        self.starts = np.cumsum([0, n, n, n, directions, 1, len(strains), len(states), len(forces)]).tolist()
        identity = sparse.eye_array(len(self.start), format="csr")
        u, v, a, self.ground, self.one, _, _, self.force = (
            identity[first:end] for first, end in zip(self.starts, self.starts[1:], strict=False)
        )
        self.u = reorder.T @ u
        self.v = reorder.T @ v
        self.a = reorder.T @ a

    def relations(self, step_matrix: Any) -> tuple[Any, Any, Any, Any]:
        """The strains, load, resistance and outputs of `System`."""
        s = self.structure
        start = self.start
        to_strains = _matrix([row for part in self.parts for row in part.strains], s.size)
        from_forces = _matrix([row for part in self.parts for row in part.forces], s.size).T
        # Displacements count from the static state, whose loads balance the laws' forces there.
        load = self._constant(from_forces @ (self.force @ start)) - sparse.csr_array(s.inertia) @ self.ground
        load = load - s.damping @ self.v - s.mass @ self.a
        resistance = -(step_matrix @ self.u) - from_forces @ self.force
        outputs = self._outputs()
        outputs = outputs + self._constant(s.static_outputs - outputs @ start)
        return to_strains @ self.u, self.reorder @ load, self.reorder @ resistance, outputs

    def _constant(self, column: Array) -> Any:
        return sparse.csr_array(column[:, None]) @ self.one

    def _outputs(self) -> Any:
        s = self.structure
        count = len(self.structure.static_outputs)
        on_parts = sparse.dok_array((count, len(self.start)))
        strain, state, force = self.starts[5:8]
        for part in self.parts:
            for (kind, output, k), weight in part.outputs.items():
                # A law with Rayleigh damping keeps its force without that as its first state.
                row = strain + k if kind == "strain" else state if part.damped else force + k
                on_parts[output, row] += weight
            strain = strain + part.width
            state = state + len(part.state)
            force = force + part.width
        on_motion = zip(s.outputs, (self.u, self.v, self.a, self.ground), strict=True)
        return sum((sparse.csr_array(weights) @ rows for weights, rows in on_motion), on_parts.tocsr())
