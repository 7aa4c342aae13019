"""The elimination tree (Liu 1990) and the column counts of the complete factor.

The counts follow Gilbert, Ng and Peyton (1994), in time almost linear in the entries of A.
"""

from typing import NamedTuple

import numpy as np

from cccg._check.vectors import invert
from cccg._graph.adjacency import Graph
from cccg._jit import kernel
from cccg._jit.forest import find_root
from cccg._types import NONE, Array


class EliminationTree(NamedTuple):
    """Indexed by new position."""

    parent: Array
    """A later column that has all the rows of this one, apart from its own; mostly the first."""
    counts: Array
    """Entries of each column of the complete factor, its diagonal included."""

    @property
    def nnz(self) -> int:
        return int(self.counts.sum(dtype=np.int64))

    @property
    def flops(self) -> float:
        """The multiplications and additions that make the complete factor."""
        return float(np.square(self.counts, dtype=np.float64).sum())


@kernel
def _find_parents(graph: Graph, perm: Array, position: Array, parent: Array, top: Array) -> None:
    ptr, adj = graph
    for i in range(perm.size):
        parent[i] = NONE
        top[i] = i
        for p in range(ptr[perm[i]], ptr[perm[i] + 1]):
            j = min(position[adj[p]], i)
            while top[j] != i:
                above = top[j]
                top[j] = i
                if above == j:
                    parent[j] = i
                j = above


@kernel
def _number_subtrees(parent: Array, size: Array, end: Array, post: Array) -> None:
    """Parents follow their children, so sizes add up forwards and places are dealt backwards."""
    n = parent.size
    for j in range(n):
        if parent[j] != NONE:
            size[parent[j]] += size[j]
    end[n] = n
    for j in range(n - 1, -1, -1):
        above = n if parent[j] == NONE else parent[j]
        end[j] = end[above] - 1
        end[above] -= size[j]
        post[end[j]] = j


def _subtrees(parent: Array) -> tuple[Array, Array]:
    """The postorder, and where each node's subtree begins in it."""
    n = parent.size
    post, begin = np.empty(n, np.int32), np.empty(n + 1, np.int32)
    _number_subtrees(parent, np.ones(n, np.int32), begin, post)
    return post, begin


def postorder(parent: Array) -> Array:
    """The nodes of a forest with ``parent[j] > j``, each subtree contiguous, siblings in order."""
    return _subtrees(parent)[0]


@kernel
def _count_columns(
    graph: Graph, perm: Array, position: Array, tree: EliminationTree, subtrees: tuple, work: Array
) -> None:
    """Column j's count is the number of row subtrees that contain j.

    Each row subtree adds 1 at its leaves and takes 1 away where consecutive leaves meet, and above
    its root; the sum over j's descendants then tells whether it contains j.
    """
    ptr, adj = graph
    (parent, counts), (post, begin) = tree, subtrees
    link, last_leaf, last_seen = work[0], work[1], work[2]
    for j in range(perm.size):
        link[j], counts[j] = j, 0
        last_leaf[j] = last_seen[j] = NONE
    for turn in range(perm.size):
        j = post[turn]
        counts[j] += begin[j] == turn
        for p in range(ptr[perm[j]], ptr[perm[j] + 1]):
            i = position[adj[p]]
            if (i > j) & (last_seen[i] < begin[j]):
                counts[j] += 1
                if last_leaf[i] != NONE:
                    counts[find_root(link, last_leaf[i])] -= 1
                last_leaf[i] = j
            last_seen[i] = turn
        if parent[j] != NONE:
            link[j] = parent[j]
            counts[parent[j]] -= 1
    for j in range(perm.size):
        if parent[j] != NONE:
            counts[parent[j]] += counts[j]


def elimination_tree(graph: Graph, perm: Array) -> EliminationTree:
    """The tree of ``A[perm][:, perm]``."""
    n = graph.n
    position = invert(perm)
    parent, work = np.empty(n, np.int32), np.empty((3, n), np.int32)
    _find_parents(graph, perm, position, parent, work[0])
    tree = EliminationTree(parent, np.empty(n, np.int32))
    _count_columns(graph, perm, position, tree, _subtrees(parent), work)
    return tree
