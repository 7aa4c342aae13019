"""The graph to order before pivoting, in which each likely 2×2 pivot is one node twice over.

An unknown is weak if its diagonal entry is too small for a pivot. Paired with its match, it gets
the same neighbours, so an ordering keeps the two together (Duff and Pralet 2005). One whose match
is sound is mostly better left single: it gains a diagonal entry when any sound neighbour is
eliminated, and pairs would make the factor up to four times as large.
"""

from typing import NamedTuple

import numpy as np

from cccg._graph.adjacency import Graph, graph_of_pattern
from cccg._graph.etree import EliminationTree
from cccg._jit import kernel
from cccg._jit.hints import keep_rolled
from cccg._system.symmetric import SymmetricMatrix, size_of
from cccg._types import NONE, Array
from cccg.factor.ldl.pivoting import THRESHOLD
from cccg.factor.supernodes import subtree_sums


@kernel
def _pair_up(matched: Array, is_weak: Array, may_follow: Array, partner: Array) -> None:
    for i in range(matched.size):
        j = matched[i]
        if j != NONE and is_weak[i] and may_follow[j] and partner[i] == i and partner[j] == j:
            partner[i], partner[j] = j, i


@kernel
def _join_neighbours(graph: Graph, partner: Array, seen: Array, joined: Graph) -> None:
    """With no room in ``joined.adj``, it only counts."""
    size, writes = 0, joined.adj.size > 0
    for i in range(partner.size):
        seen[i] = i
        for side in range(1 + (partner[i] != i)):
            member = partner[i] if side else i
            for p in range(graph.ptr[member], graph.ptr[member + 1]):
                for j in (graph.adj[p], partner[graph.adj[p]]):
                    if seen[j] != i:
                        if writes:
                            joined.adj[size] = j
                        seen[j], size = i, size + 1
        joined.ptr[i + 1] = size


@kernel
def _mark_givers(rows: tuple, scale: Array, needs: Array) -> None:
    """The elimination of a sound unknown adds about the square of their entry to a weak one's
    diagonal."""
    ptr, idx, values = rows
    for i in range(needs.size):
        for p in range(ptr[i], ptr[i + 1] if needs[i] > 0 else 0):
            keep_rolled()
            size = size_of(values[p]) * scale[i] * scale[idx[p]]
            if needs[idx[p]] == 0 and size * size >= THRESHOLD:
                needs[idx[p]] = -1


class Pairing(NamedTuple):
    graph: Graph
    needs: Array
    """1 for a weak unknown that was left single, −1 for a single one that can give such an unknown
    a pivot, and 0 for the rest."""

    def least_delays(self, perm: Array, tree: EliminationTree) -> Array:
        """Past each column: the weak unknowns of its subtree that outnumber those givers."""
        return np.maximum(subtree_sums(tree.parent, self.needs[perm]), 0)


def pair_up(A: SymmetricMatrix, with_sound: bool = False) -> Pairing:
    """`with_sound` gives a weak unknown its match even if that is not weak."""
    graph, partner = graph_of_pattern(A.ptr, A.idx, True), np.arange(A.n, dtype=np.int32)
    is_weak = (abs(A.diagonal) * A.pivot_scale * A.pivot_scale < THRESHOLD) & (A.matched != NONE)
    _pair_up(A.matched, is_weak, is_weak | with_sound, partner)
    is_single = partner == np.arange(A.n)
    needs = 1.0 * (is_weak & is_single)
    _mark_givers((A.ptr, A.idx, A.values), A.pivot_scale, needs)
    needs *= is_single
    if is_single.all():
        return Pairing(graph, needs)
    ptr = np.zeros(A.n + 1, np.int64)
    for _ in range(2):
        joined = Graph(ptr, np.empty(ptr[-1], np.int32))
        _join_neighbours(graph, partner, np.full(A.n, NONE, np.int32), joined)
    return Pairing(joined, needs)
