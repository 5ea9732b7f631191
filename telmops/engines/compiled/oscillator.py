"""Both sweeps again, for one equation with one spring, where the general ones spend most time on bookkeeping.

The law is compiled in, and all else is a scalar. The tape holds the whole frame of every step.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from telmops.arguments import Array
from telmops.engines.compiled import law_kernels
from telmops.engines.compiled.dual import plain
from telmops.engines.compiled.forward import STRICT_ITERATIONS, TOLERANCE
from telmops.engines.compiled.memory import at, load_duals, load_like, store
from telmops.engines.compiled.rates import Newmark
from telmops.engines.compiled.system import Packed

# The frame's rows. The states follow, and last the force.
U, V, A, GROUND, ONE, STRAIN, STATE = range(7)

# Set for each law by law_kernels.
ADVANCE: Any = None
CONSTANTS: Any = None
STATES = BOTH = COUNT = 0


class Equation(NamedTuple):
    """``load · (u, v, a, ground, 1) = stiffness u + lever force``, and ``strain = gearing u + static strain``."""

    load: tuple[float, ...]
    stiffness: float
    lever: float
    gearing: float
    static_size: float
    rule: Newmark


def _forward(e: Equation, constants: Array, ground: Array, tape: Array) -> bool:
    """Whether plain Newton iterations solved every step. The tape comes with its first row."""
    rule, u, v, a, force, flexibility = e.rule, 0.0, 0.0, 0.0, tape[0, STATE + STATES], 1.0 / e.stiffness
    for step in range(1, len(tape)):
        c = load_like(CONSTANTS, at(constants, min(step, len(constants) - 1) * COUNT))
        load = (
            e.load[U] * u + e.load[V] * v + e.load[A] * a + (e.load[GROUND] * ground[step, 0] + e.load[ONE])
        )
        for k in range(STATE, STATE + STATES):
            tape[step, k] = 2.0 * tape[step - 1, k] - tape[max(step - 2, 0), k]
        state = at(tape, step * tape.shape[1] + STATE)
        old = load_duals(at(state, -tape.shape[1]), 1, STATES, 1, 1)
        new_u = u + (load - e.stiffness * u - e.lever * force) * flexibility
        for iteration in range(STRICT_ITERATIONS + 1):
            tape[step, STRAIN] = e.gearing * new_u + tape[0, STRAIN]
            strains = load_duals(at(state, -1), 1, 1, 1, 0)
            forces, new, settled = ADVANCE(c, strains, old, load_duals(state, 1, STATES, 1, 1))
            store(new, 0, 1, state, 1)
            store(forces, 1, 1, at(state, STATES), 1)
            force, flexibility = plain(forces[0]), 1.0 / (e.stiffness + e.lever * e.gearing * state[STATES])
            correction = (load - e.stiffness * new_u - e.lever * force) * flexibility
            new_u += correction
            if settled and correction**2 <= TOLERANCE**2 * (new_u**2 + u**2 + e.static_size):
                break
            if iteration == STRICT_ITERATIONS:
                return False
        u, v, a = (
            new_u,
            rule.v_from_step * (new_u - u) + rule.v_from_v * v + rule.v_from_a * a,
            rule.a_from_step * (new_u - u) + rule.a_from_v * v + rule.a_from_a * a,
        )
        tape[step, U], tape[step, V], tape[step, A], tape[step, GROUND] = u, v, a, ground[step, 0]
        tape[step, ONE], tape[step, STATE + STATES] = 1.0, force
    return True


def _backward(
    e: Equation, constants: Array, tape: Array, output: Array, weights: Array, work: Array, gradient: Array
) -> None:
    """``by_x`` is the derivative of the weighted sum by x."""
    rule, by_u, by_v, by_a = e.rule, 0.0, 0.0, 0.0
    jacobian, by_new, by_old = at(work, 0), at(work, BOTH * BOTH), at(work, BOTH * BOTH + BOTH)
    for step in range(len(tape) - 1, 0, -1):
        c = load_like(CONSTANTS, at(constants, min(step, len(constants) - 1) * COUNT))
        state, weight = at(tape, step * tape.shape[1] + STATE), weights[step]
        strains, trial = load_duals(at(state, -1), 1, 1, BOTH, 0), load_duals(state, 1, STATES, BOTH, BOTH)
        forces, new, _ = ADVANCE(c, strains, load_duals(at(state, -tape.shape[1]), 1, STATES, BOTH, 1), trial)
        store(forces + new, 1, BOTH, jacobian, 1)

        by_v, by_a = by_v + weight * output[V], by_a + weight * output[A]
        by_change = rule.v_from_step * by_v + rule.a_from_step * by_a
        by_force = weight * output[STATE + STATES]
        by_strain = weight * output[STRAIN] + jacobian[0] * by_force
        for k in range(STATES):
            by_new[k] = by_old[k] + weight * output[STATE + k]
            by_strain += jacobian[(k + 1) * BOTH] * by_new[k]
        flexibility = 1.0 / (e.stiffness + e.lever * e.gearing * jacobian[0])
        by_load = (by_u + weight * output[U] + by_change + e.gearing * by_strain) * flexibility
        for j in range(STATES):
            total = jacobian[j + 1] * (by_force - e.lever * by_load)
            for k in range(STATES):
                total += jacobian[(k + 1) * BOTH + j + 1] * by_new[k]
            by_old[j] = total
        by_u, by_v, by_a = (
            e.load[U] * by_load - by_change,
            e.load[V] * by_load + rule.v_from_v * by_v + rule.a_from_v * by_a,
            e.load[A] * by_load + rule.v_from_a * by_v + rule.a_from_a * by_a,
        )
        gradient[step, 0] = e.load[GROUND] * by_load + weight * output[GROUND]


class Oscillator:
    @staticmethod
    def fits(packed: Packed) -> bool:
        system = packed.forward
        return (system.size, system.strain_row, system.state_row) == (1, STRAIN, STATE)

    def __init__(self, packed: Packed) -> None:
        system, (part,) = packed.forward, packed.examples

        def first_row(matrix: Any, row: int = 0) -> Array:
            kept = matrix.rows == row
            return np.bincount(matrix.columns[kept], matrix.values[kept], len(system.start)).astype(float)

        resistance, gearing = -first_row(system.resistance), first_row(system.strains, STRAIN)[U]
        load, static_size = (
            tuple(first_row(system.load)[:STRAIN].tolist()),
            system.static_size / system.norm[0],
        )
        self._equation = Equation(load, resistance[U], resistance[-1], gearing, static_size, system.rule)
        self._output, self._start, self._constants = first_row(system.outputs), system.start, system.constants
        self._forward, self._backward = (
            law_kernels.with_law(sweep, part.law, part.constants[0]) for sweep in (_forward, _backward)
        )

    def record(self, ground: Array) -> tuple[Array, Array] | None:
        """The history and the tape, unless a step needs the general sweep's line search."""
        tape = np.empty((len(ground), len(self._start)))
        tape[0] = self._start
        solved = self._forward(self._equation, self._constants, ground, tape)
        return (tape @ self._output, tape) if solved else None

    def made(self, tape: Array) -> bool:
        return tape.shape[1] == len(self._start)

    def pull_back(self, tape: Array, weights: Array) -> Array:
        gradient, work = np.zeros((len(tape), 1)), np.zeros(len(self._start) ** 2)
        self._backward(self._equation, self._constants, tape, self._output, weights, work, gradient)
        return gradient
