"""Graphs whose nodes stand for groups of unknowns: how they are contracted, and cut into pieces."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cccg._graph.adjacency import Graph
from cccg._graph.groups import Groups
from cccg._jit import inline, kernel
from cccg._jit.hints import keep_rolled, prefetch
from cccg._jit.team import share_out
from cccg._types import NONE, Array

_PER_EDGE = 3.0
"""Nanoseconds of one pass over a graph."""
_ALL_ONES = np.empty(0, np.int32)
_OUTSIDE = NONE - 1


class WeightedGraph(NamedTuple):
    """The neighbours of v are ``adj[start[v]:end[v]]``. The lists may have gaps between them, so
    that threads can write them side by side."""

    start: Array
    end: Array
    adj: Array
    edge_weight: Array
    """Empty if all are 1."""
    weight: Array

    @property
    def n(self) -> int:
        return self.weight.size

    def degrees(self) -> Array:
        return self.end - self.start


def with_unit_weights(graph: Graph) -> WeightedGraph:
    ones = np.ones(graph.n, np.int32)
    return WeightedGraph(graph.ptr[:-1], graph.ptr[1:], graph.adj, _ALL_ONES, ones)


@inline
def edge_weight(graph: WeightedGraph, p: int) -> int:
    return graph.edge_weight[p] if graph.edge_weight.size else 1


@kernel
def _reserve_lists(fine: WeightedGraph, groups: Groups, coarse: WeightedGraph) -> int:
    for v in range(groups.of.size):
        coarse.weight[groups.of[v]] += fine.weight[v]
        coarse.end[groups.of[v]] += fine.end[v] - fine.start[v]
    room = 0
    for g in range(coarse.weight.size):
        coarse.start[g] = room
        room += coarse.end[g] + 1
    return room


@kernel
def _merge_lists(
    fine: WeightedGraph, groups: Groups, coarse: WeightedGraph, sums: Array, first: int, end: int
) -> None:
    """`sums` is zero before and after. No branch depends on whether a neighbour is new."""
    free = coarse.start[first]
    for g in range(first, end):
        coarse.start[g], sums[g] = free, 1
        for k in range(groups.ptr[g], groups.ptr[g + 1]):
            v = groups.members[k]
            prefetch(fine.adj, fine.start[groups.members[min(k + 6, groups.of.size - 1)]])
            for p in range(fine.start[v], fine.end[v]):
                keep_rolled()
                other = groups.of[fine.adj[p]]
                coarse.adj[free] = other
                free += sums[other] == 0
                sums[other] += edge_weight(fine, p)
        for p in range(coarse.start[g], free):
            keep_rolled()
            coarse.edge_weight[p], sums[coarse.adj[p]] = sums[coarse.adj[p]], 0
        coarse.end[g], sums[g] = free, 0


def contracted(fine: WeightedGraph, groups: Groups, threads: int) -> WeightedGraph:
    """Each group becomes one node, and parallel edges become one. Their weights add up."""
    n = groups.n
    start, end, weight = np.empty(n, np.int64), np.zeros(n, np.int64), np.zeros(n, np.int32)
    room = _reserve_lists(fine, groups, WeightedGraph(start, end, _ALL_ONES, _ALL_ONES, weight))
    coarse = WeightedGraph(start, end, np.empty(room, np.int32), np.empty(room, np.int32), weight)

    def merge(first: int, end: int) -> None:
        if first < end:
            _merge_lists(fine, groups, coarse, np.zeros(n, np.int32), first, end)

    share_out(merge, n, _PER_EDGE * room, threads)
    return coarse


@kernel
def _search_components(
    whole: WeightedGraph, number: Array, members: Array, part: WeightedGraph, bounds: Array
) -> int:
    """Breadth first, through the nodes whose number is NONE. Each component counts from 0."""
    count = done = end = free = bounds[0] = 0
    for seed in range(number.size):
        if number[seed] != NONE:
            continue
        number[seed], members[end], first, end = 0, seed, end, end + 1
        while done < end:
            v = members[done]
            if done + 12 < end:
                prefetch(whole.start, members[done + 12])
                prefetch(whole.adj, whole.start[members[done + 6]])
            part.start[done], part.weight[done] = free, whole.weight[v]
            for p in range(whole.start[v], whole.end[v]):
                keep_rolled()
                u = whole.adj[p]
                is_new = number[u] == NONE
                known = number[u] + is_new * (end - first - NONE)
                number[u], members[end], part.adj[free] = known, u, known
                end += is_new
                free += known != _OUTSIDE
            part.end[done] = free
            done += 1
        count += 1
        bounds[count] = end
    return count


class Components(NamedTuple):
    """Component c is the nodes ``members[bounds[c]:bounds[c + 1]]``."""

    members: Array
    bounds: Array
    lists: WeightedGraph

    def larger_than(self, size: int) -> Iterator[tuple[int, WeightedGraph]]:
        """Where each begins among the members, and its graph."""
        start, end, adj, ones, weight = self.lists
        for c in np.flatnonzero(np.diff(self.bounds) > size).tolist():
            own = slice(self.bounds[c], self.bounds[c + 1])
            yield int(own.start), WeightedGraph(start[own], end[own], adj, ones, weight[own])


def components_within(whole: WeightedGraph, is_inside: Array) -> Components:
    """Those of the subgraph on some nodes. Neighbours get numbers that lie close together."""
    n, number = np.count_nonzero(is_inside), np.add(is_inside, _OUTSIDE, dtype=np.int32)
    start, end, bounds = np.empty((3, n + 1), np.int64)
    members, weight = np.empty((2, n + 1), np.int32)
    adj = np.empty(whole.degrees().sum() + 1, np.int32)
    lists = WeightedGraph(start, end, adj, _ALL_ONES, weight)
    count = _search_components(whole, number, members, lists, bounds)
    return Components(members[:n], bounds[: count + 1], lists)
