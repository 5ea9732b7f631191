"""The backward sweep: the forward one's operations, transposed and in reverse order.

It gives the derivative of a weighted sum over the first output's history by every sample of the ground
motion, exactly for the discrete scheme, at the cost of one linear solution a step. ``by_x`` is the derivative of
that sum by x.
"""

from __future__ import annotations

import functools
from typing import Any

import numba

from telmops.engines.compiled.algebra import add_product, solve
from telmops.engines.compiled.jit import KERNEL, inlined, specialise
from telmops.engines.compiled.linking import (
    ADDRESS,
    BLOCKS,
    CONSTANTS,
    GROUP_LENGTH,
    MEMORY,
    STATES,
    STRAINS,
    TANGENTS,
    Linked,
    add_laws_and_factor,
    condense,
    select,
)
from telmops.engines.compiled.memory import Words, at, call, each_at, from_words, loops_are_short
from telmops.helpers.arguments import Array
from telmops.helpers.compiling import cached


@inlined
def _linearise_laws(s: Linked, w: Any, taped: Any, taped_before: Any) -> None:
    strains = s.state_row - s.strain_row
    for g in range(s.group_count):
        group = at(s.groups, g * GROUP_LENGTH)
        tables = (
            at(w.constants, group[CONSTANTS]),
            at(taped, group[STRAINS]),
            at(taped_before, strains + group[STATES]),
            at(taped, strains + group[STATES]),
            at(w.tangent, group[TANGENTS]),
            at(w.memory, group[MEMORY]),
            at(w.now, s.strain_row + group[STRAINS]),
            at(w.now, s.state_row + group[STATES]),
            at(w.now, s.force_row + group[STRAINS]),
            at(w.later_force, group[STRAINS]),
        )
        call(group[ADDRESS], (group[BLOCKS],), tables)


def _sweep(table: Words, work: Array, tape: Array, weights: Array, gradient: Array) -> None:
    loops_are_short()
    s = from_words(Linked, table)
    w, size, rule, last = each_at(at(work, 0), s.work), s.size, s.rule, len(weights) - 1
    by_u, by_v, by_a, by_ground = w.now, at(w.now, size), at(w.now, 2 * size), at(w.now, 3 * size)
    by_strain, by_force, by_load = at(w.now, s.strain_row), at(w.now, s.force_row), w.correction
    condense(s.elimination, s.matrix, s.scales, w)
    for step in range(last, 0, -1):
        if step == last or s.constant_steps > 1:
            select(s.constants, min(step, s.constant_steps - 1) * s.constant_stride, w.constants)
        add_product(s.outputs, at(weights, step), w.now)
        for i in range(size):
            by_load[i] = by_u[i] + rule.v_from_step * by_v[i] + rule.a_from_step * by_a[i]
        if s.group_count:
            _linearise_laws(s, w, at(tape, step * tape.shape[1]), at(tape, (step - 1) * tape.shape[1]))
            add_product(s.strains, by_strain, by_load)
            add_laws_and_factor(s.elimination, s.stiffening, s.scales, w, False)
        solve(s.elimination, w.matrix, by_load, 1)
        for k in range(s.state_row - s.strain_row):
            by_strain[k] = by_force[k] = w.later_force[k] = 0.0
        add_product(s.resistance, by_load, w.later_force)
        add_product(s.load, by_load, w.now)
        for i in range(size):
            by_u[i], by_v[i], by_a[i] = (
                -rule.v_from_step * by_v[i] - rule.a_from_step * by_a[i],
                rule.v_from_v * by_v[i] + rule.a_from_v * by_a[i],
                rule.v_from_a * by_v[i] + rule.a_from_a * by_a[i],
            )
        for k in range(gradient.shape[1]):
            gradient[step, k], by_ground[k] = by_ground[k], 0.0


@functools.cache
def compiled() -> Any:
    return cached(numba.njit, nogil=True, **KERNEL)(specialise(_sweep, "1"))
