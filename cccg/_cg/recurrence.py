"""One unbroken run of conjugate gradients on A·e = r, from e = 0."""

import numpy as np

from cccg._cg import loop
from cccg._cg.passes import Vectors
from cccg._cg.stage import Stage
from cccg._jit import fast_kernel
from cccg._jit.lanes import as_lanes, at, put
from cccg._jit.team import run_team
from cccg._types import Array

_WORK_BETWEEN_INTERRUPTS = 100_000_000
_MOST_STEPS_A_CALL = 4096


@fast_kernel
def _enter(perm: Array, scale: Array, outer: Array, inner: Array) -> None:
    for j in range(perm.size):
        put(inner, j, scale[perm[j]] * at(outer, perm[j]))


@fast_kernel
def _leave(position: Array, scale: Array, inner: Array, base: Array, out: Array) -> None:
    for i in range(position.size):
        put(out, i, at(base, i) + scale[i] * at(inner, position[i]))


class Recurrence:
    """`state` has a row for each name in `loop`, and a column for each right-hand side."""

    def __init__(self, stage: Stage, residual: Array, threads: int) -> None:
        self.stage = stage
        self.steps = 0
        self._shares = stage.shares(threads)
        size, width = self._shares.size - 1, residual.shape[1]
        self._states = np.zeros((size, loop.N_STATES, width))
        self._sums = np.zeros((size, loop.N_SUMS, width))
        self.state = self._states[0]
        self.state[loop.RR_SAVED] = self.state[loop.CURVATURE] = np.inf
        self._logs = [np.empty((0, 4, width))]
        # One block gets huge pages. The loop writes z and `best` before it reads them.
        self._block = np.empty((len(Vectors._fields), *residual.shape), residual.dtype)
        self._block[:3] = 0
        self._vectors = Vectors(*map(as_lanes, self._block))
        if stage.ordered is None:
            self._block[Vectors._fields.index("r")] = residual
        else:
            _enter(stage.ordered.perm, stage.matrix.scale, as_lanes(residual), self._vectors.r)

    @property
    def members(self) -> int:
        return self._shares.size - 1

    @property
    def running(self) -> bool:
        return loop.RUNNING in self.state[loop.OUTCOME].tolist()

    @property
    def log(self) -> Array:
        """[step, row, column], as in `loop.Control`."""
        if len(self._logs) > 1:
            self._logs = [np.concatenate(self._logs)]
        return self._logs[0]

    def advance(self, most_steps: int) -> int:
        """Take some steps, few enough that Ctrl-C is seen soon. Returns how many."""
        size, _, width = self._states.shape
        affordable = 1 + _WORK_BETWEEN_INTERRUPTS // (self.stage.work_per_step * (1 + width // 3))
        log = np.empty((min(most_steps, affordable, _MOST_STEPS_A_CALL), 4, width))
        control = loop.Control(self._states, self._sums, self._shares, log)
        scaled, factored = self.stage.operands
        fresh = self.steps == 0
        self._states[1:] = self.state

        def member(rank: int, signals: Array) -> int:
            me = loop.Member(rank, size, signals)
            return loop.advance(scaled, factored, self._vectors, control, me, fresh)

        taken = run_team(size, member)
        self._logs.append(log[:taken])
        self.steps += taken
        return taken

    def corrected(self, x: Array, best: bool = False) -> Array:
        """x plus the latest e, or plus the e of least residual that was left behind."""
        which = Vectors._fields.index("best" if best else "x")
        if self.stage.ordered is None:
            return x + self._block[which]
        out = np.empty_like(x)
        position, scale = self.stage.ordered.position, self.stage.matrix.scale
        _leave(position, scale, self._vectors[which], as_lanes(x), as_lanes(out))
        return out
