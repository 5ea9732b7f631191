"""What lets the compiler step the guide's motions in the widest vectors that the processor has."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import DTypeLike, NDArray

LANES = 32  # motions that step side by side
_CACHE_LINE = 64  # bytes


@intrinsic
def widest_vectors(typing_context: Any) -> Any:
    """For the caller's loops. On Intel's processors the compiler would keep to half of their width."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        # llvmlite's own `add` knows only the attributes that have no value.
        set.add(builder.function.attributes, '"prefer-vector-width"="512"')
        return context.get_dummy_value()

    return types.void(), generate


def aligned_zeros(shape: tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]:
    """They start a cache line, since a vector that lies across two takes twice as long to load."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    room = np.zeros(size + _CACHE_LINE, np.uint8)
    first = -room.ctypes.data % _CACHE_LINE
    return room[first : first + size].view(dtype).reshape(shape)


@intrinsic
def add_weighted_rows(context: Any, total: Any, weights: Any, terms: Any, start: Any) -> Any:
    """``total[:LANES] += weights @ terms[:, start : start + LANES]``, for contiguous arrays.

    The sum stays in the processor's registers, which the compiler does not manage by itself.
    """

    def write(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        sums, factors, rows = (
            context.make_array(kind)(context, builder, value)
            for kind, value in zip(signature.args[:3], arguments[:3], strict=True)
        )
        vector = ir.VectorType(context.get_value_type(total.dtype), LANES)
        width = builder.extract_value(rows.shape, 1)

        def lanes_at(pointer: Any) -> Any:
            return builder.bitcast(pointer, vector.as_pointer())

        running = cgutils.alloca_once_value(builder, builder.load(lanes_at(sums.data), align=4))
        with cgutils.for_range(builder, factors.nitems) as loop:
            weight = builder.load(builder.gep(factors.data, [loop.index]))
            weight = context.cast(builder, weight, weights.dtype, total.dtype)
            first = builder.insert_element(vector(None), weight, ir.IntType(32)(0))
            spread = builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))
            place = builder.add(builder.mul(loop.index, width), arguments[3])
            row = builder.load(lanes_at(builder.gep(rows.data, [place])), align=4)
            product = builder.fmul(spread, row, flags=["fast"])
            builder.store(builder.fadd(builder.load(running), product, flags=["fast"]), running)
        builder.store(builder.load(running), lanes_at(sums.data), align=4)

    if all(each.layout == "C" for each in (total, weights, terms)):
        return types.void(total, weights, terms, types.intp), write
    return None
