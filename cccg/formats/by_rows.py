"""Triplets to CSR, by a stable counting sort in two rounds.

Files come by columns, so one round would scatter its writes over the whole matrix and miss the
cache on each. Here entries first go to their block of rows, and each block is then sorted alone.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from cccg._check.sparse import kernel_ready
from cccg._jit import kernel, step
from cccg._types import Array, Sparse

_BLOCK_COUNT_BITS = 6
_MOST_ROW_BITS = 16


class _Entries(NamedTuple):
    rows: Array
    columns: Array
    values: Array


@kernel
def _count_blocks(given: _Entries, mirror: Array | None, bits: int, sizes: Array) -> None:
    for k in range(given.rows.size):
        sizes[given.rows[k] >> bits] += 1
        if mirror is not None:
            sizes[given.columns[k] >> bits] += mirror[k]


@step
def _append(out: _Entries, free: Array, bits: int, i: int, j: int, value: complex) -> None:
    block = i >> bits
    p = free[block]
    out.rows[p], out.columns[p], out.values[p] = i - (block << bits), j, value
    free[block] = p + 1


@kernel
def _fill_blocks(
    given: _Entries, images: Array, mirror: Array | None, bits: int, free: Array, out: _Entries
) -> None:
    """`out.rows` counts from the block's first row."""
    for k in range(given.rows.size):
        i, j = given.rows[k], given.columns[k]
        _append(out, free, bits, i, j, given.values[k])
        if mirror is not None and mirror[k]:
            _append(out, free, bits, j, i, images[k])


@kernel
def _sort_blocks(
    out: _Entries, ends: Array, bits: int, columns: Array, values: Array, ptr: Array
) -> None:
    """`columns` and `values` are scratch for one block; `ptr` comes as zeros."""
    first = 0
    for block in range(ends.size):
        top, size = block << bits, ends[block] - first
        for k in range(size):
            columns[k], values[k] = out.columns[first + k], out.values[first + k]
            ptr[top + out.rows[first + k] + 1] += 1
        free = first
        for i in range(top + 1, min(top + (1 << bits) + 1, ptr.size)):
            ptr[i], free = free, free + ptr[i]
        for k in range(size):
            i = top + out.rows[first + k] + 1
            out.columns[ptr[i]], out.values[ptr[i]] = columns[k], values[k]
            ptr[i] += 1
        first = ends[block]


def compress(
    rows: Array,
    columns: Array,
    values: Array,
    shape: tuple[int, int],
    mirror: Array | None = None,
    images: Array | None = None,
) -> Sparse:
    """Duplicates are summed. Where `mirror` is set, `images` goes in at the transposed place."""
    given = _Entries(kernel_ready(rows, np.int32), kernel_ready(columns, np.int32), values)
    bits = min(max(int(shape[0]).bit_length() - _BLOCK_COUNT_BITS, 0), _MOST_ROW_BITS)
    sizes = np.zeros((shape[0] >> bits) + 1, np.int64)
    _count_blocks(given, mirror, bits, sizes)
    total, largest, free = int(sizes.sum()), sizes.max(), sizes.cumsum() - sizes
    out = _Entries(*(np.empty(total, dtype) for dtype in (np.uint16, np.int32, values.dtype)))
    _fill_blocks(given, values if images is None else images, mirror, bits, free, out)
    ptr = np.zeros(shape[0] + 1, np.int32 if total < 2**31 else np.int64)
    _sort_blocks(out, free, bits, np.empty(largest, np.int32), np.empty(largest, values.dtype), ptr)
    A = sp.csr_array((out.values, out.columns, ptr), shape=shape)
    A.sum_duplicates()
    return A
