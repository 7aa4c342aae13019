"""Selection and sorting of short arrays without unpredictable branches."""

from typing import Any

from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic

from cccg._jit import step
from cccg._jit.lanes import address, broadcast, keep_rolled
from cccg._types import Array

BLOCK = 16
"""Arrays given to `sort_distinct` need this many spare elements at their end."""
_LARGEST = 2**31 - 1
_SCALAR_LIMIT, _RANK_SORT_LIMIT = 5, 400


@intrinsic
def _count_below(typing: Any, keys: Any, offset: Any, key: Any) -> Any:
    """How many of ``keys[offset:offset + BLOCK]`` are less than `key`, in one comparison."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = address(context, builder, signature, args, BLOCK)
        vector = ir.VectorType(ir.IntType(32), BLOCK)
        block = builder.load(builder.bitcast(pointer, vector.as_pointer()), align=4)
        below = builder.icmp_signed("<", block, broadcast(builder, args[2], BLOCK))
        return builder.zext(
            builder.ctpop(builder.bitcast(below, ir.IntType(BLOCK))), ir.IntType(64)
        )

    return types.int64(keys, offset, types.int32), emit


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
def sort_distinct(keys: Array, count: int, out: Array) -> None:
    """Write the distinct int32 ``keys[:count]`` to `out` in ascending order."""
    if count > _RANK_SORT_LIMIT:
        for k in range(count):
            out[k] = keys[k]
        heapsort(out, count)
        return
    if count <= _SCALAR_LIMIT:
        # A vector load would stall on the separate stores that have just written these keys.
        for k in range(count):
            rank = 0
            for other in range(count):
                keep_rolled()
                rank += keys[other] < keys[k]
            out[rank] = keys[k]
        return
    for k in range(BLOCK):
        keys[count + k] = _LARGEST
    for k in range(count):
        keep_rolled()
        key = keys[k]
        rank = _count_below(keys, 0, key)
        offset = BLOCK
        while offset < count:
            keep_rolled()
            rank += _count_below(keys, offset, key)
            offset += BLOCK
        out[rank] = key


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
