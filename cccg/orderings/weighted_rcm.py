"""RCM with distances that depend on the values, after Clift and Tang (1995).

Cuthill-McKee numbers nodes by their distance from a peripheral node, each edge counting 1. Here a
weak edge is long and a strong one short, so a strongly coupled line is numbered as a whole before
the next one begins. With equal weights the levels are those of RCM.
"""

import numpy as np
import scipy.sparse as sp

from cccg._check.graph import Graph, graph_of_pattern
from cccg._jit import kernel
from cccg._jit.heap import Heap, empty_heap, pop, raise_key
from cccg._types import Array, Sparse
from cccg.errors import InputError
from cccg.orderings.rcm import reverse_cuthill_mckee

_WEAKEST = 1e-6
POWER = [1.0]


@kernel
def _number_by_distance(
    graph: Graph, lengths: Array, seeds: Array, heap: Heap, distance: Array, order: Array
) -> None:
    """Dijkstra's search from each seed not yet reached. Earlier finds win ties, as in a queue."""
    numbered = 0
    for k in range(seeds.size):
        if distance[seeds[k]] < np.inf:
            continue
        distance[seeds[k]] = 0.0
        raise_key(heap, seeds[k], 0.0)
        while heap.size[0] > 0:
            v = pop(heap)
            order[numbered] = v
            numbered += 1
            for p in range(graph.ptr[v], graph.ptr[v + 1]):
                w, through_v = graph.adj[p], distance[v] + lengths[p]
                if through_v < distance[w]:
                    distance[w] = through_v
                    raise_key(heap, w, -through_v - 0.01 * numbered / order.size)


def _edge_lengths(A: Sparse) -> tuple[Graph, Array]:
    """An edge's length is the strongest coupling at either of its ends, over its own."""
    if not np.isfinite(A.data).all():
        raise InputError("weighted-rcm reads the values, and A holds NaN or infinity")
    graph = graph_of_pattern(A.indptr, A.indices)
    rows = np.repeat(np.arange(graph.n), graph.degrees())
    if rows.size == 0:
        return graph, np.empty(0)
    sizes = abs(A).maximum(abs(A).T)
    sizes = sp.csr_array(sizes - sp.diags_array(sizes.diagonal()))
    sizes.eliminate_zeros()
    sizes.sort_indices()
    strongest = sizes.max(axis=1).toarray().ravel()
    relative = sizes.data / np.maximum(strongest[rows], strongest[graph.adj])
    return graph, np.maximum(relative, _WEAKEST) ** -POWER[0]


def weighted_rcm(A: Sparse) -> Array:
    graph, lengths = _edge_lengths(A)
    seeds = reverse_cuthill_mckee(graph)[::-1].copy()
    order = np.empty(graph.n, np.int32)
    _number_by_distance(graph, lengths, seeds, empty_heap(graph.n), np.full(graph.n, np.inf), order)
    return order[::-1].copy()
