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


class _Path(NamedTuple):
    last_row: int
    column: int
    """The free one that this row takes, or NONE."""
    level: float
    """No column that was left unsearched has a larger gain."""
    n_reached: int
    entries_read: int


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
    return np.minimum(largest, 1e300, out=largest)


def equilibrate(A: Sizes, diagonal: Array) -> Array:
    """A scale that leaves no entry above 1, and does not depend on the units of the unknowns as far
    as diagonal entries or their neighbours show them. It ends with steps of Ruiz (2001)."""
    scale = np.divide(1, np.sqrt(diagonal), out=np.zeros(diagonal.size), where=diagonal > 0)
    for _ in range(2):
        if not scale.all():
            largest = _largest(A, scale)
            np.divide(1, largest, out=scale, where=(scale == 0) & (largest > 1e-300))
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
def _find_path(A: Sizes, first_scale: Array, M: _Matching, S: _Search, row: int) -> _Path:
    """Dijkstra's search for a free column, or else for a row that can best do without one."""
    last, free, best, gain, count, work = row, NONE, 0.0, 1.0, 0, 0
    while True:
        work += A.ptr[row + 1] - A.ptr[row]
        if gain * (M.row_scale[row] / first_scale[row]) > _WIDEST * best:
            last, free, best = row, NONE, gain * (M.row_scale[row] / first_scale[row]) / _WIDEST
        for p in range(A.ptr[row], A.ptr[row + 1]):
            keep_rolled()
            j = A.idx[p]
            new = gain * min(A.values[p] * M.row_scale[row] * M.column_scale[j], 1.0)
            if new > S.gain[j] and new > best:
                if M.row_of[j] == NONE:
                    last, free, best = row, j, new
                else:
                    S.reached[count] = j
                    count += S.gain[j] == 0
                    S.gain[j], S.reached_from[j] = new, row
                    raise_key(S.heap, j, new)
        ahead = S.heap.keys[0] if S.heap.size[0] else 0.0
        if best >= _NEAR * ahead:
            return _Path(last, free, max(best, ahead), count, work)
        j = pop(S.heap)
        row, gain = M.row_of[j], S.gain[j]


@kernel
def _augment(A: Sizes, first_scale: Array, M: _Matching, S: _Search) -> None:
    """Each free row takes the best path, and the scales make the entries along it 1."""
    budget = _MOST_PASSES * A.idx.size
    for root in range(first_scale.size):
        if M.column_of[root] != NONE or first_scale[root] == 0 or budget < 0:
            continue
        row, column, level, count, work = _find_path(A, first_scale, M, S, root)
        budget -= work
        M.row_scale[root] /= level
        for k in range(count):
            j = S.reached[k]
            if S.gain[j] > level:
                M.row_scale[M.row_of[j]] *= S.gain[j] / level
                M.column_scale[j] *= level / S.gain[j]
            S.gain[j], S.heap.slot[j] = 0.0, NONE
        S.heap.size[0] = 0
        while True:
            if column != NONE:
                M.row_of[column] = row
            M.column_of[row], column = column, M.column_of[row]
            if row == root:
                break
            row = S.reached_from[column]


@kernel
def _fill_unmatched(A: Sizes, diagonal: Array, first_scale: Array, scale: Array) -> None:
    """Such a row gets the largest scale that keeps its entries within 1."""
    for i in range(scale.size):
        if scale[i] == 0:
            largest = np.sqrt(diagonal[i])
            for p in range(A.ptr[i], A.ptr[i + 1]):
                keep_rolled()
                largest = max(largest, A.values[p] * scale[A.idx[p]])
            scale[i] = 1 / largest if largest > 0 else first_scale[i]


def _matching(A: Sizes, diagonal: Array, scale: Array) -> _Matching:
    """Of the unknowns whose scale is not zero."""
    n = scale.size
    free = np.full(n, NONE, np.int32)
    M = _Matching(free, free.copy(), scale.copy(), scale.copy())
    _match_greedily(A, diagonal, M)
    search = _Search(np.zeros(n), np.empty(n, np.int32), np.empty(n + 1, np.int32), empty_heap(n))
    _augment(A, scale, M, search)
    return M


def match(A: Sizes, diagonal: Array, first_scale: Array) -> tuple[Array, Array]:
    """The column of each row, or NONE, and the scale in powers of two.

    It starts from the scale of `equilibrate`. A row that finds no column drives the scales of its
    neighbours far apart, so the others are then matched again without it.
    """
    is_used = _largest(A, first_scale) > 0
    M = _matching(A, diagonal, first_scale * is_used)
    if (is_used != (is_matched := M.column_of != NONE)).any():
        M = _matching(A, diagonal, first_scale * is_matched)
    scale = np.sqrt(M.row_scale) * np.sqrt(M.column_scale)
    _fill_unmatched(A, diagonal, first_scale, scale)
    return M.column_of, np.ldexp(0.5, np.frexp(scale * 2**0.5)[1])
