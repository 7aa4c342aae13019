"""The one graph type of the orderings and measures."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from cccg._check.sparse import check_square, kernel_ready, to_scipy
from cccg._jit import kernel
from cccg._types import Array, MatrixLike, Sparse


class Graph(NamedTuple):
    """Undirected, without loops: the neighbours of v are ``adj[ptr[v]:ptr[v + 1]]``."""

    ptr: Array
    adj: Array

    @property
    def n(self) -> int:
        return self.ptr.size - 1

    def degrees(self) -> Array:
        return np.diff(self.ptr).astype(np.int32)

    def to_scipy(self) -> Sparse:
        return to_scipy(self.ptr, self.adj, np.ones(self.adj.size), (self.n, self.n))


@kernel
def _drop_diagonal(ptr: Array, idx: Array, graph: Graph) -> int:
    size = 0
    for i in range(ptr.size - 1):
        graph.ptr[i] = size
        for p in range(ptr[i], ptr[i + 1]):
            graph.adj[size] = idx[p]
            size += idx[p] != i
    graph.ptr[ptr.size - 1] = size
    return size


@kernel
def _is_symmetric(graph: Graph, cursor: Array) -> bool:
    ptr, adj = graph
    for i in range(ptr.size - 1):
        for p in range(cursor[i], ptr[i + 1]):
            j = adj[p]
            if j < i or cursor[j] == ptr[j + 1] or adj[cursor[j]] != i:
                return False
            cursor[j] += 1
    return True


def _without_loops(ptr: Array, idx: Array) -> Graph:
    graph = Graph(np.empty(ptr.size, np.int64), np.empty(idx.size + 1, np.int32))
    size = _drop_diagonal(kernel_ready(ptr, np.int64), kernel_ready(idx, np.int32), graph)
    return Graph(graph.ptr, graph.adj[:size])


def graph_of_pattern(ptr: Array, idx: Array, is_symmetric: bool = False) -> Graph:
    """The graph of P + Pᵀ, for the sorted square CSR pattern P."""
    graph = _without_loops(ptr, idx)
    if is_symmetric or _is_symmetric(graph, graph.ptr.copy()):
        return graph
    one_way = graph.to_scipy()
    both_ways = sp.csr_array(one_way + one_way.T)
    both_ways.sort_indices()
    return _without_loops(both_ways.indptr, both_ways.indices)


def check_graph(A: MatrixLike) -> Graph:
    """The graph of the nonzeros of A + Aᵀ."""
    if isinstance(A, Graph):
        return A
    csr = check_square(A)
    return graph_of_pattern(csr.indptr, csr.indices)


@kernel
def _reach_back(graph: Graph, position: Array, widths: Array) -> None:
    ptr, adj = graph
    for v in range(position.size):
        earliest = position[v]
        for p in range(ptr[v], ptr[v + 1]):
            earliest = min(earliest, position[adj[p]])
        widths[v] = position[v] - earliest


def row_widths(graph: Graph, position: Array) -> Array:
    """For each node, how far back its earliest neighbour is numbered."""
    widths = np.empty(graph.n, np.int64)
    _reach_back(graph, position, widths)
    return widths
