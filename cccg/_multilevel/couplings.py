"""The graph of the nodes, and how strongly each edge couples its ends.

An edge's strength is the squared Frobenius norm of its block of S·A·S. The scaling makes an edge
across a jump in the coefficients weak. With one mode, only entries that pull the two ends along
with that mode count: in a Laplacian, the negative ones.
"""

from typing import NamedTuple

import numpy as np

from cccg._graph.adjacency import Graph
from cccg._graph.groups import Groups, offsets
from cccg._jit import inline, kernel
from cccg._jit.hints import keep_rolled
from cccg._jit.team import share_out
from cccg._system.matrix import Matrix
from cccg._system.rows import Rows, rows_of
from cccg._types import Array

_STRONG = 0.3
"""A strong edge has this share of the largest norm at either of its ends."""
_HELD, _FIXED = 0.2, 1e-3
"""A node whose neighbours weigh less than the former share of its diagonal is held in place, and
the smoother alone serves it. So it does an unknown below the latter, fixed as by a penalty."""
_TIGHT, _TIGHT_BLOCK, _FEW = 0.501, 1.0, 1e-3
"""No edge of a chain is stronger than ½. A block's strength is a sum over several directions."""


class Couplings(NamedTuple):
    graph: Graph
    strength: Array
    strongest: Array
    """For each node, the largest strength of its edges; infinite if it is held in place."""
    is_fixed: Array
    """For each unknown."""


class _Share(NamedTuple):
    """A thread's nodes. It has room for an edge for each entry beside their diagonal."""

    first: int
    end: int
    start: int
    """Of that room."""
    slot: Array
    """One past where each neighbour's edge is. Nodes of one unknown need none."""


@kernel
def _couple(
    A: Rows, scale: Array, mode: Array, signed: bool, nodes: Groups, out: Couplings, share: _Share
) -> None:
    (ptr, adj), slot, size = out.graph, share.slot, share.start
    for v in range(share.first, share.end):
        start, excess = size, 0.0
        for member in range(nodes.ptr[v], nodes.ptr[v + 1]):
            i, whole = nodes.members[member], 0.0
            for p in range(A.ptr[i], A.ptr[i + 1]):
                keep_rolled()
                j = A.idx[p]
                w, pull = nodes.of[j], A.values[p] * mode[i] * mode[j]
                whole += abs(pull)
                if w != v:
                    scaled = A.values[p] * scale[i] * scale[j]
                    strength = scaled * scaled * (pull < 0 or not signed)
                    if slot.size and slot[w] > start:
                        out.strength[slot[w] - 1] += strength
                        continue
                    if slot.size:
                        slot[w] = size + 1
                    adj[size], out.strength[size] = w, strength
                    size += 1
            own = A.diagonal[i] * mode[i] * mode[i]
            out.is_fixed[i] = whole < (1 + _FIXED) * own
            excess += 0.0 if out.is_fixed[i] else whole - (1 + _HELD) * own
        strongest = 0.0
        for p in range(start, size):
            keep_rolled()
            strongest = max(strongest, out.strength[p])
        out.strongest[v] = strongest if size > start and excess > 0 else np.inf
        ptr[v + 1] = size


def _close_gaps(c: Couplings, shares: list[_Share]) -> Couplings:
    (ptr, adj), size = c.graph, 0
    for first, end, start, _ in shares:
        count = ptr[end] - start if end > first else 0
        if start > size:
            ptr[first + 1 : end + 1] -= start - size
            for edges in (adj, c.strength):
                edges[size : size + count] = edges[start : start + count]
        size += count
    return c._replace(graph=Graph(ptr, adj[:size]), strength=c.strength[:size])


def couple(A: Matrix, nodes: Groups, modes: Array, threads: int) -> Couplings:
    signed = modes.shape[1] == 1
    mode = modes[:, 0].copy() if signed else np.sqrt(np.einsum("ij,ij->i", modes, modes))
    room = A.nnz - A.n
    graph = Graph(np.zeros(nodes.n + 1, np.int64), np.empty(room, np.int32))
    strength, strongest = np.empty(room, np.float32), np.empty(nodes.n, np.float32)
    out = Couplings(graph, strength, strongest, np.empty(A.n, np.int8))
    scale, before = A.scale, A.ptr if nodes.are_single else offsets(np.diff(A.ptr)[nodes.members])

    def of_nodes(first: int, end: int) -> _Share:
        slot = np.zeros(0 if nodes.are_single else nodes.n, np.int64)
        share = _Share(first, end, int(before[nodes.ptr[first]] - nodes.ptr[first]), slot)
        _couple(rows_of(A), scale, mode, signed, nodes, out, share)
        return share

    return _close_gaps(out, share_out(of_nodes, nodes.n, 4 * A.nnz, threads))


def has_tight_clusters(c: Couplings) -> bool:
    """Whether more than a few nodes nearly move as one with a neighbour. Such a cluster has a slow
    mode of its own, which a smoother removes only if it keeps the large fill around it."""
    least = _TIGHT if c.strongest.size == c.is_fixed.size else _TIGHT_BLOCK
    is_tight = (c.strongest > least) & (c.strongest < np.inf)
    return bool(np.count_nonzero(is_tight) > _FEW * is_tight.size)


@inline
def is_held(couplings: Couplings, v: int) -> bool:
    return couplings.strongest[v] == np.inf


@inline
def is_strong(couplings: Couplings, v: int, p: int) -> bool:
    """Whether v's edge p is among the stronger ones at both of its ends."""
    rival = max(couplings.strongest[v], couplings.strongest[couplings.graph.adj[p]])
    return couplings.strength[p] > _STRONG * _STRONG * rival
