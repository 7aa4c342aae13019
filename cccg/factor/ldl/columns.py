"""From the pools to L by columns, in the order in which the pivots were taken."""

import numpy as np

from cccg._check.vectors import invert, places_in_runs
from cccg._jit import kernel
from cccg._jit.team import share_out
from cccg._types import Array
from cccg.factor.blocks import OVERREAD
from cccg.factor.columns import Columns
from cccg.factor.ldl.front import Pivots
from cccg.factor.ldl.pools import FINISHED, PIVOTS, Pools
from cccg.factor.supernodes import Shapes, Supernodes


@kernel
def _address_columns(S: Supernodes, P: Pools, shapes: Shapes, position: Array, L: Columns) -> None:
    planes = P.pivots.diagonal.itemsize // 8
    for s in range(S.parent.size):
        first, height = shapes.row_ptr[s], shapes.row_ptr[s + 1] - shapes.row_ptr[s]
        for r in range(P.width[s]):
            L.rows[first + r] = position[P.pivots.unknowns[P.place[s, PIVOTS] + r]]
        for r in range(P.width[s], height):
            L.rows[first + r] = position[S.rows[S.row_ptr[s + 1] - height + r]]
        for c in range(P.eliminated[s]):
            j = shapes.first[s] + c
            L.start[j] = P.place[s, FINISHED] // planes + c * height + c + 1
            L.row_start[j], L.length[j] = first + c + 1, height - c - 1


@kernel
def _interleave(P: Pools, shapes: Shapes, first: int, end: int, copy: Array) -> None:
    """The two real columns that hold a complex one become its complex numbers, in place."""
    for s in range(first, end):
        height = shapes.row_ptr[s + 1] - shapes.row_ptr[s]
        for c in range(P.eliminated[s]):
            column = P.finished[P.place[s, FINISHED] + 2 * c * height :]
            for r in range(2 * height):
                copy[r] = column[r]
            for r in range(height):
                column[2 * r], column[2 * r + 1] = copy[r], copy[height + r]


def by_columns(S: Supernodes, P: Pools, threads: int) -> tuple[Columns, Pivots, Shapes]:
    """Also returns the shapes that the supernodes have taken. The pools are spent."""
    n, heights = int(S.first[-1]), P.width + np.diff(S.row_ptr) - np.diff(S.first)
    sizes = P.eliminated, heights, P.eliminated * heights
    shapes = Shapes(*(np.concatenate([[0], size.cumsum()]) for size in sizes))
    if shapes.first[-1] < n:
        raise FloatingPointError("the entries of the LDLᵀ factor have overflowed")
    places = places_in_runs(P.place[:, PIVOTS], P.eliminated)
    unknowns, diagonal, below, mirror_sign = P.pivots
    D = Pivots(unknowns[places], diagonal[places], below[places], mirror_sign)
    P.finished.resize(P.used[FINISHED] + OVERREAD, refcheck=False)
    if D.diagonal.dtype.kind == "c":

        def interleave(first: int, end: int) -> None:
            _interleave(P, shapes, first, end, np.empty(2 * heights.max(initial=0)))

        share_out(interleave, heights.size, P.finished.size, threads)
    rows, values = np.empty(shapes.row_ptr[-1], np.int32), P.finished.view(D.diagonal.dtype)
    start, row_start = np.empty((2, n), np.int64)
    L = Columns(start, row_start, np.empty(n, np.int32), rows, values)
    _address_columns(S, P, shapes, invert(D.unknowns), L)
    return L, D, shapes
