"""Approximate minimum degree (Amestoy, Davis and Duff 1996; Carmo 2005, Figure 5.24).

dᵢ ≤ min(n − k, dᵢ + |Lₚ∖i|, |Aᵢ∖i| + |Lₚ∖i| + Σₑ |Lₑ∖Lₚ|) stands in for the external degree.

With ``priority="fill"`` the pivot is the variable that adds the least fill for each of its members
(Rothberg and Eisenstat 1998): of its d² pairs of neighbours, |Lₚ∖i|² are joined already.
"""

import numpy as np

from cccg._check.options import choice
from cccg._graph.adjacency import Graph
from cccg._graph.etree import EliminationTree, postorder
from cccg._jit import kernel
from cccg._types import NONE, Array
from cccg.orderings.quotient import (
    PIVOTS,
    REMAINING,
    QuotientGraph,
    eliminate,
    enlist,
    permutation,
    quotient_graph,
    select_pivot,
)


@kernel
def _eliminate_approximately(g: QuotientGraph, by_fill: bool, in_halo: int) -> None:
    while g.state[REMAINING] > in_halo:
        pivot = select_pivot(g)
        eliminate(g, pivot)
        for k in range(g.start[pivot], g.start[pivot] + g.length[pivot]):
            v = g.pool[k]
            degree = key = min(g.degree[v] + g.degree[pivot], g.state[REMAINING]) - g.weight[v]
            if by_fill:
                joined = g.degree[pivot] - g.weight[v]
                fill = (degree - joined) * (degree + joined - 1)
                key = int(np.sqrt(fill / g.weight[v]) + 0.5)  # The root keeps it below n.
            enlist(g, v, key)
            g.degree[v] = degree


def _pivots_by_subtree(g: QuotientGraph) -> Array:
    """That keeps the fill and improves locality."""
    pivots = g.pivots[: g.state[PIVOTS]]
    turn = np.full(g.parent.size, NONE, np.int32)
    turn[pivots] = np.arange(pivots.size, dtype=np.int32)
    return pivots[postorder(turn[g.parent[pivots]])]


def _eliminated(graph: Graph, priority: str) -> tuple[QuotientGraph, Array]:
    g = quotient_graph(graph)
    _eliminate_approximately(g, choice("priority", priority, ("degree", "fill")) == "fill", 0)
    return g, _pivots_by_subtree(g)


def order_within_halo(graph: Graph, weight: Array, halo: int) -> Array:
    """The order of the nodes before `halo`, by least fill. The others come later. It uses up
    `weight`."""
    in_halo, g = int(weight[halo:].sum()), quotient_graph(graph, weight, halo)
    _eliminate_approximately(g, True, in_halo)
    return permutation(g, _pivots_by_subtree(g))


def approximate_minimum_degree(graph: Graph, *, priority: str = "degree") -> Array:
    return permutation(*_eliminated(graph, priority))


@kernel
def _read_tree(g: QuotientGraph, pivots: Array, tree: EliminationTree, first: Array) -> int:
    """A pivot's members form a chain, below that of the element that absorbed it."""
    numbered = 0
    for k in range(pivots.size):
        pivot = pivots[k]
        first[pivot], v = numbered, g.next_member[pivot]
        numbered += 1
        while v != pivot:
            numbered, v = numbered + 1, g.next_member[v]
        for j in range(first[pivot], numbered):
            tree.parent[j], tree.counts[j] = j + 1, g.degree[pivot] + numbered - j
    for k in range(pivots.size):
        last = (first[pivots[k + 1]] if k + 1 < pivots.size else numbered) - 1
        above = g.parent[pivots[k]]
        tree.parent[last] = NONE if above == NONE else first[above]
    return numbered


def amd_with_tree(graph: Graph, priority: str = "degree") -> tuple[Array, EliminationTree | None]:
    """The elements have the sizes of the factor's columns, unless dense rows were left out."""
    g, pivots = _eliminated(graph, priority)
    tree = EliminationTree(*np.empty((2, graph.n), np.int32))
    is_whole = _read_tree(g, pivots, tree, np.empty(graph.n, np.int32)) == graph.n
    return permutation(g, pivots), tree if is_whole else None
