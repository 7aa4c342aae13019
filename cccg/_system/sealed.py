"""Regions that weak couplings seal off from the ground (Vuik, Segal and Meijerink 1999).

Such a region's constant has an energy far below its volume 1ᵀD1, and gives A an isolated small
eigenvalue. From each node a flood spreads along ever weaker edges. It ends at the ground, or at a
node of higher rank, whose own flood then answers for both; so nearly all end at their first edge.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from cccg._jit import kernel, step
from cccg._jit.hints import keep_rolled
from cccg._jit.team import share_out
from cccg._system.matrix import Matrix
from cccg._system.rows import Rows, rows_of
from cccg._system.survey import SIGNED, pull
from cccg._types import Array

_STRONG, _LOWERING = 0.05, 0.25
"""Shares of the seed's largest edge, and of the largest that a flood has not yet crossed."""
_STRAY = 1e-3
"""The share of rows that obtuse cells at a boundary may leave with such entries."""
_LARGE_ENOUGH = 0.1
"""Of the diagonal. Such an entry serves as well as the largest."""
_SHORT_SCAN = 64
_RANK_SHIFT = 53
"""What is left of a double's bits is its logarithm to the base 4."""


class _Flood(NamedTuple):
    bits: Array
    """Of the diagonal."""
    is_anchor: Array
    reached_by: Array
    """One more than the latest seed."""
    queue: Array


@step
def _outranks(bits: Array, j: int, seed: int) -> bool:
    theirs, ours = bits[j] >> _RANK_SHIFT, bits[seed] >> _RANK_SHIFT
    return (theirs > ours) | ((theirs == ours) & (j < seed))


@step
def _is_sealed(A: Rows, flood: _Flood, seed: int, level: float, limit: float) -> bool:
    flood.queue[0], flood.reached_by[seed], size = seed, seed + 1, 1
    while level > 0:
        k, energy, volume, uncrossed = 0, 0.0, 0.0, 0.0
        while k < size:
            i, ground = flood.queue[k], 0.0
            for p in range(A.ptr[i], A.ptr[i + 1]):
                keep_rolled()
                j, weight = A.idx[p], abs(A.values[p])
                ground += pull(A.values[p])
                if flood.reached_by[j] == seed + 1:
                    continue
                if weight < level:
                    energy, uncrossed = energy - pull(A.values[p]), max(uncrossed, weight)
                elif _outranks(flood.bits, j, seed):
                    return False
                else:
                    flood.queue[size], flood.reached_by[j] = j, seed + 1
                    size += 1
            if ground >= level or flood.is_anchor[i]:
                return False
            k, energy, volume = k + 1, energy + ground, volume + A.diagonal[i]
        if energy < limit * volume:
            return True
        level = _LOWERING * uncrossed
    return False


@kernel
def _any_sealed(A: Rows, flood: _Flood, limit: float, first: int, end: int) -> bool:
    for seed in range(first, end):
        largest = escape = 0.0
        for p in range(A.ptr[seed], A.ptr[seed + 1]):
            keep_rolled()
            weight = abs(A.values[p]) * (A.idx[p] != seed)
            largest = max(largest, weight)
            escape = max(escape, weight * _outranks(flood.bits, A.idx[p], seed))
        if escape < _STRONG * largest and _is_sealed(A, flood, seed, _STRONG * largest, limit):
            return True
    return False


def has_sealed_region(A: Matrix, limit: float, anchors: Array, threads: int) -> bool:
    """Whether one has less energy than `limit` times its volume. The anchors count as ground."""
    is_anchor = np.zeros(A.n, np.int8)
    is_anchor[anchors] = 1

    def from_seeds(first: int, end: int) -> bool:
        flood = _Flood(A.diagonal.view(np.int64), is_anchor, *np.zeros((2, A.n), np.int32))
        return _any_sealed(rows_of(A), flood, limit, first, end)

    return any(share_out(from_seeds, A.n, 3 * A.nnz, threads))


@step
def _first_from(idx: Array, first: int, end: int, column: int) -> int:
    """The first of these entries that is not left of the column. A hub's row is bisected."""
    while end - first > _SHORT_SCAN:
        middle = (first + end) // 2
        first, end = (middle + 1, end) if idx[middle] < column else (first, middle)
    while first < end and idx[first] < column:
        first += 1
    return first


@step
def _is_frustrated(A: Rows, i: int) -> bool:
    """Whether the largest positive entry of row i is in a strong triangle that no change of signs
    makes negative."""
    j, largest = i, 0.0
    for p in range(A.ptr[i], A.ptr[i + 1]):
        keep_rolled()
        if A.idx[p] != i and pull(A.values[p]) > largest:
            j, largest = A.idx[p], pull(A.values[p])
            if largest >= _LARGE_ENOUGH * A.diagonal[i]:
                break
    q, end = A.ptr[j], A.ptr[j + 1]
    for p in range(A.ptr[i], A.ptr[i + 1]):
        k = A.idx[p]
        q = _first_from(A.idx, q, end, k)
        if q < end and A.idx[q] == k and k != i and k != j:
            ours, theirs = A.values[p] / largest, A.values[q] / largest
            if (ours * theirs.conjugate()).real > 0 and min(abs(ours), abs(theirs)) >= _STRONG:
                return True
    return False


@kernel
def _count_unfrustrated(A: Rows, kinds: Array, first: int, end: int) -> int:
    count = 0
    for i in range(first, end):
        count += kinds[i] == SIGNED and not _is_frustrated(A, i)
    return count


def has_false_ground(A: Matrix, kinds: Array, threads: int) -> bool:
    """Positive entries look like a tie to the ground, and in a mass matrix they act as one. In a
    Laplacian with the signs of some unknowns changed they do not."""
    count = partial(_count_unfrustrated, rows_of(A), kinds)
    return sum(share_out(count, A.n, A.nnz, threads)) > _STRAY * A.n
