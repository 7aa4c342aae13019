"""The quotient graph shared by MD, MMD and AMD (George and Liu 1989; Amestoy, Davis, Duff 1996).

An eliminated node becomes an *element*, which stands for the clique of its *variables*. A
variable's list holds its elements and then its neighbouring variables. Variables with equal lists
are merged into one supernode, and `weight` counts its members. `eliminate` does one pivot; the
three methods differ only in which pivots they take and how they count degrees afterwards.
"""

import math
from typing import NamedTuple

import numpy as np

from cccg._graph.adjacency import Graph
from cccg._jit import inline, kernel
from cccg._jit.hints import prefetch
from cccg._types import NONE, Array

ABSORBED = 0
"""The stamp of an element that lies inside a later one."""
UNLISTED = -2
"""The `before` link of a variable that is in no list. The head of list k has ``_HEAD - k``."""
_HEAD = -3
FREE, CLOCK, LEAST_DEGREE, REMAINING, PIVOTS, HALO = range(6)
"""The variables from ``state[HALO]`` on count in the degrees, but are never eliminated."""


class QuotientGraph(NamedTuple):
    pool: Array
    start: Array
    length: Array
    """Node v's list is ``pool[start[v]:start[v] + length[v]]``."""
    n_elements: Array
    weight: Array
    """0 for elements and merged variables; negated while a variable is in the new element."""
    degree: Array
    """External degree of a variable; total weight of an element's variables."""
    stamp: Array
    first_of_degree: Array
    after: Array
    before: Array
    first_of_hash: Array
    next_member: Array
    """Each supernode's members, as a ring."""
    parent: Array
    """The element that absorbed this one."""
    pivots: Array
    state: Array


def dense_degree(degrees: Array) -> int:
    """Longer rows are left out and numbered last, since each costs the square of its length.

    Those are all beyond 10√n, and those far above the mean (after Dollar and Scott 2010). They may
    end as a dense block, so of the latter only the longest go, until it is as large as the graph.
    """
    n, entries = max(degrees.size, 1), int(degrees.sum(dtype=np.int64))
    always = max(16, int(10 * math.sqrt(n)))
    far_above = int(max(20, 2 * entries / n) * math.log(n))
    long, most = np.sort(degrees[degrees > far_above]), math.isqrt(entries)
    return min(always, far_above if long.size <= most else int(long[-most - 1]))


