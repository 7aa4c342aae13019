"""Seeded iterative recolouring (Saha 2015, chapter 5).

Rows and columns get random colours, and while some path of three edges has only two colours, a
random node of it is recoloured. Such a path has as its middle edge an entry whose column's colour
recurs in its row, and whose row's colour recurs in its column. So two tables of counts and a list
of suspect entries stand in for the thesis's heap of all paths.
"""

from typing import NamedTuple

import numpy as np

from cccg._jit import inline, kernel
from cccg._types import Array
from cccg.coloring.direct import Colors, pruned, total_groups
from cccg.coloring.pattern import Lists, Pattern

_STEPS_PER_PATH = 20
_MOST_STEPS_PER_ENTRY = 200
_LARGEST_TABLE = 5e7
_WORK_PER_STEP = 200
"""Steps on long rows are dear, so work is bounded too: this many entries visited a step."""
_WILD_PERCENT = 2


class _Side(NamedTuple):
    lists: Lists
    entry: Array
    """The number, in row order, of each entry of `lists`."""
    owner: Array
    """For each entry in row order, its node on this side."""
    colors: Array
    tally: Array
    """[node, colour of the other side]: how many of its neighbours have it."""


class _Suspects(NamedTuple):
    entries: Array
    is_listed: Array
    state: Array
    """How many there are, and the state of the generator."""


@inline
def _draw(suspects: _Suspects, count: int) -> int:
    """A number below `count`, from Knuth's 64-bit linear congruential generator."""
    suspects.state[1] = np.uint64(suspects.state[1]) * np.uint64(6364136223846793005) + np.uint64(1)
    return ((suspects.state[1] >> 24) & (2**39 - 1)) % count


@inline
def _suspect(suspects: _Suspects, entry: int) -> None:
    if not suspects.is_listed[entry]:
        suspects.is_listed[entry] = True
        suspects.entries[suspects.state[0]] = entry
        suspects.state[0] += 1


@inline
def _rarest_color(own: _Side, other: _Side, v: int, suspects: _Suspects) -> int:
    """Another colour for v: the one least seen two steps away, or now and then any."""
    n_colors = other.tally.shape[1]
    best, least = own.colors[v], np.inf
    start = _draw(suspects, n_colors)
    if _draw(suspects, 100) < _WILD_PERCENT:
        return start
    for k in range(n_colors):
        color = (start + k) % n_colors
        clashes = 0
        for p in range(own.lists.ptr[v], own.lists.ptr[v + 1]):
            clashes += other.tally[own.lists.idx[p], color] > (color == own.colors[v])
        if clashes < least:
            best, least = color, clashes
    return best


@inline
def _recolor(own: _Side, other: _Side, entry: int, suspects: _Suspects) -> int:
    """Recolour one of the two nodes of `own` on a bad path through this entry. Returns the work."""
    link, v = other.owner[entry], own.owner[entry]
    rank = _draw(suspects, other.tally[link, own.colors[v]])
    for p in range(other.lists.ptr[link], other.lists.ptr[link + 1]):
        rank -= own.colors[other.lists.idx[p]] == own.colors[v]
        if rank < 0:
            v = other.lists.idx[p]
            break
    old, new = own.colors[v], _rarest_color(own, other, v, suspects)
    own.colors[v] = new
    work = other.lists.ptr[link + 1] - other.lists.ptr[link]
    for p in range(own.lists.ptr[v], own.lists.ptr[v + 1]):
        link = own.lists.idx[p]
        other.tally[link, old] -= 1
        other.tally[link, new] += 1
        _suspect(suspects, own.entry[p])
        work += other.tally.shape[1]
        if other.tally[link, new] == 2:
            work += other.lists.ptr[link + 1] - other.lists.ptr[link]
            for q in range(other.lists.ptr[link], other.lists.ptr[link + 1]):
                if own.colors[other.lists.idx[q]] == new:
                    _suspect(suspects, other.entry[q])
    return work


