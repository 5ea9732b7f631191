"""The forward sweep: Newmark's method with Newton iterations, for one sample or for several abreast."""

from __future__ import annotations

import functools
from typing import Any

import numba

from telmops.engines.compiled.algebra import add_product, solve
from telmops.engines.compiled.jit import KERNEL, inlined, specialise
from telmops.engines.compiled.lanes import anywhere, rows_of, where
from telmops.engines.compiled.linking import (
    ADDRESS,
    BLOCKS,
    CONSTANTS,
    GROUP_LENGTH,
    STATES,
    STRAINS,
    TANGENTS,
    Linked,
    add_laws_and_factor,
    condense,
    select,
)
from telmops.engines.compiled.memory import Words, at, call, copy, each_at, from_words, loops_are_short
from telmops.helpers.arguments import Array
from telmops.helpers.compiling import cached

# On the last correction over the displacement. The looser one is for models whose round-off exceeds the first.
TOLERANCE, LOOSE_TOLERANCE = 1e-9, 1e-7
# After a correction this small the old factors will do.
NEAR = 1e-4
PLAIN_ITERATIONS, STRICT_ITERATIONS, MOST_ITERATIONS = 6, 20, 300

# Set for each copy by compiled().
LANES = 0


@inlined
def _advance_laws(s: Linked, w: Any, begins_step: bool) -> Any:
    """Whether they have all settled."""
    loops_are_short()
    strain = at(w.now, s.strain_row)
    copy(w.static_strain, strain, s.state_row - s.strain_row)
    add_product(s.strains, w.now, strain)
    unsettled = 0.0
    for g in range(s.group_count):
        group = at(s.groups, g * GROUP_LENGTH)
        tables = (
            at(w.constants, group[CONSTANTS]),
            at(strain, group[STRAINS]),
            at(w.old, group[STATES]),
            at(w.now, s.state_row + group[STATES]),
            at(w.now, s.force_row + group[STRAINS]),
            at(w.tangent, group[TANGENTS]),
            w.unsettled,
        )
        call(group[ADDRESS], (group[BLOCKS], int(begins_step)), tables)
        for column in range(s.abreast):
            unsettled += w.unsettled[column]
    return unsettled == 0.0


@inlined
def _search_line(size: int, w: Any, before: Any, searching: Any, settled: Any) -> Any:
    """Retreat from a correction that overshot. Newton's method alone jumps to and fro over a stiff hinge.

    It gives ``residual · move`` at the start of the line, of which ``before`` is the last value.
    """
    loops_are_short()
    along = descent = 0.0
    for i in range(size):
        along += w.residual[i] * w.move[i]
        descent += w.residual[i] * w.correction[i]
    overshot = searching & (along < -0.5 * before) & (before > 0.0)
    share = before / (before - along)
    share = where(share > 0.1, share, 0.1)
    for i in range(size):
        move = where(settled, where(overshot, share * w.move[i], w.correction[i]), w.move[i])
        correction = where(settled, where(overshot, move - w.move[i], move), 0.0)
        w.move[i], w.correction[i] = move, where(searching, correction, w.correction[i])
    return where(settled, where(overshot, share * before, descent), before)


@inlined
def _find_equilibrium(s: Linked, w: Any, step: int, alive: Any) -> Any:
    """Whether it failed.

    The first iterations are those of OpenSees. Among softening hinges they can head for an unstable equilibrium.
    So a lane that is still far off goes back, and from then on only downhill: by a definite matrix and a line search.
    """
    loops_are_short()
    going_on = alive & (s.group_count > 0)  # a linear model needs one correction
    settled, descent, far = alive, where(alive, 0.0, 0.0), True
    for iteration in range(MOST_ITERATIONS):
        downhill = iteration >= PLAIN_ITERATIONS
        # The first correction uses the forces and factors that the last step left.
        if s.group_count and (iteration or step == 1):
            settled = _advance_laws(s, w, iteration == (step > 1))
            if far or iteration > 3:
                add_laws_and_factor(s.elimination, s.stiffening, s.scales, w, downhill)
        for i in range(s.size):
            w.correction[i] = w.load[i]
        add_product(s.resistance, w.now, w.correction)
        if downhill:
            copy(w.correction, w.residual, s.size)
        solve(s.elimination, w.matrix, w.correction, 0)
        if iteration:
            error, scale = 0.0, s.static_size
            for i in range(s.size):
                error += s.scales[i] * w.correction[i] * w.correction[i]
                scale += s.scales[i] * (w.now[i] * w.now[i] + w.before[i] * w.before[i])
            tolerance = TOLERANCE if iteration < STRICT_ITERATIONS else LOOSE_TOLERANCE
            going_on = alive & ~(settled & (error <= tolerance * tolerance * scale))
            astray = going_on & ~(error <= NEAR * NEAR * scale)
            far = anywhere(astray)
            if iteration == PLAIN_ITERATIONS - 1:
                for i in range(s.size):
                    w.correction[i] = where(astray, w.before[i] - w.now[i], w.correction[i])
        if downhill:
            descent = _search_line(s.size, w, descent, going_on, settled)
        for i in range(s.size):
            w.now[i] += w.correction[i]
        if not anywhere(going_on):
            break
    return going_on


def _sweep(table: Words, work: Array, grounds: Array, histories: Array, tape: Array, failures: Array) -> None:
    """A tape with rows gets the strains and states. ``failures`` gets the step at which each lane failed, or 0."""
    loops_are_short()
    s = from_words(Linked, table)
    w, size, rule = each_at(rows_of(work, LANES), s.work), s.size, s.rule
    u, v, a = w.now, at(w.now, size), at(w.now, 2 * size)
    ground, outputs = at(work, (s.work.now + 3 * size) * LANES), at(work, s.work.outputs * LANES)
    select(s.start, 0, w.now)
    copy(at(w.now, s.strain_row), w.static_strain, s.state_row - s.strain_row)
    copy(at(w.now, s.state_row), w.old, s.force_row - s.state_row)
    condense(s.elimination, s.matrix, s.scales, w)
    failed = rows_of(failures, LANES)
    for step in range(grounds.shape[1]):
        if step < s.constant_steps:
            select(s.constants, step * s.constant_stride, w.constants)
        if step:
            for k in range(grounds.shape[2]):
                for lane in range(LANES):
                    ground[k * LANES + lane] = grounds[lane, step, k]
            for i in range(size):
                w.load[i], w.before[i] = 0.0, u[i]
                v[i], a[i] = (
                    rule.v_from_v * v[i] + rule.v_from_a * a[i] - rule.v_from_step * u[i],
                    rule.a_from_v * v[i] + rule.a_from_a * a[i] - rule.a_from_step * u[i],
                )
            add_product(s.load, w.now, w.load)
            failed[0] = where(_find_equilibrium(s, w, step, failed[0] == 0.0), float(step), failed[0])
            for i in range(size):
                v[i], a[i] = v[i] + rule.v_from_step * u[i], a[i] + rule.a_from_step * u[i]
        add_product(s.outputs, w.now, w.outputs)
        for k in range(histories.shape[2]):
            for lane in range(LANES):
                histories[lane, step, k] = outputs[k * LANES + lane]
            w.outputs[k] = 0.0
        if len(tape):
            copy(at(w.now, s.strain_row), at(tape, step * tape.shape[1]), tape.shape[1])


@functools.cache
def compiled(lanes: int) -> Any:
    return cached(numba.njit, nogil=True, **KERNEL)(specialise(_sweep, f"{lanes}", LANES=lanes))
