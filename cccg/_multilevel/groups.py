"""A partition: unknowns into nodes, nodes into aggregates, or entries into columns."""

from typing import NamedTuple

import numpy as np

from cccg._jit import kernel
from cccg._jit.team import run_each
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
def _count_members(of: Array, sizes: Array) -> None:
    for item in range(of.size):
        if of[item] != NONE:
            sizes[of[item]] += 1


@kernel
def _deal_members(of: Array, first: int, free: Array, members: Array) -> None:
    for item in range(of.size):
        if of[item] != NONE:
            members[free[of[item]]] = first + item
            free[of[item]] += 1


def groups_by_label(of: Array, count: int, threads: int = 1) -> Groups:
    """Two threads take half of the items each."""
    of, sizes = of.astype(np.int32, copy=False), np.zeros((2, count), np.int64)
    halves = of[: of.size // 2], of[of.size // 2 :]
    run_each(lambda k: _count_members(halves[k], sizes[k]), 2, of.size, threads)
    ptr = offsets(sizes[0] + sizes[1])
    free, members = (ptr[:-1].copy(), ptr[:-1] + sizes[0]), np.empty(ptr[-1], np.int32)
    run_each(
        lambda k: _deal_members(halves[k], k * halves[0].size, free[k], members),
        2,
        of.size,
        threads,
    )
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
