"""The column intersection graph: two columns are neighbours if they share a row."""

import numpy as np

from cccg._check.memory import require_memory
from cccg._check.options import byte_count
from cccg._check.sparse import to_scipy
from cccg._graph.adjacency import Graph
from cccg._jit import kernel
from cccg._types import Array, MatrixLike, Sparse
from cccg.coloring.orders import Neighbourhood, list_neighbours
from cccg.coloring.pattern import Lists, Pattern, check_pattern

_ADVICE = 'it would not fit; use model="bipartite", which gives the same colouring without it'


@kernel
def _fill(columns: Lists, rows: Lists, seen_by: Array, graph: Graph) -> None:
    for v in range(graph.ptr.size - 1):
        list_neighbours(columns, rows, v, seen_by, graph.adj[graph.ptr[v] :])


def column_graph(pattern: Pattern, max_memory: int | None, bytes_per_edge: int = 8) -> Graph:
    """Its neighbour lists are unsorted."""
    what = "the column intersection graph"
    clique = pattern.rows.longest
    # The longest row alone may settle it, long before the edges could be counted.
    require_memory(what, bytes_per_edge * clique * (clique - 1) // 2, _ADVICE, max_memory)
    near = Neighbourhood(pattern.columns, pattern.rows)
    ptr = np.append(0, np.cumsum(near.degrees))
    require_memory(what, bytes_per_edge * int(ptr[-1]) // 2, _ADVICE, max_memory)
    adj = np.empty(ptr[-1] + 1, np.int32)
    _fill(pattern.columns, pattern.rows, near.workspace()[0], Graph(ptr, adj))
    return Graph(ptr, adj[:-1])


def edges_as_rows(graph: Graph) -> Pattern:
    """A pattern with a row for each edge, whose intersection graph is this one."""
    ends = Lists(graph.ptr, graph.adj).owners()
    upper = ends < graph.adj
    pairs = np.column_stack([ends[upper], graph.adj[upper]])
    return Pattern((len(pairs), graph.n), Lists(2 * np.arange(len(pairs) + 1), pairs.ravel()))


def intersection_graph(pattern: MatrixLike, *, max_memory: int | str | None = None) -> Sparse:
    """The adjacency matrix of the column intersection graph. It has ``nnz // 2`` edges."""
    limit = None if max_memory is None else byte_count("max_memory", max_memory)
    graph = column_graph(check_pattern(pattern), limit, bytes_per_edge=10)
    adjacency = to_scipy(*graph, np.ones(graph.adj.size, bool), (graph.n, graph.n))
    adjacency.sort_indices()
    return adjacency
