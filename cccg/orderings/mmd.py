"""Multiple minimum degree (Liu 1985; Carmo 2005, Figure 5.23).

All independent pivots of least degree are eliminated before any degree is counted again.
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
