"""A factor's columns in two stages, each of which threads can share: the parts, then the seams.

The seams are the runs into which the tail falls. One holds the nodes around one cut between parts,
and touches no other unless the part between them is very thin.
"""

from typing import NamedTuple

import numpy as np

from cccg._jit import kernel
from cccg._jit.hints import keep_rolled
from cccg._jit.member import PARTS, SEAMS, shares_by_rows
from cccg._system.matrix import Matrix
from cccg._types import Array
from cccg.factor.columns import Columns


class Stages(NamedTuple):
    """The bounds of the runs of columns."""

    parts: Array
    seams: Array

    def shares(self, size: int) -> Array:
        """Whole parts and whole seams for each of so many threads."""
        turns = np.arange(size + 1, dtype=np.int64)
        shares = shares_by_rows(turns * self.seams[-1] // size)
        for stage, bounds in ((PARTS, self.parts), (SEAMS, self.seams)):
            shares[stage] = bounds[-(-turns * (bounds.size - 1) // size)]
        return shares


@kernel
def _raise_to_last_row(
    start: Array, length: Array, rows: Array, position: Array, last: Array
) -> None:
    """`position` renumbers the rows, unless it is empty."""
    for k in range(last.size):
        for p in range(start[k], start[k] + length[k]):
            keep_rolled()
            last[k] = max(last[k], position[rows[p]] if position.size else rows[p])


def find_stages(
    A: Matrix, perm: Array, position: Array, parts: Array, L: Columns | None = None
) -> Stages:
    """A seam ends where no column of the matrix or of L reaches further."""
    tail = int(parts[-1])
    if parts.size <= 3 or tail == A.n or not A.symmetric_pattern:
        return Stages(parts, np.array([tail, A.n], np.int64))
    old, own = perm[tail:], np.arange(tail, A.n, dtype=np.int64)
    last, lengths = own.copy(), (A.ptr[old + 1] - A.ptr[old]).astype(np.int32)
    _raise_to_last_row(A.ptr[old], lengths, A.idx, position, last)
    if L:
        _raise_to_last_row(L.row_start[tail:], L.length[tail:], L.rows, position[:0], last)
    ends = 1 + own[np.maximum.accumulate(last) == own]
    # Unknowns that touch no later one would be seams of their own. One for each cut is enough.
    wanted = np.linspace(tail, A.n, parts.size - 1)[1:]
    nearest = ends[np.searchsorted((ends[1:] + ends[:-1]) / 2, wanted)]
    return Stages(parts, np.unique(np.append(tail, nearest)))
