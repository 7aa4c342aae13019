"""The cycle: smooth, correct on the next level, smooth again. The last level is solved exactly.

A coarse level that is cheap enough corrects and smooths twice, so that the error of one level is
not handed up through all the others. Either sequence reads the same backwards, so the cycle is
symmetric. Each member of a team walks down as far as the levels repay it, and does its share of
each kernel.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from cccg._jit import fast_inline
from cccg._jit.lanes import as_lanes, at, inner, put, real_zero
from cccg._jit.member import Member, contribute, meet, own_shares, rows_in
from cccg._jit.team import Team, run_team
from cccg._multilevel.smoother import Smoother, level_vectors
from cccg._multilevel.transfer import SPARE, Transfer, prolong, restrict
from cccg._system.panels import aligned_array
from cccg._system.passes import N_ROWS, PP, PQ, Vectors, sum_rz, update_scaled
from cccg._types import Array
from cccg.factor.operator import Factor
from cccg.factor.preconditioner import OrderedKernels


class SmoothedLevel(NamedTuple):
    smoother: Smoother
    transfer: Transfer
    """From the next level."""
    corrections: int
    members: int
    """The most threads that it repays, and no more than the level above has."""


class _Coarse(NamedTuple):
    """The vectors of a level below the finest."""

    v: Vectors
    padded_x: Array
    restricted: Array
    """[share, row]: what each adds to r."""


def _coarse_vectors(n: int, width: int, size: int) -> _Coarse:
    block = aligned_array((4 + size, n + SPARE, width), make=np.zeros)
    restricted = as_lanes(block[4:].reshape(-1, width)).reshape(size, -1)
    return _Coarse(level_vectors(*block[:4, :n]), as_lanes(block[0]), restricted)


class Cycle:
    """Its vectors are `width` columns wide. Solves that run at once each have their own."""

    def __init__(self, levels: list[SmoothedLevel], bottom: Factor, width: int, size: int) -> None:
        self._levels, self._bottom = levels, bottom
        self._sizes = [min(size, level.members) for level in levels]
        pairs = zip(levels, self._sizes, strict=True)
        self._shares = [level.smoother.stages.shares(own) for level, own in pairs]
        self._sums = np.zeros((size, N_ROWS, width))
        finest, *orders = *(level.smoother.n for level in levels), bottom.shape[0]
        self._below = [_coarse_vectors(n, width, self._sizes[k]) for k, n in enumerate(orders)]
        self.product, self._scratch = aligned_array((2, finest, width), make=np.zeros)

    def apply(self, r: Array, z: Array) -> None:
        """z ← M⁻¹r and product ← A·z, scaled and ordered. z must hold finite numbers."""
        v = level_vectors(z, self.product, r, self._scratch)
        run_team(self._sizes[0], lambda team: self._visit(0, v, team))

    def _visit(self, depth: int, v: Vectors, team: Team) -> None:
        if depth == len(self._levels):
            if team.rank == 0:
                self._bottom._apply_into(v.r, v.z, v.p)
            return
        if team.rank >= (size := min(team.size, self._sizes[depth])):
            return
        (smoother, transfer, corrections, _), below = self._levels[depth], self._below[depth]
        me = Member(team.rank, size, team.signals, self._shares[depth], self._sums, depth)
        smoother.presmooth(v, me)
        for left in range(corrections - 1, -1, -1):
            restrict(transfer, v, below.restricted, below.v.r, me)
            self._visit(depth + 1, below.v, team)
            prolong(transfer, v, below.padded_x, me)
            smoother.postsmooth(v, me, multiplies=bool(left) or not depth)


class CyclePasses(NamedTuple):
    """A step of CG around the cycle, which gives A·z with z, and so saves A·p."""

    product: Array
    diagonal: Array

    @fast_inline
    def precondition(self, v: Vectors, me: Member) -> None:
        sum_rz(v, me)

    @fast_inline
    def multiply(self, v: Vectors, beta: Any, me: Member) -> None:
        for share in own_shares(me):
            pq = pp = real_zero(v.r)
            for j in rows_in(me, share):
                p = at(v.z, j) + beta * at(v.p, j)
                q = at(self.product, j) + beta * at(v.q, j)
                put(v.p, j, p)
                put(v.q, j, q)
                pq += inner(p, q)
                pp += inner(p, p)
            contribute(me, share, PQ, pq)
            contribute(me, share, PP, pp)
        meet(me)

    @fast_inline
    def update(self, v: Vectors, alpha: Any, me: Member) -> None:
        update_scaled(self.diagonal, v, alpha, me, False)


@dataclass
class CycleKernels(OrderedKernels):
    """The cycle runs between compiled steps. Its passes wait for the width of the vectors."""

    cycle_for: Callable[[int, int], Cycle]

    def prepare(self, v: Vectors, wanted: int) -> int:
        if self.passes is None:
            self._cycle = self.cycle_for(v.r.shape[1], self.size)
            self.passes = CyclePasses(as_lanes(self._cycle.product), self.ordered.diagonal)
        self._cycle.apply(v.r, v.z)
        return 1
