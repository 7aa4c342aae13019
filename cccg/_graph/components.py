"""A graph renumbered so that each component is a run of nodes, with neighbours close by."""

from typing import NamedTuple

import numpy as np

from cccg._check.vectors import invert
from cccg._graph.adjacency import Graph, row_widths
from cccg._graph.levels import spread_levels
from cccg._jit import kernel
from cccg._types import NONE, Array


class Components(NamedTuple):
    graph: Graph
    original: Array
    """The old number of each node."""
    bounds: Array

    @property
    def sizes(self) -> Array:
        return np.diff(self.bounds)

    def envelopes(self, perm: Array) -> Array:
        """The envelope size of each component, for an order that keeps each in its own run."""
        return np.add.reduceat(row_widths(self.graph, invert(perm)), self.bounds[:-1])

    def smallest_envelopes(self, orders: list[Array]) -> Array:
        """For each component, its part of the order that gives it the smallest envelope."""
        winners = np.argmin([self.envelopes(perm) for perm in orders], axis=0)
        return np.choose(np.repeat(winners, self.sizes), orders)

    def mirrored(self, perm: Array) -> Array:
        """The order with each component reversed."""
        ends = np.repeat(self.bounds[:-1] + self.bounds[1:] - 1, self.sizes)
        return perm[ends - np.arange(perm.size)]


@kernel
def _search_all(graph: Graph, level: Array, queue: Array, bounds: Array) -> int:
    count = bounds[0] = 0
    for seed in range(level.size):
        if level[seed] == NONE:
            bounds[count + 1] = spread_levels(graph, seed, level, queue, bounds[count])
            count += 1
    return count


def component_runs(graph: Graph) -> tuple[Array, Array]:
    """The nodes breadth first, and the bounds of each component's run of them."""
    nodes, bounds = np.empty(graph.n, np.int32), np.empty(graph.n + 1, np.int64)
    count = _search_all(graph, np.full(graph.n, NONE, np.int32), nodes, bounds)
    return nodes, bounds[: count + 1]


def by_components(graph: Graph) -> Components:
    """Nodes are numbered breadth first. Neighbour lists come out unsorted."""
    original, bounds = component_runs(graph)
    rows = graph.to_scipy()[original]
    local = Graph(rows.indptr.astype(np.int64), invert(original)[rows.indices])
    return Components(local, original, bounds)
