"""Selection and sorting of short arrays without unpredictable branches."""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from cccg._jit import step
from cccg._jit.hints import keep_rolled
from cccg._jit.lanes import address, broadcast
from cccg._types import Array

BLOCK = 16
"""Keys and ranks need this many spare elements at their end."""
_INSERTION_LIMIT, _RANK_SORT_LIMIT = 5, 600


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


@step
def rank(keys: Array, count: int, ranks: Array) -> None:
    """``ranks[k]`` ← how many of the int32 ``keys[:count]`` are less than ``keys[k]``."""
    for offset in range(0, count, BLOCK):
        keep_rolled()
        _rank_block(keys, offset, count, ranks)


@step
def _sift_down(keys: Array, root: int, end: int) -> None:
    key = keys[root]
    while 2 * root + 1 < end:
        child = 2 * root + 1
        if child + 1 < end and keys[child + 1] > keys[child]:
            child += 1
        if keys[child] <= key:
            break
        keys[root] = keys[child]
        root = child
    keys[root] = key


@step
def heapsort(keys: Array, count: int) -> None:
    """Sort ``keys[:count]`` in place."""
    for root in range(count // 2 - 1, -1, -1):
        _sift_down(keys, root, count)
    for end in range(count - 1, 0, -1):
        keys[0], keys[end] = keys[end], keys[0]
        _sift_down(keys, 0, end)


@step
def insertion_sort(keys: Array, count: int) -> None:
    for k in range(1, count):
        key = keys[k]
        while k > 0 and keys[k - 1] > key:
            keys[k] = keys[k - 1]
            k -= 1
        keys[k] = key


@step
def sort_distinct(keys: Array, count: int, ranks: Array, out: Array) -> None:
    """Write the distinct int32 ``keys[:count]`` to `out` in ascending order."""
    if count > _RANK_SORT_LIMIT:
        for k in range(count):
            out[k] = keys[k]
        heapsort(out, count)
        return
    if count <= _INSERTION_LIMIT:
        for k in range(count):
            keep_rolled()
            out[k] = keys[k]
        insertion_sort(out, count)
        return
    rank(keys, count, ranks)
    for k in range(count):
        keep_rolled()
        out[ranks[k]] = keys[k]


@step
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
