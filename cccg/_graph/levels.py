"""Rooted level structures, and the pseudo-peripheral node of George and Liu (1979)."""

from cccg._graph.adjacency import Graph
from cccg._jit import step
from cccg._jit.hints import keep_rolled, prefetch
from cccg._types import NONE, Array


@step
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


@step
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


@step
def clear_levels(level: Array, queue: Array, first: int, end: int) -> None:
    for k in range(first, end):
        level[queue[k]] = NONE


@step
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


@step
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
