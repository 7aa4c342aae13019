"""Two entries of a sparse row at once, for a single real vector.

A product with A is bound by its loads: an index, a value and an entry of the vector for each term.
Taken in pairs, the indices need one load and the values another.
"""

import sys
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic

from cccg._jit.lanes import Lanes, address

_PAIR = ir.VectorType(ir.DoubleType(), 2)
_INDEX, _BOTH = ir.IntType(32), ir.IntType(64)


@intrinsic
def two_indices(typing: Any, idx: Any, k: Any) -> Any:
    """``idx[k], idx[k + 1]``, which are int32 and not negative."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = address(context, builder, signature, args, 2)
        both = builder.load(builder.bitcast(pointer, _BOTH.as_pointer()), align=4)
        halves = [builder.and_(both, _BOTH(2**32 - 1)), builder.lshr(both, _BOTH(32))]
        in_order = halves if sys.byteorder == "little" else halves[::-1]
        return context.make_tuple(builder, signature.return_type, in_order)

    return (types.UniTuple(types.int64, 2)(idx, k), emit) if idx.dtype == types.int32 else None


@intrinsic
def two_values(typing: Any, values: Any, k: Any) -> Any:
    """``values[k:k + 2]``, which are doubles."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = address(context, builder, signature, args, 2)
        return builder.load(builder.bitcast(pointer, _PAIR.as_pointer()), align=8)

    return (Lanes(2)(values, k), emit) if values.dtype == types.float64 else None


@intrinsic
def pair(typing: Any, first: Any, second: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        half = builder.insert_element(ir.Constant(_PAIR, ir.Undefined), args[0], _INDEX(0))
        return builder.insert_element(half, args[1], _INDEX(1))

    return Lanes(2)(types.float64, types.float64), emit


@intrinsic
def sum_of(typing: Any, both: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.fadd(*(builder.extract_element(args[0], _INDEX(k)) for k in range(2)))

    return types.float64(both), emit


def by_kind_of_vector(single_real: Any, other: Any) -> Callable[..., Any]:
    """One of two steps on (A, vector, first, end), chosen when the kernel is compiled."""

    def call(typing: Any, A: Any, vector: Any, first: Any, end: Any) -> Any:
        chosen = single_real if vector.dtype == types.float64 else other
        return chosen._defn(typing, A, vector, first, end)

    return intrinsic(call)  # type: ignore[no-any-return]
