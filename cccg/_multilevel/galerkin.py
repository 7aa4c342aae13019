"""The coarse matrix PᵀAP + τI, one aggregate's rows at a time, without ever storing A·P."""

import itertools
from typing import Any, NamedTuple

import numpy as np

from cccg._check.memory import require_memory
from cccg._graph.groups import Groups, groups_by_label, offsets
from cccg._jit import fast_inline, fast_kernel
from cccg._jit.hints import keep_rolled, prefetch
from cccg._jit.lanes import as_lanes, at, put, zero
from cccg._jit.ranking import BLOCK, sort_distinct
from cccg._jit.team import run_each, share_out
from cccg._multilevel.prolongation import REACH, REACH_BITS, Prolongator
from cccg._system.matrix import Matrix
from cccg._system.rows import Rows, rows_of
from cccg._types import NONE, Array

_AHEAD = 8
"""Rows to prefetch: those of an aggregate lie scattered over A."""
SHIFT = 1e-12
"""τ. It keeps the coarse matrix definite where A is singular, and outweighs the energy that
rounding P to single precision adds. The columns of P have about unit length in A's diagonal."""


class _Sparse(NamedTuple):
    """The rows of one aggregate under construction: dense, with a list of the indices in use."""

    seen_by: Array
    """One more than the latest aggregate that listed an index."""
    listed: Array
    values: Array
    lanes: Array
    """The same values, a row at a time."""


class _Scratch(NamedTuple):
    fine: _Sparse
    """The rows of PᵀA: [unknown, basis vector]."""
    coarse: _Sparse
    """The rows of PᵀAP: [aggregate and own basis vector, the other's basis vector]. The last REACH
    aggregates are spare."""
    ascending: Array
    ranks: Array


def _sparse(size: int, height: int, lanes: int) -> _Sparse:
    """Sized for a full row, but only the pages that real rows reach are ever touched."""
    values = np.zeros((size * height, lanes))
    seen_by, listed = np.zeros((2, size + BLOCK), np.int32)
    return _Sparse(seen_by, listed, values, as_lanes(values))


@fast_inline
def _add(row: _Sparse, place: int, amount: Any) -> None:
    put(row.lanes, place, at(row.lanes, place) + amount)


@fast_inline
def _list(row: _Sparse, index: int, own: int, count: int) -> int:
    """Returns the new count. Without a branch, as none predicts."""
    is_new = row.seen_by[index] != np.int32(own + 1)
    row.seen_by[index], row.listed[count] = own + 1, index
    return count + is_new


@fast_inline
def _times_matrix(A: Rows, P: Prolongator, columns: Groups, own: int, out: _Sparse) -> int:
    count, entries, last = 0, columns.members, columns.members.size - 1
    for k in range(columns.ptr[own], columns.ptr[own + 1]):
        prefetch(A.ptr, entries[min(k + 2 * _AHEAD, last)] >> REACH_BITS)
        soon = entries[min(k + _AHEAD, last)]
        start = A.ptr[soon >> REACH_BITS]
        prefetch(P.values, soon)
        prefetch(A.idx, start)
        prefetch(A.values, start)
        prefetch(A.values, start + 7)
        i, weights = entries[k] >> REACH_BITS, at(P.values, entries[k])
        for p in range(A.ptr[i], A.ptr[i + 1]):
            keep_rolled()
            j = A.idx[p]
            _add(out, j, A.values[p] * weights)
            count = _list(out, j, own, count)
    return count


@fast_inline
def _next_row(rows: _Sparse, k: int, P: Prolongator) -> int:
    prefetch(P.aggregates, REACH * rows.listed[k + _AHEAD])
    prefetch(P.values, REACH * rows.listed[k + _AHEAD])
    return rows.listed[k]


@fast_inline
def _one_times_prolongator(
    rows: _Sparse, listed: int, own: int, P: Prolongator, out: _Sparse
) -> int:
    """For a single row. The zeros of P go to spare places, which costs less than a branch."""
    count, spare = 0, P.first.size - 1
    for place in range(REACH):
        out.seen_by[spare + place] = own + 1
    for k in range(listed):
        keep_rolled()
        j = _next_row(rows, k, P)
        weight = rows.values[j, 0]
        put(rows.lanes, j, zero(rows.lanes))
        for place in range(REACH):
            J = P.aggregates[REACH * j + place]
            J = spare + place if J == NONE else J
            _add(out, J, weight * at(P.values, REACH * j + place))
            count = _list(out, J, own, count)
    return count


