"""The forward sweep: Newmark's method with Newton iterations, on several samples abreast."""

from __future__ import annotations

import functools
from typing import Any, NamedTuple

import numba
import numpy as np

from telmops.engines.compiled.algebra import add_product, factor, fill, inlined, solve
from telmops.engines.compiled.jit import KERNEL, specialise
from telmops.engines.compiled.memory import at, call
from telmops.engines.compiled.system import (
    ADDRESS,
    COUNT,
    FIRST_CONSTANT,
    FIRST_STATE,
    FIRST_STRAIN,
    FIRST_TANGENT,
    System,
)
from telmops.helpers.arguments import Array
from telmops.helpers.compiling import cached

# On the last correction over the displacement. The looser one is for models whose round-off exceeds the first.
TOLERANCE, LOOSE_TOLERANCE = 1e-9, 1e-7
# After a correction this small the old factors will do.
NEAR = 1e-4
PLAIN_ITERATIONS, STRICT_ITERATIONS, MOST_ITERATIONS = 6, 20, 300

# Set for each copy by compiled().
LANES = 0


class Work(NamedTuple):
    now: Array  # the state vector, with a column for each lane
    old: Array  # the states of the last step
    tangent: Array
    band: Array
    before: Array  # the displacements of the last step
    load: Array
    residual: Array
    correction: Array
    move: Array  # the correction along which a line search stands
    descent: Array  # residual · move at the start of that line
    unsettled: Array
    error: Array
    scale: Array
    failed: Any

    @classmethod
    def of(cls, system: System, tangents: int, lanes: int) -> Work:
        rows = (len(system.start), system.force_row - system.state_row, tangents, len(system.band))
        tables = [np.zeros((count, lanes)) for count in (*rows, *[system.size] * 5)]
        return cls(*tables, *np.zeros((4, lanes)), np.zeros(lanes, dtype=np.intp))  # type: ignore[call-arg]


@inlined
def _advance_laws(s: System, w: Work, step: int, lanes: int) -> None:
    for row in range(s.strain_row, s.state_row):
        for lane in range(lanes):
            w.now[np.uintp(row), lane] = 0.0
    add_product(s.strains, w.now, w.now, lanes)
    for lane in range(lanes):
        w.unsettled[lane] = 0.0
    constants = min(step, len(s.constants) - 1) * s.constants.shape[1]
    for g in range(len(s.groups)):
        strain, state = s.groups[g, FIRST_STRAIN], s.groups[g, FIRST_STATE]
        tables = (
            at(s.constants, constants + s.groups[g, FIRST_CONSTANT]),
            at(w.now, (s.strain_row + strain) * lanes),
            at(w.old, state * lanes),
            at(w.now, (s.state_row + state) * lanes),
            at(w.now, (s.force_row + strain) * lanes),
            at(w.tangent, s.groups[g, FIRST_TANGENT] * lanes),
            at(w.unsettled, 0),
        )
        call(s.groups[g, ADDRESS], s.groups[g, COUNT], tables)


@inlined
def _newton_correction(s: System, w: Work, size: int, lanes: int) -> None:
    for i in range(size):
        for lane in range(lanes):
            w.residual[i, lane] = w.load[i, lane]
    add_product(s.resistance, w.now, w.residual, lanes)
    solve(w.band, s.shape, w.residual, w.correction, lanes)


@inlined
def _count_unconverged(s: System, w: Work, tolerance: float, size: int, lanes: int) -> tuple[int, int]:
    """And those that are not even near. Leaves ``error`` at zero in the lanes that need no more iterations."""
    error, scale = 0.0, s.static_size
    for i in range(size if lanes == 1 else 0):  # one lane's sums can stay in registers
        error += s.norm[i] * w.correction[i, 0] ** 2
        scale += s.norm[i] * (w.now[i, 0] ** 2 + w.before[i, 0] ** 2)
    for lane in range(lanes):
        w.error[lane], w.scale[lane] = error, scale
    for i in range(0 if lanes == 1 else size):
        for lane in range(lanes):
            w.error[lane] += s.norm[i] * w.correction[i, lane] ** 2
            w.scale[lane] += s.norm[i] * (w.now[i, lane] ** 2 + w.before[i, lane] ** 2)
    count = far = 0
    for lane in range(lanes):
        converged = (w.error[lane] <= tolerance**2 * w.scale[lane]) & (w.unsettled[lane] == 0.0)
        going_on = (not converged) & (w.failed[lane] == 0)
        far += going_on & (w.error[lane] > NEAR**2 * w.scale[lane])
        count += going_on
        w.error[lane] = going_on
    return count, far


