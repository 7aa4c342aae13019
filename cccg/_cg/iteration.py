"""Conjugate gradients, restarted from the true residual until every column has a status."""

import math
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from cccg._cg import loop
from cccg._cg.probe import Probe
from cccg._cg.recurrence import Progress, Recurrence
from cccg._cg.residual import true_residual
from cccg._cg.stopping import Convergence, StoppingTest
from cccg._check.sparse import kernel_ready
from cccg._system.panels import beside, column_norms, joined, largest, padded
from cccg._system.preconditioner import Preconditioner
from cccg._types import Array

_FIRST_AUDIT, _DETACHED = 200, 4.0


class Reviewer(Protocol):
    """It looks at the progress of a solve now and then, and may end it for a better method."""

    def next_review(self, steps: int) -> int:
        """The step at which to look again. Steps count from the latest restart."""

    def interrupts(self, steps: int, running: list[Progress]) -> bool: ...

    def interrupts_probe(self, steps: int) -> bool: ...


class Monitor(NamedTuple):
    """The first is called with x after each step, and the second with the step and the residual."""

    on_iterate: Callable[[Array], object] | None = None
    on_progress: Callable[[int, float], object] | None = None


class ConjugateGradients:
    """The solve of one panel. Columns of extreme size are scaled by a power of two, exactly."""

    def __init__(
        self, M: Preconditioner, b: Array, x0: Array | None, test: StoppingTest, threads: int
    ) -> None:
        self._M, self._test, self._threads, self._width = M, test, threads, b.shape[1]
        self._b = kernel_ready(padded(b), M.matrix.values.dtype)
        self._unit: Array | None = None
        self.probe: Probe | None = None
        b_norms = self._norms(self._b)
        # With b near the fourth root of the diagonal, the squares of both r and x stay in range.
        ideal = float(M.matrix.diagonal[:1].sum()) ** 0.25
        if not all(1e-20 * ideal < size < 1e20 * ideal for size in b_norms[: self._width]):
            exponents = np.frexp(joined(largest(self._b), test.is_paired))[1] - math.frexp(ideal)[1]
            self._unit = np.ldexp(1.0, np.clip(exponents, -1000, 1000))
            self._b = self._b / self._unit
            b_norms = self._norms(self._b)
        self.columns = []
        for k, reference in enumerate(self._measures(self._b, b_norms)[: self._width].tolist()):
            # atol is in the units of b, whichever norm is watched.
            size, unit = float(b_norms[k]), 1.0 if self._unit is None else float(self._unit[k])
            tolerance = max(test.rtol, test.atol / unit / (size or 1.0)) * reference
            column = Convergence([], b_norm=size, reference=reference, tolerance=tolerance)
            if x0 is None:
                column.measure, column.norm, column.best_norm = reference, size, size
                column.backward_error = 1.0
            self.columns.append(column)
        self._x = self._best = np.zeros(self._b.shape, self._b.dtype)
        self._r = self._b
        if x0 is not None:
            start = np.where(b_norms > 0, padded(x0), 0).astype(self._b.dtype, order="C")
            self._move_to(start if self._unit is None else start / self._unit)
        for column in self.columns:
            column.history.append(column.measure / (column.reference or 1.0))
            column.judge(loop.RUNNING, math.inf, test)

    def solution(self, is_latest: bool) -> tuple[Array, Array | None]:
        """x, and its residual if that is at hand.

        The last iterate has the least error, unless it broke down. Otherwise x is the iterate of
        least residual.
        """
        if self._x is self._best:
            return self._unscaled(self._x), self._unscaled(self._r)
        is_taken = is_latest & np.isfinite(self._x).all(axis=0)
        return self._unscaled(np.where(is_taken, self._x, self._best)), None

    def run(self, monitor: Monitor, reviewer: Reviewer, probe_load: Array | None) -> None:
        """Until every column has a status, or the reviewer interrupts.

        A `probe_load` is solved for beside the columns, in the passes of the first recurrence.
        """
        is_interrupted = False
        while self._unsettled() and not is_interrupted:
            recurrence, probe_load = self._start(probe_load), None
            while recurrence.running and not is_interrupted:
                self._advance(recurrence, reviewer.next_review(recurrence.steps), monitor)
                if recurrence.running:
                    is_interrupted = reviewer.interrupts(recurrence.steps, recurrence.progress())
            self._settle(recurrence, is_interrupted)

    def _advance(self, recurrence: Recurrence, until: int, monitor: Monitor) -> None:
        on_iterate, on_progress = monitor
        while recurrence.running and (before := recurrence.steps) < until:
            recurrence.advance(1 if on_iterate else int(min(until, self._next_audit) - before))
            if on_iterate and recurrence.steps > before:
                on_iterate(self._unscaled(recurrence.corrected(self._x)))
            if on_progress:
                squares = zip(recurrence.state[loop.RR], self.columns, strict=False)
                worst = max(math.sqrt(rr) / (column.b_norm or 1.0) for rr, column in squares)
                on_progress(max(c.iterations for c in self.columns) + recurrence.steps, worst)
            if recurrence.running and recurrence.steps >= self._next_audit:
                self._audit(recurrence)

    def _settle(self, recurrence: Recurrence, is_interrupted: bool) -> None:
        """End the recurrence: take its correction, and judge each column on its true residual."""
        live, before, outcomes = self._unsettled(), self._x, recurrence.state[loop.OUTCOME]
        previous_best = [column.best_norm for column in self.columns]
        self._move_to(recurrence.corrected(before))
        failed = [k for k, column in live if not column.measure <= column.tolerance]
        # After an interruption the next method starts from the last iterate, not the best.
        if not is_interrupted and np.isfinite(recurrence.state[loop.RR_SAVED, failed]).any():
            self._consider(recurrence.corrected(before, best=True))
        for k, column in live:
            column.record(recurrence, k, self._test)
            column.judge(int(outcomes[k]), previous_best[k], self._test)
        if self._test.is_paired:
            for real, imaginary in zip(self.columns[::2], self.columns[1::2], strict=True):
                real.status = imaginary.status = real.status or imaginary.status
        going_on = self._unsettled()
        if any(outcomes[k] == loop.NOT_CURVED or not math.isfinite(c.norm) for k, c in going_on):
            self._move_to(self._best.copy())

    def _unsettled(self) -> list[tuple[int, Convergence]]:
        return [(k, column) for k, column in enumerate(self.columns) if column.status is None]

    def _norms(self, block: Array) -> Array:
        return joined(column_norms(block), self._test.is_paired)

    def _unscaled(self, x: Array) -> Array:
        return (x if self._unit is None else x * self._unit)[:, : self._width]

    def _measures(self, r: Array, plain_norms: Array) -> Array:
        if not self._test.preconditioned:
            return plain_norms
        return joined(np.sqrt(abs((r.conj() * self._M.apply(r)).sum(axis=0))), self._test.is_paired)

    def _consider(self, x: Array) -> tuple[Array, Array, Array]:
        """Keep the columns of x that are the best so far. Returns r, its norms and measures."""
        if self._unit is not None:
            # What is judged must be what is returned, even if that overflows or underflows.
            with np.errstate(all="ignore"):
                x[:] = x * self._unit / self._unit
        r, matrix_norm, noise = true_residual(self._M.matrix, x, self._b, self._threads)
        sizes, products = self._norms(r), matrix_norm * self._norms(x)
        measures = self._measures(r, sizes)
        better = np.zeros(x.shape[1], bool)
        for k, column in self._unsettled():
            if sizes[k] < column.best_norm or measures[k] <= column.tolerance:
                better[k] = True
                column.best_norm, column.noise = float(sizes[k]), float(noise[k])
                column.backward_error = column.best_norm / (products[k] + column.b_norm or 1.0)
        self._best = x if better[: self._width].all() else np.where(better, x, self._best)
        return r, sizes, measures

    def _move_to(self, x: Array) -> None:
        self._x = x
        self._r, sizes, measures = self._consider(x)
        for k, column in self._unsettled():
            column.norm, column.measure = float(sizes[k]), float(measures[k])

    def _start(self, probe_load: Array | None) -> Recurrence:
        r = self._r if probe_load is None else beside(self._r[:, : self._width], probe_load)
        recurrence = Recurrence(self._M.cg_kernels(self._threads), r, self._width)
        if probe_load is not None:
            self.probe = Probe(recurrence, self._width)
        self._next_audit = math.inf if self._test.preconditioned else _FIRST_AUDIT
        watched = loop.RZ_TARGET if self._test.preconditioned else loop.RR_TARGET
        for k, column in self._unsettled():
            state = recurrence.state[:, k]
            state[loop.OUTCOME] = loop.RUNNING
            state[loop.LIMIT] = self._test.maxiter - column.iterations
            state[loop.RR] = column.norm * column.norm
            state[watched] = column.target() ** 2 / (1 + self._test.is_paired)
        return recurrence

    def _audit(self, recurrence: Recurrence) -> None:
        """Where rounding has parted the recurred residual from the true one, steps gain nothing."""
        true = column_norms(true_residual(self._M.matrix, recurrence.corrected(self._x), self._b).r)
        outcomes, squares = recurrence.state[[loop.OUTCOME, loop.RR], : self._width]
        is_detached = true[: self._width] > _DETACHED * np.sqrt(squares)
        detached = np.flatnonzero(is_detached & (outcomes == loop.RUNNING))
        recurrence.state[loop.OUTCOME, detached] = loop.REACHED
        self._next_audit += self._next_audit // 2
