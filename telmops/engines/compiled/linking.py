"""A `System` as a sweep reads it: with its laws' addresses, and the places of its tables in one array.

For a single sample, parts run abreast instead of samples. The rows of strains, states and forces then come in
blocks of several parts. Copies of a group's last part fill its last block, and act on nothing.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from telmops.engines.compiled import law_kernels
from telmops.engines.compiled.algebra import Elimination, RowSums, Sparse, add_product, factor
from telmops.engines.compiled.jit import inlined
from telmops.engines.compiled.memory import Indices, Words, at, copy, indices, loops_are_short, words
from telmops.engines.compiled.system import Group, Packed
from telmops.engines.compiled.wrappers import Newmark
from telmops.helpers.arguments import Array

PARTS_ABREAST = 8
# The columns of the table of groups: the compiled law, how many blocks it has, and its first row in each table.
ADDRESS, BLOCKS, CONSTANTS, STRAINS, STATES, TANGENTS, MEMORY, GROUP_LENGTH = range(8)


class Work(NamedTuple):
    """A sweep's tables: first their lengths, then their first rows, and in compiled code pointers to those."""

    now: int  # the state vector; in the adjoint, the derivative by each of its rows
    static_strain: int
    constants: int
    old: int  # the states of the last step
    tangent: int
    unsettled: int  # how many parts have not settled, for each column of a block
    condensed: int  # the step's matrix without the laws, with its constant pivots eliminated
    matrix: int
    before: int  # the displacements of the last step
    load: int
    correction: int  # in the adjoint, the derivative by a load on each equation
    residual: int
    move: int  # the correction along which a line search stands
    outputs: int
    memory: int  # the derivatives of forces by old states
    later_force: int  # what equilibrium adds to the derivatives by the forces


class Selection(NamedTuple):
    """Row k of a table takes ``values[sources[k]]``."""

    rows: int
    sources: Indices
    values: Array


class Linked(NamedTuple):
    """Its fields are those of `System`. For the adjoint, the four sparse relations are transposed."""

    size: int
    strain_row: int
    state_row: int
    force_row: int
    rule: Newmark
    start: Selection
    strains: RowSums
    load: RowSums
    resistance: RowSums
    outputs: RowSums
    elimination: Elimination
    matrix: Array
    stiffening: RowSums
    scales: Array
    static_size: float
    constants: Selection
    constant_steps: int  # how many rows of constants there are
    constant_stride: int
    abreast: int
    group_count: int
    groups: Words
    work: Work


