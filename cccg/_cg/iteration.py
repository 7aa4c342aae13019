"""Conjugate gradients, restarted from the true residual until every column has a status."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cccg._cg import loop
from cccg._cg.plain_step import step_for
from cccg._cg.probe import Probe
from cccg._cg.recurrence import Progress, Recurrence
from cccg._cg.residual import norms, true_residual
from cccg._cg.stopping import Convergence, StoppingTest
from cccg._check.sparse import kernel_ready
from cccg._system.panels import beside, has_room_beside, padded
from cccg._system.preconditioner import Preconditioner
from cccg._types import Array

_SAFE_NORMS = (1e-20, 1e20)
_FIRST_AUDIT, _DETACHED = 200, 4.0


class Panel(NamedTuple):
    """Right-hand sides that advance together, as columns."""

    b: Array
    x0: Array | None = None
    paired: bool = False
    """Whether each two are the parts of a complex one, and share its norm and tolerance."""
    probe_load: Callable[[], Array] | None = None
    """It makes a column to solve for beside them, under each new preconditioner."""


class Monitor(NamedTuple):
    on_iterate: Callable[[Array], object] | None = None
    on_progress: Callable[[int, float], object] | None = None


class ConjugateGradients:
    """The solve of one panel. Columns of extreme size are scaled by a power of two, exactly."""

    def __init__(
        self, M: Preconditioner, panel: Panel, test: StoppingTest, monitor: Monitor, threads: int
    ) -> None:
        self._matrix, self.preconditioner, self._paired = M.matrix, M, panel.paired
        self._test, self._monitor, self._threads = test, monitor, threads
        self._width = panel.b.shape[1]
        self._b = kernel_ready(padded(panel.b), M.matrix.values.dtype)
        self._unit: Array | None = None
        self._probe_load = panel.probe_load if has_room_beside(panel.b) else None
        self.probe: Probe | None = None
        b_norms = self._joined(norms(self._b))
        # With b near the fourth root of the diagonal, the squares of both r and x stay in range.
        ideal = float(M.matrix.diagonal[:1].sum()) ** 0.25
        low, high = (ideal * size for size in _SAFE_NORMS)
        if not all(low < size < high for size in b_norms[: self._width]):
            exponents = np.frexp(self._joined(abs(self._b).max(axis=0, initial=0.0)))[1]
            exponents -= math.frexp(ideal)[1]
            self._unit = np.ldexp(1.0, np.clip(exponents, -1000, 1000))
            self._b = self._b / self._unit
            b_norms = self._joined(norms(self._b))
        self.columns = [Convergence(float(size)) for size in b_norms[: self._width]]
        self._x = self._best = np.zeros(self._b.shape, self._b.dtype)
        self._r = self._b
        self._recurrence: Recurrence | None = None
        self._set_tolerances()
        if panel.x0 is None:
            for column in self.columns:
                column.measure = column.reference
                column.norm = column.best_norm = column.b_norm
                column.backward_error = float(column.b_norm > 0)
        else:
            start = np.where(b_norms > 0, padded(panel.x0), 0).astype(self._b.dtype, order="C")
            self._move_to(start if self._unit is None else start / self._unit)
        for column in self.columns:
            column.history.append(np.array([column.measure / (column.reference or 1.0)]))
            column.judge(loop.RUNNING, math.inf, test)

    @property
    def x(self) -> Array:
        """The best iterate of every column."""
        return self.unscaled(self._best)

    @property
    def latest(self) -> Array:
        """The last iterate, unless it broke down. It has the least error, if not residual."""
        if self._x is self._best:
            return self.x
        return self.unscaled(np.where(np.isfinite(self._x).all(axis=0), self._x, self._best))

    @property
    def residual(self) -> Array | None:
        """That of `x`, if it is at hand."""
        return self.unscaled(self._r) if self._best is self._x else None

    @property
    def finished(self) -> bool:
        return not self._unsettled()

    @property
    def steps(self) -> int:
        """Those since the latest restart."""
        return self._recurrence.steps if self._recurrence else 0

    @property
    def iterations(self) -> int:
        return max(column.iterations for column in self.columns) + self.steps

    def stopped_short(self) -> list[Convergence]:
        """The columns that another preconditioner might still help."""
        stuck = [c for c in self.columns if c.is_stuck and c.iterations < self._test.maxiter]
        return [c for c in stuck if not (c.is_at_floor and self._test.watches_error)]

    def advance(self, until: int) -> list[Progress]:
        """Go on until `steps` is this, and report on the columns that are still running.

        If the recurrence ends sooner, it is settled, and the report is empty.
        """
        recurrence = self._recurrence = self._recurrence or self._start()
        on_iterate, on_progress = self._monitor
        while recurrence.running and recurrence.steps < until:
            before = recurrence.steps
            recurrence.advance(1 if on_iterate else int(min(until, self._next_audit) - before))
            if on_iterate and recurrence.steps > before:
                on_iterate(self.unscaled(recurrence.corrected(self._x)))
            if on_progress:
                squares = zip(recurrence.state[loop.RR], self.columns, strict=False)
                worst = max(math.sqrt(rr) / (column.b_norm or 1.0) for rr, column in squares)
                on_progress(self.iterations, worst)
            if recurrence.running and recurrence.steps >= self._next_audit:
                self._audit(recurrence)
        if not recurrence.running:
            self.settle()
            return []
        return recurrence.progress()

    def settle(self) -> None:
        """End the recurrence: take its correction, and judge each column on its true residual."""
        recurrence, self._recurrence = self._recurrence, None
        assert recurrence is not None
        live, before, outcomes = self._unsettled(), self._x, recurrence.state[loop.OUTCOME]
        previous_best = [column.best_norm for column in self.columns]
        self._move_to(recurrence.corrected(before))
        failed = [k for k, column in live if not column.measure <= column.tolerance]
        if failed and np.isfinite(recurrence.state[loop.RR_SAVED, failed]).any():
            self._consider(recurrence.corrected(before, best=True))
        for k, column in live:
            column.record(recurrence, k, self._test.preconditioned)
            column.judge(int(outcomes[k]), previous_best[k], self._test)
        self._pair_statuses()
        if any(
            outcomes[k] == loop.NOT_CURVED or not math.isfinite(c.norm)
            for k, c in self._unsettled()
        ):
            self._move_to(self._best.copy())

    def release(self) -> None:
        """Let go of the preconditioner, so that it is freed before the next one is made."""
        del self.preconditioner
        self.probe = None

    def restart(self, M: Preconditioner) -> None:
        """Go on with M, after `settle`. If all had finished, those that stopped short go on."""
        self.preconditioner, is_rescue = M, self.finished
        if is_rescue:
            for column in self.stopped_short():
                column.status = None
        for _, column in self._unsettled():
            column.coefficients, column.restarts, column.idle_restarts = [], 0, 0
        self._set_tolerances()
        if is_rescue:
            self._move_to(self._best.copy())
        elif self._test.preconditioned:  # The measure of the residual depends on M.
            self._move_to(self._x)

    def _pair_statuses(self) -> None:
        if self._paired:
            for real, imaginary in zip(self.columns[::2], self.columns[1::2], strict=True):
                real.status = imaginary.status = real.status or imaginary.status

    def _as_returned(self, x: Array) -> Array:
        with np.errstate(over="ignore", under="ignore", invalid="ignore"):
            return x * self._unit / self._unit

    def _unsettled(self) -> list[tuple[int, Convergence]]:
        return [(k, column) for k, column in enumerate(self.columns) if column.status is None]

    def _joined(self, sizes: Array) -> Array:
        return np.repeat(np.hypot(sizes[::2], sizes[1::2]), 2) if self._paired else sizes

    def unscaled(self, x: Array) -> Array:
        return (x if self._unit is None else x * self._unit)[:, : self._width]

    def _measures(self, r: Array, plain_norms: Array) -> Array:
        if not self._test.preconditioned:
            return plain_norms
        return self._joined(np.sqrt(abs((r.conj() * self.preconditioner.apply(r)).sum(axis=0))))

    def _set_tolerances(self) -> None:
        references = self._measures(self._b, np.array([column.b_norm for column in self.columns]))
        for k, column in enumerate(self.columns):
            unit = 1.0 if self._unit is None else float(self._unit[k])
            column.reference = float(references[k])
            # atol is in the units of b, whichever norm is watched.
            floor = self._test.atol / unit / (column.b_norm or 1.0)
            column.tolerance = max(self._test.rtol, floor) * column.reference

    def _consider(self, x: Array) -> tuple[Array, Array, Array]:
        """Keep the columns of x that are the best so far. Returns r, its norms and measures."""
        if self._unit is not None:
            # What is judged must be what is returned, even if that overflows or underflows.
            x[:] = self._as_returned(x)
        r, matrix_norm, noise = true_residual(self._matrix, x, self._b, self._threads)
        sizes, products = self._joined(norms(r)), self._joined(norms(x, matrix_norm))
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

    def _start(self) -> Recurrence:
        M, r, load = self.preconditioner, self._r, self._probe_load
        if self.probe or M.is_complete or load is None:
            recurrence = Recurrence(step_for(M, self._threads), r, self._width)
        else:
            both = beside(r[:, : self._width], load())
            recurrence = Recurrence(step_for(M, self._threads), both, self._width)
            self.probe = Probe(recurrence, self._width)
        self._next_audit = math.inf if self._test.preconditioned else _FIRST_AUDIT
        watched = loop.RZ_TARGET if self._test.preconditioned else loop.RR_TARGET
        for k, column in self._unsettled():
            state = recurrence.state[:, k]
            state[loop.OUTCOME] = loop.RUNNING
            state[loop.LIMIT] = self._test.maxiter - column.iterations
            state[loop.RR] = column.norm * column.norm
            state[watched] = column.target() ** 2 / (2 if self._paired else 1)
        return recurrence

    def _audit(self, recurrence: Recurrence) -> None:
        """Where rounding has parted the recurred residual from the true one, steps gain nothing."""
        true = norms(true_residual(self._matrix, recurrence.corrected(self._x), self._b).r)
        outcomes, squares = recurrence.state[[loop.OUTCOME, loop.RR], : self._width]
        is_detached = true[: self._width] > _DETACHED * np.sqrt(squares)
        detached = np.flatnonzero(is_detached & (outcomes == loop.RUNNING))
        recurrence.state[loop.OUTCOME, detached] = loop.REACHED
        self._next_audit += self._next_audit // 2
