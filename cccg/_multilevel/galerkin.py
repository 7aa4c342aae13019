"""The coarse matrix PᵀAP + τI, one aggregate's rows at a time, without ever storing A·P."""

import itertools
from typing import NamedTuple

import numpy as np

from cccg._check.memory import require_memory
from cccg._jit import fast_kernel, fast_step
from cccg._jit.hints import keep_rolled, prefetch
from cccg._jit.lanes import as_lanes, at, put, zero
from cccg._jit.ranking import BLOCK, sort_distinct
from cccg._jit.team import run_each, share_out
from cccg._multilevel.groups import Groups, groups_by_label, offsets
from cccg._multilevel.prolongation import REACH, Prolongator
from cccg._system.matrix import Matrix
from cccg._system.product import Rows, rows_of
from cccg._types import NONE, Array

_AHEAD = 8
"""Rows to prefetch: those of an aggregate lie scattered over A."""
SHIFT = 1e-12
"""τ. It keeps the coarse matrix definite where A is singular, and outweighs the energy that
rounding P to single precision adds. The columns of P have about unit length in A's diagonal."""


class _Sparse(NamedTuple):
    """A sparse row under construction: `slot` says where an index stands in `listed`."""

    slot: Array
    listed: Array
    values: Array
    lanes: Array
    """The same values, a row at a time."""


class _Scratch(NamedTuple):
    fine: _Sparse
    """The rows of PᵀA: [slot, basis vector]."""
    coarse: _Sparse
    """The rows of PᵀAP: [slot and own basis vector, the other's basis vector]."""
    ascending: Array
    ranks: Array


def _sparse(size: int, height: int, lanes: int) -> _Sparse:
    """Sized for a full row, but only the pages that real rows reach are ever touched."""
    values = np.zeros((size * height + height, lanes))
    return _Sparse(
        np.zeros(size, np.int32), np.empty(size + BLOCK, np.int32), values, as_lanes(values)
    )


@fast_step
def _slot(row: _Sparse, index: int, count: int) -> tuple[int, int]:
    """The slot of an index, from 1 up, and the new count. Without a branch, as none predicts."""
    slot = row.slot[index]
    row.listed[count] = index
    count += slot == 0
    slot += count * (slot == 0)
    row.slot[index] = slot
    return slot, count


@fast_step
def _times_matrix(A: Rows, P: Prolongator, columns: Groups, J: int, out: _Sparse) -> int:
    count, entries, last = 0, columns.members, columns.members.size - 1
    for k in range(columns.ptr[J], columns.ptr[J + 1]):
        prefetch(A.ptr, entries[min(k + 2 * _AHEAD, last)] // REACH)
        soon = entries[min(k + _AHEAD, last)]
        prefetch(P.values, soon)
        prefetch(A.idx, A.ptr[soon // REACH])
        prefetch(A.values, A.ptr[soon // REACH])
        prefetch(A.values, A.ptr[soon // REACH] + 7)
        i, weights = entries[k] // REACH, at(P.values, entries[k])
        for p in range(A.ptr[i], A.ptr[i + 1]):
            keep_rolled()
            slot, count = _slot(out, A.idx[p], count)
            put(out.lanes, slot, at(out.lanes, slot) + A.values[p] * weights)
    return count


@fast_step
def _times_prolongator(
    rows: _Sparse, listed: int, height: int, P: Prolongator, out: _Sparse
) -> int:
    """It leaves `rows` empty."""
    count = 0
    for k in range(listed):
        keep_rolled()
        prefetch(P.aggregates, REACH * rows.listed[k])
        prefetch(P.values, REACH * rows.listed[k])
    for k in range(listed):
        j = rows.listed[k]
        for p in range(REACH * j, REACH * j + REACH):
            if P.aggregates[p] == NONE:
                break
            slot, count = _slot(out, P.aggregates[p], count)
            entry = at(P.values, p)
            if height == 1:
                put(out.lanes, slot, at(out.lanes, slot) + rows.values[k + 1, 0] * entry)
                continue
            for a in range(height):
                keep_rolled()
                place = slot * height + a
                put(out.lanes, place, at(out.lanes, place) + rows.values[k + 1, a] * entry)
        rows.slot[j] = 0
        put(rows.lanes, k + 1, zero(rows.lanes))
    return count


@fast_step
def _write_rows(first: Array, own: int, count: int, s: _Scratch, out: Rows, size: int) -> int:
    """Append one aggregate's rows to `out`, and leave `s.coarse` empty. Returns the new size."""
    row, height = s.coarse, first[own + 1] - first[own]
    sort_distinct(row.listed, count, s.ranks, s.ascending)
    for a in range(height):
        i, start = first[own] + a, size
        # Only an indefinite A makes this negative, and the iteration will say so.
        diagonal = abs(row.values[row.slot[own] * height + a, a]) + SHIFT
        out.diagonal[i] = row.values[row.slot[own] * height + a, a] = diagonal
        for k in range(count):
            J = s.ascending[k]
            place = row.slot[J] * height + a
            for b in range(first[J + 1] - first[J]):
                keep_rolled()
                out.idx[size], out.values[size] = first[J] + b, row.values[place, b]
                size += 1
            put(row.lanes, place, zero(row.lanes))
        out.ptr[i] = size - start
    for k in range(count):
        row.slot[row.listed[k]] = 0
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
        count = _times_prolongator(s.fine, listed, P.first[J + 1] - P.first[J], P, s.coarse)
        size = _write_rows(P.first, J, count, s, out, size)
    return end, size


def _joined(pieces: list[Rows], threads: int) -> tuple[Array, Array]:
    """Most of a copy's time goes to its new pages, which threads can share."""
    bounds = offsets(np.array([piece.idx.size for piece in pieces], np.int64))
    idx, values = np.empty(bounds[-1], np.int32), np.empty(bounds[-1])

    def copy(k: int) -> None:
        place = slice(bounds[k], bounds[k + 1])
        idx[place], values[place] = pieces[k].idx, pieces[k].values

    run_each(copy, len(pieces), 2 * idx.size, threads)
    return idx, values


def galerkin_product(A: Matrix, P: Prolongator, threads: int) -> Matrix:
    count, n, lanes = P.first.size - 1, int(P.first[-1]), P.values.shape[1]
    columns = groups_by_label(P.aggregates, count)
    by_lanes = P._replace(values=as_lanes(P.values))
    lengths, diagonal = np.empty(n, np.int64), np.empty(n)

    def some(first: int, end: int) -> list[Rows]:
        s = _Scratch(
            _sparse(A.n, 1, lanes),
            _sparse(count, lanes, lanes),
            *np.empty((2, count + BLOCK), np.int32),
        )
        room = lanes * n + A.nnz * (end - first) // count
        pieces: list[Rows] = []
        while first < end:
            require_memory("a coarse matrix", 24 * room * (len(pieces) + 1), "use levels=1")
            out = Rows(lengths, np.empty(room, np.int32), np.empty(room), diagonal)
            first, size = _coarse_rows(rows_of(A), by_lanes, columns, s, out, first, end)
            pieces.append(out._replace(idx=out.idx[:size], values=out.values[:size]))
        return pieces

    pieces = list(itertools.chain(*share_out(some, count, 16 * A.nnz, threads)))
    idx, values = _joined(pieces, threads)
    return Matrix(offsets(lengths), idx, values, diagonal, symmetric_pattern=True)
