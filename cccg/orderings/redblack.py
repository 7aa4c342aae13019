"""A multicolour ordering: no two nodes of one colour are neighbours, and colours come in turn.

Greedy colouring in breadth-first order needs two colours on a bipartite graph, however its nodes
are numbered; that is the red-black ordering of Duff and Meurant (1989).
"""

import numpy as np

from cccg._graph.adjacency import Graph
from cccg._graph.components import by_components
from cccg._graph.greedy import color_graph
from cccg._types import Array


def multicolor_order(graph: Graph) -> Array:
    colors = color_graph(graph, by_components(graph).original)
    return np.argsort(colors, kind="stable").astype(np.int32)
