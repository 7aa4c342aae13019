"""How many entries each column may keep, and so the bytes of a factor, before it is computed."""

import numpy as np

from cccg._check.memory import fits
from cccg._types import Array
from cccg.factor.blocks import OVERREAD
from cccg.factor.options import FactorOptions
from cccg.factor.ordered import OrderedMatrix

BYTES_PER_COLUMN = 40
"""Its start and count, d and 1/d, perm and scale."""
_WORKSPACE_PER_COLUMN = 48
_SYMBOLIC_FROM_ETA = 32


def column_quota(ordered: OrderedMatrix, eta: int, extra: int = 0) -> Array:
    """mⱼ + η, or ⌊mⱼ(1 + nη/(nnz − n))⌋ for η < 0; plus `extra`; and no more than can arise."""
    n = ordered.matrix.n
    below = np.diff(ordered.triangle.ptr)
    extra = min(extra, n)
    if eta >= 0:
        extra += min(eta, n)
        quota = below + extra
    else:
        total = max(int(ordered.triangle.ptr[-1]), 1)
        quota = below * max(total + n * eta, 0) // total + extra
    if extra >= min(_SYMBOLIC_FROM_ETA, n - 1):
        np.minimum(quota, ordered.tree.counts - 1, out=quota)
    return quota.astype(np.int32)


def factor_bytes(ordered: OrderedMatrix, options: FactorOptions, quota: Array | None = None) -> int:
    """The bytes that the finished factor holds."""
    n = ordered.matrix.n
    if options.supernodal:
        values, rows = int(ordered.shapes.value_ptr[-1]), int(ordered.shapes.row_ptr[-1])
        return 8 * (values + OVERREAD) + 4 * rows + (BYTES_PER_COLUMN + 16) * n
    entry = 4 + options.value_dtype(ordered.matrix.is_complex).itemsize
    if options.simplicial:
        return entry * (ordered.tree.nnz - n) + (BYTES_PER_COLUMN + 8) * n
    if options.pivot_range:
        A = ordered.matrix
        return entry * ((A.nnz - n) // (2 if A.symmetric_pattern else 1)) + BYTES_PER_COLUMN * n
    if quota is None:
        quota = column_quota(ordered, options.eta)
    return entry * int(quota.sum(dtype=np.int64)) + BYTES_PER_COLUMN * n


def workspace_bytes(ordered: OrderedMatrix, options: FactorOptions) -> int:
    """The bytes needed beside the factor while it is computed."""
    total = _WORKSPACE_PER_COLUMN * ordered.matrix.n
    if options.intermediate:
        entry = 4 + 2 * options.value_dtype(ordered.matrix.is_complex).itemsize
        room = column_quota(ordered, options.eta, options.intermediate)
        total += entry * int(room.sum(dtype=np.int64))
    return total


def factor_fits(ordered: OrderedMatrix, options: FactorOptions, limit: int | None) -> bool:
    """Under the limit; and in the free memory, with its workspace and the vectors of a solve."""
    A = ordered.matrix
    bound = 24 * (A.nnz + (options.eta + options.intermediate) * A.n) + 200 * A.n
    if limit is None and options.eta < A.n - 1 and fits(bound):  # It spares the count by column.
        return True
    size = factor_bytes(ordered, options)
    return fits(size, limit) and fits(1.25 * size + workspace_bytes(ordered, options))
