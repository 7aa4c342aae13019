"""A light separator that about halves a connected graph (Karypis and Kumar 1998).

The graph is contracted until it is small. Several separators are grown there, and carried back
through the finer graphs. Each of those refines them, and passes on the best only.
"""

import math

import numpy as np

from cccg._types import Array
from cccg.orderings.dissection.clusters import heavy_clusters
from cccg.orderings.dissection.refinement import SEPARATOR, Workspace, refine, workspace
from cccg.orderings.dissection.weighted import WeightedGraph, contracted

_COARSEST, _SEEDS = 150, 6
_FIRST_CLUSTERS = 4
"""Nodes. The first contraction costs most. Pairs follow, since they give better separators."""
_STALLED = 0.8
"""A contraction that keeps more of the nodes is not worth making."""
_HOPELESS = 1.5
"""Refinement does not catch up with a separator that is so many times lighter."""


def _by_contraction(graph: WeightedGraph, w: Workspace, threads: int) -> tuple[float, Array]:
    graphs, heaviest = [graph], int(2 * graph.weight.sum() / _COARSEST)
    labels: list[Array] = []
    while (fine := graphs[-1]).n > _COARSEST:
        clusters = heavy_clusters(fine, 2 if labels else _FIRST_CLUSTERS, heaviest)
        if clusters.n > _STALLED * fine.n:
            break
        graphs.append(contracted(fine, clusters, threads))
        labels.append(clusters.of)
    sides, turns = np.ones((_SEEDS, fine.n), np.int8), np.arange(_SEEDS)
    sides[turns, turns * (fine.n - 1) // (_SEEDS - 1)] = SEPARATOR
    costs = refine(graphs.pop(), sides, w)
    while graphs:
        fine = graphs.pop()
        # Equal costs are one separator found twice. No level may take longer than the finest.
        row_of = {cost: row for row, cost in enumerate(costs.tolist())}
        best = [row_of[cost] for cost in sorted(row_of)[: math.isqrt(graph.n // fine.n)]]
        sides = sides[best].take(labels.pop(), axis=1)
        costs = refine(fine, sides, w)
    return costs.min(), sides[costs.argmin()]


def _middle_front(graph: WeightedGraph) -> Array:
    """The nodes that wait in the queue when the search that numbered them is half done.

    On a grid this is a diagonal, which is lighter than any cut that contraction finds.
    """
    side, middle = np.ones(graph.n, np.int8), graph.n * 47 // 100
    side[:middle] = 0
    side[middle : graph.adj[graph.start[0] : graph.end[middle - 1]].max() + 1] = SEPARATOR
    return side


def find_sides(graph: WeightedGraph, threads: int) -> Array | None:
    """0, 1 or SEPARATOR for each node, or None if all are too close together to be parted.

    The graph comes from `components_within`, and so is numbered breadth first.
    """
    w, front = workspace(graph.n), _middle_front(graph)
    cost, side = _by_contraction(graph, w, threads)
    weights = [graph.weight[each == SEPARATOR].sum() for each in (front, side)]
    if weights[0] < _HOPELESS * weights[1] and refine(graph, front[None], w)[0] < cost:
        return front
    return side if cost < np.inf else None
