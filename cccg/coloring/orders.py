"""The orders in which greedy colouring takes its vertices (Coleman and Moré 1983).

They work on a graph, or on the columns of a pattern without forming their intersection graph.
"""

import numpy as np

from cccg._cached import cached_property
from cccg._jit import inline, kernel
from cccg._jit.heap import Heap, empty_heap, pop, raise_key
from cccg._types import NONE, Array
from cccg.coloring.pattern import Lists

ORDERS = ("natural", "largest-first", "smallest-last", "incidence-degree")


@inline
def list_neighbours(first: Lists, second: Lists | None, v: int, seen_by: Array, out: Array) -> int:
    """The distinct vertices one step from v through `first`, or two through `second` as well."""
    count = 0
    seen_by[v] = v
    for p in range(first.ptr[v], first.ptr[v + 1]):
        if second is None:
            out[count] = first.idx[p]
            count += 1
        else:
            for q in range(second.ptr[first.idx[p]], second.ptr[first.idx[p] + 1]):
                w = second.idx[q]
                out[count] = w
                count += seen_by[w] != v
                seen_by[w] = v
    return count


@kernel
def _count_neighbours(
    first: Lists, second: Lists | None, seen_by: Array, found: Array, degrees: Array
) -> None:
    for v in range(degrees.size):
        degrees[v] = list_neighbours(first, second, v, seen_by, found)


@kernel
def _take_by_priority(
    first: Lists, second: Lists | None, work: Array, priority: Array, heap: Heap, order: Array
) -> None:
    """Take the vertex of highest priority, and raise that of its remaining neighbours by one."""
    seen_by, found = work[0], work[1]
    for v in range(order.size):
        raise_key(heap, v, priority[v])
    for turn in range(order.size):
        order[turn] = pop(heap)
        for k in range(list_neighbours(first, second, order[turn], seen_by, found)):
            w = found[k]
            if heap.slot[w] != NONE:
                priority[w] += 1.0
                raise_key(heap, w, priority[w])


class Neighbourhood:
    def __init__(self, first: Lists, second: Lists | None = None) -> None:
        self.first, self.second = first, second
        self.n = first.ptr.size - 1

    def workspace(self) -> Array:
        return np.full((2, self.n + 1), NONE, np.int32)

    @cached_property
    def degrees(self) -> Array:
        degrees = np.empty(self.n, np.int64)
        seen_by, found = self.workspace()
        _count_neighbours(self.first, self.second, seen_by, found, degrees)
        return degrees

    def _by_priority(self, priority: Array) -> Array:
        order, heap = np.empty(self.n, np.int32), empty_heap(self.n)
        _take_by_priority(self.first, self.second, self.workspace(), priority, heap, order)
        return order

    def order(self, name: str) -> Array:
        """Ties are broken by fractions of a priority, so they do not depend on the graph model."""
        index = np.arange(self.n, dtype=np.int32)
        if name == "natural":
            return index
        largest_first = np.argsort(-self.degrees, kind="stable").astype(np.int32)
        if name == "largest-first":
            return largest_first
        if name == "smallest-last":
            return self._by_priority(index / max(self.n, 1) - self.degrees)[::-1].copy()
        priority = np.empty(self.n)
        priority[largest_first] = -index / max(self.n, 1)
        return self._by_priority(priority)
