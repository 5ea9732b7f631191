"""Both sweeps again, for one equation with one spring, where the general ones spend most time on bookkeeping.

The law is compiled in, the matrices are numbers, and the state stays in registers.
"""

from __future__ import annotations

import functools
from typing import Any, NamedTuple

import numpy as np

from telmops.engines.compiled import law_kernels
from telmops.engines.compiled.columns import (
    NO_VARIABLES,
    load_duals,
    load_like,
    store_derivatives,
    store_values,
    weighted_gradient,
)
from telmops.engines.compiled.forward import STRICT_ITERATIONS, TOLERANCE
from telmops.engines.compiled.memory import at, flatten, scratch
from telmops.engines.compiled.system import Packed
from telmops.engines.compiled.wrappers import AT_REST, Newmark
from telmops.helpers.arguments import Array

# The state vector's rows. The states follow, and last the force.
U, V, A, GROUND, ONE, STRAIN, STATE = range(7)

# Set for each law by law_kernels.
ADVANCE: Any = None
CONSTANTS: Any = None
STATES = BOTH = COUNT = COLUMNS = 0


class Equation(NamedTuple):
    """``load · (u, v, a, ground, 1) = stiffness u + lever force``, and ``strain = gearing u + static strain``."""

    load: tuple[float, ...] = (0.0,) * STRAIN
    stiffness: float = 0.0
    lever: float = 0.0
    gearing: float = 0.0
    static_strain: float = 0.0
    static_size: float = 0.0
    rule: Newmark = AT_REST


_EQUATION = Equation()


