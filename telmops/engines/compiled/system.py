"""A structure as the flat arrays that the sweeps read.

All that is known at one instant stands in one *state vector*, whose rows are

    displacements | velocities | accelerations | ground | 1 | strains | states | forces

so that every linear relation, the outputs included, is one sparse matrix on the state vector.
"""

from __future__ import annotations

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from telmops.engines.compiled import law_kernels
from telmops.engines.compiled.algebra import Profile, Sparse
from telmops.engines.compiled.rates import Newmark
from telmops.engines.compiled.structure import Part, Structure
from telmops.helpers.arguments import Array

# The columns of the table of groups. A group is the parts that share one compiled law.
ADDRESS, COUNT, FIRST_CONSTANT, FIRST_STRAIN, FIRST_STATE, FIRST_TANGENT, FIRST_MEMORY = range(7)


class System(NamedTuple):
    size: int
    shape: Profile
    strain_row: int
    state_row: int
    force_row: int
    rule: Newmark
    start: Array  # the state vector under the static loads
    strains: Sparse
    load: Sparse  # what a step knows beforehand, from the old motion and the new ground
    resistance: Sparse  # minus the rest of the equation, from the new displacements and forces
    outputs: Sparse
    band: Array  # the step's matrix without the laws, or its transpose for the adjoint
    stiffening: Sparse  # from the laws' tangents to that band
    memory: Sparse  # where a force depends on an old state
    norm: Array  # weights that make displacements and rotations comparable
    static_size: float  # the static displacements in that norm, squared
    constants: Array  # a row for each step, or one for all
    groups: Any


class Packed:
    """The systems for both sweeps, but for the laws' addresses, which differ from process to process.

    Structures that are given one ``pattern`` get the same order of equations, and the same band.
    """

    def __init__(self, structure: Structure, rule: Newmark, pattern: Any = None) -> None:
        alike = defaultdict(list)
        for part in structure.parts:
            alike[law_kernels.signature(part.law, part.constants[0])].append(part)
        self.examples = [parts[0] for parts in alike.values()]
        self.signatures = [(law.name, types, len(parts)) for (law, types), parts in alike.items()]
        parts = [part for group in alike.values() for part in group]
        groups, ends = _group_table(list(alike.values()))
        self.tangents = int(ends[FIRST_TANGENT])

        step_matrix = _step_matrix(structure, rule)
        pattern = pattern_of(structure, rule) if pattern is None else pattern
        order = reverse_cuthill_mckee(sparse.csr_matrix(pattern + pattern.T), symmetric_mode=True)
        self.place = np.argsort(order)  # of each equation in the band
        rows, columns = pattern.nonzero()
        shape = Profile.of(self.place[rows], self.place[columns], structure.size)
        self._half = shape.half

        rows_of = _StateRows(structure, parts, sparse.eye_array(structure.size, format="csr")[order])
        band, stiffening = self._band(step_matrix, parts, transposed=False)
        norm = np.abs(structure.stiffness.diagonal()) + 1e-6 * np.abs(step_matrix.diagonal())
        strains, load, resistance, outputs = map(Sparse.of, rows_of.relations(rule, step_matrix))
        strain_row, state_row, force_row = rows_of.starts[5:8]
        self.forward = System(
            size=structure.size,
            shape=shape,
            strain_row=strain_row,
            state_row=state_row,
            force_row=force_row,
            rule=rule,
            start=rows_of.start,
            strains=strains,
            load=load,
            resistance=resistance,
            outputs=outputs,
            band=band,
            stiffening=stiffening,
            memory=_memory_pattern(parts),
            norm=norm[order],
            static_size=float(norm @ structure.static_displacements**2),
            constants=_constant_table(parts),
            groups=groups,
        )
        band, stiffening = self._band(step_matrix, parts, transposed=True)
        self.backward = self.forward._replace(band=band, stiffening=stiffening)

    def linked(self, lanes: int, *, backward: bool = False) -> System:
        system = self.backward if backward else self.forward
        groups = system.groups.copy()
        for row, part in zip(groups, self.examples, strict=True):
            row[ADDRESS] = law_kernels.address(
                part.law, part.constants[0], part.width, lanes, linearised=backward
            )
        return system._replace(groups=groups)

    def slot(self, rows: Any, columns: Any) -> Any:
        """Where entries of the step's matrix lie in its band."""
        return 2 * self._half * self.place[rows] + self._half + self.place[columns]

    def _band(self, step_matrix: Any, parts: list[Part], transposed: bool) -> tuple[Array, Sparse]:
        def slot(rows: Any, columns: Any) -> Any:
            return self.slot(columns, rows) if transposed else self.slot(rows, columns)

        band, entries = np.zeros(len(self.place) * (2 * self._half + 1)), step_matrix.tocoo()
        np.add.at(band, slot(entries.row, entries.col), entries.data)
        stiffening, tangent = sparse.dok_array((len(band), max(1, self.tangents))), 0
        for part in parts:
            for force in part.forces:
                for strain in part.strains:
                    for row, column in ((i, j) for i in force for j in strain):
                        stiffening[slot(row, column), tangent] = force[row] * strain[column]
                    tangent += 1
        return band, Sparse.of(stiffening)


def _step_matrix(structure: Structure, rule: Newmark) -> Any:
    return structure.stiffness + rule.v_from_step * structure.damping + rule.a_from_step * structure.mass


