"""The complete factor a row at a time (Liu 1986), which is the faster way where fill is small.

Row i of L solves a triangular system with the rows above it. Its pattern is the paths up the
elimination tree from the entries in row i of A.
"""

import numpy as np

from cccg._jit import fused_kernel
from cccg._jit.hints import keep_rolled
from cccg._system.rows import Rows, rows_of
from cccg._types import EPSILON, Array
from cccg.factor.columns import Columns, entry_arrays
from cccg.factor.ordered import Numbering, OrderedMatrix


@fused_kernel
def _factor_rows(
    A: Rows, numbering: Numbering, parent: Array, L: Columns, d: Array, row: Array, work: Array
) -> bool:
    """Each path is gathered at the front of `paths` and moved to its back, children first."""
    (perm, position, scale), paths, seen = numbering, work[0], work[1]
    for i in range(perm.size):
        seen[i], L.length[i], top = i, 0, perm.size
        for p in range(A.ptr[perm[i]], A.ptr[perm[i] + 1]):
            j, count = position[A.idx[p]], 0
            if j < i:
                row[j] = A.values[p].conjugate() * scale[perm[i]] * scale[A.idx[p]]
                while seen[j] != i:
                    paths[count], seen[j] = j, i
                    count, j = count + 1, parent[j]
                for k in range(count):
                    keep_rolled()
                    paths[top - 1 - k] = paths[count - 1 - k]
                top -= count
        for turn in range(top, perm.size):
            j = paths[turn]
            y, end = row[j], L.start[j] + L.length[j]
            for p in range(L.start[j], end):
                keep_rolled()
                row[L.rows[p]] -= L.values[p] * y
            row[j], L.rows[end], L.values[end] = 0, i, y.conjugate() * (1 / d[j])
            L.length[j] += 1
            d[i] -= (L.values[end] * y).real
        if not d[i] > EPSILON:
            return False
    return True


def factor_simplicial(ordered: OrderedMatrix, shift: float) -> tuple[Columns, Array] | None:
    """L and the pivots, or None if one was not positive."""
    A, tree, (numbering, d) = ordered.matrix, ordered.tree, ordered.scaled_for_complete(shift)
    below = tree.counts - 1
    start = below.cumsum(dtype=np.int64) - below
    L = Columns(start, start, below, *entry_arrays(tree.nnz - A.n, A.values.dtype))
    work = np.zeros(A.n, A.values.dtype), np.empty((2, A.n), np.int32)
    return (L, d) if _factor_rows(rows_of(A), numbering, tree.parent, L, d, *work) else None
