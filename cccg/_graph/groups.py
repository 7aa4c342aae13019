"""A partition: unknowns into nodes, nodes into aggregates, or entries into columns."""

from typing import NamedTuple

import numpy as np

from cccg._check.vectors import places_in_runs
from cccg._jit import kernel
from cccg._types import NONE, Array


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
def _deal_members(of: Array, free: Array, members: Array) -> None:
    """A counting sort. The cursors `free` start two places ahead of their groups' bounds."""
    for item in range(of.size):
        if of[item] != NONE:
            free[of[item] + 2] += 1
    for group in range(2, free.size):
        free[group] += free[group - 1]
    for item in range(of.size):
        if of[item] != NONE:
            members[free[of[item] + 1]] = item
            free[of[item] + 1] += 1


def groups_by_label(of: Array, count: int) -> Groups:
    of, ptr = of.astype(np.int32, copy=False), np.zeros(count + 2, np.int64)
    _deal_members(of, ptr, members := np.empty(of.size, np.int32))
    return Groups(ptr[:-1], members[: ptr[-1]], of)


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
