"""Reverse Cuthill-McKee (Cuthill and McKee 1969; George 1971; Carmo 2005, section 5.2)."""

import numpy as np

from cccg._check.options import choice, integer
from cccg._graph.adjacency import Graph
from cccg._graph.levels import clear_levels, look_ahead, pseudo_peripheral
from cccg._jit import inline, kernel
from cccg._jit.ranking import shellsort
from cccg._types import NONE, Array
from cccg.errors import InputError

_RULES = {"degree": 1, "reverse-degree": -1, "index": 0}


@inline
def _number_component(
    graph: Graph, root: int, sign: int, level: Array, order: Array, first: int, keys: Array
) -> int:
    """Figure 5.5: breadth first, each node's new neighbours in ascending (sign·degree, index)."""
    ptr, adj = graph
    order[first] = root
    level[root] = 0
    front, end = first, first + 1
    while front < end:
        look_ahead(graph, level, order, front, end)
        v = order[front]
        front += 1
        count = 0
        for p in range(ptr[v], ptr[v + 1]):
            w = adj[p]
            if level[w] == NONE:
                level[w] = 0
                keys[count] = ((sign * (ptr[w + 1] - ptr[w])) << 32) + w
                count += 1
        shellsort(keys, count)
        for k in range(count):
            order[end + k] = keys[k] & 0xFFFFFFFF
        end += count
    return end


@kernel
def _cuthill_mckee(
    graph: Graph, start: int, sign: int, level: Array, order: Array, keys: Array
) -> None:
    numbered = 0
    for seed in range(NONE, order.size):
        if seed == NONE:
            root = start
        elif level[seed] == NONE:
            root, end = pseudo_peripheral(graph, seed, level, order, numbered)
            clear_levels(level, order, numbered, end)
        else:
            continue
        if root != NONE:
            numbered = _number_component(graph, root, sign, level, order, numbered, keys)


def reverse_cuthill_mckee(
    graph: Graph, *, start: int | None = None, within_level: str = "degree"
) -> Array:
    """Each component starts from a pseudo-peripheral node, except the one that holds `start`."""
    sign = _RULES[choice("within_level", within_level, _RULES)]
    root = NONE if start is None else integer("start", start, least=0)
    if root >= graph.n:
        raise InputError(f"start must be a node from 0 to {graph.n - 1}, not {start}")
    order = np.empty(graph.n, np.int32)
    level = np.full(graph.n, NONE, np.int32)
    _cuthill_mckee(graph, root, sign, level, order, np.empty(graph.n, np.int64))
    return order[::-1].copy()
