"""The smoothed prolongator P = (I − ωD⁻¹A)·Q (Vaněk, Mandel and Brezina 1996).

A row of P reaches only the few aggregates to which its node is best coupled. Any other neighbour
is treated as if it lay in the node's own aggregate. That keeps P sparse and the modes in its
range; for a Laplacian it is the usual lumping of weak entries onto the diagonal.
"""

from typing import NamedTuple

import numpy as np

from cccg._graph.groups import Groups, offsets
from cccg._jit import fast_inline, fast_kernel, inline, kernel
from cccg._jit.hints import keep_rolled
from cccg._jit.lanes import as_lanes, at, put, zero
from cccg._jit.team import share_out
from cccg._multilevel.bases import Bases
from cccg._multilevel.couplings import Couplings
from cccg._system.matrix import Matrix
from cccg._system.rows import Rows, rows_of
from cccg._types import NONE, Array

REACH_BITS = 2
REACH = 1 << REACH_BITS
"""The most aggregates that a row reaches. Every row has room for them all.
`_choose_reach` is written out for four."""
MOST_UNKNOWNS = 2**31 // REACH - 1
"""The entries are numbered in 32 bits."""
_STRONG = 0.25
"""An aggregate is reached if a node's edges to it add up to this share of its strongest."""
_GRADES = 2**16
"""Pulls are compared in this many steps of that least one."""
_OMEGA, _LARGEST_OMEGA = 2.3, 0.8
"""ω is the former over a row's Gershgorin bound, which in a solid is far above any eigenvalue."""


class Prolongator(NamedTuple):
    """Row i has the entries from REACH·i on: its own aggregate, others, and then NONE."""

    aggregates: Array
    values: Array
    """[entry, basis vector], filled up with zeros."""
    first: Array
    """The first coarse unknown of each aggregate, and their number."""


class _Pulls(NamedTuple):
    """A node's edges to other aggregates than its own."""

    aggregates: Array
    strengths: Array
    sums: Array
    """For each aggregate; zero between nodes."""


@inline
def _sum_pulls(c: Couplings, aggregate: Array, v: int, pulls: _Pulls) -> int:
    count, own = 0, aggregate[v]
    for p in range(c.graph.ptr[v], c.graph.ptr[v + 1]):
        keep_rolled()
        J = aggregate[c.graph.adj[p]]
        pulls.aggregates[count], pulls.strengths[count] = J, c.strength[p]
        count += (own != J) & (J != NONE)
    for k in range(count):
        keep_rolled()
        pulls.sums[pulls.aggregates[k]] += np.sqrt(pulls.strengths[k])
    return count


@kernel
def _choose_reach(
    c: Couplings, aggregate: Array, out: Array, pulls: _Pulls, first: int, end: int
) -> None:
    """A key holds a pull and then its edge, so that the three best are found without a branch."""
    for v in range(first, end):
        count = _sum_pulls(c, aggregate, v, pulls) if aggregate[v] != NONE else 0
        per_pull = _GRADES / (_STRONG * np.sqrt(c.strongest[v]) + 1e-30)
        best = second = third = 0
        for k in range(count):
            keep_rolled()
            J = pulls.aggregates[k]
            key = int(min(pulls.sums[J] * per_pull, 2.0**30)) << 32 | count - k
            pulls.sums[J] = 0.0
            best, key = max(best, key), min(best, key)
            second, third = max(second, key), max(third, min(second, key))
        out[REACH * v] = aggregate[v]
        for place, key in ((1, best), (2, second), (3, third)):
            J = pulls.aggregates[count - (key & 0xFFFFFFFF)]
            out[REACH * v + place] = J if key >> 32 >= _GRADES else NONE


def choose_reach(c: Couplings, aggregates: Groups, threads: int) -> Array:
    """[node, place]: the aggregates that the rows of each node reach."""
    out = np.empty((aggregates.of.size, REACH), np.int32)

    def some(first: int, end: int) -> None:
        edges = np.empty(len(out) + 1, np.int32), np.empty(len(out) + 1, np.float32)
        pulls = _Pulls(*edges, np.zeros(aggregates.n, np.float32))
        _choose_reach(c, aggregates.of, out.reshape(-1), pulls, first, end)

    share_out(some, len(out), 4 * c.strength.size, threads)
    return out


class _Tentative(NamedTuple):
    B: Array
    C: Array
    aggregate: Array
    """Of each unknown."""


class _Scratch(NamedTuple):
    place: Array
    """Of each aggregate in the present row; 0, the row's own, if it is not reached."""
    sums: Array
    sum_rows: Array


@fast_inline
def _sum_by_aggregate(A: Rows, scale: Array, Q: _Tentative, i: int, s: _Scratch) -> float:
    """Row i of A·B, split by aggregate. Returns that row's Gershgorin bound on S·A·S."""
    bound = 0.0
    for p in range(A.ptr[i], A.ptr[i + 1]):
        keep_rolled()
        j = A.idx[p]
        bound += abs(A.values[p]) * scale[j]
        if Q.aggregate[j] != NONE:
            place = s.place[Q.aggregate[j]]
            put(s.sum_rows, place, at(s.sum_rows, place) + A.values[p] * at(Q.B, j))
    return bound * scale[i]


@fast_kernel
def _smooth_rows(
    A: Rows, scale: Array, Q: _Tentative, P: Prolongator, s: _Scratch, first: int, end: int
) -> None:
    width = s.sums.shape[1]
    for i in range(first, end):
        count = 0
        for place in range(REACH):
            count += P.aggregates[REACH * i + place] != NONE
            put(s.sum_rows, place, zero(Q.B))
            put(P.values, REACH * i + place, zero(Q.C))
        for place in range(count):
            keep_rolled()
            s.place[P.aggregates[REACH * i + place]] = place
        bound = _sum_by_aggregate(A, scale, Q, i, s)
        weight = -min(_OMEGA / bound, _LARGEST_OMEGA) / A.diagonal[i]
        for place in range(count):
            keep_rolled()
            J = P.aggregates[REACH * i + place]
            own = (1.0 * (place == 0)) * at(Q.B, i)
            put(s.sum_rows, place, weight * at(s.sum_rows, place) + own)
            entry = zero(Q.C)
            for a in range(width):
                keep_rolled()
                entry += s.sums[place, a] * at(Q.C, J * width + a)
            put(P.values, REACH * i + place, entry)
            s.place[J] = 0


def smoothed_prolongator(
    A: Matrix, aggregates: Groups, reach: Array, B: Array, bases: Bases, threads: int
) -> Prolongator:
    """`aggregates` and `reach` are those of the unknowns."""
    count, width, lanes = bases.C.shape
    P = Prolongator(reach.ravel(), np.empty((reach.size, lanes)), offsets(bases.sizes))
    Q = _Tentative(as_lanes(B), as_lanes(bases.C.reshape(-1, lanes)), aggregates.of)
    out, scale = P._replace(values=as_lanes(P.values)), A.scale

    def some(first: int, end: int) -> None:
        sums = np.empty((REACH, width))
        s = _Scratch(np.zeros(count, np.int32), sums, as_lanes(sums))
        _smooth_rows(rows_of(A), scale, Q, out, s, first, end)

    share_out(some, A.n, 4 * A.nnz, threads)
    return P
