"""Making a vertex separator lighter (Fiduccia and Mattheyses 1982; Ashcraft and Liu 1994).

A move takes a node out of the separator to the near side, and pulls its neighbours on the far side
into it. A pass keeps one near side, so that no gain ever falls. It goes on past a loss, and then
returns to the best separator that it saw.
"""

from typing import NamedTuple

import numpy as np

from cccg._jit import inline, kernel
from cccg._jit.heap import Heap, empty_heap, pop, raise_key
from cccg._jit.hints import keep_rolled
from cccg._types import NONE, Array
from cccg.orderings.dissection.weighted import WeightedGraph

SEPARATOR = 2
"""The sides are 0 and 1."""
_UNEVEN = 4.0
"""Beyond this ratio of the sides the cost soars, or a network would be peeled node by node."""
_MOST_PATIENCE = 300
"""Moves without a better separator that end a pass. A shorter separator gets one for each node."""
_PROGRESS = 0.995
"""Two passes that leave more of the cost than this are the last."""
_RECENCY = 1e-8
"""Of equal gains the latest goes first, which clears a bump before it starts on another."""


class Workspace(NamedTuple):
    heap: Heap
    gain: Array
    separator: Array
    changed: Array
    """The nodes that a pass has moved or pulled, in turn."""
    weights: Array
    """Of each side, and of the separator."""


def workspace(n: int) -> Workspace:
    gain, separator = np.empty((2, n + 1), np.int32)
    return Workspace(empty_heap(n), gain, separator, np.empty(2 * n, np.int32), np.empty(3))


@inline
def _cost(one: float, other: float, between: float) -> float:
    """The separator's weight over the product of the sides', so 60:40 costs 4% more than halves."""
    if one * other == 0:
        return np.inf
    excess = max(one / other, other / one, _UNEVEN) / _UNEVEN
    return between / (one * other) * excess * excess


@inline
def _enqueue(graph: WeightedGraph, side: Array, w: Workspace, v: int, far: int, turn: int) -> None:
    gain = graph.weight[v]
    for p in range(graph.start[v], graph.end[v]):
        keep_rolled()
        gain -= graph.weight[graph.adj[p]] * (side[graph.adj[p]] == far)
    w.gain[v] = gain
    raise_key(w.heap, v, gain + _RECENCY * turn)


@inline
def _pull(graph: WeightedGraph, side: Array, w: Workspace, u: int, far: int, turn: int) -> None:
    """Its neighbours in the separator need no longer pay for it."""
    side[u], gain = SEPARATOR, graph.weight[u]
    for p in range(graph.start[u], graph.end[u]):
        x = graph.adj[p]
        gain -= graph.weight[x] * (side[x] == far)
        if side[x] == SEPARATOR:
            w.gain[x] += graph.weight[u]
            raise_key(w.heap, x, w.gain[x] + _RECENCY * turn)
    w.gain[u] = gain
    raise_key(w.heap, u, gain + _RECENCY * turn)


@inline
def _pass(graph: WeightedGraph, side: Array, w: Workspace, size: int, near: int) -> int:
    """The separator is ``w.separator[:size]``. Returns its new size."""
    far, heap = 1 - near, w.heap
    for k in range(size):
        _enqueue(graph, side, w, w.separator[k], far, k - size)
    here, there, between = w.weights[near], w.weights[far], w.weights[SEPARATOR]
    least, changes, kept, in_vain = _cost(here, there, between), 0, 0, 0
    patience = min(size, _MOST_PATIENCE) if here else side.size // 4 + 1
    while heap.size[0] and in_vain < patience:
        v = pop(heap)
        side[v], w.changed[changes], changes = near, v, changes + 1
        here, between = here + graph.weight[v], between - graph.weight[v]
        for p in range(graph.start[v], graph.end[v]):
            u = graph.adj[p]
            if side[u] == far:
                w.changed[changes], changes = u, changes + 1
                there, between = there - graph.weight[u], between + graph.weight[u]
                _pull(graph, side, w, u, far, changes)
        cost, in_vain = _cost(here, there, between), in_vain + 1
        if cost < least:
            least, kept, in_vain = cost, changes, 0
            w.weights[near], w.weights[far], w.weights[SEPARATOR] = here, there, between
    for k in range(heap.size[0]):
        heap.slot[heap.items[k]] = NONE
    heap.size[0] = length = 0
    for k in range(changes - 1, kept - 1, -1):
        side[w.changed[k]] = SEPARATOR if side[w.changed[k]] == near else far
    for k in range(size + kept):
        v = w.separator[k] if k < size else w.changed[k - size]
        w.separator[length] = v
        length += side[v] == SEPARATOR
    return length


@inline
def _take_stock(graph: WeightedGraph, side: Array, w: Workspace) -> int:
    """Lists the separator and weighs the sides. Returns the separator's size."""
    size = first = second = between = 0
    for v in range(side.size):
        w.separator[size] = v
        size += side[v] == SEPARATOR
        first += graph.weight[v] * (side[v] == 0)
        second += graph.weight[v] * (side[v] == 1)
        between += graph.weight[v] * (side[v] == SEPARATOR)
    w.weights[0], w.weights[1], w.weights[SEPARATOR] = first, second, between
    return size


@kernel
def _refine(graph: WeightedGraph, sides: Array, w: Workspace, costs: Array) -> None:
    for row in range(len(sides)):
        size, near = _take_stock(graph, sides[row], w), int(w.weights[1] < w.weights[0])
        cost, failures = _cost(w.weights[0], w.weights[1], w.weights[SEPARATOR]), 0
        while failures < 2:
            size, near = _pass(graph, sides[row], w, size, near), 1 - near
            before, cost = cost, _cost(w.weights[0], w.weights[1], w.weights[SEPARATOR])
            failures = 0 if cost < _PROGRESS * before else failures + 1
        costs[row] = cost


def refine(graph: WeightedGraph, sides: Array, w: Workspace) -> Array:
    """Each row of `sides` is a separator of its own, and is changed in place. Returns their costs.

    A side may be empty. It then grows out of the separator, which can be a single node.
    """
    _refine(graph, sides, w, costs := np.empty(len(sides)))
    return costs
