"""Recursive largest first (Leighton 1979), one-sided or as in chapter 4 of Saha (2015).

A group opens with the row or column of highest degree. Its distance-2 neighbours are barred, and
the next member is the candidate with most barred neighbours (its uDegree). An entry counts only
while neither its row nor its column has a group. Saha closes a group when every uDegree is 0; here
such candidates are admitted too, which saves groups.
"""

from typing import NamedTuple

import numpy as np

from cccg._jit import inline, kernel
from cccg._jit.heap import Heap, empty_heap, pop, raise_key
from cccg._types import NONE, Array
from cccg.coloring.pattern import Lists, Pattern


class _Side(NamedTuple):
    """The rows, or the columns."""

    lists: Lists
    colors: Array
    degree: Array
    """Entries that no group determines yet."""
    remaining: Array
    """The vertices that may still need a group, and after the last of them NONE."""
    priority: Array
    is_candidate: Array
    seen_by: Array
    heap: Heap
    candidates: Array
    """A copy of `lists.idx`, from which vertices are struck as they cease to be candidates."""
    n_candidates: Array
    barred: Array


def _side(lists: Lists) -> _Side:
    n = lists.ptr.size - 1
    return _Side(
        lists=lists,
        colors=np.full(n, NONE, np.int32),
        degree=lists.lengths,
        remaining=np.append(np.arange(n), NONE).astype(np.int32),
        priority=np.empty(n),
        is_candidate=np.zeros(n, np.bool_),
        seen_by=np.full(n, NONE, np.int64),
        heap=empty_heap(n),
        candidates=np.empty_like(lists.idx),
        n_candidates=np.zeros(n, np.int64),
        barred=np.empty(n, np.int32),
    )


@kernel
def _sweep(side: _Side, weight: Array) -> int:
    """Forget the vertices that are done, and return the first of largest weight, or NONE."""
    kept = k = 0
    best = NONE
    while side.remaining[k] != NONE:
        v = side.remaining[k]
        k += 1
        if side.colors[v] == NONE and side.degree[v] > 0:
            side.remaining[kept] = v
            kept += 1
            if best == NONE or weight[v] > weight[best]:
                best = v
    side.remaining[kept] = NONE
    return best


@inline
def _open_group(own: _Side, other: _Side, tie: Array) -> int:
    k = work = 0
    while own.remaining[k] != NONE:
        v = own.remaining[k]
        k += 1
        own.is_candidate[v], own.priority[v] = True, tie[v]
        raise_key(own.heap, v, tie[v])
        for p in range(own.lists.ptr[v], own.lists.ptr[v + 1]):
            link = own.lists.idx[p]
            if other.colors[link] == NONE:
                other.candidates[other.lists.ptr[link] + other.n_candidates[link]] = v
                other.n_candidates[link] += 1
        work += 4 + own.lists.ptr[v + 1] - own.lists.ptr[v]
    return work


@inline
def _admit(own: _Side, other: _Side, v: int, color: int) -> int:
    """Put v in the group and bar its neighbours. Returns how many were newly barred."""
    own.colors[v], own.is_candidate[v] = color, False
    count = 0
    for p in range(own.lists.ptr[v], own.lists.ptr[v + 1]):
        link = own.lists.idx[p]
        other.degree[link] -= 1
        for q in range(other.lists.ptr[link], other.lists.ptr[link] + other.n_candidates[link]):
            w = other.candidates[q]
            if own.is_candidate[w]:
                own.is_candidate[w] = False
                own.barred[count] = w
                count += 1
        other.n_candidates[link] = 0
    return count


@inline
def _promote_neighbours(own: _Side, other: _Side, barred: int, stamp: int) -> int:
    work = 0
    for p in range(own.lists.ptr[barred], own.lists.ptr[barred + 1]):
        link = own.lists.idx[p]
        first = kept = other.lists.ptr[link]
        for q in range(first, first + other.n_candidates[link]):
            w = other.candidates[q]
            if own.is_candidate[w]:
                other.candidates[kept] = w
                kept += 1
                if own.seen_by[w] != stamp:
                    own.seen_by[w] = stamp
                    own.priority[w] += 1.0
                    raise_key(own.heap, w, own.priority[w])
        work += 1 + other.n_candidates[link]
        other.n_candidates[link] = kept - first
    return work


@kernel
def _make_group(own: _Side, other: _Side, opener: int, color: int, tie: Array) -> int:
    """Returns the work done."""
    work = _open_group(own, other, tie)
    raise_key(own.heap, opener, np.inf)
    while own.heap.size[0] > 0:
        v = pop(own.heap)
        if own.is_candidate[v]:
            for k in range(_admit(own, other, v, color)):
                barred = own.barred[k]
                work += _promote_neighbours(own, other, barred, color * tie.size + barred)
    for link in range(other.n_candidates.size):
        other.n_candidates[link] = 0
    return work


def _first_wins(n: int) -> Array:
    return -np.arange(n) / max(n, 1)


def rlf_columns(pattern: Pattern, degrees: Array, budget: float = np.inf) -> Array | None:
    """Groups open with the column of most `degrees`. None if the work passes the budget."""
    columns, rows = _side(pattern.columns), _side(pattern.rows)
    tie, color = _first_wins(pattern.shape[1]), 0
    while (opener := _sweep(columns, degrees)) != NONE:
        budget -= _make_group(columns, rows, opener, color, tie)
        color += 1
        if budget < 0:
            return None
    return columns.colors


def rlf_bidirectional(
    pattern: Pattern, rng: np.random.Generator | None = None
) -> tuple[Array, Array]:
    """The colours of the rows and of the columns. Ties in uDegree go to the higher degree, and then
    to the first; or, with `rng`, at random."""
    sides = _side(pattern.rows), _side(pattern.columns)
    fractions = [rng.random(n) if rng else _first_wins(n) for n in pattern.shape]
    counts = [0, 0]
    while True:
        row, column = (_sweep(side, side.degree) for side in sides)
        if row == NONE:
            return sides[0].colors, sides[1].colors
        turn = int(sides[1].degree[column] > sides[0].degree[row])
        own, opener = sides[turn], (row, column)[turn]
        tie = (own.degree + fractions[turn]) / (own.degree[opener] + 2)
        _make_group(own, sides[1 - turn], opener, counts[turn], tie)
        counts[turn] += 1
