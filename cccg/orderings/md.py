"""Minimum external degree: one pivot at a time, or multiple (Carmo 2005, Figures 5.22 and 5.23).

The latter eliminates all independent pivots of least degree before it counts again (Liu 1985).
"""

from cccg._graph.adjacency import Graph
from cccg._jit import kernel
from cccg._types import NONE, Array
from cccg.orderings.quotient import (
    LEAST_DEGREE,
    PIVOTS,
    REMAINING,
    UNLISTED,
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


@kernel
def _eliminate_in_rounds(g: QuotientGraph) -> None:
    while g.state[REMAINING] > 0:
        first_of_round = g.state[PIVOTS]
        pivot = select_pivot(g)
        while pivot != NONE:
            # Its neighbours leave the degree lists, so whatever stays there is independent of it.
            eliminate(g, pivot)
            pivot = g.first_of_degree[g.state[LEAST_DEGREE]]
        for turn in range(first_of_round, g.state[PIVOTS]):
            element = g.pivots[turn]
            for k in range(g.start[element], g.start[element] + g.length[element]):
                v = g.pool[k]
                if g.weight[v] > 0 and g.before[v] == UNLISTED:
                    enlist(g, v, exact_degree(g, v))


def multiple_minimum_degree(graph: Graph) -> Array:
    g = quotient_graph(graph)
    _eliminate_in_rounds(g)
    return permutation(g, g.pivots[: g.state[PIVOTS]])
