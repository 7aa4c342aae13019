"""RCM with distances that depend on the values, after Clift and Tang (1995).

Cuthill-McKee numbers nodes by their distance from a peripheral node, each edge counting 1. Here the
strongest edges count 2, so the numbering runs ahead along the weak direction. The fill that an
incomplete factor drops then comes from weak couplings. With equal weights the levels are RCM's.
"""

import numpy as np
import scipy.sparse as sp

from cccg._graph.adjacency import Graph, graph_of_pattern
from cccg._jit import kernel
from cccg._jit.heap import Heap, empty_heap, pop, raise_key
from cccg._types import Array, Sparse
from cccg.errors import InputError
from cccg.orderings.rcm import reverse_cuthill_mckee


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
    """1, plus the edge's size relative to the strongest at either of its ends."""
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
    return graph, 1 + relative


def weighted_rcm(A: Sparse) -> Array:
    graph, lengths = _edge_lengths(A)
    seeds = reverse_cuthill_mckee(graph)[::-1].copy()
    order = np.empty(graph.n, np.int32)
    _number_by_distance(graph, lengths, seeds, empty_heap(graph.n), np.full(graph.n, np.inf), order)
    return order[::-1].copy()
