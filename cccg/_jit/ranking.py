"""Selection and sorting of short arrays without unpredictable branches."""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from cccg._jit import inline
from cccg._jit.hints import keep_rolled
from cccg._jit.lanes import address, broadcast
from cccg._types import Array

BLOCK = 16
"""Keys and ranks need this many spare elements at their end."""
_INSERTION_LIMIT, _SHORT_RUN, _RANK_SORT_LIMIT = 5, 24, 600


@intrinsic
def _rank_block(typing: Any, keys: Any, offset: Any, count: Any, ranks: Any) -> Any:
    """For BLOCK keys from `offset`, count how many of ``keys[:count]`` are less, in registers."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        counts = ir.VectorType(ir.IntType(32), BLOCK)
        first = address(context, builder, signature, args, BLOCK)
        block = builder.load(builder.bitcast(first, counts.as_pointer()), align=4)
        total = cgutils.alloca_once_value(builder, ir.Constant(counts, None))
        with cgutils.for_range(builder, args[2]) as loop:
            key = builder.load(address(context, builder, signature, (args[0], loop.index)))
            is_less = builder.icmp_signed("<", broadcast(builder, key, BLOCK), block)
            builder.store(builder.add(builder.load(total), builder.zext(is_less, counts)), total)
        out = address(context, builder, types.void(ranks, types.intp), (args[3], args[1]), BLOCK)
        builder.store(builder.load(total), builder.bitcast(out, counts.as_pointer()), align=4)
        return context.get_dummy_value()

    return types.void(keys, types.intp, types.intp, ranks), emit


@intrinsic
def size_key(typing: Any, size: Any) -> Any:
    """An int32 that falls as a size rises, though it cannot tell close sizes apart."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        high = builder.lshr(builder.bitcast(args[0], ir.IntType(64)), ir.IntType(64)(32))
        return builder.not_(builder.trunc(high, ir.IntType(32)))

    return types.int32(types.float64), emit


@inline
def rank(keys: Array, count: int, ranks: Array) -> None:
    """``ranks[k]`` ← how many of the int32 ``keys[:count]`` are less than ``keys[k]``."""
    for offset in range(0, count, BLOCK):
        keep_rolled()
        _rank_block(keys, offset, count, ranks)


@inline
def shellsort(keys: Array, count: int) -> None:
    """Sort ``keys[:count]`` in place. Up to a few dozen, it is one pass of insertion sort."""
    gap = 1
    while _SHORT_RUN * gap < count:
        gap = 3 * gap + 1
    while gap:
        for k in range(gap, count):
            key = keys[k]
            while k >= gap and keys[k - gap] > key:
                keys[k] = keys[k - gap]
                k -= gap
            keys[k] = key
        gap //= 3


@inline
def sort_distinct(keys: Array, count: int, ranks: Array, out: Array) -> None:
    """Write the distinct int32 ``keys[:count]`` to `out` in ascending order."""
    by_rank = _INSERTION_LIMIT < count <= _RANK_SORT_LIMIT
    if by_rank:
        rank(keys, count, ranks)
    for k in range(count):
        keep_rolled()
        out[ranks[k] if by_rank else k] = keys[k]
    if not by_rank:
        shellsort(out, count)


@inline
def kth_largest(values: Array, count: int, k: int, guess: float, spare: int) -> float:
    """The k-th largest of ``values[:count]``, k from 1, by quickselect starting at `guess`.

    Overwrites them, and as many values from offset `spare`. NaN counts as equal to everything.
    """
    here, pivot = 0, guess
    while True:
        above = below = 0
        for p in range(here, here + count):
            keep_rolled()
            value = values[p]
            values[here + above] = value
            values[spare + below] = value
            above += value > pivot
            below += value < pivot
        if k <= above:
            count = above
        elif k <= count - below:
            return pivot
        else:
            k -= count - below
            count = below
            here, spare = spare, here
        pivot = values[here + (count >> 1)]
