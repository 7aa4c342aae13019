"""The symbolic step of the complete factor: runs of columns that share their rows."""

from typing import NamedTuple

import numpy as np

from cccg._graph.adjacency import Graph
from cccg._graph.etree import EliminationTree
from cccg._jit import kernel, step
from cccg._types import NONE, Array

MAX_WIDTH = 64
"""Wider runs are cut, so that the operands of one update stay in the first-level cache."""
_FREE_ZEROS = 24
_ZERO_FRACTION = 0.12


class Supernodes(NamedTuple):
    """Supernode s is a dense, column-major block for the columns ``first[s]:first[s + 1]``.

    Its rows are ``rows[row_ptr[s]:row_ptr[s + 1]]``, its own columns first. The supernodes that
    update it are ``source[update_ptr[s]:update_ptr[s + 1]]``, each from row `source_offset` on.
    """

    first: Array
    parent: Array
    row_ptr: Array
    rows: Array
    value_ptr: Array
    update_ptr: Array
    source: Array
    source_offset: Array


@kernel
def _group_columns(tree: EliminationTree, first: Array) -> int:
    """A column joins its child's supernode unless that would store too many zeros."""
    counts = tree.counts
    n_supernodes = width = zeros = 0
    for j in range(counts.size):
        joins = 0 < width < MAX_WIDTH and tree.parent[j - 1] == j
        if joins:
            zeros += width * (counts[j] + 1 - counts[j - 1])
            joins = zeros <= _FREE_ZEROS + _ZERO_FRACTION * (width + 1) * counts[j]
        if not joins:
            first[n_supernodes] = j
            n_supernodes += 1
            width = zeros = 0
        width += 1
    first[n_supernodes] = counts.size
    return n_supernodes


def supernode_shapes(tree: EliminationTree) -> tuple[Array, Array, Array]:
    """The first columns (and n), the widths and the heights."""
    first = np.empty(tree.counts.size + 1, np.int32)
    first = first[: _group_columns(tree, first) + 1].copy()
    widths = np.diff(first).astype(np.int64)
    return first, widths, widths - 1 + tree.counts[first[1:] - 1]


@kernel
def _list_rows(
    graph: Graph, perm: Array, position: Array, owner: Array, S: Supernodes, end: Array, seen: Array
) -> None:
    """Row i lies in every supernode on the paths from its entries up to its own."""
    ptr, adj = graph
    for i in range(perm.size):
        own = owner[i]
        S.rows[end[own]] = i
        end[own] += 1
        seen[own] = i
        for p in range(ptr[perm[i]], ptr[perm[i] + 1]):
            s = owner[min(position[adj[p]], i)]
            while seen[s] != i:
                S.rows[end[s]] = i
                end[s] += 1
                S.update_ptr[own + 1] += seen[s] < S.first[own]
                seen[s] = i
                s = S.parent[s]


@step
def _height(S: Supernodes, s: int) -> int:
    return S.row_ptr[s + 1] - S.row_ptr[s]


@kernel
def _list_updates(S: Supernodes, owner: Array, end: Array) -> None:
    for s in range(S.parent.size):
        previous = s
        for offset in range(S.first[s + 1] - S.first[s], _height(S, s)):
            target = owner[S.rows[S.row_ptr[s] + offset]]
            if target != previous:
                S.source[end[target]], S.source_offset[end[target]] = s, offset
                end[target] += 1
                previous = target


def _offsets(sizes: Array) -> Array:
    offsets = np.zeros(sizes.size + 1, np.int64)
    np.cumsum(sizes, out=offsets[1:])
    return offsets


def find_supernodes(
    graph: Graph, perm: Array, position: Array, tree: EliminationTree
) -> Supernodes:
    first, widths, heights = supernode_shapes(tree)
    count = widths.size
    owner = np.append(np.repeat(np.arange(count, dtype=np.int32), widths), np.int32(NONE))
    row_ptr = _offsets(heights)
    unknown = np.empty(0, np.int32)
    S = Supernodes(
        first=first,
        parent=owner[tree.parent[first[1:] - 1]],
        row_ptr=row_ptr,
        rows=np.empty(row_ptr[-1], np.int32),
        value_ptr=_offsets(widths * heights),
        update_ptr=np.zeros(count + 1, np.int64),
        source=unknown,
        source_offset=unknown,
    )
    _list_rows(graph, perm, position, owner, S, row_ptr.copy(), np.empty(count, np.int32))
    np.cumsum(S.update_ptr, out=S.update_ptr)
    updates = np.empty((2, S.update_ptr[-1]), np.int32)
    S = S._replace(source=updates[0], source_offset=updates[1])
    _list_updates(S, owner, S.update_ptr.copy())
    return S
