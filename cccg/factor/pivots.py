"""The factor that changes pivots only: L·D·Lᴴ = (D + V)·D⁻¹·(D + V)ᴴ, with dⱼ = 1 − Σₖ |vⱼₖ|²/dₖ.

On the graph of a plain grid that is the factor without fill (Meijerink and van der Vorst 1977). It
takes one pass, and L·D still holds the entries of V, so a product with A needs no other copy.

The pivots are kept within a range. If that starts at some δ above ½, the eigenvalues of M⁻¹A are at
most δ/(2δ − 1) whatever A is, since (D + V)(2D − I)⁻¹(D + V)ᴴ − A is semidefinite.
"""

import numpy as np

from cccg._jit import fused_kernel, kernel
from cccg._jit.hints import keep_rolled, prefetch
from cccg._jit.team import run_each
from cccg._system.rows import Rows, rows_of
from cccg._types import Array
from cccg.factor.columns import Columns, entry_arrays
from cccg.factor.ordered import Numbering, OrderedMatrix
from cccg.factor.seams import Stages

_PER_ENTRY = 3
"""Nanoseconds."""
_AHEAD = 8
"""Rows to prefetch."""


@kernel
def _count_entries(A: Rows, numbering: Numbering, stages: Stages, run: int, counts: Array) -> None:
    """Twice the entries in the columns of each run, as far as this run's rows show them. A row has
    those within its run twice, and a seam's rows also have those that belong to the parts."""
    (parts, seams), perm = stages, numbering.perm
    is_seam = run >= parts.size - 1
    bounds, own = (seams, run - parts.size + 1) if is_seam else (parts, run)
    total = 0
    for j in range(bounds[own], bounds[own + 1]):
        total += A.ptr[perm[j] + 1] - A.ptr[perm[j]] - 1
        for p in range(A.ptr[perm[j]], A.ptr[perm[j] + 1] if is_seam and seams[0] else 0):
            keep_rolled()
            i = numbering.position[A.idx[p]]
            if i < seams[0]:
                part = min(own + 1, parts.size - 2)
                while parts[part] > i or parts[part + 1] <= i:
                    part += 1 if parts[part] <= i else -1
                counts[part] += 1
                total -= 1
    counts[run] += total


@fused_kernel
def _factor_columns(
    A: Rows, numbering: Numbering, L: Columns, d: Array, limits: tuple, columns: tuple, room: tuple
) -> None:
    """A column's nearest row tends to come last, which the back substitution waits for least."""
    (perm, position, scale), (size, end) = numbering, room
    for j in range(columns[0], columns[1]):
        old, start = perm[j], size
        pivot = d[j] = min(max(d[j], limits[0]), limits[1])
        weight = scale[old] / pivot
        is_reversed = j > 0 and old < perm[j - 1]
        p, stride = (A.ptr[old], 1) if is_reversed else (A.ptr[old + 1] - 1, -1)
        ahead = A.ptr[perm[min(j + _AHEAD, perm.size - 1)]] - A.ptr[old]
        for _ in range(A.ptr[old + 1] - A.ptr[old]):
            keep_rolled()
            prefetch(A.idx, p + ahead)
            prefetch(A.values, p + ahead)
            i = position[A.idx[p]]
            if size < end:  # Every entry is written, and the next overwrites one that is not kept.
                L.rows[size] = i
                L.values[size] = A.values[p].conjugate() * (weight * scale[A.idx[p]])
            size += i > j
            p += stride
        for p in range(start, size):
            keep_rolled()
            d[L.rows[p]] -= (L.values[p] * L.values[p].conjugate()).real * pivot
        L.start[j], L.length[j] = start, size - start


def factor_pivots(
    ordered: OrderedMatrix, limits: tuple[float, float], threads: int, shift: float
) -> tuple[Columns, Array]:
    """It never breaks down. The columns of L follow each other without gaps."""
    A, numbering, stages = ordered.matrix, ordered.numbering, ordered.stages
    if not A.symmetric_pattern:
        stages = Stages(np.zeros(1, np.int64), np.array([0, A.n], np.int64))
    bounds, n_parts = np.append(stages.parts[:-1], stages.seams), stages.parts.size - 1
    runs, work = bounds.size - 1, _PER_ENTRY * A.nnz
    in_seams = work * (A.n - stages.seams[0]) / max(A.n, 1)

    def count(run: int) -> Array:
        _count_entries(rows_of(A), numbering, stages, run, counts := np.zeros(runs, np.int64))
        return counts

    counts = np.sum(run_each(count, runs, A.n + in_seams, threads), axis=0)
    offsets = np.append(0, np.cumsum(counts // 2 if A.symmetric_pattern else counts))
    start, d = np.empty(A.n, np.int64), np.full(A.n, 1.0 + shift)
    L = Columns(start, start, np.empty(A.n, np.int32), *entry_arrays(offsets[-1], A.values.dtype))

    def factor(run: int) -> None:
        columns, room = tuple(bounds[run : run + 2]), tuple(offsets[run : run + 2])
        _factor_columns(rows_of(A), numbering, L, d, limits, columns, room)

    run_each(factor, n_parts, work, threads)
    run_each(lambda seam: factor(n_parts + seam), runs - n_parts, in_seams, threads)
    return L, d
