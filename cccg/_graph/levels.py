"""Rooted level structures, and the pseudo-peripheral node of George and Liu (1979)."""

import numpy as np

from cccg._graph.adjacency import Graph
from cccg._jit import inline, kernel
from cccg._jit.hints import keep_rolled, prefetch
from cccg._types import NONE, Array


@inline
def look_ahead(graph: Graph, level: Array, queue: Array, front: int, end: int) -> None:
    """Prefetch for the nodes that wait in the queue: on a scattered graph every step is a miss."""
    ptr, adj = graph
    if front + 16 < end:
        prefetch(ptr, queue[front + 16])
        prefetch(adj, ptr[queue[front + 8]])
        soon = queue[front + 4]
        for p in range(ptr[soon], min(ptr[soon + 1], ptr[soon] + 8)):
            keep_rolled()
            prefetch(level, adj[p])


@inline
def spread_levels(graph: Graph, root: int, level: Array, queue: Array, first: int) -> int:
    """Search breadth first from `root`, through nodes whose level is NONE.

    Sets their levels, lists them in ``queue[first:end]`` and returns `end`.
    """
    ptr, adj = graph
    queue[first] = root
    level[root] = 0
    front, end = first, first + 1
    while front < end:
        look_ahead(graph, level, queue, front, end)
        v = queue[front]
        front += 1
        deeper = level[v] + 1
        for p in range(ptr[v], ptr[v + 1]):
            w = adj[p]
            if level[w] == NONE:
                level[w] = deeper
                queue[end] = w
                end += 1
    return end


@inline
def clear_levels(level: Array, queue: Array, first: int, end: int) -> None:
    for k in range(first, end):
        level[queue[k]] = NONE


@inline
def least_degree_in_last_level(
    graph: Graph, level: Array, queue: Array, first: int, end: int
) -> int:
    ptr = graph.ptr
    best = queue[end - 1]
    k = end - 2
    while k >= first and level[queue[k]] == level[best]:
        v = queue[k]
        if ptr[v + 1] - ptr[v] <= ptr[best + 1] - ptr[best]:
            best = v
        k -= 1
    return best


@inline
def pseudo_peripheral(
    graph: Graph, seed: int, level: Array, queue: Array, first: int
) -> tuple[int, int]:
    """Carmo's Figure 5.11, in the component of `seed`. Returns the node and the queue's end.

    The level structure of that node is left in `level` and ``queue[first:end]``.
    """
    root, depth = seed, NONE
    while True:
        end = spread_levels(graph, root, level, queue, first)
        if level[queue[end - 1]] <= depth:
            return root, end
        depth = level[queue[end - 1]]
        root = least_degree_in_last_level(graph, level, queue, first, end)
        clear_levels(level, queue, first, end)


_SHARE = 16
"""A search that has covered this part of a mesh has a front about as large as the separator that
halves it, in two dimensions as in three. In a network the front is most of the graph by then."""


@kernel
def _widest_front(
    ptr: Array, idx: Array, seed: int, reached: Array, queue: Array, longest: int
) -> int:
    end = widest = hubs = 0
    for done in range(reached.size // _SHARE):
        while done == end:  # The component is used up.
            reached[seed], queue[end], end = 1, seed, end + (reached[seed] == 0)
            seed = (seed + 1) % reached.size
        first, stop = ptr[queue[done]], ptr[queue[done] + 1]
        is_hub = stop - first > longest
        for p in range(first, first if is_hub else stop):
            keep_rolled()
            reached[idx[p]], queue[end], end = 1, idx[p], end + (reached[idx[p]] == 0)
        widest, hubs = max(widest, end - done + hubs), hubs + is_hub
    return widest


def front_width(ptr: Array, idx: Array, seed: int, longest: int) -> int:
    """For a square pattern by rows, searched breadth first from `seed`. Rows beyond the `longest`
    are not followed, and stay in the front."""
    n = ptr.size - 1
    return _widest_front(ptr, idx, seed, np.zeros(n, np.int8), np.empty(n + 1, np.int32), longest)