@kernel
def _search(rows: _Side, columns: _Side, suspects: _Suspects, most_steps: int) -> tuple[bool, int]:
    """Whether every bad path was mended, and the steps taken."""
    for entry in range(rows.owner.size):
        i, j = rows.owner[entry], columns.owner[entry]
        rows.tally[i, columns.colors[j]] += 1
        columns.tally[j, rows.colors[i]] += 1
        _suspect(suspects, entry)
    steps = work = 0
    while suspects.state[0] > 0:
        slot = _draw(suspects, suspects.state[0])
        entry = suspects.entries[slot]
        i, j = rows.owner[entry], columns.owner[entry]
        if rows.tally[i, columns.colors[j]] == 1 or columns.tally[j, rows.colors[i]] == 1:
            suspects.state[0] -= 1
            suspects.entries[slot] = suspects.entries[suspects.state[0]]
            suspects.is_listed[entry] = False
            continue
        if max(steps, work // _WORK_PER_STEP) >= most_steps:
            return False, most_steps
        n_row_colors, n_column_colors = columns.tally.shape[1], rows.tally.shape[1]
        by_row = n_column_colors == 1 or (n_row_colors > 1 and _draw(suspects, 2) == 0)
        own, other = (rows, columns) if by_row else (columns, rows)
        work += _recolor(own, other, entry, suspects)
        steps += 1
    return True, max(steps, work // _WORK_PER_STEP)


def count_three_paths(pattern: Pattern) -> int:
    lengths = pattern.rows.lengths
    return int(np.repeat(lengths - 1, lengths) @ (pattern.columns.lengths[pattern.rows.idx] - 1))


class _Trials:
    def __init__(self, pattern: Pattern, seed: int, max_steps: int) -> None:
        self.pattern, self.rng, self.steps_left = pattern, np.random.default_rng(seed), max_steps
        limits = _STEPS_PER_PATH * count_three_paths(pattern), _MOST_STEPS_PER_ENTRY * pattern.nnz
        self.steps_each = max(1, min(*limits, max_steps // 8))

    def attempt(self, n_row_colors: int, n_column_colors: int) -> Colors | None:
        P, (m, n) = self.pattern, self.pattern.shape
        too_large = m * n_column_colors + n * n_row_colors > _LARGEST_TABLE
        hopeless = n_row_colors == 1 and n_column_colors < P.rows.longest
        hopeless |= n_column_colors == 1 and n_row_colors < P.columns.longest
        if min(n_row_colors, n_column_colors, self.steps_left) < 1 or too_large or hopeless:
            return None
        row_colors = self.rng.integers(n_row_colors, size=m, dtype=np.int32)
        column_colors = self.rng.integers(n_column_colors, size=n, dtype=np.int32)
        row_tally = np.zeros((m, n_column_colors), np.int32)
        column_tally = np.zeros((n, n_row_colors), np.int32)
        by_rows = np.arange(P.nnz, dtype=np.int64)
        rows = _Side(P.rows, by_rows, P.rows.owners(), row_colors, row_tally)
        columns = _Side(P.columns, P.by_columns, P.rows.idx, column_colors, column_tally)
        state = np.array([0, self.rng.integers(2**62)], np.int64)
        suspects = _Suspects(np.empty(P.nnz, np.int64), np.zeros(P.nnz, np.bool_), state)
        mended, steps = _search(rows, columns, suspects, min(self.steps_each, self.steps_left))
        self.steps_left -= max(steps, 1)
        return pruned(P, row_colors, column_colors) if mended else None

    def first_success(self, groups: int) -> Colors | None:
        """A side with one colour determines next to nothing and is pruned, so it is free."""
        half, quarter = groups // 2, groups // 4
        splits = [(1, groups), (groups, 1), (half, groups - half)]
        splits += [(quarter, groups - quarter), (groups - quarter, quarter)] * (quarter > 1)
        return next(filter(None, (self.attempt(*split) for split in splits)), None)


def random_bidirectional(pattern: Pattern, bound: int, seed: int, max_steps: int) -> Colors | None:
    """Double the colours until a search succeeds, then take them away. None if none succeeded."""
    trials = _Trials(pattern, seed, max_steps)
    groups, best = 2 * bound, None
    while best is None and trials.steps_left > 0 and groups <= 4 * max(pattern.shape):
        best, groups = trials.first_success(groups), 2 * groups
    while best is not None and total_groups(best) > bound:
        total = total_groups(best)
        better = trials.first_success(total - max(1, (total - bound) // 8))
        if better is None or total_groups(better) >= total:
            break
        best = better
    return best
