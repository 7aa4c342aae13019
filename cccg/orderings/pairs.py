"""The graph to order before pivoting, in which each likely 2×2 pivot is one node twice over.

Two matched unknowns are paired if neither could be a pivot alone (Duff and Pralet 2005). They get
the same neighbours, so an ordering keeps them together. An unknown whose match has a sound diagonal
entry is left single: it mostly gains one of its own when that match is eliminated, and pairing all
such would make the factor up to four times as large.
"""

import numpy as np

from cccg._graph.adjacency import Graph, graph_of_pattern
from cccg._jit import kernel
from cccg._system.symmetric import SymmetricMatrix
from cccg._types import NONE, Array

_WEAK = 0.01
"""A smaller diagonal entry of the scaled matrix fails the test for a pivot."""


@kernel
def _pair_up(matched: Array, is_weak: Array, partner: Array) -> None:
    for i in range(matched.size):
        j = matched[i]
        if j != NONE and is_weak[i] and is_weak[j] and partner[i] == i and partner[j] == j:
            partner[i], partner[j] = j, i


@kernel
def _join_neighbours(graph: Graph, partner: Array, seen: Array, joined: Graph) -> None:
    """With no room in ``joined.adj``, it only counts."""
    size, writes = 0, joined.adj.size > 0
    for i in range(partner.size):
        seen[i] = i
        for side in range(1 + (partner[i] != i)):
            member = partner[i] if side else i
            for p in range(graph.ptr[member], graph.ptr[member + 1]):
                for j in (graph.adj[p], partner[graph.adj[p]]):
                    if seen[j] != i:
                        if writes:
                            joined.adj[size] = j
                        seen[j], size = i, size + 1
        joined.ptr[i + 1] = size


def paired_graph(A: SymmetricMatrix) -> Graph:
    graph, partner = graph_of_pattern(A.ptr, A.idx, True), np.arange(A.n, dtype=np.int32)
    _pair_up(A.matched, abs(A.diagonal) * A.pivot_scale * A.pivot_scale < _WEAK, partner)
    if (partner == np.arange(A.n)).all():
        return graph
    ptr = np.zeros(A.n + 1, np.int64)
    for _ in range(2):
        joined = Graph(ptr, np.empty(ptr[-1], np.int32))
        _join_neighbours(graph, partner, np.full(A.n, NONE, np.int32), joined)
    return joined