@fast_inline
def _times_prolongator(rows: _Sparse, listed: int, own: int, P: Prolongator, out: _Sparse) -> int:
    """It leaves `rows` empty."""
    count, height = 0, P.first[own + 1] - P.first[own]
    if height == 1:
        return _one_times_prolongator(rows, listed, own, P, out)
    for k in range(listed):
        j = _next_row(rows, k, P)
        for p in range(REACH * j, REACH * j + REACH):
            J, entry = P.aggregates[p], at(P.values, p)
            if J == NONE:
                break
            count = _list(out, J, own, count)
            for a in range(height):
                keep_rolled()
                _add(out, J * height + a, rows.values[j, a] * entry)
        put(rows.lanes, j, zero(rows.lanes))
    return count


@fast_inline
def _write_rows(first: Array, own: int, count: int, s: _Scratch, out: Rows, size: int) -> int:
    """Append one aggregate's rows to `out`, and leave `s.coarse` empty. Returns the new size."""
    row, height = s.coarse, first[own + 1] - first[own]
    sort_distinct(row.listed, count, s.ranks, s.ascending)
    for a in range(height):
        i, start = first[own] + a, size
        # Only an indefinite A makes this negative, and the iteration will say so.
        diagonal = abs(row.values[own * height + a, a]) + SHIFT
        out.diagonal[i] = row.values[own * height + a, a] = diagonal
        for k in range(count):
            J = s.ascending[k]
            for b in range(first[J + 1] - first[J]):
                keep_rolled()
                out.idx[size], out.values[size] = first[J] + b, row.values[J * height + a, b]
                size += 1
            put(row.lanes, J * height + a, zero(row.lanes))
        out.ptr[i] = size - start
    return size


@fast_kernel
def _coarse_rows(
    A: Rows, P: Prolongator, columns: Groups, s: _Scratch, out: Rows, first: int, end: int
) -> tuple[int, int]:
    """Go on while any rows would fit. Returns the next aggregate, and the entries written."""
    size, lanes = 0, s.fine.values.shape[1]
    for J in range(first, end):
        if size + lanes * out.diagonal.size > out.idx.size:
            return J, size
        listed = _times_matrix(A, P, columns, J, s.fine)
        count = _times_prolongator(s.fine, listed, J, P, s.coarse)
        size = _write_rows(P.first, J, count, s, out, size)
    return end, size


def galerkin_product(A: Matrix, P: Prolongator, threads: int) -> Matrix:
    count, n, lanes = P.first.size - 1, int(P.first[-1]), P.values.shape[1]
    columns = groups_by_label(P.aggregates, count, threads)
    by_lanes = P._replace(values=as_lanes(P.values))
    lengths, diagonal = np.empty(n, np.int64), np.empty(n)

    def some(first: int, end: int) -> list[tuple[Array, Array]]:
        fine, coarse = _sparse(A.n, 1, lanes), _sparse(count + REACH, lanes, lanes)
        s = _Scratch(fine, coarse, *np.empty((2, count + BLOCK), np.int32))
        room = lanes * n + A.nnz * (end - first) // count
        pieces: list[tuple[Array, Array]] = []
        while first < end:
            require_memory("a coarse matrix", 24 * room * (len(pieces) + 1), "use levels=1")
            out = Rows(lengths, np.empty(room, np.int32), np.empty(room), diagonal)
            first, size = _coarse_rows(rows_of(A), by_lanes, columns, s, out, first, end)
            pieces.append((out.idx[:size], out.values[:size]))
        return pieces

    pieces = list(itertools.chain(*share_out(some, count, 16 * A.nnz, threads)))
    ptr, bounds = offsets(lengths), offsets(np.array([own.size for own, _ in pieces]))
    idx, values = np.empty(ptr[-1], np.int32), np.empty(ptr[-1])

    def copy(k: int) -> None:
        idx[bounds[k] : bounds[k + 1]], values[bounds[k] : bounds[k + 1]] = pieces[k]

    run_each(copy, len(pieces), 4 * idx.size, threads)
    return Matrix(ptr, idx, values, diagonal, symmetric_pattern=True)
