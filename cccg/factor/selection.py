"""Choosing the largest entries of a column.

Among entries of equal size the larger row wins, which is what gives the fill in Carmo (2005).
"""

from typing import NamedTuple

import numpy as np

from cccg._jit import inline
from cccg._jit.hints import keep_rolled
from cccg._jit.ranking import BLOCK, kth_largest, rank, size_key, sort_distinct
from cccg._types import Array

_SHORT = 64
"""Up to this many candidates, comparing all pairs in registers beats quickselect."""


class Scratch(NamedTuple):
    candidates: Array
    """The rows of the column's entries, in no order."""
    chosen: Array
    sizes: Array
    keys: Array
    ranks: Array


def scratch_for(n: int) -> Scratch:
    """Sized for a full column, but only the pages that real columns reach are ever touched."""
    return Scratch(
        candidates=np.empty(n + 1, np.int32),
        chosen=np.empty(2 * (n + BLOCK), np.int32),
        sizes=np.empty(3 * n + 1),
        keys=np.empty(_SHORT + BLOCK, np.int32),
        ranks=np.empty(n + BLOCK, np.int32),
    )


@inline
def _shortlist(column: Array, t: Scratch, count: int, quota: int, floor: float) -> int:
    """List in `chosen` the `quota` largest by their leading digits, and any that tie with them.

    Returns how many; or 0 if too few are above the floor for the quota to matter.
    """
    above_floor = 0
    for k in range(count):
        keep_rolled()
        size = abs(column[t.candidates[k]])
        t.keys[k] = size_key(size)
        above_floor += size > floor
    if above_floor < quota:
        return 0
    rank(t.keys, count, t.ranks)
    listed = 0
    for k in range(count):
        keep_rolled()
        t.chosen[listed] = t.candidates[k]
        listed += t.ranks[k] < quota
    return listed


@inline
def _keep_largest(
    column: Array, t: Scratch, rows: Array, count: int, quota: int, floor: float, guess: float
) -> tuple[int, float]:
    """List in `chosen` those above the floor that are as large as the one at the quota."""
    kept = 0
    for k in range(count):
        keep_rolled()
        i = rows[k]
        size = abs(column[i])
        t.sizes[kept], t.chosen[kept] = size, i
        kept += size > floor
    if kept <= quota:
        return kept, guess
    above_floor, kept = kept, 0
    smallest = kth_largest(t.sizes, above_floor, quota, guess, above_floor)
    for k in range(above_floor):
        keep_rolled()
        t.chosen[kept] = t.chosen[k]
        kept += abs(column[t.chosen[k]]) >= smallest
    return kept, smallest


@inline
def choose_largest(
    column: Array, t: Scratch, count: int, quota: int, floor: float, guess: float, out: Array
) -> tuple[int, float]:
    """Write to `out` the rows of the `quota` largest candidates above `floor`, ascending.

    Returns how many there are, and the next column's `guess` at the smallest size kept.
    """
    if quota == 0:
        return 0, guess
    kept = _shortlist(column, t, count, quota, floor) if quota < count <= _SHORT else 0
    if kept != quota:
        rows = t.chosen if kept else t.candidates
        kept, guess = _keep_largest(column, t, rows, kept or count, quota, floor, guess)
    surplus = kept - quota
    ascending = t.chosen[kept + BLOCK :] if surplus > 0 else out
    sort_distinct(t.chosen, kept, t.ranks, ascending)
    if surplus <= 0:
        return kept, guess
    written = 0
    for k in range(kept):
        if surplus > 0 and abs(column[ascending[k]]) == guess:
            surplus -= 1
        else:
            out[written] = ascending[k]
            written += 1
    return written, guess


@inline
def firm_threshold(sizes: Array, kept: int, quota: int) -> tuple[float, int]:
    """The size of the smallest entry that goes into L, and how many of that size do."""
    if kept <= quota:
        return 0.0, kept
    if quota == 0:
        return np.inf, 0
    spare = sizes[kept:]
    for k in range(kept):
        spare[k] = sizes[k]
    smallest = kth_largest(spare, kept, quota, spare[0], kept)
    for k in range(kept):
        quota -= sizes[k] > smallest
    return smallest, quota
