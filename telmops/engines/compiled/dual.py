"""Dual numbers for Numba: a value that carries its derivative through any arithmetic.

A law is written once, on numbers. Run on duals, the same code gives its exact tangent and its adjoint.
"""

from __future__ import annotations

import math
import operator
from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.typeconv import Conversion
from numba.extending import intrinsic, lower_cast, make_attribute_wrapper, models, overload, register_model

from telmops.engines.compiled.jit import LAW

# Powers up to this are multiplied out when the exponent is an int, which lets a loop be vectorised.
MOST_WHOLE_POWER = 4


class DualType(types.Type):
    """A plain number counts as a dual with no derivative, so the branches of a law may mix the two."""

    def __init__(self) -> None:
        super().__init__(name="telmops_dual")

    def unify(self, context: Any, other: Any) -> Any:
        return self if isinstance(other, types.Number) else None

    def can_convert_from(self, context: Any, other: Any) -> Any:
        return Conversion.safe if isinstance(other, types.Number) else None


DUAL = DualType()


@register_model(DualType)
class _DualModel(models.StructModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, [("value", types.float64), ("slope", types.float64)])


make_attribute_wrapper(DualType, "value", "value")
make_attribute_wrapper(DualType, "slope", "slope")


def _pack(context: Any, builder: Any, value: Any, slope: Any) -> Any:
    number = cgutils.create_struct_proxy(DUAL)(context, builder)
    number.value, number.slope = value, slope
    return number._getvalue()


@lower_cast(types.Number, DualType)
def _from_number(context: Any, builder: Any, source: Any, target: Any, number: Any) -> Any:
    value = context.cast(builder, number, source, types.float64)
    return _pack(context, builder, value, context.get_constant(types.float64, 0.0))


@intrinsic
def dual(typing_context: Any, value: Any, slope: Any) -> Any:
    return DUAL(types.float64, types.float64), lambda context, builder, _, args: _pack(context, builder, *args)


@intrinsic
def as_dual(typing_context: Any, numbers: Any) -> Any:
    """A number as a dual, or a tuple of numbers as a tuple of duals."""
    target = types.UniTuple(DUAL, len(numbers)) if isinstance(numbers, types.BaseTuple) else DUAL
    return target(numbers), lambda context, builder, _, args: context.cast(builder, args[0], numbers, target)


def plain(x: Any) -> float:
    """The value without its derivative."""
    return x


@overload(plain, jit_options=LAW)
def _plain(x: Any) -> Any:
    return lambda x: as_dual(x).value


def _rule(*functions: Any) -> Any:
    """Use the decorated function for these operations whenever an operand is a dual."""

    def register(rule: Any) -> Any:
        def select(*operands: Any) -> Any:
            return rule if DUAL in operands else None

        for function in functions:
            overload(function, jit_options=LAW, strict=False)(select)
        return rule

    return register


@_rule(operator.add, operator.iadd)
def _add(a: Any, b: Any) -> Any:
    x, y = as_dual(a), as_dual(b)
    return dual(x.value + y.value, x.slope + y.slope)


@_rule(operator.sub, operator.isub)
def _subtract(a: Any, b: Any) -> Any:
    x, y = as_dual(a), as_dual(b)
    return dual(x.value - y.value, x.slope - y.slope)


@_rule(operator.mul, operator.imul)
def _multiply(a: Any, b: Any) -> Any:
    x, y = as_dual(a), as_dual(b)
    return dual(x.value * y.value, x.slope * y.value + x.value * y.slope)


@_rule(operator.truediv, operator.itruediv)
def _divide(a: Any, b: Any) -> Any:
    x, y = as_dual(a), as_dual(b)
    inverse = 1.0 / y.value
    return dual(x.value * inverse, (x.slope - x.value * inverse * y.slope) * inverse)


@_rule(operator.neg)
def _negate(x: Any) -> Any:
    return dual(-x.value, -x.slope)


@_rule(abs)
def _magnitude(x: Any) -> Any:
    return dual(abs(x.value), x.slope if x.value >= 0.0 else -x.slope)


@_rule(math.exp)
def _exponential(x: Any) -> Any:
    value = math.exp(x.value)
    return dual(value, value * x.slope)


def _compare_values(comparison: Any) -> None:
    _rule(comparison)(lambda a, b: comparison(as_dual(a).value, as_dual(b).value))


for _comparison in (operator.lt, operator.le, operator.gt, operator.ge):
    _compare_values(_comparison)


@_rule(min)
def _smaller(a: Any, b: Any) -> Any:
    return as_dual(b) if b < a else as_dual(a)


@_rule(max)
def _larger(a: Any, b: Any) -> Any:
    return as_dual(b) if b > a else as_dual(a)


@overload(operator.pow, jit_options=LAW)
def _power(base: Any, exponent: Any) -> Any:
    """For a base of zero or more."""

    def whole(base: Any, exponent: Any) -> Any:
        lower = 1.0
        for power in range(2, MOST_WHOLE_POWER + 1):
            lower *= base.value if exponent >= power else 1.0
        return dual(lower * base.value if exponent > 0 else 1.0, exponent * lower * base.slope)

    def real(base: Any, exponent: Any) -> Any:
        n = as_dual(exponent)
        if base.value <= 0.0:
            return dual(0.0 if n.value > 0.0 else 1.0, base.slope if n.value == 1.0 else 0.0)
        logarithm = math.log(base.value)
        value = math.exp(n.value * logarithm)
        return dual(value, value * (n.value * base.slope / base.value + n.slope * logarithm))

    if base != DUAL:
        return None
    return whole if isinstance(exponent, types.Integer) else real
