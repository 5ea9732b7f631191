"""Compiling a law into the two functions that the sweeps call.

The sweeps call them by address. So the sweeps are compiled once, and each law once, whatever the model.
Tables have a row for each quantity and a column for each *lane*, that is, each sample that is run abreast.
"""

from __future__ import annotations

import functools
import hashlib
import threading
from collections.abc import Iterator
from typing import Any

import numba

from telmops.engines.compiled.jit import KERNEL, specialise
from telmops.engines.compiled.law import Law
from telmops.engines.compiled.memory import at, law_signature, load_duals, load_like, store, weighted_gradient
from telmops.helpers.compiling import cached

_compiling = threading.Lock()

# Set for each law by _compile(). Tables hold WIDTH strains, STATES states and COUNT constants for each part.
ADVANCE: Any = None
CONSTANTS: Any = None
WIDTH = STATES = BOTH = AFTER_STRAINS = COUNT = LANES = 0


def _advance(
    count: int, constants: Any, strain: Any, old: Any, new: Any, force: Any, tangent: Any, unsettled: Any
) -> None:
    """Improve each part's new state, and give its forces and its tangent."""
    for part in range(count):
        c = load_like(CONSTANTS, at(constants, part * COUNT))
        for lane in range(LANES):
            first_strain, first_state = part * WIDTH * LANES + lane, part * STATES * LANES + lane
            strains = load_duals(at(strain, first_strain), LANES, WIDTH, WIDTH, 0)
            before = load_duals(at(old, first_state), LANES, STATES, WIDTH, WIDTH)
            trial = load_duals(at(new, first_state), LANES, STATES, WIDTH, WIDTH)
            forces, state, settled = ADVANCE(c, strains, before, trial)
            store(forces, 0, 1, at(force, first_strain), LANES)
            store(forces, 1, WIDTH, at(tangent, part * WIDTH * WIDTH * LANES + lane), LANES)
            store(state, 0, 1, at(new, first_state), LANES)
            unsettled[lane] += 0.0 if settled else 1.0


def _linearise(
    count: int, constants: Any, strain: Any, old: Any, new: Any, tangent: Any, memory: Any,
    by_strain: Any, by_old: Any, by_new: Any, by_force: Any,
) -> None:  # fmt: skip
    """At a converged step, hand the derivatives by forces and new states on to strains and old states.

    It also gives the derivatives of the forces: by the strains in ``tangent``, by the old states in ``memory``.
    """
    for part in range(count):
        c = load_like(CONSTANTS, at(constants, part * COUNT))
        strains = load_duals(at(strain, part * WIDTH), 1, WIDTH, BOTH, 0)
        before = load_duals(at(old, part * STATES), 1, STATES, BOTH, WIDTH)
        trial = load_duals(at(new, part * STATES), 1, STATES, BOTH, BOTH)
        forces, state, _ = ADVANCE(c, strains, before, trial)
        store(forces, 1, WIDTH, at(tangent, part * WIDTH * WIDTH), 1)
        store(forces, AFTER_STRAINS, STATES, at(memory, part * WIDTH * STATES), 1)
        from_forces = weighted_gradient(forces, at(by_force, part * WIDTH), BOTH)
        from_states = weighted_gradient(state, at(by_new, part * STATES), BOTH)
        for k in range(WIDTH):
            by_strain[part * WIDTH + k] += from_forces[k] + from_states[k]
            by_force[part * WIDTH + k] = 0.0
        for k in range(STATES):
            by_old[part * STATES + k] = from_forces[WIDTH + k] + from_states[WIDTH + k]


def flatten(constants: Any) -> Iterator[float]:
    for item in constants:
        yield from flatten(item) if isinstance(item, tuple) else [item]


def signature(law: Law, constants: Any) -> tuple[Law, tuple[type, ...]]:
    """Parts that agree in this share their compiled code."""
    return law, tuple(int if isinstance(number, int) else float for number in flatten(constants))


def _blank(constants: Any) -> Any:
    items = [
        _blank(item) if isinstance(item, tuple) else 0 if isinstance(item, int) else 0.0 for item in constants
    ]
    return type(constants)(*items)


@functools.cache
def _compile(kernel: Any, law: Law, key: Any, example: Any, width: int, states: int, lanes: int) -> Any:
    variant = hashlib.sha256(repr(key).encode()).hexdigest()[:6]
    sizes = {"WIDTH": width, "STATES": states, "BOTH": width + states, "COUNT": len(key), "LANES": lanes}
    sizes["AFTER_STRAINS"] = 1 + width
    copy = specialise(
        kernel, f"{law.name}_{variant}_{lanes}", ADVANCE=law.advance, CONSTANTS=example, **sizes
    )
    if kernel in (_advance, _linearise):
        return cached(numba.cfunc, law_signature(kernel.__code__.co_argcount - 1), **KERNEL)(copy)
    return cached(numba.njit, nogil=True, **KERNEL)(copy)


def with_law(kernel: Any, law: Law, constants: Any, width: int = 1, lanes: int = 1) -> Any:
    """A compiled copy of a kernel, whose module has the same globals for the law as this one."""
    key, states = signature(law, constants)[1], len(law.start(constants))
    with _compiling:
        return _compile(kernel, law, key, _blank(constants), width, states, lanes)


def address(law: Law, constants: Any, width: int, lanes: int, *, linearised: bool = False) -> int:
    """Where the compiled ``_advance``, or ``_linearise``, of this law is in this process."""
    return with_law(_linearise if linearised else _advance, law, constants, width, lanes).address
