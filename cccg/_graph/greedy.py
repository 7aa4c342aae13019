"""Greedy colouring of a graph: each vertex takes the smallest colour that no neighbour has."""

import numpy as np

from cccg._graph.adjacency import Graph
from cccg._jit import kernel
from cccg._types import NONE, Array


@kernel
def _color_by_neighbours(graph: Graph, order: Array, colors: Array, taken_for: Array) -> None:
    for turn in range(order.size):
        v = order[turn]
        for p in range(graph.ptr[v], graph.ptr[v + 1]):
            taken_for[colors[graph.adj[p]] + 1] = v
        color = 0
        while taken_for[color + 1] == v:
            color += 1
        colors[v] = color


def color_graph(graph: Graph, order: Array) -> Array:
    """Distance-1 colouring."""
    colors = np.full(graph.n, NONE, np.int32)
    _color_by_neighbours(graph, order, colors, np.full(graph.n + 2, NONE, np.int32))
    return colors
