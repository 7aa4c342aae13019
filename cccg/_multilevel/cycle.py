"""The cycle: smooth, correct on the next level, smooth again. The last level is solved exactly.

A coarse level that is cheap enough corrects and smooths twice, so that the error of one level is
not handed up through all the others. Either sequence reads the same backwards, so the cycle is
symmetric. Every member of a team walks down and up the levels, and does its share of each kernel.
"""

from typing import NamedTuple

import numpy as np

from cccg._jit.lanes import as_lanes
from cccg._jit.team import Team, run_team
from cccg._multilevel.smoother import Smoother, level_vectors, team_sums
from cccg._multilevel.transfer import SPARE, Transfer, prolong, restrict
from cccg._system.passes import Member, Vectors
from cccg._types import Array
from cccg.factor.operator import Factor


class SmoothedLevel(NamedTuple):
    smoother: Smoother
    transfer: Transfer
    """From the next level."""
    corrections: int


class _Coarse(NamedTuple):
    """The vectors of a level below the finest."""

    v: Vectors
    padded_x: Array
    restricted: Array
    """[share, row]: what each adds to r."""


def _coarse_vectors(n: int, width: int, size: int) -> _Coarse:
    block = np.zeros((4 + size, n + SPARE, width))
    restricted = as_lanes(block[4:].reshape(-1, width)).reshape(size, -1)
    return _Coarse(level_vectors(*block[:4, :n]), as_lanes(block[0]), restricted)


class Cycle:
    """Its vectors are `width` columns wide. Solves that run at once each have their own."""

    def __init__(self, levels: list[SmoothedLevel], bottom: Factor, width: int, size: int) -> None:
        self._levels, self._bottom, self._size = levels, bottom, size
        self._shares = [level.smoother.shares(size) for level in levels]
        self._sums = team_sums(size, width)
        finest, *orders = *(level.smoother.n for level in levels), bottom.shape[0]
        self._below = [_coarse_vectors(n, width, size) for n in orders]
        self.product, self._scratch = np.zeros((2, finest, width))

    def apply(self, r: Array, z: Array) -> None:
        """z ← M⁻¹r and product ← A·z, scaled and ordered. z must hold finite numbers."""
        v = level_vectors(z, self.product, r, self._scratch)
        run_team(self._size, lambda team: self._visit(0, v, team))

    def _visit(self, depth: int, v: Vectors, team: Team) -> None:
        if depth == len(self._levels):
            if team.rank == 0:
                self._bottom._apply_into(v.r, v.z, v.p)
            return
        (smoother, transfer, corrections), below = self._levels[depth], self._below[depth]
        me = Member(*team, self._shares[depth], self._sums)
        smoother.presmooth(v, me)
        for left in range(corrections - 1, -1, -1):
            restrict(transfer, v, below.restricted, below.v.r, me)
            self._visit(depth + 1, below.v, team)
            prolong(transfer, v, below.padded_x, me)
            smoother.postsmooth(v, me, multiplies=bool(left) or not depth)
