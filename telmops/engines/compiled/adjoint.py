"""The backward sweep: the forward one's operations, transposed and in reverse order.

It gives the derivative of a weighted sum over the first output's history by every sample of the ground
motion, exactly for the discrete scheme, at the cost of one linear solution a step.
"""

from __future__ import annotations

import functools
from typing import Any, NamedTuple

import numba
import numpy as np

from telmops.engines.compiled.algebra import add_product, add_transposed_product, factor, fill, inlined, solve
from telmops.engines.compiled.jit import KERNEL, specialise
from telmops.engines.compiled.memory import at, call
from telmops.engines.compiled.system import (
    ADDRESS,
    COUNT,
    FIRST_CONSTANT,
    FIRST_MEMORY,
    FIRST_STATE,
    FIRST_STRAIN,
    FIRST_TANGENT,
    System,
)
from telmops.helpers.arguments import Array
from telmops.helpers.compiling import cached


class Work(NamedTuple):
    now: Array  # the derivative of the sum by each row of this step's state vector
    earlier: Array  # and by each row of the state vector before
    tangent: Array
    band: Array
    multiplier: Array  # the derivative by a load on each equation
    memory: Array  # the derivatives of forces by old states

    @classmethod
    def of(cls, system: System, tangents: int) -> Work:
        rows = (len(system.start), len(system.start), tangents, len(system.band), system.size)
        return cls(*(np.zeros((count, 1)) for count in rows), np.zeros(len(system.memory.rows)))  # type: ignore[call-arg]


@inlined
def _linearise_laws(s: System, w: Work, tape: Array, step: int) -> None:
    constants = min(step, len(s.constants) - 1) * s.constants.shape[1]
    for g in range(len(s.groups)):
        state = s.state_row - s.strain_row + s.groups[g, FIRST_STATE]
        tables = (
            at(s.constants, constants + s.groups[g, FIRST_CONSTANT]),
            at(tape, step * tape.shape[1] + s.groups[g, FIRST_STRAIN]),
            at(tape, (step - 1) * tape.shape[1] + state),
            at(tape, step * tape.shape[1] + state),
            at(w.tangent, s.groups[g, FIRST_TANGENT]),
            at(w.memory, s.groups[g, FIRST_MEMORY]),
            at(w.now, s.strain_row + s.groups[g, FIRST_STRAIN]),
            at(w.earlier, s.strain_row + state),
            at(w.now, s.strain_row + state),
            at(w.now, s.force_row + s.groups[g, FIRST_STRAIN]),
        )
        call(s.groups[g, ADDRESS], s.groups[g, COUNT], tables)


@inlined
def _pull_through_memory(s: System, w: Work) -> None:
    """From what equilibrium adds to the derivatives by forces, to those by the old states."""
    by_old, by_force = at(w.earlier, s.state_row), at(w.now, s.force_row)
    for k in range(len(s.memory.rows)):
        by_old[s.memory.columns[k]] += w.memory[k] * by_force[s.memory.rows[k]]


@inlined
def _undo_newmark(s: System, w: Work, size: int) -> None:
    rule = s.rule
    for i in range(size):
        v_row, a_row = np.uintp(size + i), np.uintp(2 * size + i)
        v, a = w.now[v_row, 0], w.now[a_row, 0]
        by_change = rule.v_from_step * v + rule.a_from_step * a
        w.now[i, 0] += by_change
        w.earlier[i, 0] = -by_change
        w.earlier[v_row, 0] = rule.v_from_v * v + rule.a_from_v * a
        w.earlier[a_row, 0] = rule.v_from_a * v + rule.a_from_a * a


def _sweep(s: System, w: Work, tape: Array, weights: Array, gradient: Array) -> None:
    size = s.size
    fill(w.band, s.band, 1)
    factor(w.band, s.shape, 1)  # once and for all, if the model is linear
    for step in range(len(weights) - 1, 0, -1):
        for row in range(len(w.now)):
            w.now[row, 0], w.earlier[row, 0] = w.earlier[row, 0], 0.0
        for k in range(gradient.shape[1]):
            w.now[np.uintp(3 * size + k), 0] = 0.0
        for k in range(len(s.outputs.values)):
            if s.outputs.rows[k] == 0:
                w.now[s.outputs.columns[k], 0] += weights[step] * s.outputs.values[k]
        _undo_newmark(s, w, size)
        if len(s.groups):
            _linearise_laws(s, w, tape, step)
            add_transposed_product(s.strains, w.now, w.now)
            fill(w.band, s.band, 1)
            add_product(s.stiffening, w.tangent, w.band, 1)
            factor(w.band, s.shape, 1)
        solve(w.band, s.shape, w.now, w.multiplier, 1)
        add_transposed_product(s.resistance, w.multiplier, w.now)
        _pull_through_memory(s, w)
        add_transposed_product(s.load, w.multiplier, w.earlier)
        for k in range(gradient.shape[1]):
            ground = np.uintp(3 * size + k)
            gradient[step, k] = w.now[ground, 0] + w.earlier[ground, 0]


@functools.cache
def compiled() -> Any:
    return cached(numba.njit, nogil=True, **KERNEL)(specialise(_sweep, "1"))
