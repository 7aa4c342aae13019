"""A scaling for pivoting, from a matching of rows to columns whose product is nearly the largest.

No entry of the scaled matrix exceeds 1, and the matched ones are near it (Duff and Koster 2001;
Duff and Pralet 2005). So the size of a pivot means the same in any units. The matching only guides
the choice of pivots, and may stop short.
"""

from typing import NamedTuple

import numpy as np

from cccg._jit import inline, kernel
from cccg._jit.heap import Heap, empty_heap, pop, raise_key
from cccg._jit.hints import keep_rolled
from cccg._types import NONE, Array

_NEAR = 0.25
"""An entry of this size is as good as the largest, which spares most of the searches."""
_WIDEST = 2.0**100
"""How far the matching may move a scale. Along a chain it would do so exponentially."""
_MOST_PASSES = 40
"""Over the entries, by all searches together."""
_DEAD = np.inf
"""The gain of a column from which no path leads to a free one."""


class Sizes(NamedTuple):
    """|A| by rows."""

    ptr: Array
    idx: Array
    values: Array


class _Matching(NamedTuple):
    column_of: Array
    row_of: Array
    row_scale: Array
    column_scale: Array


class _Search(NamedTuple):
    gain: Array
    """Of each column: the largest product of scaled entries along a path to it, or 0."""
    reached_from: Array
    reached: Array
    heap: Heap


@kernel
def _largest_in_rows(A: Sizes, scale: Array, largest: Array) -> None:
    """Of |A|·diag(scale)."""
    for i in range(scale.size):
        size = 0.0
        for p in range(A.ptr[i], A.ptr[i + 1]):
            keep_rolled()
            size = max(size, A.values[p] * scale[A.idx[p]])
        largest[i] = size


def _largest(A: Sizes, scale: Array) -> Array:
    _largest_in_rows(A, scale, largest := np.empty_like(scale))
    return largest


def equilibrate(A: Sizes, diagonal: Array) -> Array:
    """A scale that leaves no entry above 1, and does not depend on the units of the unknowns as far
    as diagonal entries or their neighbours show them. It ends with steps of Ruiz (2001)."""
    scale = np.divide(1, np.sqrt(diagonal), out=np.zeros(diagonal.size), where=diagonal > 0)
    for _ in range(2):
        if not scale.all():
            largest = _largest(A, scale)
            np.divide(1, largest, out=scale, where=(scale == 0) & (largest > 0))
    scale[scale == 0] = 1
    for _ in range(8):
        largest = _largest(A, scale)
        root = np.where(largest > 0, np.sqrt(largest) * np.sqrt(scale), 1.0)
        scale /= root
        if root.min(initial=1) > _NEAR and root.max(initial=1) < 1 / _NEAR:
            break
    return scale


@kernel
def _match_greedily(A: Sizes, diagonal: Array, M: _Matching) -> None:
    """A row with a small diagonal entry pairs off with a free neighbour; the others keep theirs."""
    scale = M.column_scale
    for i in range(scale.size):
        if M.column_of[i] == NONE and diagonal[i] * scale[i] * scale[i] < _NEAR:
            partner, best = NONE, _NEAR
            for p in range(A.ptr[i], A.ptr[i + 1]):
                keep_rolled()
                j, size = A.idx[p], A.values[p] * scale[i] * scale[A.idx[p]]
                if size > best and M.column_of[j] == NONE:
                    partner, best = j, size
            if partner != NONE:
                M.column_of[i] = M.row_of[i] = partner
                M.column_of[partner] = M.row_of[partner] = i
    for i in range(scale.size):
        if M.column_of[i] == NONE and diagonal[i] * scale[i] * scale[i] >= _NEAR:
            M.column_of[i] = M.row_of[i] = i


@inline
def _find_path(A: Sizes, M: _Matching, S: _Search, row: int) -> tuple[int, int, int]:
    """Dijkstra's search, for a free column. Also returns the columns reached and entries read."""
    free, best, gain, count, work = NONE, 0.0, 1.0, 0, 0
    while True:
        work += A.ptr[row + 1] - A.ptr[row]
        for p in range(A.ptr[row], A.ptr[row + 1]):
            keep_rolled()
            j = A.idx[p]
            new = gain * min(A.values[p] * M.row_scale[row] * M.column_scale[j], 1.0)
            if new > S.gain[j] and new > best:
                S.reached[count] = j
                count += S.gain[j] == 0
                S.gain[j], S.reached_from[j] = new, row
                if M.row_of[j] == NONE:
                    free, best = j, new
                else:
                    raise_key(S.heap, j, new)
        if S.heap.size[0] == 0 or best >= _NEAR * S.heap.keys[0]:
            return free, count, work
        j = pop(S.heap)
        row, gain = M.row_of[j], S.gain[j]


@kernel
def _augment(A: Sizes, first_scale: Array, M: _Matching, S: _Search) -> None:
    """Each free row takes the best path to a free column, and the scales make its entries 1."""
    budget = _MOST_PASSES * A.idx.size
    for root in range(first_scale.size):
        if M.column_of[root] != NONE or budget < 0:
            continue
        free, count, work = _find_path(A, M, S, root)
        budget -= work
        level = 0.0 if free == NONE else max(S.gain[free], S.heap.keys[0] if S.heap.size[0] else 0)
        is_taken = M.row_scale[root] < level * _WIDEST * first_scale[root]
        for k in range(count):
            j, i = S.reached[k], M.row_of[S.reached[k]]
            if S.gain[j] > level:
                is_taken &= M.row_scale[i] * S.gain[j] < level * _WIDEST * first_scale[i]
        for k in range(count):
            j = S.reached[k]
            if is_taken and S.gain[j] > level:
                M.row_scale[M.row_of[j]] *= S.gain[j] / level
                M.column_scale[j] *= level / S.gain[j]
            S.gain[j], S.heap.slot[j] = _DEAD if free == NONE else 0.0, NONE
        S.heap.size[0] = 0
        if is_taken:
            M.row_scale[root] /= level
            while free != NONE:
                row = M.row_of[free] = S.reached_from[free]
                M.column_of[row], free = free, M.column_of[row]


@kernel
def _fill_unmatched(A: Sizes, diagonal: Array, M: _Matching, scale: Array) -> None:
    """Such a row gets the largest scale that keeps its entries within 1."""
    for i in range(scale.size):
        if M.column_of[i] == NONE or M.row_of[i] == NONE:
            largest = np.sqrt(diagonal[i])
            for p in range(A.ptr[i], A.ptr[i + 1]):
                keep_rolled()
                largest = max(largest, A.values[p] * scale[A.idx[p]] * (A.idx[p] != i))
            scale[i] = 1 / largest if largest > 0 else scale[i]


def match(A: Sizes, diagonal: Array, scale: Array) -> tuple[Array, Array]:
    """The column of each row, or NONE, and the scale in powers of two. It starts from that of
    `equilibrate`."""
    n = scale.size
    M = _Matching(*np.full((2, n), NONE, np.int32), scale.copy(), scale.copy())
    _match_greedily(A, diagonal, M)
    search = _Search(np.zeros(n), np.empty(n, np.int32), np.empty(n + 1, np.int32), empty_heap(n))
    _augment(A, scale, M, search)
    scale = np.sqrt(M.row_scale) * np.sqrt(M.column_scale)
    _fill_unmatched(A, diagonal, M, scale)
    return M.column_of, np.ldexp(0.5, np.frexp(scale * 2**0.5)[1])