def _forward(
    equation: Array,
    start: Array,
    constants: Array,
    outputs: Array,
    grounds: Array,
    histories: Array,
    tape: Array,
) -> bool:
    """Whether plain Newton iterations solved every step. A tape with rows gets the strain and the states.

    One sample is a long chain of operations that wait for each other. So a step's first guess comes from the
    ``rough`` values with which the last iteration began, and the processor can start on it before that has ended.
    """
    e = load_like(_EQUATION, at(equation, 0), 1)
    u, v, a, ground = scratch(1, COLUMNS), scratch(1, COLUMNS), scratch(1, COLUMNS), scratch(1, COLUMNS)
    strain, force, flexibility = scratch(1, COLUMNS), scratch(1, COLUMNS), scratch(1, COLUMNS)
    new_u, load, total = scratch(1, COLUMNS), scratch(1, COLUMNS), scratch(1, COLUMNS)
    rough_u, rough_flexibility = scratch(1, COLUMNS), scratch(1, COLUMNS)
    next_load, known_rise = scratch(1, COLUMNS), scratch(1, COLUMNS)
    state, old, slope = scratch(STATES, COLUMNS), scratch(STATES, COLUMNS), scratch(STATES, COLUMNS)
    rough, rough_slope, rule = scratch(STATES, COLUMNS), scratch(STATES, COLUMNS), e.rule
    by_change = e.load[U] + e.load[V] * rule.v_from_step + e.load[A] * rule.a_from_step
    for lane in range(COLUMNS):
        strain[lane], force[lane] = start[STRAIN], start[STATE + STATES]
        flexibility[lane] = rough_flexibility[lane] = 1.0 / e.stiffness
        load[lane] = next_load[lane] = e.load[ONE]
        for k in range(STATES):
            state[k * COLUMNS + lane] = rough[k * COLUMNS + lane] = start[STATE + k]
    for step in range(grounds.shape[1]):
        if step:
            c = load_like(CONSTANTS, at(constants, min(step, len(constants) - 1) * COUNT), 1)
            for lane in range(COLUMNS):
                ground[lane] = grounds[lane, step, 0]
            for lane in range(COLUMNS):
                load[lane] = next_load[lane] + e.load[GROUND] * ground[lane]
                rise = known_rise[lane] + e.load[GROUND] * ground[lane] + by_change * rough_u[lane]
                new_u[lane] = rough_u[lane] + rise * rough_flexibility[lane]
                for k in range(STATES):
                    j = k * COLUMNS + lane
                    old[j], state[j] = (
                        state[j],
                        rough[j] + rough_slope[j] * e.gearing * rough_flexibility[lane] * rise,
                    )
            iterations, converged = 0, False
            while not converged:
                if iterations == STRICT_ITERATIONS:
                    return False
                iterations, converged = iterations + 1, True
                for lane in range(COLUMNS):
                    rough_u[lane], rough_flexibility[lane] = new_u[lane], flexibility[lane]
                    for k in range(STATES):
                        j = k * COLUMNS + lane
                        rough[j], rough_slope[j] = state[j], slope[j]
                    strain[lane] = e.gearing * new_u[lane] + e.static_strain
                    forces, new, settled = ADVANCE(
                        c,
                        load_duals(at(strain, lane), 1, 1, 0),
                        load_duals(at(old, lane), COLUMNS, STATES, 1),
                        load_duals(at(state, lane), COLUMNS, STATES, NO_VARIABLES),
                    )
                    store_values(new, at(state, lane), COLUMNS)
                    store_derivatives(new, 0, 1, at(slope, lane), COLUMNS)
                    store_values(forces, at(force, lane), 1)
                    store_derivatives(forces, 0, 1, at(flexibility, lane), 1)
                    flexibility[lane] = 1.0 / (e.stiffness + e.lever * e.gearing * flexibility[lane])
                    residual = load[lane] - e.stiffness * new_u[lane] - e.lever * force[lane]
                    correction = residual * flexibility[lane]
                    new_u[lane] += correction
                    size = new_u[lane] ** 2 + u[lane] ** 2 + e.static_size
                    converged &= settled & (correction**2 <= TOLERANCE**2 * size)
            if iterations == 1:  # a guess that was never corrected must not be built on
                for lane in range(COLUMNS):
                    rough_u[lane] = new_u[lane]
            for lane in range(COLUMNS):
                known_v = rule.v_from_v * v[lane] + rule.v_from_a * a[lane]
                known_a = rule.a_from_v * v[lane] + rule.a_from_a * a[lane]
                known = e.load[ONE] + e.load[U] * u[lane] + e.load[V] * known_v + e.load[A] * known_a
                known_rise[lane] = known - load[lane] - by_change * u[lane]
                change, u[lane] = new_u[lane] - u[lane], new_u[lane]
                v[lane], a[lane] = known_v + rule.v_from_step * change, known_a + rule.a_from_step * change
                next_load[lane] = known + by_change * change
        for k in range(len(outputs)):
            weight = at(outputs, k * outputs.shape[1])
            for lane in range(COLUMNS):
                # Of the states, only the first can be an output: the force without its Rayleigh damping.
                total[lane] = (
                    (weight[U] * u[lane] + weight[V] * v[lane] + weight[A] * a[lane])
                    + (weight[GROUND] * ground[lane] + weight[ONE] + weight[STRAIN] * strain[lane])
                    + (weight[STATE] * state[lane] + weight[STATE + STATES] * force[lane])
                )
            for lane in range(COLUMNS):
                histories[lane, step, k] = total[lane]
        if len(tape):
            tape[step, 0] = strain[0]
            for k in range(STATES):
                tape[step, 1 + k] = state[k * COLUMNS]
    return True