def quotient_graph(
    graph: Graph, weight: Array | None = None, halo: int | None = None
) -> QuotientGraph:
    """Nodes of weight 0 are left out. By default those are the dense ones, and the rest weigh 1."""
    n = graph.n
    if weight is None:
        weight = ((degrees := graph.degrees()) <= dense_degree(degrees)).astype(np.int32)
    total = int(weight.sum())
    length, n_elements, degree, after, before, next_member, pivots = np.empty((7, n), np.int32)
    g = QuotientGraph(
        pool=np.empty(graph.adj.size + graph.adj.size // 2 + 3 * n + total, np.int32),
        start=np.empty(n, np.int64),
        length=length,
        n_elements=n_elements,
        weight=weight,
        degree=degree,
        stamp=np.ones(n, np.int64),
        first_of_degree=np.full(total + 1, NONE, np.int32),
        after=after,
        before=before,
        first_of_hash=np.full(1 << max(n // 2, 1).bit_length(), NONE, np.int32),
        next_member=next_member,
        parent=np.full(n + 1, NONE, np.int32),
        pivots=pivots,
        state=np.array([0, 2, 0, total, 0, n if halo is None else halo], np.int64),
    )
    _load(graph, g, bool((weight == 1).all()))
    return g


@kernel
def _load(graph: Graph, g: QuotientGraph, are_ones: bool) -> None:
    (ptr, adj), free = graph, 0
    for v in range(g.weight.size):
        g.start[v], g.n_elements[v], g.next_member[v] = free, 0, v
        if g.weight[v]:
            degree = 0
            for p in range(ptr[v], ptr[v + 1]):
                weight = 1 if are_ones else g.weight[adj[p]]
                g.pool[free] = adj[p]
                free, degree = free + (weight > 0), degree + weight
            enlist(g, v, int(degree / np.sqrt(g.weight[v])))  # As least fill ranks a supernode.
            g.degree[v] = degree
        g.length[v] = free - g.start[v]
    g.state[FREE] = free


@inline
def enlist(g: QuotientGraph, v: int, degree: int) -> None:
    """Make v a candidate pivot of this degree."""
    if v >= g.state[HALO]:
        g.before[v] = UNLISTED
        return
    first = g.first_of_degree[degree]
    g.degree[v] = degree
    g.after[v], g.before[v] = first, _HEAD - degree
    if first != NONE:
        g.before[first] = v
    g.first_of_degree[degree] = v
    g.state[LEAST_DEGREE] = min(g.state[LEAST_DEGREE], degree)


@inline
def _delist(g: QuotientGraph, v: int) -> None:
    before, after = g.before[v], g.after[v]
    if before == UNLISTED:
        return
    if after != NONE:
        g.before[after] = before
    if before >= 0:
        g.after[before] = after
    else:
        g.first_of_degree[_HEAD - before] = after


@inline
def select_pivot(g: QuotientGraph) -> int:
    """The most recently listed variable of least degree."""
    degree = g.state[LEAST_DEGREE]
    while g.first_of_degree[degree] == NONE:
        degree += 1
    g.state[LEAST_DEGREE] = degree
    return g.first_of_degree[degree]


@inline
def advance_clock(g: QuotientGraph, ticks: int) -> int:
    """A stamp above all earlier ones, with the next `ticks` values reserved too."""
    now = g.state[CLOCK]
    g.state[CLOCK] = now + ticks + 1
    return now


@inline
def _compact_pool(g: QuotientGraph) -> None:
    """Slide the live lists down. A list's head is swapped for its owner, for the scan to find."""
    pool = g.pool
    for v in range(g.weight.size):
        if g.length[v] > 0:
            head = g.start[v]
            g.start[v] = pool[head]
            pool[head] = ~v
    free = p = 0
    while p < g.state[FREE]:
        if pool[p] >= 0:
            p += 1
            continue
        v = ~pool[p]
        pool[p] = g.start[v]
        g.start[v] = free
        for k in range(g.length[v]):
            pool[free + k] = pool[p + k]
        free += g.length[v]
        p += g.length[v]
    g.state[FREE] = free


@inline
def _absorb_element(g: QuotientGraph, element: int, pivot: int) -> None:
    g.stamp[element] = ABSORBED
    g.length[element] = 0
    g.parent[element] = pivot


@inline
def _absorb_variable(g: QuotientGraph, v: int, into: int) -> None:
    g.weight[v] = 0
    g.length[v] = 0
    g.next_member[v], g.next_member[into] = g.next_member[into], g.next_member[v]


@inline
def _fetch_variable(g: QuotientGraph, v: int) -> None:
    prefetch(g.pool, g.start[v])
    prefetch(g.n_elements, v)
    prefetch(g.length, v)
    prefetch(g.degree, v)


@inline
def _form_element(g: QuotientGraph, pivot: int) -> None:
    """Replace the pivot's list by the union of its elements' variables and its own."""
    pool, weight = g.pool, g.weight
    if g.state[FREE] + g.state[REMAINING] > pool.size:
        _compact_pool(g)
    own, n_elements = g.start[pivot], g.n_elements[pivot]
    first = g.state[FREE] if n_elements else own
    end = first
    size = 0
    for k in range(n_elements + 1):
        if k < n_elements:
            element = pool[own + k]
            low = g.start[element]
            high = low + g.length[element]
            _absorb_element(g, element, pivot)
        else:
            low, high = own + n_elements, own + g.length[pivot]
        for p in range(low, high):
            v = pool[p]
            if weight[v] > 0:
                size += weight[v]
                weight[v] = -weight[v]
                pool[end] = v
                end += 1
                _fetch_variable(g, v)
                _delist(g, v)
    g.start[pivot], g.length[pivot], g.degree[pivot] = first, end - first, size
    if n_elements:
        g.state[FREE] = end


@inline
def _measure_overlaps(g: QuotientGraph, pivot: int) -> int:
    """Stamp each element next to the new one with `now` + the weight it has outside it."""
    pool, stamp = g.pool, g.stamp
    now = advance_clock(g, g.first_of_degree.size)
    for k in range(g.start[pivot], g.start[pivot] + g.length[pivot]):
        v = pool[k]
        inside = -g.weight[v]
        for p in range(g.start[v], g.start[v] + g.n_elements[v]):
            element = pool[p]
            seen = stamp[element]
            # Read as unsigned, an old stamp is a huge one. A branch here would not predict.
            whole = now + np.int64(min(np.uint64(seen - now), np.uint64(g.degree[element])))
            stamp[element] = ABSORBED if seen == ABSORBED else whole - inside
    return now


@inline
def _prune_lists(g: QuotientGraph, pivot: int, now: int) -> None:
    """Drop from each variable's list what the new element covers, and add that element.

    Leaves in `degree` a bound on the weight that the variable reaches outside the new element. A
    variable with nothing outside goes with the pivot (mass elimination); the others are hashed.
    """
    pool, weight = g.pool, g.weight
    for k in range(g.start[pivot], g.start[pivot] + g.length[pivot]):
        v = pool[k]
        first = g.start[v]
        end, outside, checksum = first, 0, 0
        for p in range(first, first + g.n_elements[v]):
            element = pool[p]
            beyond = g.stamp[element] - now
            if beyond == 0:
                _absorb_element(g, element, pivot)
            alive = beyond > 0
            pool[end] = element
            end += alive
            outside += max(beyond, 0)
            checksum += element * alive
        variables = end
        for p in range(first + g.n_elements[v], first + g.length[v]):
            w = pool[p]
            alive = weight[w] > 0
            pool[end] = w
            end += alive
            outside += max(weight[w], 0)
            checksum += w * alive
        if end == first and v < g.state[HALO]:
            g.degree[pivot] += weight[v]
            g.state[REMAINING] += weight[v]
            _absorb_variable(g, v, pivot)
            continue
        # The pivot or one of its elements has just left this list, so there is room.
        pool[end] = pool[variables]
        pool[variables] = pool[first]
        pool[first] = pivot
        g.n_elements[v], g.length[v] = variables - first + 1, end - first + 1
        g.degree[v] = min(g.degree[v], outside)
        bucket = checksum & (g.first_of_hash.size - 1)
        g.after[v], g.before[v] = g.first_of_hash[bucket], bucket
        g.first_of_hash[bucket] = v


@inline
def _merge_bucket(g: QuotientGraph, v: int) -> None:
    pool = g.pool
    while v != NONE and g.after[v] != NONE:
        now = advance_clock(g, 0)
        for p in range(g.start[v] + 1, g.start[v] + g.length[v]):
            g.stamp[pool[p]] = now
        previous, w = v, g.after[v]
        while w != NONE:
            p, end = g.start[w] + 1, g.start[w] + g.length[w]
            twins = g.length[w] == g.length[v] and g.n_elements[w] == g.n_elements[v]
            twins &= (v < g.state[HALO]) == (w < g.state[HALO])
            while twins and p < end:
                twins = g.stamp[pool[p]] == now
                p += 1
            if twins:
                g.weight[v] += g.weight[w]
                _absorb_variable(g, w, v)
                g.after[previous] = g.after[w]
            else:
                previous = w
            w = g.after[w]
        v = g.after[v]


@inline
def _merge_supernodes(g: QuotientGraph, pivot: int) -> None:
    """Merge the new element's variables that have equal lists, and unflag the rest."""
    pool = g.pool
    first = g.start[pivot]
    end = first
    for k in range(first, first + g.length[pivot]):
        v = pool[k]
        if g.weight[v] < 0:
            bucket = g.before[v]
            chain = g.first_of_hash[bucket]
            g.first_of_hash[bucket] = NONE
            _merge_bucket(g, chain)
        if g.weight[v] < 0:
            g.weight[v] = -g.weight[v]
            g.before[v] = UNLISTED
            pool[end] = v
            end += 1
    g.length[pivot] = end - first


@inline
def eliminate(g: QuotientGraph, pivot: int) -> None:
    """Turn the pivot into an element. Its variables are left unlisted, for a new degree."""
    _delist(g, pivot)
    g.pivots[g.state[PIVOTS]] = pivot
    g.state[PIVOTS] += 1
    g.state[REMAINING] -= g.weight[pivot]
    g.weight[pivot] = 0
    _form_element(g, pivot)
    _prune_lists(g, pivot, _measure_overlaps(g, pivot))
    _merge_supernodes(g, pivot)


@inline
def exact_degree(g: QuotientGraph, v: int) -> int:
    """The weight of all variables that v reaches, its own supernode aside."""
    pool = g.pool
    now = advance_clock(g, 0)
    g.stamp[v] = now
    total = 0
    variables = g.start[v] + g.n_elements[v]
    for k in range(g.start[v], variables):
        element = pool[k]
        for p in range(g.start[element], g.start[element] + g.length[element]):
            w = pool[p]
            if g.weight[w] > 0 and g.stamp[w] != now:
                g.stamp[w] = now
                total += g.weight[w]
    for p in range(variables, g.start[v] + g.length[v]):
        total += g.weight[pool[p]]
    return total


@kernel
def _list_members(next_member: Array, pivots: Array, perm: Array) -> int:
    numbered = 0
    for k in range(pivots.size):
        v = pivots[k]
        while True:
            perm[numbered] = v
            numbered += 1
            v = next_member[v]
            if v == pivots[k]:
                break
    return numbered


def permutation(g: QuotientGraph, pivots: Array) -> Array:
    """The members of the pivots in turn, and then the dense rows."""
    n = g.state[HALO]
    perm = np.empty(n, np.int32)
    numbered = _list_members(g.next_member, pivots, perm)
    if numbered < n:
        dense = np.ones(n, bool)
        dense[perm[:numbered]] = False
        perm[numbered:] = np.flatnonzero(dense)
    return perm
