"""Orders that keep neighbours close, and their split into parts for threads."""

import numpy as np

from cccg._graph.adjacency import Graph
from cccg._graph.groups import offsets
from cccg._graph.levels import clear_levels, spread_levels
from cccg._jit import kernel
from cccg._jit.hints import keep_rolled
from cccg._jit.team import run_each
from cccg._types import NONE, Array
from cccg.orderings.rcm import reverse_cuthill_mckee

_MANY_ROWS, _STRIDE = 500_000, 37
"""Of more rows, every so many tell the mean well enough."""


@kernel
def _mean_reach(ptr: Array, idx: Array, stride: int) -> float:
    total = count = 0
    for i in range(0, ptr.size - 1, stride):
        count += 1
        if ptr[i] < ptr[i + 1]:
            total += max(i - idx[ptr[i]], 0)
    return total / max(count, 1)


def is_local_reach(reach: float, n: int) -> bool:
    """Whether rows reach no further than on a 3-D mesh that is numbered plane by plane."""
    return reach <= min(1.8 * n ** (2 / 3), 0.15 * n)


def is_local(ptr: Array, idx: Array) -> bool:
    """For sorted rows in their given order."""
    stride = _STRIDE if ptr.size > _MANY_ROWS else 1
    return is_local_reach(_mean_reach(ptr, idx, stride), ptr.size - 1)


def natural_or_rcm(graph: Graph) -> Array:
    """The given order if it is already local, else RCM."""
    if is_local(graph.ptr, graph.adj):
        return np.arange(graph.n, dtype=np.int32)
    return reverse_cuthill_mckee(graph)


@kernel
def _search_from_far_ends(graph: Graph, level: Array, order: Array) -> None:
    numbered = 0
    for seed in range(order.size):
        if level[seed] == NONE:
            end = spread_levels(graph, seed, level, order, numbered)
            clear_levels(level, order, numbered, end)
            numbered = spread_levels(graph, order[end - 1], level, order, numbered)


def quick_rcm(graph: Graph) -> Array:
    """From where one search ends, and without sorting by degree: nearly as narrow a band, in less
    than half the time. The graph may have loops."""
    order = np.empty(graph.n, np.int32)
    _search_from_far_ends(graph, np.full(graph.n, NONE, np.int32), order)
    return order[::-1].copy()


@kernel
def _split(
    ptr: Array, idx: Array, run: Array, chunk: Array, inner: Array, outer: Array, seam: Array
) -> int:
    """Deals the nodes of one run to those within it and those at a cut. Returns how many of these.
    The cut after run k is the seam k."""
    part, count = chunk[run[0]], 0
    for k in range(run.size):
        v, lowest, highest = run[run.size - 1 - k if part % 2 else k], part, part
        for p in range(ptr[v], ptr[v + 1]):
            keep_rolled()
            lowest, highest = min(lowest, chunk[idx[p]]), max(highest, chunk[idx[p]])
        inner[k - count], outer[count], seam[count] = v, v, lowest
        count += lowest < highest
    return count


def split_into_parts(
    ptr: Array, idx: Array, perm: Array, count: int, threads: int, largest_tail: float = 0.2
) -> tuple[Array, Array | None]:
    """Cut an order into `count` runs, and move the nodes that touch another run to the end,
    cut by cut.

    Every second run is reversed, so two runs are eliminated from both ends towards the middle.
    Returns the new order and the bounds of the runs; or the order unchanged and None, if the
    tail would be over that share of the nodes.
    """
    n = perm.size
    if not 1 < count <= n:
        return perm, None
    cuts = np.arange(count + 1, dtype=np.int64) * n // count
    runs, chunk = np.split(perm, cuts[1:-1]), np.empty(n, np.int32)
    for part, run in enumerate(runs):
        chunk[run] = part

    def split(part: int) -> tuple[Array, Array, Array]:
        inner, outer, seam = np.empty((3, runs[part].size), np.int32)
        at_cuts = _split(ptr, idx, runs[part], chunk, inner, outer, seam)
        return inner[: inner.size - at_cuts], outer[:at_cuts], seam[:at_cuts]

    inner, outer, seams = zip(*run_each(split, count, 2 * idx.size, threads), strict=True)
    parts = offsets(np.array([each.size for each in inner]))
    if n - parts[-1] > largest_tail * n:
        return perm, None
    tail = np.concatenate(outer)[np.argsort(np.concatenate(seams), kind="stable")]
    return np.concatenate([*inner, tail]), parts
