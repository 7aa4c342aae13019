"""Aggregates: neighbourhoods of strongly coupled nodes (Vaněk, Mandel and Brezina 1996)."""

import numpy as np

from cccg._graph.groups import Groups, groups_by_label
from cccg._jit import inline, kernel
from cccg._multilevel.couplings import Couplings, is_held, is_strong
from cccg._types import NONE, Array

_LEAST = 12
"""Smaller aggregates save few steps, and make the next level dearer than this one."""


@inline
def _is_root(c: Couplings, aggregate: Array, v: int) -> bool:
    """Whether v has strong neighbours, and all of them are free."""
    found = False
    for p in range(c.graph.ptr[v], c.graph.ptr[v + 1]):
        if is_strong(c, v, p):
            if aggregate[c.graph.adj[p]] != NONE:
                return False
            found = True
    return found


@inline
def _best_aggregate(c: Couplings, aggregate: Array, v: int) -> int:
    """That of the most strongly coupled neighbour that has one."""
    best, strongest = NONE, -1.0
    for p in range(c.graph.ptr[v], c.graph.ptr[v + 1]):
        if aggregate[c.graph.adj[p]] != NONE and c.strength[p] > strongest:
            best, strongest = aggregate[c.graph.adj[p]], c.strength[p]
    return best


@kernel
def _grow_from_roots(c: Couplings, order: Array, aggregate: Array, queue: Array) -> int:
    """A root takes its strong neighbours, and theirs too if that makes few."""
    count = 0
    for k in range(order.size):
        root = order[k]
        if aggregate[root] != NONE or not _is_root(c, aggregate, root):
            continue
        aggregate[root], queue[0] = count, root
        front, size = 0, 1
        for _ in range(2):
            if size < _LEAST:
                ring, front = front, size
                for place in range(ring, front):
                    v = queue[place]
                    for p in range(c.graph.ptr[v], c.graph.ptr[v + 1]):
                        w = c.graph.adj[p]
                        if aggregate[w] == NONE and is_strong(c, v, p):
                            aggregate[w], queue[size] = count, w
                            size += 1
        count += 1
    return count


@kernel
def _attach_the_rest(c: Couplings, rooted: Array, aggregate: Array, count: int) -> int:
    """Nodes with a strong edge go first: the others must not draw them across a weak one."""
    for v in range(aggregate.size):
        if aggregate[v] == NONE:
            strongest = 0.0
            for p in range(c.graph.ptr[v], c.graph.ptr[v + 1]):
                near = rooted[c.graph.adj[p]]
                if near != NONE and c.strength[p] > strongest and is_strong(c, v, p):
                    aggregate[v], strongest = near, c.strength[p]
    for v in range(aggregate.size):
        if aggregate[v] == NONE and not is_held(c, v):
            aggregate[v] = _best_aggregate(c, aggregate, v)
            if aggregate[v] == NONE:
                aggregate[v] = count
                count += 1
    return count


def aggregate(couplings: Couplings, order: Array) -> Groups:
    """They are numbered along `order`. A node that is held in place belongs to none."""
    rooted = np.full(order.size, NONE, np.int32)
    count = _grow_from_roots(couplings, order, rooted, np.empty_like(rooted))
    labels = rooted.copy()
    return groups_by_label(labels, _attach_the_rest(couplings, rooted, labels, count))
