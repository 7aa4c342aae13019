"""Star and acyclic colouring for Hessians (Gebremedhin, Tarafdar, Manne and Pothen 2007).

In a star colouring every two colours induce stars, and each entry can be read off directly; in an
acyclic one they induce trees, which substitution resolves from the leaves. Each vertex keeps one
slot for each distinct colour among its neighbours. So a dense row costs its neighbours the number
of colours, not its length, and the work stays linear.
"""

from typing import NamedTuple

import numpy as np

from cccg._graph.adjacency import Graph
from cccg._jit import inline, kernel
from cccg._jit.forest import find_root
from cccg._types import NONE, Array


class _Slots(NamedTuple):
    """Vertex v's are ``graph.ptr[v]:end[v]``."""

    end: Array
    color: Array
    only: Array
    """The one neighbour of that colour, or NONE if there are several."""
    is_leaf: Array
    """Star: whether that neighbour is the hub of a larger star."""
    tree: Array
    """Acyclic: disjoint sets of slots, one for each two-coloured tree."""
    reached_by: Array


@inline
def _slot(graph: Graph, slots: _Slots, v: int, color: int) -> int:
    for s in range(graph.ptr[v], slots.end[v]):
        if slots.color[s] == color:
            return s
    return NONE


@inline
def _announce(graph: Graph, slots: _Slots, w: int, v: int, color: int) -> tuple[int, int]:
    """Tell w that v has this colour. Returns the slot, and its former only neighbour, if any."""
    s = _slot(graph, slots, w, color)
    if s != NONE:
        former = slots.only[s]
        slots.only[s] = NONE
        return s, former
    s = slots.end[w]
    slots.end[w] += 1
    slots.color[s], slots.only[s] = color, v
    return s, NONE


@inline
def _first_free(barred_for: Array, v: int) -> int:
    color = 0
    while barred_for[color] == v:
        color += 1
    return color


@inline
def _bar_neighbours(graph: Graph, slots: _Slots, v: int, barred_for: Array) -> None:
    for s in range(graph.ptr[v], slots.end[v]):
        barred_for[slots.color[s]] = v


@kernel
def _color_stars(
    graph: Graph, order: Array, colors: Array, slots: _Slots, barred_for: Array
) -> None:
    ptr, adj = graph
    for turn in range(order.size):
        v = order[turn]
        _bar_neighbours(graph, slots, v, barred_for)
        for p in range(ptr[v], ptr[v + 1]):
            w = adj[p]
            if colors[w] != NONE:
                # v would be a hub, so w may not be one; or else w is a leaf of another hub.
                v_is_hub = slots.only[_slot(graph, slots, v, colors[w])] == NONE
                for s in range(ptr[w], slots.end[w]):
                    if v_is_hub or slots.is_leaf[s]:
                        barred_for[slots.color[s]] = v
        colors[v] = _first_free(barred_for, v)
        for p in range(ptr[v], ptr[v + 1]):
            w = adj[p]
            s, former = _announce(graph, slots, w, v, colors[v])
            if colors[w] == NONE:
                continue
            own = _slot(graph, slots, v, colors[w])
            slots.is_leaf[s] = slots.only[own] == NONE
            slots.is_leaf[own] = slots.only[s] == NONE
            if former != NONE:
                slots.is_leaf[_slot(graph, slots, former, colors[w])] = True


@kernel
def _color_trees(
    graph: Graph, order: Array, colors: Array, slots: _Slots, barred_for: Array
) -> None:
    ptr, adj = graph
    for turn in range(order.size):
        v = order[turn]
        _bar_neighbours(graph, slots, v, barred_for)
        for p in range(ptr[v], ptr[v + 1]):
            w = adj[p]
            if colors[w] != NONE:
                for s in range(ptr[w], slots.end[w]):
                    tree = find_root(slots.tree, s)
                    if slots.reached_by[tree] == v:  # A second way into this tree closes a cycle.
                        barred_for[slots.color[s]] = v
                    slots.reached_by[tree] = v
        colors[v] = _first_free(barred_for, v)
        for p in range(ptr[v], ptr[v + 1]):
            w = adj[p]
            s = _announce(graph, slots, w, v, colors[v])[0]
            if colors[w] != NONE:
                own = find_root(slots.tree, _slot(graph, slots, v, colors[w]))
                slots.tree[own] = find_root(slots.tree, s)


def color_symmetric(graph: Graph, order: Array, acyclic: bool) -> Array:
    size = graph.adj.size
    for_trees = size if acyclic else 0
    slots = _Slots(
        end=graph.ptr[:-1].copy(),
        color=np.empty(size, np.int32),
        only=np.empty(size, np.int32),
        is_leaf=np.zeros(size - for_trees, np.bool_),
        tree=np.arange(for_trees),
        reached_by=np.full(for_trees, NONE, np.int32),
    )
    colors, barred_for = np.full(graph.n, NONE, np.int32), np.full(graph.n + 1, NONE, np.int32)
    (_color_trees if acyclic else _color_stars)(graph, order, colors, slots, barred_for)
    return colors
