"""The pieces that are not dissected further are ordered by minimum degree. It counts their
neighbours in the separators, the halo, as well (Pellegrini, Roman and Amestoy 2000)."""

import numpy as np

from cccg._graph.adjacency import Graph
from cccg._jit import kernel
from cccg._types import NONE, Array
from cccg.orderings.amd import order_within_halo
from cccg.orderings.dissection.weighted import WeightedGraph

_DENSE = NONE - 1


@kernel
def _list_with_halo(
    whole: WeightedGraph, nodes: Array, size: int, number: Array, leaf: Graph
) -> int:
    """The halo joins `nodes`, after the leaf's own. Its lists hold nodes of the leaf only."""
    (ptr, adj), count, free = leaf, size, 0
    for k in range(size):
        number[nodes[k]] = k
    for k in range(size):
        ptr[k] = free
        for p in range(whole.start[nodes[k]], whole.end[nodes[k]]):
            u = whole.adj[p]
            if number[u] == _DENSE:
                continue
            if number[u] == NONE:
                number[u], nodes[count], ptr[count + 1], count = count, u, 0, count + 1
            if number[u] >= size:
                ptr[number[u] + 1] += 1
            adj[free], free = number[u], free + 1
    ptr[size] = free
    for k in range(size, count):  # Until the lists are filled, ptr[k + 1] is the cursor of k.
        ptr[k + 1], free = free, free + ptr[k + 1]
    for k in range(size):
        for p in range(ptr[k], ptr[k + 1]):
            if adj[p] >= size:
                adj[ptr[adj[p] + 1]] = k
                ptr[adj[p] + 1] += 1
    for k in range(count):
        number[nodes[k]] = NONE
    return count


def _ordered(whole: WeightedGraph, leaf: Array, number: Array) -> Array:
    edges = int((whole.end[leaf] - whole.start[leaf]).sum())
    nodes = np.empty(min(leaf.size + edges, whole.n), np.int32)
    nodes[: leaf.size] = leaf
    ptr, adj = lists = Graph(np.empty(nodes.size + 1, np.int64), np.empty(2 * edges, np.int32))
    count = _list_with_halo(whole, nodes, leaf.size, number, lists)
    graph = Graph(ptr[: count + 1], adj[: ptr[count]])
    return leaf[order_within_halo(graph, whole.weight[nodes[:count]], leaf.size)]


def order_leaves(whole: WeightedGraph, leaves: list[Array], is_dense: Array) -> None:
    """Reorders the nodes of each in place. Dense rows are in no halo."""
    number = np.subtract(NONE, is_dense, dtype=np.int32)
    for leaf in leaves:
        leaf[:] = _ordered(whole, leaf, number)
