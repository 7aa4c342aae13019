"""Greedy colouring: each vertex in turn takes the smallest colour that is allowed."""

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from cccg._graph.adjacency import Graph
from cccg._jit import kernel
from cccg._types import NONE, Array
from cccg.coloring.pattern import Pattern

_WORD = 64
_ALL_TAKEN = -1


@kernel
def _color_by_rows(
    ptr: Array, rows: Array, wanted: Array | None, waiting: Array, colors: Array, in_row: Array
) -> None:
    """Each row keeps its colours as the bits of one word, so 64 colours are dealt in each pass.

    That gives the same result as looking at every column two steps away, without the looking.
    ``in_row[i]`` is the pass, the colours in row i, and those of them whose entry is wanted.
    """
    first_color, count = 0, waiting.size
    while count:
        left = 0
        for turn in range(count):
            j = waiting[turn]
            taken = 0
            for p in range(ptr[j], ptr[j + 1]):
                i = rows[p]
                if in_row[i, 0] != first_color:
                    in_row[i, 0], in_row[i, 1], in_row[i, 2] = first_color, 0, 0
                taken |= in_row[i, 1 if wanted is None or wanted[p] else 2]
                if taken == _ALL_TAKEN:
                    break
            if taken == _ALL_TAKEN:
                waiting[left] = j
                left += 1
                continue
            bit = ~taken & (taken + 1)
            colors[j] = first_color + trailing_zeros(bit)
            for p in range(ptr[j], ptr[j + 1]):
                in_row[rows[p], 1] |= bit
                if wanted is not None and wanted[p]:
                    in_row[rows[p], 2] |= bit
        first_color, count = first_color + _WORD, left


def color_columns(pattern: Pattern, order: Array, wanted: Array | None = None) -> Array:
    """Partial distance-2 colouring of the columns in `order`; the others get no colour.

    With `wanted`, a flag for each entry in column order, two columns may share a row and a colour
    if neither of their entries there is wanted.
    """
    colors = np.full(pattern.shape[1], NONE, np.int32)
    in_row = np.zeros((pattern.shape[0], 3), np.int64)
    _color_by_rows(*pattern.columns, wanted, order.astype(np.int32), colors, in_row)
    return colors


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


def count_colors(colors: Array) -> int:
    return int(colors.max(initial=NONE)) + 1


def by_classes(colors: Array, nodes: Array, rng: np.random.Generator, turn: int) -> Array:
    """The nodes class by class. Colouring them again in any such order needs no more colours
    than before, and often fewer (Culberson and Luo 1996)."""
    count = count_colors(colors) + 1
    rank = rng.permutation(count) if turn % 2 else np.arange(count)[::-1]
    keys = rank[colors[nodes]].astype(np.uint16 if count < 2**16 else np.int64)
    return nodes[np.argsort(keys, kind="stable")]