def _backward(
    equation: Array, constants: Array, outputs: Array, tape: Array, weights: Array, gradient: Array
) -> None:
    """``by_x`` is the derivative of the weighted sum by x."""
    e, output = load_like(_EQUATION, at(equation, 0), 1), at(outputs, 0)
    rule, by_state, of_force, last = e.rule, scratch(STATES, 1), scratch(BOTH, 1), weights[len(tape) - 1]
    by_u, by_v, by_a, by_state[0] = 0.0, last * output[V], last * output[A], last * output[STATE]
    for step in range(len(tape) - 1, 0, -1):
        forces, new, _ = ADVANCE(
            load_like(CONSTANTS, at(constants, min(step, len(constants) - 1) * COUNT), 1),
            load_duals(at(tape, step * BOTH), 1, 1, 0),
            load_duals(at(tape, (step - 1) * BOTH + 1), 1, STATES, 1),
            load_duals(at(tape, step * BOTH + 1), 1, STATES, NO_VARIABLES),
        )
        store_derivatives(forces, 0, BOTH, of_force, 1)
        weight, flexibility = weights[step], 1.0 / (e.stiffness + e.lever * e.gearing * of_force[0])
        from_states, by_force = weighted_gradient(new, by_state, 1, BOTH), weight * output[STATE + STATES]
        by_change = rule.v_from_step * by_v + rule.a_from_step * by_a
        direct = weight * (output[U] + e.gearing * output[STRAIN]) + e.gearing * of_force[0] * by_force
        by_load = (direct + by_u + by_change + e.gearing * from_states[0]) * flexibility
        # Each sum ends with the term that is known last.
        earlier = weights[step - 1]
        for k in range(STATES):
            known = (
                from_states[1 + k] + of_force[1 + k] * by_force + (earlier * output[STATE] if k == 0 else 0.0)
            )
            by_state[k] = known - of_force[1 + k] * e.lever * by_load
        by_u, by_v, by_a = (
            e.load[U] * by_load - by_change,
            earlier * output[V] + rule.v_from_v * by_v + rule.a_from_v * by_a + e.load[V] * by_load,
            earlier * output[A] + rule.v_from_a * by_v + rule.a_from_a * by_a + e.load[A] * by_load,
        )
        gradient[step, 0] = e.load[GROUND] * by_load + weight * output[GROUND]


class Oscillator:
    @staticmethod
    def fits(packed: Packed) -> bool:
        system = packed.system
        has_state = system.force_row > STATE
        return has_state and (system.size, system.strain_row, system.state_row) == (1, STRAIN, STATE)

    def __init__(self, packed: Packed) -> None:
        system, (group,) = packed.system, packed.groups

        def dense_row(matrix: Any, row: int = 0) -> Array:
            kept = matrix.rows == row
            return np.bincount(matrix.columns[kept], matrix.values[kept], len(system.start)).astype(float)

        resistance, gearing = -dense_row(system.resistance), dense_row(system.strains)[U]
        levers = (resistance[U], resistance[-1], gearing, system.start[STRAIN])
        static_size = system.static_size / system.scales[0]
        load, rule = dense_row(system.load)[:STRAIN], system.rule
        # The system's load is on the known parts of the new velocity and acceleration, and this on the old motion.
        load[:GROUND] = load[V] * np.array(rule[:3]) * (-1, 1, 1) + load[A] * np.array(rule[3:]) * (-1, 1, 1)
        equation = Equation(tuple(load), *levers, static_size, rule)
        outputs = np.array([dense_row(system.outputs, k) for k in range(packed.outputs)])
        self._equation, self._start = np.array(list(flatten(equation))), system.start
        self._constants, self._outputs, self._taped = system.constants, outputs, len(system.start) - STATE
        law, constants = group.law_and_constants
        self._compiled = functools.cache(
            lambda kernel, lanes: law_kernels.with_law(kernel, law, constants, columns=lanes)
        )

    def sweep(self, grounds: Array, histories: Array, tape: Array) -> bool:
        """Whether it filled the histories: not if a step needs the general sweep's line search."""
        forward = self._compiled(_forward, len(grounds))
        return forward(self._equation, self._start, self._constants, self._outputs, grounds, histories, tape)

    def new_tape(self, samples: int) -> Array:
        return np.empty((samples, self._taped))

    def made(self, tape: Array) -> bool:
        return tape.shape[1] == self._taped

    def adjoint(self, tape: Array, weights: Array) -> Array:
        gradient = np.zeros((len(tape), 1))
        self._compiled(_backward, 1)(self._equation, self._constants, self._outputs, tape, weights, gradient)
        return gradient
