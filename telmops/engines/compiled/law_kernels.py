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
from numba import carray, types
from numba.core import cgutils
from numba.cpython.unsafe.tuple import tuple_setitem
from numba.extending import intrinsic

from telmops.engines.compiled.dual import as_dual, dual
from telmops.engines.compiled.jit import LAW, equation, specialise
from telmops.engines.compiled.law import Law

_TABLE = types.CPointer(types.float64)
_SIGNATURE = types.void(types.intp, *[_TABLE] * 7)
_compiling = threading.Lock()

# Set for each law by addresses().
ADVANCE: Any = None
CONSTANTS: Any = None
STRAINS: Any = ()
STATE: Any = ()
COUNT = LANES = 0


def flatten(constants: Any) -> Iterator[float]:
    for item in constants:
        yield from flatten(item) if isinstance(item, tuple) else [item]


@intrinsic
def _unflatten(typing_context: Any, example: Any, table: Any, start: Any) -> Any:
    """Nested named tuples like the example, filled from a flat table."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first, used = builder.gep(args[1], [args[2]]), iter(range(10**6))

        def fill(kind: Any) -> Any:
            if isinstance(kind, types.BaseTuple):
                return context.make_tuple(builder, kind, [fill(item) for item in kind])
            number = builder.load(cgutils.gep(builder, first, next(used)))
            return context.cast(builder, number, types.float64, kind)

        return fill(example)

    return example(example, table, types.intp), generate


@equation
def _read(example: Any, table: Any, spring: int, lane: int, seed: int) -> Any:
    """A spring's entries as duals. The entry numbered ``seed`` is the one to differentiate by."""
    numbers = as_dual(example)
    for k in range(len(example)):
        numbers = tuple_setitem(numbers, k, dual(table[spring, k, lane], 1.0 if k == seed else 0.0))
    return numbers


def _advance(
    count: int, constants: Any, strain_: Any, old_: Any, new_: Any, force_: Any, tangent_: Any, unsettled: Any
) -> None:
    """Improve each spring's new state, and give its forces and its tangent."""
    width, states = len(STRAINS), len(STATE)
    strain, force = carray(strain_, (count, width, LANES)), carray(force_, (count, width, LANES))
    old, new = carray(old_, (count, states, LANES)), carray(new_, (count, states, LANES))
    tangent = carray(tangent_, (count, width, width, LANES))
    for spring in range(count):
        c = _unflatten(CONSTANTS, constants, spring * COUNT)
        for lane in range(LANES):
            before, trial = _read(STATE, old, spring, lane, -1), _read(STATE, new, spring, lane, -1)
            for by in range(width):
                forces, state, settled = ADVANCE(c, _read(STRAINS, strain, spring, lane, by), before, trial)
                for k in range(width):
                    tangent[spring, k, by, lane] = as_dual(forces)[k].slope
            for k in range(width):
                force[spring, k, lane] = as_dual(forces)[k].value
            for k in range(states):
                new[spring, k, lane] = as_dual(state)[k].value
            unsettled[lane] += 0.0 if settled else 1.0


def _linearise(
    count: int, constants: Any, strain_: Any, old_: Any, new_: Any, tangent_: Any, jacobian_: Any, unused: Any
) -> None:
    """At a converged step: the derivatives of (forces, new state) by (strains, old state)."""
    width, states = len(STRAINS), len(STATE)
    strain, tangent = carray(strain_, (count, width, 1)), carray(tangent_, (count, width, width))
    old, new = carray(old_, (count, states, 1)), carray(new_, (count, states, 1))
    jacobian = carray(jacobian_, (count, width + states, width + states))
    for spring in range(count):
        c, trial = _unflatten(CONSTANTS, constants, spring * COUNT), _read(STATE, new, spring, 0, -1)
        strains, before = _read(STRAINS, strain, spring, 0, -1), _read(STATE, old, spring, 0, -1)
        for by in range(width + states):
            forces, state, _ = ADVANCE(c, _seeded(strains, by), _seeded(before, by - width), trial)
            for k in range(width):
                jacobian[spring, by, k] = as_dual(forces)[k].slope
            for k in range(states):
                jacobian[spring, by, width + k] = as_dual(state)[k].slope
        for by in range(width):
            for k in range(width):
                tangent[spring, k, by] = jacobian[spring, by, k]


@equation
def _seeded(numbers: Any, seed: int) -> Any:
    for k in range(len(numbers)):
        numbers = tuple_setitem(numbers, k, dual(numbers[k].value, 1.0 if k == seed else 0.0))
    return numbers


def signature(law: Law, constants: Any) -> tuple[Law, tuple[type, ...]]:
    """Springs that agree in this share their compiled code."""
    return law, tuple(int if isinstance(number, int) else float for number in flatten(constants))


def _blank(constants: Any) -> Any:
    items = [_blank(item) if isinstance(item, tuple) else 0 if isinstance(item, int) else 0.0 for item in constants]
    return type(constants)(*items)


@functools.cache
def _compile(kernel: Any, law: Law, key: Any, example: Any, width: int, states: int, lanes: int) -> Any:
    variant = hashlib.sha256(repr(key).encode()).hexdigest()[:6]
    sizes = {"STRAINS": (0.0,) * width, "STATE": (0.0,) * states, "COUNT": len(key), "LANES": lanes}
    copy = specialise(kernel, f"{law.name}_{variant}_{lanes}", ADVANCE=law.advance, CONSTANTS=example, **sizes)
    options = {name: value for name, value in LAW.items() if name != "forceinline"}
    return numba.cfunc(_SIGNATURE, cache=True, **options)(copy)


def address(law: Law, constants: Any, width: int, lanes: int, *, linearised: bool = False) -> int:
    """Where the compiled ``_advance``, or ``_linearise``, of this law is in this process."""
    kernel, key = _linearise if linearised else _advance, signature(law, constants)[1]
    with _compiling:
        return _compile(kernel, law, key, _blank(constants), width, len(law.start(constants)), lanes).address
