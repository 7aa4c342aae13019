"""A smoother: x ← x + M⁻¹(r − A·x), on the scaled and ordered matrix of one level.

Of a level's vectors, r is the right-hand side, p the correction x, q its product A·x, and z is
scratch. The cycle is positive definite if every eigenvalue of M⁻¹A is below 2.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cccg._jit.lanes import as_lanes
from cccg._jit.member import Member
from cccg._jit.team import run_team
from cccg._system.passes import N_ROWS, Vectors
from cccg._types import Array
from cccg.factor.operator import Factor
from cccg.factor.ordered import Numbering
from cccg.factor.seams import Stages


@dataclass(frozen=True)
class Smoother:
    """Every member of a team calls its sweeps. z starts as zeros, and is the smoother's own."""

    factor: Factor
    numbering: Numbering
    stages: Stages

    @property
    def n(self) -> int:
        return self.factor.shape[0]

    def presmooth(self, v: Vectors, me: Member) -> None:
        """x ← M⁻¹r, with A·x."""
        raise NotImplementedError

    def postsmooth(self, v: Vectors, me: Member, multiplies: bool) -> None:
        """x ← x + M⁻¹(r − A·x). It may leave out A·x, unless it `multiplies`."""
        raise NotImplementedError

    def run(self, sweep: Callable[[Vectors, Member], None], v: Vectors, size: int) -> Array:
        """By a team of its own. Returns its sums."""
        sums, shares = np.zeros((size, N_ROWS, v.r.itemsize // 8)), self.stages.shares(size)
        run_team(size, lambda team: sweep(v, Member(*team, shares, sums)))
        return sums.sum(axis=0)


def level_vectors(x: Array, product: Array, r: Array, scratch: Array) -> Vectors:
    return Vectors(*map(as_lanes, (x, x, product, r, scratch, x)))
