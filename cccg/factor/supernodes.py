"""The symbolic step of the complete factor: runs of columns that share their rows."""

from typing import NamedTuple

import numpy as np

from cccg._graph.adjacency import Graph
from cccg._graph.etree import EliminationTree
from cccg._jit import kernel
from cccg._jit.hints import prefetch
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


class Shapes(NamedTuple):
    """What the counts alone tell of the supernodes."""

    first: Array
    row_ptr: Array
    value_ptr: Array


@kernel
def _group_columns(tree: EliminationTree, shapes: Shapes) -> int:
    """A column joins its child's supernode unless that would store too many zeros."""
    counts, (first, row_ptr, value_ptr) = tree.counts, shapes
    s = width = zeros = 0
    first[0] = row_ptr[0] = value_ptr[0] = 0
    for j in range(counts.size):
        joins = 0 < width < MAX_WIDTH and tree.parent[j - 1] == j
        if joins:
            zeros += width * (counts[j] + 1 - counts[j - 1])
            joins = zeros <= _FREE_ZEROS + _ZERO_FRACTION * (width + 1) * counts[j]
        if not joins:
            s += 1
            width = zeros = 0
        height = width + counts[j]
        width += 1
        first[s], row_ptr[s] = j + 1, row_ptr[s - 1] + height
        value_ptr[s] = value_ptr[s - 1] + width * height
    return s


def supernode_shapes(tree: EliminationTree) -> Shapes:
    room = tree.counts.size + 1
    shapes = Shapes(np.empty(room, np.int32), np.empty(room, np.int64), np.empty(room, np.int64))
    end = _group_columns(tree, shapes) + 1
    return Shapes(*(bounds[:end].copy() for bounds in shapes))


@kernel
def _link_supernodes(parent: Array, S: Supernodes, owner: Array) -> None:
    for s in range(S.parent.size - 1, -1, -1):
        for j in range(S.first[s], S.first[s + 1]):
            owner[j] = s
        above = parent[S.first[s + 1] - 1]
        S.parent[s] = NONE if above == NONE else owner[above]


@kernel
def _list_rows(
    graph: Graph, perm: Array, home: Array, S: Supernodes, end: Array, seen: Array
) -> None:
    """Row i lies in every supernode on the paths from its entries up to its own. `home` is the
    supernode of each node of the graph."""
    ptr, adj = graph
    for i in range(perm.size):
        prefetch(ptr, perm[min(i + 8, perm.size - 1)])
        soon = ptr[perm[min(i + 3, perm.size - 1)]]
        prefetch(adj, soon)
        prefetch(adj, soon + 16)
        own = home[perm[i]]
        S.rows[end[own]] = i
        end[own] += 1
        seen[own] = i
        for p in range(ptr[perm[i]], ptr[perm[i] + 1]):
            s = min(home[adj[p]], own)
            while seen[s] != i:
                S.rows[end[s]] = i
                end[s] += 1
                S.update_ptr[own + 1] += seen[s] < S.first[own]
                seen[s] = i
                s = S.parent[s]
    for s in range(S.parent.size):
        S.update_ptr[s + 1] += S.update_ptr[s]


@kernel
def _list_updates(S: Supernodes, owner: Array, end: Array) -> None:
    for s in range(S.parent.size):
        previous = s
        for offset in range(S.first[s + 1] - S.first[s], S.row_ptr[s + 1] - S.row_ptr[s]):
            target = owner[S.rows[S.row_ptr[s] + offset]]
            if target != previous:
                S.source[end[target]], S.source_offset[end[target]] = s, offset
                end[target] += 1
                previous = target


@kernel
def _add_to_parents(parent: Array, sums: Array) -> None:
    for s in range(parent.size):
        if parent[s] != NONE:
            sums[parent[s]] += sums[s]


def subtree_sums(parent: Array, work: Array) -> Array:
    """The work of each supernode together with that of its descendants."""
    sums = work.copy()
    _add_to_parents(parent, sums)
    return sums


def find_supernodes(
    graph: Graph, perm: Array, position: Array, parent: Array, shapes: Shapes
) -> Supernodes:
    """`parent` is that of each column."""
    first, row_ptr, value_ptr = shapes
    count, owner = first.size - 1, np.empty(perm.size, np.int32)
    above, seen = np.empty(count, np.int32), np.empty(count, np.int32)
    rows, update_ptr = np.empty(row_ptr[-1], np.int32), np.zeros(count + 1, np.int64)
    unknown = rows[:0]
    S = Supernodes(first, above, row_ptr, rows, value_ptr, update_ptr, unknown, unknown)
    _link_supernodes(parent, S, owner)
    _list_rows(graph, perm, owner.take(position), S, row_ptr.copy(), seen)
    source, offset = np.empty(update_ptr[-1], np.int32), np.empty(update_ptr[-1], np.int32)
    S = S._replace(source=source, source_offset=offset)
    _list_updates(S, owner, update_ptr.copy())
    return S
