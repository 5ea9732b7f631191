"""Between a column of a table and the tuples that a law takes and gives.

The numbers of a column lie ``stride`` apart. All arguments but pointers and tuples are constants.
"""

from __future__ import annotations

import itertools
import operator
from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer
from numba.extending import intrinsic, overload

from telmops.engines.compiled.dual import Dual, joined, put_together, taken_apart
from telmops.engines.compiled.emitting import DOUBLE, Emitted, typing_rule
from telmops.engines.compiled.jit import LAW
from telmops.engines.compiled.memory import POINTER

NO_VARIABLES = -1


def _load(builder: Any, pointer: Any, stride: Any, row: int) -> Emitted:
    return Emitted(
        builder, builder.load(cgutils.gep(builder, pointer, row * stride.literal_value)), LAW["fastmath"]
    )


def _store(builder: Any, numbers: Any, pointer: Any, stride: Any) -> None:
    for row, number in enumerate(numbers):
        builder.store(number.code, cgutils.gep(builder, pointer, row * stride.literal_value))


def _each_apart(context: Any, builder: Any, kinds: Any, numbers: Any) -> list[Any]:
    pairs = zip(kinds, cgutils.unpack_tuple(builder, numbers), strict=True)
    return [taken_apart(context, builder, *pair) for pair in pairs]


@intrinsic(prefer_literal=True)
def load_like(typing_context: Any, example: Any, pointer: Any, stride: Any) -> Any:
    """Nested tuples like the example. Its whole numbers are kept, so the compiler knows them."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        rows = itertools.count()

        def fill(kind: Any, given: Any) -> Any:
            if isinstance(kind, types.BaseTuple):
                items = zip(kind, cgutils.unpack_tuple(builder, given), strict=True)
                return context.make_tuple(builder, kind, [fill(*item) for item in items])
            row = next(rows)
            return _load(builder, args[1], stride, row).code if kind == types.float64 else given

        return fill(example, args[0])

    return example(example, POINTER, stride), generate


@intrinsic(prefer_literal=True)
def load_duals(typing_context: Any, pointer: Any, stride: Any, count: Any, first: Any) -> Any:
    """A tuple of duals, which are the variables numbered from ``first`` on."""
    rows = range(count.literal_value)
    seeded = first.literal_value != NO_VARIABLES
    result = types.BaseTuple.from_types([Dual([first.literal_value + k] if seeded else []) for k in rows])

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        duals = [
            put_together(kind, _load(builder, args[0], stride, k), dict.fromkeys(kind.variables, 1.0))
            for k, kind in enumerate(result)
        ]
        return context.make_tuple(builder, result, duals)

    return result(POINTER, stride, count, first), generate


@intrinsic(prefer_literal=True)
def store_values(typing_context: Any, numbers: Any, pointer: Any, stride: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        _store(
            builder, [value for value, _ in _each_apart(context, builder, numbers, args[0])], args[1], stride
        )
        return context.get_dummy_value()

    return types.void(numbers, POINTER, stride), generate


@intrinsic(prefer_literal=True)
def store_derivatives(
    typing_context: Any, numbers: Any, first: Any, count: Any, pointer: Any, stride: Any
) -> Any:
    """For each number in turn, by ``count`` variables from ``first`` on."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        variables = range(first.literal_value, first.literal_value + count.literal_value)
        duals = _each_apart(context, builder, numbers, args[0])
        _store(
            builder, [value.like(own.get(k, 0.0)) for value, own in duals for k in variables], args[3], stride
        )
        return context.get_dummy_value()

    return types.void(numbers, first, count, POINTER, stride), generate


@intrinsic(prefer_literal=True)
def weighted_gradient(typing_context: Any, numbers: Any, weights: Any, stride: Any, variables: Any) -> Any:
    """The derivatives of ``Σ weights[k] numbers[k]`` by so many variables, as a tuple."""
    result = types.UniTuple(types.float64, variables.literal_value)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        totals = [Emitted(builder, DOUBLE(0.0), LAW["fastmath"])] * len(result)
        for row, (_, derivatives) in enumerate(_each_apart(context, builder, numbers, args[0])):
            weight = _load(builder, args[1], stride, row)
            for k, derivative in derivatives.items():
                totals[k] += weight * derivative
        return context.make_tuple(builder, result, [each.code for each in totals])

    return result(numbers, POINTER, stride, variables), generate


# Loops over a law's states.
#
# Each state is a dual of its own type, and Numba indexes such a tuple only by a constant. So where a law loops over
# one, its items first take the type that holds them all.


def _is_mixed(kind: Any) -> bool:
    numbers = isinstance(kind, types.Tuple) and all(isinstance(each, Dual | types.Number) for each in kind)
    return numbers and any(isinstance(each, Dual) for each in kind)


def _uniform(kind: Any) -> Any:
    return types.UniTuple(joined(*kind), len(kind)) if _is_mixed(kind) else kind


@typing_rule(operator.getitem)
def _item(items: Any, index: Any) -> Any:
    if _is_mixed(items) and isinstance(index, types.Integer):
        return joined(*items)(_uniform(items), types.intp)
    return None


@infer
class _Loop(AbstractTemplate):
    key = "getiter"

    def generic(self, operands: Any, keywords: Any) -> Any:
        (items,) = operands
        return _uniform(items).iterator_type(_uniform(items)) if _is_mixed(items) else None


@typing_rule(zip)
def _zip(*operands: Any) -> Any:
    uniform = tuple(map(_uniform, operands))
    return types.ZipType(uniform)(*uniform) if uniform != operands else None


@typing_rule(enumerate)
def _enumerate(items: Any, *start: Any) -> Any:
    return types.EnumerateType(_uniform(items))(_uniform(items), *start) if _is_mixed(items) else None


@intrinsic
def _made_uniform(typing_context: Any, items: Any) -> Any:
    return _uniform(items)(_uniform(items)), lambda context, builder, _, args: args[0]


def _reduce_by(reduction: Any, combine: Any) -> None:
    def reduced(items: Any) -> Any:
        uniform = _made_uniform(items)
        result = uniform[0]
        for k in range(1, len(uniform)):
            result = combine(result, uniform[k])
        return result

    overload(reduction, jit_options=LAW, strict=False)(lambda items: reduced if _is_mixed(items) else None)


for _reduction, _combine in ((sum, operator.add), (min, min), (max, max)):
    _reduce_by(_reduction, _combine)
