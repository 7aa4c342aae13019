"""Nested dissection (George 1973): a separator comes after the two halves that it leaves, and
each half is ordered in the same way.

The pieces of one depth are dissected side by side. What becomes of a piece depends on that piece
alone, so the ordering is the same for any number of threads.
"""

from typing import NamedTuple

import numpy as np

from cccg._graph.adjacency import Graph
from cccg._graph.groups import Groups
from cccg._jit.cores import default_threads
from cccg._jit.helpers import with_helpers_kept
from cccg._jit.team import run_each, share_out
from cccg._types import Array
from cccg.orderings.dissection.clusters import equal_rows
from cccg.orderings.dissection.leaves import order_leaves
from cccg.orderings.dissection.refinement import SEPARATOR
from cccg.orderings.dissection.separator import find_sides
from cccg.orderings.dissection.weighted import (
    WeightedGraph,
    components_within,
    contracted,
    with_unit_weights,
)
from cccg.orderings.quotient import dense_degree

_LEAVES, _SMALLEST_LEAF, _LARGEST_LEAF = 40, 200, 10_000
"""A piece is a leaf once it is this small a part of the graph, within these numbers of nodes. Most
of the arithmetic lies in the first separators, and every depth costs as much as the first."""
_WORTH_COMPRESSING = 0.9
"""The share of the nodes that is left."""
_PER_EDGE = 20.0
"""Nanoseconds at each depth."""


class _Piece(NamedTuple):
    """Some nodes of a graph, which no edge joins to any other piece."""

    graph: WeightedGraph
    is_inside: Array
    places: Array
    """Its part of the ordering, as a view. It holds these nodes' numbers in the whole graph."""


def _halves(graph: WeightedGraph, side: Array, places: Array) -> list[_Piece]:
    """Moves the separator to the end of the places."""
    masks = [side == each for each in (0, 1, SEPARATOR)]
    one, other, _ = runs = [places[mask] for mask in masks]
    np.concatenate(runs, out=places)
    own = places[: one.size], places[one.size : one.size + other.size]
    return [_Piece(graph, *half) for half in zip(masks, own, strict=False)]


def _dissect(piece: _Piece, leaf_size: int, threads: int) -> tuple[list[_Piece], list[Array]]:
    """The halves of its large components, and the places of what lies between those."""
    places, done, halves, leaves = piece.places, 0, [], []
    if places.size > leaf_size:
        found = components_within(piece.graph, piece.is_inside)
        outer = np.empty(piece.graph.n, np.int32)
        outer[piece.is_inside] = places
        outer.take(found.members, out=places)
        for first, graph in found.larger_than(leaf_size):
            if (side := find_sides(graph, threads)) is not None:
                leaves.append(places[done:first])
                halves += _halves(graph, side, places[first : (done := first + graph.n)])
    return halves, [leaf for leaf in (*leaves, places[done:]) if leaf.size]


def _dissect_all(
    pieces: list[_Piece], leaf_size: int, work: float, threads: int
) -> list[tuple[list[_Piece], list[Array]]]:
    """The largest go first, and threads that are left over help within the pieces."""
    pieces, each = sorted(pieces, key=lambda it: -it.places.size), max(threads // len(pieces), 1)
    return run_each(lambda k: _dissect(pieces[k], leaf_size, each), len(pieces), work, threads)


def _order_nodes(whole: WeightedGraph, threads: int) -> Array:
    order, degrees = np.arange(whole.n, dtype=np.int32), whole.degrees()
    leaf_size = min(max(whole.n // _LEAVES, _SMALLEST_LEAF), _LARGEST_LEAF)
    work, leaves = _PER_EDGE * float(degrees.sum()), []
    is_dense = degrees > dense_degree(degrees)
    pieces = _halves(whole, SEPARATOR * is_dense, order)[:1]
    while pieces:
        found = _dissect_all(pieces, leaf_size, work, threads)
        pieces = [half for halves, _ in found for half in halves]
        leaves += [leaf for _, small in found for leaf in small]
    share_out(lambda i, j: order_leaves(whole, leaves[i:j], is_dense), len(leaves), work, threads)
    return order


def dissect(graph: Graph, threads: int, nodes: Groups | None = None) -> Array:
    """The members of each of the `nodes` stay together. By default those are the equal rows."""
    whole = with_unit_weights(graph)
    if nodes is None or nodes.are_single:
        nodes = equal_rows(whole, threads)
    if nodes.n >= _WORTH_COMPRESSING * graph.n:
        return _order_nodes(whole, threads)
    return nodes.in_order(_order_nodes(contracted(whole, nodes, threads), threads))


def nested_dissection(graph: Graph) -> Array:
    return with_helpers_kept(dissect, graph, default_threads())
