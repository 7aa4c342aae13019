"""Minimum external degree, one pivot at a time (Carmo 2005, Figure 5.22)."""

from cccg._graph.adjacency import Graph
from cccg._jit import kernel
from cccg._types import Array
from cccg.orderings.quotient import (
    PIVOTS,
    REMAINING,
    QuotientGraph,
    eliminate,
    enlist,
    exact_degree,
    permutation,
    quotient_graph,
    select_pivot,
)


@kernel
def eliminate_singly(g: QuotientGraph, most_pivots: int) -> None:
    while g.state[REMAINING] > 0 and g.state[PIVOTS] < most_pivots:
        pivot = select_pivot(g)
        eliminate(g, pivot)
        for k in range(g.start[pivot], g.start[pivot] + g.length[pivot]):
            enlist(g, g.pool[k], exact_degree(g, g.pool[k]))


def minimum_degree(graph: Graph) -> Array:
    g = quotient_graph(graph)
    eliminate_singly(g, graph.n)
    return permutation(g, g.pivots[: g.state[PIVOTS]])
