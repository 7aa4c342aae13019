"""The recurrences of conjugate gradients on A·e = r, from e = 0 until the next restart."""

from typing import NamedTuple

import numpy as np

from cccg._cg import loop
from cccg._jit.lanes import as_lanes
from cccg._jit.member import Member
from cccg._jit.team import Team, run_team
from cccg._system.passes import N_ROWS, Vectors
from cccg._system.preconditioner import CgKernels
from cccg._types import Array

_WORK_BETWEEN_INTERRUPTS = 100_000_000
_MOST_STEPS_A_CALL = 4096


class Progress(NamedTuple):
    """Of one right-hand side, step by step."""

    alpha: Array
    beta: Array
    energy: Array
    """rᴴz before each step."""
    remaining: float
    """The factor by which the square of the watched norm has yet to fall."""


class Recurrence:
    """`state` has a row for each name in `loop`, and a column for each lane.

    The first `count` lanes are right-hand sides. Any others are padding, or carry a probe.
    """

    def __init__(self, kernels: CgKernels, residual: Array, count: int) -> None:
        self._kernels, self._count, self._is_fresh = kernels, count, True
        width = residual.shape[1]
        self._states, self._sums = np.zeros((2, kernels.size, N_ROWS, width))
        self.state = self._states[0]
        self.state[loop.OUTCOME] = loop.REACHED
        self.state[loop.RR_SAVED] = self.state[loop.CURVATURE] = np.inf
        self._logs = [np.empty((0, 4, width))]
        # One block gets huge pages, and the team shares the cost of first touching them.
        block = np.zeros((len(Vectors._fields), *residual.shape), residual.dtype)
        self._v, self._lanes = Vectors(*block), Vectors(*map(as_lanes, block))
        kernels.enter(residual, self._v.r)

    @property
    def running(self) -> bool:
        return loop.RUNNING in self.state[loop.OUTCOME, : self._count].tolist()

    @property
    def steps(self) -> int:
        return int(max(self.state[loop.STEPS, : self._count].tolist()))

    @property
    def log(self) -> Array:
        """[step, row, column], as `loop.advance` writes it."""
        if len(self._logs) > 1:
            self._logs = [np.concatenate(self._logs)]
        return self._logs[0]

    def advance(self, most_steps: int) -> None:
        """Take some steps, few enough that Ctrl-C is seen soon."""
        kernels, (size, _, width) = self._kernels, self._states.shape
        affordable = 1 + _WORK_BETWEEN_INTERRUPTS // (kernels.work * (1 + width // 3))
        count = kernels.prepare(self._v, min(most_steps, affordable, _MOST_STEPS_A_CALL))
        log, fresh, self._is_fresh = np.empty((count, 4, width)), self._is_fresh, False
        self._states[1:] = self.state

        def member(team: Team) -> int:
            me = Member(*team, kernels.shares, self._sums)
            return loop.advance(kernels.passes, self._lanes, self._states[me.rank], log, me, fresh)

        self._logs.append(log[: run_team(size, member)])

    def progress(self) -> list[Progress]:
        """Of the columns that are still running."""
        found = []
        for k in np.flatnonzero(self.state[loop.OUTCOME, : self._count] == loop.RUNNING).tolist():
            (alpha, beta, _, energy), state = self.log[:, :, k].T, self.state[:, k].tolist()
            now, target = state[loop.RR], state[loop.RR_TARGET]
            if not target:
                now, target = state[loop.RZ], state[loop.RZ_TARGET]
            found.append(Progress(alpha, beta, energy, now / max(target, 1e-300)))
        return found

    def corrected(self, x: Array, best: bool = False) -> Array:
        """x plus the latest e, or plus the e of least residual that was left behind."""
        e = self._v.best if best else self._v.x
        return self._kernels.leave(np.ascontiguousarray(e[:, : x.shape[1]]), x)

    def solution(self, lane: int) -> Array:
        """The latest e of one lane, as a column."""
        e = self._v.x[:, lane : lane + 1].copy()
        return self._kernels.leave(e, np.zeros_like(e))
