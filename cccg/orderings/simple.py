"""The orderings that take one sort, or none."""

import numpy as np

from cccg._graph.adjacency import Graph
from cccg._graph.components import by_components
from cccg._types import Array


def natural(graph: Graph) -> Array:
    return np.arange(graph.n, dtype=np.int32)


def column_count(graph: Graph) -> Array:
    """Section 5.1 of Carmo (2005). Ties keep their order, which gives the fill of its Table 6.3."""
    return np.argsort(graph.degrees(), kind="stable").astype(np.int32)


def multicolor_order(graph: Graph) -> Array:
    """Colour by colour. Greedy colouring in breadth-first order needs two colours on a bipartite
    graph, however it is numbered: the red-black ordering of Duff and Meurant (1989)."""
    from cccg.coloring.greedy import color_graph  # A solve need not wait for that package.

    colors = color_graph(graph, by_components(graph).original)
    return np.argsort(colors, kind="stable").astype(np.int32)
