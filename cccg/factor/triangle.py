"""V = the strict lower triangle of P·S·A·S·Pᵀ, by columns. Its diagonal is 1."""

from typing import NamedTuple

import numpy as np

from cccg._jit import kernel
from cccg._jit.hints import keep_rolled
from cccg._system.matrix import Matrix
from cccg._types import Array
from cccg.factor.columns import entry_arrays


class Triangle(NamedTuple):
    """Rows are in no particular order within a column."""

    ptr: Array
    rows: Array
    values: Array


@kernel
def _gather(
    ptr: Array, idx: Array, values: Array, scale: Array, perm: Array, position: Array, V: Triangle
) -> int:
    size = 0
    for j in range(perm.size):
        V.ptr[j] = size
        old = perm[j]
        own_scale = scale[old]
        for p in range(ptr[old], ptr[old + 1]):
            keep_rolled()
            i = position[idx[p]]
            V.rows[size] = i
            V.values[size] = values[p].conjugate() * (own_scale * scale[idx[p]])
            size += i > j
    V.ptr[perm.size] = size
    return size


@kernel
def _copy_upper(ptr: Array, idx: Array, values: Array, scale: Array, V: Triangle) -> int:
    size = 0
    for j in range(scale.size):
        V.ptr[j] = size
        first = ptr[j + 1]
        while idx[first - 1] != j:
            first -= 1
        for p in range(first, ptr[j + 1]):
            keep_rolled()
            V.rows[size] = idx[p]
            V.values[size] = values[p].conjugate() * (scale[j] * scale[idx[p]])
            size += 1
    V.ptr[scale.size] = size
    return size


def scaled_triangle(matrix: Matrix, perm: Array, position: Array) -> Triangle:
    """`position` is `perm` itself for the natural order."""
    room = (matrix.nnz - matrix.n) // (2 if matrix.symmetric_pattern else 1) + 1
    V = Triangle(np.empty(matrix.n + 1, np.int64), *entry_arrays(room, matrix.values.dtype))
    arrays = matrix.ptr, matrix.idx, matrix.values, matrix.scale
    size = _copy_upper(*arrays, V) if position is perm else _gather(*arrays, perm, position, V)
    return Triangle(V.ptr, V.rows[:size], V.values[:size])
