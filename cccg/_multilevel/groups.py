"""A partition: unknowns into nodes, nodes into aggregates, or entries into columns."""

from typing import NamedTuple

import numpy as np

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


@kernel
def _sort_by_group(of: Array, ptr: Array, members: Array) -> None:
    for item in range(of.size):
        if of[item] != NONE:
            ptr[of[item]] += 1
    for group in range(1, ptr.size):
        ptr[group] += ptr[group - 1]
    for item in range(of.size - 1, -1, -1):
        if of[item] != NONE:
            ptr[of[item]] -= 1
            members[ptr[of[item]]] = item


def groups_by_label(of: Array, count: int) -> Groups:
    of = of.astype(np.int32, copy=False)
    ptr, members = np.zeros(count + 1, np.int64), np.empty(of.size, np.int32)
    _sort_by_group(of, ptr, members)
    return Groups(ptr, members[: ptr[-1]], of)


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


@kernel
def _list_members(groups: Groups, order: Array, out: Array) -> None:
    size = 0
    for k in range(order.size):
        for p in range(groups.ptr[order[k]], groups.ptr[order[k] + 1]):
            out[size] = groups.members[p]
            size += 1


def members_in_order(groups: Groups, order: Array) -> Array:
    """All members, group by group in this order of the groups."""
    out = np.empty_like(groups.members)
    _list_members(groups, order, out)
    return out
