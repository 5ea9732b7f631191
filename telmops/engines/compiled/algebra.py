"""Sparse matrices: their products, and their elimination."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from telmops.engines.compiled.jit import inlined
from telmops.engines.compiled.lanes import subtract_pair, where
from telmops.engines.compiled.memory import Indices, at, indices, loops_are_short
from telmops.helpers.arguments import Array

# Sparse matrices, and their products with the rows of a table.


class Sparse(NamedTuple):
    """The entries of a row stand together."""

    rows: Indices
    columns: Indices
    values: Array

    @classmethod
    def of(cls, matrix: Any) -> Sparse:
        entries = matrix.tocsr().tocoo()
        return cls(indices(entries.row), indices(entries.col), entries.data).only(entries.data != 0)

    def only(self, kept: Any) -> Sparse:
        return Sparse(*(each[kept] for each in self))

    def transposed(self) -> Sparse:
        return Sparse(self.columns, self.rows, self.values).only(np.argsort(self.columns, kind="stable"))

    def by_rows(self) -> RowSums:
        starts = np.flatnonzero(np.diff(self.rows, prepend=-1, append=-1))
        return RowSums(
            len(starts[1:]), self.rows[starts[:-1]], indices(starts[1:]), self.columns, self.values
        )


class RowSums(NamedTuple):
    """The form in which a product is fastest, since each row's sum stays in a register."""

    sums: int
    rows: Indices
    ends: Indices
    columns: Indices
    values: Array


@inlined
def add_product(matrix: RowSums, source: Any, target: Any) -> None:
    loops_are_short()
    k = 0
    for i in range(matrix.sums):
        total = target[matrix.rows[i]]
        end = matrix.ends[i]
        while k < end:
            total += matrix.values[k] * source[matrix.columns[k]]
            k += 1
        target[matrix.rows[i]] = total


# Gaussian elimination of a step's matrix, in an order that is chosen once and fills in few entries.
#
# Where it saves work, the equations that no law touches go first. They are eliminated once for the whole run,
# which condenses them out of every iteration.
#
# The matrix is kept as its diagonal and then a pair for each *link*: the entry below a pivot, and its mirror image.
# Elimination turns these into L, the inverse of D, and U, in ``L D U``.

# Rows are never exchanged, and a softening or slack spring can cancel a pivot. One that is lost in round-off gets a
# small value instead. The solution is then off by about that share, which iteration removes.
_LOST = 1e-13
_SUBSTITUTE = 1e-8


class Elimination(NamedTuple):
    size: int
    condensed: int  # how many pivots never change
    links: int
    first: Indices  # each pivot's first link
    later: Indices  # the equation that each link leads to
    arrivals: Indices  # how many links lead to each equation or to one before it
    arriving: Indices  # the links in that order
    pivots: Indices  # from which those come
    slots: Indices  # (size, size): where each entry is kept

    @property
    def length(self) -> int:
        return self.size + 2 * self.links

    @property
    def work(self) -> int:
        """The multiplications of one iteration."""
        return int((np.diff(self.first)[self.condensed :].astype(float) ** 2).sum()) + 2 * self.links


def plan(pattern: Any, touched: Any) -> tuple[Any, Elimination]:
    """The order of the equations, and their elimination in it. Laws add stiffness among the ``touched``."""
    graph = (pattern + pattern.T).toarray() != 0
    deferred = [np.zeros_like(touched)] if touched.all() else [np.zeros_like(touched), touched]
    return min(
        (_plan(graph.copy(), touched.copy(), each) for each in deferred), key=lambda pair: pair[1].work
    )


def _plan(graph: Any, changes: Any, deferred: Any) -> tuple[Any, Elimination]:
    """By minimum degree. Among equals goes the one that waits for fewest others, so the processor overlaps them."""
    size = len(graph)
    np.fill_diagonal(graph, False)
    degrees = graph.sum(axis=1)
    depths = np.zeros(size, int)
    left = np.ones(size, bool)
    neighbours = {}
    for count in range(size, 0, -1):
        pivot = int(np.where(left, (deferred * size + degrees) * size + depths, np.inf).argmin())
        is_full = degrees[left].min() == count - 1
        left[pivot] = False
        neighbours[pivot] = near = np.flatnonzero(graph[pivot] & left)
        if is_full:
            degrees[near] -= 1
        else:
            graph[np.ix_(near, near)] = True
            graph[near, near] = False
            degrees[near] = (graph[near] & left).sum(axis=1)
        depths[near] = np.maximum(depths[near], depths[pivot] + 1)
        changes[near] |= changes[pivot]
    order = np.array(sorted(neighbours, key=lambda pivot: changes[pivot]), dtype=int)
    place = np.argsort(order)
    return order, _elimination([np.sort(place[neighbours[pivot]]) for pivot in order], int((~changes).sum()))


def _elimination(neighbours: list[Any], condensed: int) -> Elimination:
    size = len(neighbours)
    counts = list(map(len, neighbours))
    later = np.concatenate(neighbours)
    pivots = np.repeat(np.arange(size), counts)
    slots = np.diag(np.arange(size, dtype=np.int32))
    slots[later, pivots] = size + 2 * np.arange(len(later))
    slots[pivots, later] = slots[later, pivots] + 1
    arriving = np.argsort(later, kind="stable")
    arrivals = np.cumsum(np.bincount(later, minlength=size))
    arrays = (np.cumsum([0, *counts]), later, arrivals, arriving, pivots[arriving], slots)
    return Elimination(size, condensed, len(later), *map(indices, arrays))


@inlined
def factor(e: Elimination, matrix: Any, scales: Any, first: int, end: int, definite: bool) -> None:
    """Eliminate a range of the pivots, in place. ``scales`` is the size of each when nothing cancels.

    With ``definite``, negative pivots count as positive, so that a correction leads downhill in energy.
    """
    loops_are_short()
    below = at(matrix, e.size)
    above = at(matrix, e.size + 1)
    for k in range(first, end):
        pivot = abs(matrix[k]) if definite else matrix[k]
        start = e.first[k]
        stop = e.first[k + 1]
        inverse = matrix[k] = 1.0 / where(abs(pivot) > _LOST * scales[k], pivot, _SUBSTITUTE * scales[k])
        for i in range(start, stop):
            lower = below[2 * i] * inverse
            upper = above[2 * i] * inverse
            row = at(e.slots, e.later[i] * e.size)
            matrix[e.later[i]] -= below[2 * i] * upper
            below[2 * i] = lower
            above[2 * i] = upper
            for j in range(i + 1, stop):
                subtract_pair(at(matrix, row[e.later[j]] - 1), at(below, 2 * j), upper, lower)


@inlined
def solve(e: Elimination, matrix: Any, x: Any, transposed: int) -> None:
    """From the factors, with the right-hand side in ``x``. Each sum ends with the term that is known last."""
    loops_are_short()
    lower = at(matrix, e.size + transposed)
    upper = at(matrix, e.size + 1 - transposed)
    k = 0
    for i in range(e.size):
        total = x[i]
        while k < e.arrivals[i]:
            total -= lower[2 * e.arriving[k]] * x[e.pivots[k]]
            k += 1
        x[i] = total
    for i in range(e.size - 1, -1, -1):
        total = x[i] * matrix[i]
        while k > e.first[i]:
            k -= 1
            total -= upper[2 * k] * x[e.later[k]]
        x[i] = total
