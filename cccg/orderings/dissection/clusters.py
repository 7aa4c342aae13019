"""Which nodes are merged: those with equal neighbours, and those that heavy edges join."""

import numpy as np

from cccg._graph.groups import Groups, groups_by_label
from cccg._jit import inline, kernel
from cccg._jit.hints import keep_rolled
from cccg._jit.team import share_out
from cccg._types import NONE, Array
from cccg.orderings.dissection.weighted import WeightedGraph, edge_weight

_ODD = 0x5851F42D4C957F2D


@inline
def _scrambled(v: int) -> int:
    product = (v + 1) * _ODD
    return (product ^ (product >> 29)) * product


@kernel
def _hash_rows(graph: WeightedGraph, hashes: Array, first: int, end: int) -> None:
    for v in range(first, end):
        total = _scrambled(v)
        for p in range(graph.start[v], graph.end[v]):
            keep_rolled()
            total += _scrambled(graph.adj[p])
        hashes[v] = total


@kernel
def _label_equal(hashes: Array, table: Array, label: Array) -> int:
    count, mask = 0, table.size - 1
    for v in range(hashes.size):
        slot = (hashes[v] >> 32) & mask
        while table[slot] != NONE and hashes[table[slot]] != hashes[v]:
            slot = (slot + 1) & mask
        if table[slot] == NONE:
            table[slot], label[v], count = v, count, count + 1
        label[v] = label[table[slot]]
    return count


def equal_rows(graph: WeightedGraph, threads: int) -> Groups:
    """Nodes that are joined, and have the same other neighbours (Ashcraft 1995).

    A hash of 64 bits decides. If two should collide, the ordering is still a valid one.
    """
    n = graph.n
    hashes, label = np.empty(n, np.int64), np.empty(n, np.int32)
    share_out(lambda *rows: _hash_rows(graph, hashes, *rows), n, graph.adj.size, threads)
    table = np.full(2 << n.bit_length(), NONE, np.int32)
    return groups_by_label(label, _label_equal(hashes, table, label))


@inline
def _best_partner(graph: WeightedGraph, label: Array, v: int, room: int) -> int:
    """The free neighbour with the heaviest edge for its own weight, which must fit the room."""
    best, strongest = NONE, 0.0
    for p in range(graph.start[v], graph.end[v]):
        keep_rolled()
        u = graph.adj[p]
        if label[u] == NONE and graph.weight[u] <= room:
            if graph.edge_weight.size == 0:
                return u
            if graph.edge_weight[p] > strongest * graph.weight[u]:
                best, strongest = u, graph.edge_weight[p] / graph.weight[u]
    return best


@inline
def _best_host(graph: WeightedGraph, label: Array, v: int, room: int, weights: Array) -> int:
    """Likewise, among the neighbouring clusters."""
    best, strongest = NONE, 0.0
    for p in range(graph.start[v], graph.end[v]):
        keep_rolled()
        host = label[graph.adj[p]]
        fits = host != NONE and weights[host] <= room
        if fits and edge_weight(graph, p) > strongest * weights[host]:
            best, strongest = host, edge_weight(graph, p) / weights[host]
    return best


@kernel
def _match(graph: WeightedGraph, size: int, heaviest: int, label: Array, weights: Array) -> int:
    count = 0
    for v in range(label.size):
        if label[v] != NONE:
            continue
        weight = graph.weight[v]
        for _ in range(size - 1):
            partner = _best_partner(graph, label, v, heaviest - weight)
            if partner == NONE:
                break
            label[partner], weight = count, weight + graph.weight[partner]
        is_alone = weight == graph.weight[v]
        host = _best_host(graph, label, v, heaviest - weight, weights) if is_alone else NONE
        if host == NONE:
            label[v], weights[count], count = count, weight, count + 1
        else:
            label[v], weights[host] = host, weights[host] + weight
    return count


def heavy_clusters(graph: WeightedGraph, size: int, heaviest: int) -> Groups:
    """Each free node in turn takes free neighbours, up to `size` nodes or the `heaviest` weight.

    One that finds none joins a cluster beside it. Otherwise a star would never shrink.
    """
    label = np.full(graph.n, NONE, np.int32)
    return groups_by_label(label, _match(graph, size, heaviest, label, np.empty_like(label)))