def pattern_of(structure: Structure, rule: Newmark) -> Any:
    """Positive wherever the step's matrix, with the laws' stiffness, may be nonzero."""
    return abs(_step_matrix(structure, rule)) + _coupling(structure.parts, structure.size)


def _group_table(groups: list[list[Part]]) -> tuple[Any, Any]:
    """The table, and a last row whose offsets are the total sizes."""
    table = np.zeros((len(groups) + 1, 7), dtype=np.intp)
    for row, following, parts in zip(table, table[1:], groups, strict=False):
        width, states = parts[0].width, len(parts[0].state)
        constants = len(list(law_kernels.flatten(parts[0].constants[0])))
        row[COUNT] = len(parts)
        sizes = np.array([constants, width, states, width**2, width * states])
        following[FIRST_CONSTANT:] = row[FIRST_CONSTANT:] + len(parts) * sizes
    return table[:-1].copy(), table[-1]


def _memory_pattern(parts: list[Part]) -> Sparse:
    """In the order in which the laws write those derivatives."""
    pairs, force, state = [], 0, 0
    for part in parts:
        pairs += [(force + i, state + j) for i in range(part.width) for j in range(len(part.state))]
        force, state = force + part.width, state + len(part.state)
    rows, columns = np.array(pairs, dtype=np.intp).reshape(-1, 2).T.copy()
    return Sparse(rows, columns, np.ones(len(pairs)))


def _constant_table(parts: list[Part]) -> Array:
    tables = [np.array([list(law_kernels.flatten(each)) for each in part.constants]) for part in parts]
    steps = max((len(table) for table in tables), default=1)
    return np.hstack([np.zeros((steps, 0)), *(np.broadcast_to(t, (steps, t.shape[1])) for t in tables)])


def _coupling(parts: list[Part], size: int) -> Any:
    """Nonzero wherever a law may add stiffness."""
    touched = _matrix([dict.fromkeys(set().union(*part.strains), 1.0) for part in parts], size)
    return touched.T @ touched


def _matrix(rows: list[dict[int, float]], size: int) -> Any:
    matrix = sparse.dok_array((len(rows), size))
    for index, row in enumerate(rows):
        for column, value in row.items():
            matrix[index, column] = value
    return matrix.tocsr()


class _StateRows:
    """The state vector's rows, as matrices that pick each quantity out of it."""

    def __init__(self, structure: Structure, parts: list[Part], reorder: Any) -> None:
        self.structure, self.parts, self.reorder = structure, parts, reorder
        n, directions = structure.inertia.shape
        strains, states, forces = (
            [value for part in parts for value in getattr(part, name)]
            for name in ("strain", "state", "force")
        )
        self.start = np.array([0.0] * (3 * n + directions) + [1.0] + strains + states + forces)
        self.starts = np.cumsum([0, n, n, n, directions, 1, len(strains), len(states), len(forces)]).tolist()
        identity = sparse.eye_array(len(self.start), format="csr")
        u, v, a, self.ground, self.one, self.strain, self.state, self.force = (
            identity[first:end] for first, end in zip(self.starts, self.starts[1:], strict=False)
        )
        self.u, self.v, self.a = reorder.T @ u, reorder.T @ v, reorder.T @ a

    def relations(self, rule: Newmark, step_matrix: Any) -> tuple[Any, Any, Any, Any]:
        """The strains, load, resistance and outputs of `System`."""
        s, start = self.structure, self.start
        to_strains = _matrix([row for part in self.parts for row in part.strains], s.size)
        from_forces = _matrix([row for part in self.parts for row in part.forces], s.size).T
        strains = self.strain.T @ (to_strains @ self.u + self._constant(self.strain @ start))
        known_v = rule.v_from_v * self.v + rule.v_from_a * self.a - rule.v_from_step * self.u
        known_a = rule.a_from_v * self.v + rule.a_from_a * self.a - rule.a_from_step * self.u
        # Displacements count from the static state, whose loads balance the laws' forces there.
        load = self._constant(from_forces @ (self.force @ start)) - sparse.csr_array(s.inertia) @ self.ground
        load = load - s.damping @ known_v - s.mass @ known_a
        resistance = -(step_matrix @ self.u) - from_forces @ self.force
        outputs = self._outputs()
        outputs = outputs + self._constant(s.static_outputs - outputs @ start)
        return strains, self.reorder @ load, self.reorder @ resistance, outputs

    def _constant(self, column: Array) -> Any:
        return sparse.csr_array(column[:, None]) @ self.one

    def _outputs(self) -> Any:
        s, count = self.structure, len(self.structure.static_outputs)
        on_parts = sparse.dok_array((count, len(self.start)))
        strain, state, force = self.starts[5:8]
        for part in self.parts:
            for (kind, output, k), weight in part.outputs.items():
                # A law with Rayleigh damping keeps its force without that as its first state.
                row = strain + k if kind == "strain" else state if part.damped else force + k
                on_parts[output, row] += weight
            strain, state, force = strain + part.width, state + len(part.state), force + part.width
        on_motion = zip(s.outputs, (self.u, self.v, self.a, self.ground), strict=True)
        return sum((sparse.csr_array(weights) @ rows for weights, rows in on_motion), on_parts.tocsr())
