"""Profile and wavefront reduction (Sloan 1986), and its spectral hybrid (Kumfert and Pothen 1997).

The next node is the one in or beside the front with the highest priority:
global weight · (distance still to go) − local weight · (nodes it would add to the front).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cccg._check.options import choice, real
from cccg._check.vectors import invert
from cccg._graph.adjacency import Graph
from cccg._graph.components import Components, by_components
from cccg._graph.levels import least_degree_in_last_level, pseudo_peripheral, spread_levels
from cccg._jit import inline, kernel
from cccg._jit.heap import Heap, empty_heap, pop, raise_key
from cccg._types import NONE, Array
from cccg.errors import InputError
from cccg.orderings.spectral import spectral_order_of

_OUTSIDE, _IN_FRONT, _NUMBERED = range(3)
_WEIGHTS = ((2.0, 1.0), (16.0, 1.0))
"""(local, global) pairs to try: problems fall into two classes that want one or the other."""
_CENTRE_SEARCHES, _ROUND = 4, 0.85


class _Front(NamedTuple):
    heap: Heap
    priority: Array
    status: Array
    local_weight: float


@kernel
def _find_ends(graph: Graph, bounds: Array, distance: Array, queue: Array, starts: Array) -> None:
    """Each component's start node, and every node's distance from the opposite end."""
    for k in range(starts.size):
        end = pseudo_peripheral(graph, bounds[k + 1] - 1, distance, queue, bounds[k])[1]
        starts[k] = least_degree_in_last_level(graph, distance, queue, bounds[k], end)


@inline
def _promote(front: _Front, v: int) -> None:
    if front.status[v] != _NUMBERED:
        front.priority[v] += front.local_weight
        raise_key(front.heap, v, front.priority[v])


@inline
def _leave_outside(graph: Graph, front: _Front, v: int) -> None:
    """No neighbour of v would add it to the front any more."""
    for p in range(graph.ptr[v], graph.ptr[v + 1]):
        _promote(front, graph.adj[p])


@kernel
def _number(graph: Graph, starts: Array, front: _Front, perm: Array) -> None:
    numbered = 0
    for k in range(starts.size):
        raise_key(front.heap, starts[k], front.priority[starts[k]])
        while front.heap.size[0] > 0:
            v = pop(front.heap)
            was_outside = front.status[v] == _OUTSIDE
            front.status[v] = _NUMBERED
            perm[numbered] = v
            numbered += 1
            if was_outside:
                _leave_outside(graph, front, v)
            for p in range(graph.ptr[v], graph.ptr[v + 1]):
                w = graph.adj[p]
                if front.status[w] == _OUTSIDE:
                    front.status[w] = _IN_FRONT
                    _promote(front, w)
                    _leave_outside(graph, front, w)


def _sweep(graph: Graph, starts: Array, to_go: Array, local: float, overall: float) -> Array:
    n = graph.n
    # The last term only breaks ties, in favour of the node that breadth-first search met last.
    priority = overall * to_go - local * (graph.degrees() + 1) + np.arange(n) * (1e-3 / n)
    perm = np.empty(n, np.int32)
    _number(graph, starts, _Front(empty_heap(n), priority, np.zeros(n, np.int8), local), perm)
    return perm


def _spectral_guide(parts: Components, distance: Array) -> tuple[Array, Array]:
    """The first node of each spectral order, and what remains of it, scaled like a distance."""
    perm = spectral_order_of(parts)
    per_place = np.maximum.reduceat(distance, parts.bounds[:-1]) / parts.sizes
    remaining = np.repeat(parts.bounds[1:], parts.sizes) - invert(perm)
    return perm[parts.bounds[:-1]], remaining * np.repeat(per_place, parts.sizes)


@kernel
def _spread_from(graph: Graph, root: int, level: Array, queue: Array) -> None:
    spread_levels(graph, root, level, queue, 0)


def _has_no_ends(parts: Components, from_end: Array) -> bool:
    """Whether the largest component is like a sphere or a ring: no node is much more central than
    its ends. Distance is then a poor guide, since the ends were picked by chance."""
    k = int(parts.sizes.argmax())
    run, queue = slice(parts.bounds[k], parts.bounds[k + 1]), np.empty(parts.graph.n, np.int32)

    def distances(node: int) -> Array:
        level = np.full(parts.graph.n, NONE, np.int32)
        _spread_from(parts.graph, run.start + node, level, queue)
        return level[run]

    farthest = from_centre = from_end[run]
    diameter = farthest.max()
    for _ in range(_CENTRE_SEARCHES):
        farthest = np.maximum(farthest, distances(int(from_centre.argmax())))
        from_centre = distances(int(farthest.argmin()))
        if from_centre.max() < _ROUND * diameter:
            return False
    return True


def _checked_weights(weights: Sequence[float]) -> tuple[float, float]:
    if np.shape(weights) != (2,):
        raise InputError(f"weights must be a pair (local, global), not {weights!r}")
    return real("the local weight", weights[0]), real("the global weight", weights[1])


def sloan_order(
    graph: Graph, *, priority: str = "auto", weights: Sequence[float] | None = None
) -> Array:
    """Each component gets the best of the sweeps that are tried.

    `priority` is "distance", "spectral", or "auto": distance, and spectral too on a graph without
    ends. `weights` is (local, global); by default both (2, 1) and (16, 1) are tried.
    """
    priority = choice("priority", priority, ("auto", "distance", "spectral"))
    pairs = _WEIGHTS if weights is None else [_checked_weights(weights)]
    if graph.adj.size == 0:
        return np.arange(graph.n, dtype=np.int32)
    parts = by_components(graph)
    distance, starts = np.full(graph.n, NONE, np.int32), np.empty(parts.sizes.size, np.int32)
    _find_ends(parts.graph, parts.bounds, distance, np.empty(graph.n, np.int32), starts)
    guides: list[tuple[Array, Array]] = [] if priority == "spectral" else [(starts, distance)]
    if priority == "spectral" or (priority == "auto" and _has_no_ends(parts, distance)):
        guides.append(_spectral_guide(parts, distance))
    orders = [_sweep(parts.graph, *guide, *pair) for guide in guides for pair in pairs]
    return parts.original[parts.smallest_envelopes(orders)]