class Link:
    """It holds ``table`` for `from_words`, and all that this points to. The work takes ``rows`` rows."""

    def __init__(self, packed: Packed, lanes: int, *, backward: bool = False) -> None:
        s = packed.system
        abreast = PARTS_ABREAST if lanes == 1 else 1
        blocked = [_Blocks(packed.groups, kind, abreast) for kind in range(GROUP_LENGTH - CONSTANTS)]
        constants, strains, states, tangents, memory = blocked
        strain_row = _whole_blocks(s.strain_row)
        state_row = strain_row + len(strains)
        force_row = strain_row + len(strains) + len(states)
        # Where each row of the state vector comes from, and goes to.
        regions = ((s.strain_row, strains), (s.state_row, states), (s.force_row, strains))
        sources = np.concatenate(
            [np.arange(strain_row) % s.strain_row, *(row + each.sources for row, each in regions)]
        )
        places = indices(np.unique(sources, return_index=True)[1])

        relations = [s.strains._replace(rows=strains.places[s.strains.rows])]
        relations += [
            each._replace(columns=places[each.columns]) for each in (s.load, s.resistance, s.outputs)
        ]
        to_strains, load, resistance, outputs = _transposed(relations, force_row) if backward else relations
        groups = [
            [
                law_kernels.address(
                    *group.law_and_constants, group.width, abreast * lanes, linearised=backward
                ),
                -(-group.parts // abreast),
                *(each.firsts[k] for each in blocked),
            ]
            for k, group in enumerate(packed.groups)
        ]
        lengths = Work(
            now=len(sources),
            static_strain=len(strains),
            constants=len(constants),
            old=len(states),
            tangent=len(tangents),
            unsettled=abreast,
            outputs=packed.outputs,
            memory=backward * len(memory),
            later_force=backward * len(strains),
            **dict.fromkeys(("condensed", "matrix"), s.elimination.length),
            **dict.fromkeys(("before", "load", "correction", "residual", "move"), s.size),
        )
        *firsts, self.rows = np.cumsum([0, *map(_whole_blocks, lengths)]).tolist()
        self.linked = Linked(
            size=s.size,
            strain_row=strain_row,
            state_row=state_row,
            force_row=force_row,
            rule=s.rule,
            start=Selection(len(sources), indices(sources), s.start),
            strains=to_strains.by_rows(),
            load=load.by_rows(),
            resistance=resistance.by_rows(),
            outputs=outputs.by_rows(),
            elimination=s.elimination,
            matrix=s.matrix,
            stiffening=s.stiffening._replace(columns=tangents.places[s.stiffening.columns]).by_rows(),
            scales=s.scales,
            static_size=s.static_size,
            constants=Selection(len(constants), constants.sources, s.constants),
            constant_steps=len(s.constants),
            constant_stride=s.constants.shape[1],
            abreast=abreast,
            group_count=len(groups),
            groups=np.array(groups, dtype=np.int64),
            work=Work(*firsts),
        )
        self.table = words(self.linked)


def _whole_blocks(rows: int) -> int:
    return rows + -rows % PARTS_ABREAST


class _Blocks:
    """One of the tables of `Group.rows`, in blocks. ``sources`` are its rows in a `System`; ``places`` the converse."""

    def __init__(self, groups: list[Group], kind: int, abreast: int) -> None:
        sources: list[int] = []
        self.firsts = []
        first = 0
        for group in groups:
            rows = group.rows[kind]
            last = group.parts - 1
            parts = np.minimum(np.arange(group.parts + -group.parts % abreast), last).reshape(-1, 1, abreast)
            self.firsts.append(len(sources))
            sources += (first + parts * rows + np.arange(rows)[:, None]).ravel().tolist()
            first += group.parts * rows
        self.sources = indices(sources)
        self.places = indices(np.unique(self.sources, return_index=True)[1])

    def __len__(self) -> int:
        return len(self.sources)


def _transposed(relations: list[Sparse], force_row: int) -> list[Sparse]:
    """Of the resistance only the forces' part is needed, and of the outputs only the first."""
    strains, load, resistance, outputs = relations
    on_forces = resistance._replace(columns=resistance.columns - force_row).only(
        resistance.columns >= force_row
    )
    return [each.transposed() for each in (strains, load, on_forces, outputs.only(outputs.rows == 0))]


# What both sweeps do with it.


@inlined
def select(s: Selection, offset: int, table: Any) -> None:
    loops_are_short()
    for row in range(s.rows):
        table[row] = s.values[offset + s.sources[row]]


@inlined
def add_laws_and_factor(e: Elimination, stiffening: RowSums, scales: Any, w: Any, definite: bool) -> None:
    copy(at(w.condensed, e.condensed), at(w.matrix, e.condensed), e.size - e.condensed)
    first = e.size + 2 * e.first[e.condensed]
    copy(at(w.condensed, first), at(w.matrix, first), e.size + 2 * e.links - first)
    add_product(stiffening, w.tangent, w.matrix)
    factor(e, w.matrix, scales, e.condensed, e.size, definite)


@inlined
def condense(e: Elimination, matrix: Any, scales: Any, w: Any) -> None:
    loops_are_short()
    for k in range(e.size + 2 * e.links):
        w.condensed[k] = matrix[k]
    factor(e, w.condensed, scales, 0, e.condensed, False)
    copy(w.condensed, w.matrix, e.size + 2 * e.links)
