"""A partition: unknowns into nodes, nodes into aggregates, or entries into columns."""

from typing import NamedTuple

import numpy as np

from cccg._check.vectors import places_in_runs
from cccg._jit import kernel
from cccg._jit.team import repaid_threads, run_each
from cccg._types import NONE, Array

_PER_ITEM = 1.5
"""Nanoseconds."""


class Groups(NamedTuple):
    """Group g is ``members[ptr[g]:ptr[g + 1]]``, ascending."""

    ptr: Array
    members: Array
    of: Array
    """The group of each item, or NONE."""

    @property
    def n(self) -> int:
        return self.ptr.size - 1

    @property
    def are_single(self) -> bool:
        """Whether they come from `singletons`."""
        return self.members is self.of

    def in_order(self, order: Array) -> Array:
        """All members, group by group in this order of the groups."""
        return self.members[places_in_runs(self.ptr[order], np.diff(self.ptr)[order])]


@kernel
def _deal_members(of: Array, free: Array, members: Array, first: int, end: int) -> None:
    """Moves the cursor of each item's group on. With no room in `members`, that only counts."""
    for item in range(first, end):
        if of[item] != NONE:
            if members.size:
                members[free[of[item]]] = item
            free[of[item]] += 1


def groups_by_label(of: Array, count: int, threads: int = 1) -> Groups:
    """A counting sort, in which each thread has a run of the items and cursors of its own."""
    of, work = of.astype(np.int32, copy=False), _PER_ITEM * of.size
    size = max(min(repaid_threads(work, threads), of.size // (2 * count + 1)), 1)
    free = np.zeros((size, count), np.int64)

    def deal(members: Array) -> None:
        cuts = [k * of.size // size for k in range(size + 1)]
        run_each(lambda k: _deal_members(of, free[k], members, *cuts[k : k + 2]), size, work, size)

    deal(of[:0])
    start = (ptr := offsets(free.sum(axis=0)))[:-1]
    for own in free:
        own[:], start = start, start + own
    deal(members := np.empty(ptr[-1], np.int32))
    return Groups(ptr, members, of)


def consecutive_groups(sizes: Array) -> Groups:
    if (sizes == 1).all():
        return singletons(sizes.size)
    ptr = offsets(sizes)
    of = np.repeat(np.arange(sizes.size, dtype=np.int32), sizes)
    return Groups(ptr, np.arange(ptr[-1], dtype=np.int32), of)


def singletons(count: int) -> Groups:
    items = np.arange(count, dtype=np.int32)
    return Groups(np.arange(count + 1, dtype=np.int64), items, items)


def offsets(sizes: Array) -> Array:
    """Where runs of these sizes start, and where the last one ends."""
    ptr = np.zeros(sizes.size + 1, np.int64)
    np.cumsum(sizes, out=ptr[1:])
    return ptr