@inlined
def _search_line(w: Work, lane: int, first: bool, size: int) -> None:
    """Retreat from a correction that overshot. Newton's method alone jumps to and fro over a stiff hinge."""
    along = descent = 0.0
    for i in range(size):
        along += w.residual[i, lane] * w.move[i, lane]
        descent += w.residual[i, lane] * w.correction[i, lane]
    if first:
        w.descent[lane] = np.inf
    if w.unsettled[lane]:
        for i in range(size):
            w.correction[i, lane] = 0.0
    elif along < -0.5 * w.descent[lane] < 0.0:
        share = max(0.1, w.descent[lane] / (w.descent[lane] - along))
        w.descent[lane] *= share
        for i in range(size):
            w.correction[i, lane] = (share - 1.0) * w.move[i, lane]
            w.move[i, lane] *= share
    else:
        w.descent[lane] = descent
        for i in range(size):
            w.move[i, lane] = w.correction[i, lane]


@inlined
def _find_equilibrium(s: System, w: Work, step: int, size: int, lanes: int) -> None:
    unconverged = far = len(s.groups)
    for iteration in range(MOST_ITERATIONS):
        # The first correction uses the forces and factors that the last step left.
        if iteration or step == 1:
            _advance_laws(s, w, step, lanes)
        if (iteration and far) or iteration > 3 or step == 1:
            fill(w.band, s.band, lanes)
            add_product(s.stiffening, w.tangent, w.band, lanes)
            factor(w.band, s.shape, lanes)
        _newton_correction(s, w, size, lanes)
        if iteration:
            tolerance = TOLERANCE if iteration < STRICT_ITERATIONS else LOOSE_TOLERANCE
            unconverged, far = _count_unconverged(s, w, tolerance, size, lanes)
        if iteration >= PLAIN_ITERATIONS:
            for lane in range(lanes):
                if w.error[lane]:
                    _search_line(w, lane, iteration == PLAIN_ITERATIONS, size)
        for i in range(size):
            for lane in range(lanes):
                w.now[i, lane] += w.correction[i, lane]
        if unconverged == 0:
            return
    for lane in range(lanes):
        if w.error[lane]:
            w.failed[lane] = step


@inlined
def _take_step(s: System, w: Work, step: int, size: int, lanes: int) -> None:
    now, rule = w.now, s.rule
    for i in range(size):
        for lane in range(lanes):
            w.load[i, lane] = 0.0
    add_product(s.load, now, w.load, lanes)
    for i in range(size):
        for lane in range(lanes):
            w.before[i, lane] = now[i, lane]
    for k in range(len(w.old)):
        row = np.uintp(s.state_row + k)
        for lane in range(lanes):
            # An implicit law starts from a guess that repeats its last increment.
            w.old[k, lane], now[row, lane] = now[row, lane], 2.0 * now[row, lane] - w.old[k, lane]
    _find_equilibrium(s, w, step, size, lanes)
    for i in range(size):
        v_row, a_row = np.uintp(size + i), np.uintp(2 * size + i)
        for lane in range(lanes):
            change, v, a = now[i, lane] - w.before[i, lane], now[v_row, lane], now[a_row, lane]
            now[v_row, lane] = rule.v_from_step * change + rule.v_from_v * v + rule.v_from_a * a
            now[a_row, lane] = rule.a_from_step * change + rule.a_from_v * v + rule.a_from_a * a


def _sweep(s: System, w: Work, grounds: Array, histories: Array, tape: Array) -> None:
    """Add each lane's outputs to ``histories``. A tape with rows gets the first lane's strains and states."""
    size = s.size
    fill(w.now, s.start, LANES)
    for k in range(len(w.old)):
        for lane in range(LANES):
            w.old[k, lane] = s.start[s.state_row + k]
    for step in range(grounds.shape[1]):
        if step:
            for k in range(grounds.shape[2]):
                for lane in range(LANES):
                    w.now[np.uintp(3 * size + k), lane] = grounds[lane, step, k]
            _take_step(s, w, step, size, LANES)
        for k in range(len(s.outputs.values)):
            output, row, weight = s.outputs.rows[k], s.outputs.columns[k], s.outputs.values[k]
            for lane in range(LANES):
                histories[lane, step, output] += weight * w.now[row, lane]
        if len(tape):
            for k in range(tape.shape[1]):
                tape[step, k] = w.now[np.uintp(s.strain_row + k), 0]


@functools.cache
def compiled(lanes: int) -> Any:
    return cached(numba.njit, nogil=True, **KERNEL)(specialise(_sweep, f"{lanes}", LANES=lanes))
