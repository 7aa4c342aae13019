"""Runs of conjugate gradients, each checked on the true residual, until every column is settled."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cccg._cg import loop
from cccg._cg.recurrence import Recurrence
from cccg._cg.residual import norms, true_residual
from cccg._cg.stopping import CONVERGED, NOT_POSITIVE_DEFINITE, Convergence
from cccg._check.sparse import kernel_ready
from cccg._strategy.strategy import NEVER, Strategy
from cccg._system.panels import padded
from cccg._types import Array

_SAFE_NORMS = (1e-20, 1e20)
_FIRST_AUDIT, _DETACHED = 200, 4.0


class StoppingTest(NamedTuple):
    rtol: float
    atol: float
    maxiter: int
    preconditioned: bool = False
    on_iterate: Callable[[Array], object] | None = None
    on_progress: Callable[[int, float], object] | None = None


class ConjugateGradients:
    """The solve of one panel. Columns of extreme size are scaled by a power of two, exactly.

    If `paired`, each two columns are the parts of a complex one, and share its norm and tolerance.
    """

    def __init__(
        self,
        strategy: Strategy,
        b: Array,
        x0: Array | None,
        test: StoppingTest,
        paired: bool = False,
    ) -> None:
        self._strategy, self._test, self._paired = strategy, test, paired
        self._matrix = strategy.preconditioner.matrix
        self._n_columns = b.shape[1]
        self._b = kernel_ready(padded(b), self._matrix.values.dtype)
        self._unit: Array | None = None
        b_norms = self._joined(norms(self._b))
        if not all(_SAFE_NORMS[0] < size < _SAFE_NORMS[1] for size in b_norms[: self._n_columns]):
            exponents = np.frexp(self._joined(abs(self._b).max(axis=0, initial=0.0)))[1]
            self._unit = np.ldexp(1.0, np.clip(exponents, -1000, 1000))
            self._b = self._b / self._unit
            b_norms = self._joined(norms(self._b))
        self.tracks = [Convergence(float(size)) for size in b_norms[: self._n_columns]]
        self._x = np.zeros(self._b.shape, self._b.dtype)
        self._best = self._x
        self._r = self._b
        self._set_tolerances()
        if x0 is None:
            for track in self.tracks:
                track.measure = track.reference
                track.norm = track.best_norm = track.b_norm
                track.backward_error = float(track.b_norm > 0)
        else:
            start = np.where(b_norms > 0, padded(x0), 0).astype(self._b.dtype, order="C")
            self._move_to(start if self._unit is None else start / self._unit)
        for track in self.tracks:
            track.history.append(np.array([track.measure / (track.reference or 1.0)]))
            track.judge(loop.RUNNING, math.inf, test.maxiter, test.preconditioned)

    def _joined(self, sizes: Array) -> Array:
        return np.repeat(np.hypot(sizes[::2], sizes[1::2]), 2) if self._paired else sizes

    def _measures(self, r: Array, plain_norms: Array) -> Array:
        if not self._test.preconditioned:
            return plain_norms
        return self._joined(
            np.sqrt(abs((r.conj() * self._strategy.preconditioner.apply(r)).sum(axis=0)))
        )

    def _set_tolerances(self) -> None:
        references = self._measures(self._b, np.array([track.b_norm for track in self.tracks]))
        for column, track in enumerate(self.tracks):
            unit = 1.0 if self._unit is None else float(self._unit[column])
            track.reference = float(references[column])
            # atol is in the units of b, whichever norm is watched.
            floor = self._test.atol / unit / (track.b_norm or 1.0)
            track.tolerance = max(self._test.rtol, floor) * track.reference

    def _consider(self, x: Array) -> tuple[Array, Array, Array]:
        """Keep the columns of x that are the best so far. Returns r, its norms and measures."""
        if self._unit is not None:
            with np.errstate(over="ignore", under="ignore", invalid="ignore"):
                # What is judged must be what is returned, even if that overflows or underflows.
                x[:] = x * self._unit / self._unit
        r, matrix_norm, noise = true_residual(self._matrix, x, self._b)
        sizes, products = self._joined(norms(r)), self._joined(norms(x, matrix_norm))
        measures = self._measures(r, sizes)
        better = np.zeros(x.shape[1], bool)
        for column, track in enumerate(self.tracks):
            good = sizes[column] < track.best_norm or measures[column] <= track.tolerance
            if track.status is None and good:
                better[column] = True
                track.best_norm, track.noise = float(sizes[column]), float(noise[column])
                track.backward_error = track.best_norm / (products[column] + track.b_norm or 1.0)
        self._best = x if better[: self._n_columns].all() else np.where(better, x, self._best)
        return r, sizes, measures

    def _move_to(self, x: Array) -> None:
        self._x = x
        self._r, sizes, measures = self._consider(x)
        for column, track in enumerate(self.tracks):
            if track.status is None:
                track.norm, track.measure = float(sizes[column]), float(measures[column])

    def _unscaled(self, x: Array) -> Array:
        return (x if self._unit is None else x * self._unit)[:, : self._n_columns]

    def _start_run(self) -> Recurrence:
        run = Recurrence(self._strategy.preconditioner.fused_step(self._strategy.threads), self._r)
        run.state[loop.OUTCOME] = loop.REACHED
        watched = loop.RZ_TARGET if self._test.preconditioned else loop.RR_TARGET
        for column, track in enumerate(self.tracks):
            if track.status is None:
                state = run.state[:, column]
                state[loop.OUTCOME] = loop.RUNNING
                state[loop.LIMIT] = self._test.maxiter - track.iterations
                state[loop.RR] = track.norm * track.norm
                state[watched] = track.target() ** 2 / (2 if self._paired else 1)
        return run

    def _end_detached_columns(self, run: Recurrence) -> None:
        """Where rounding has parted the recurred residual from the true one, steps gain nothing."""
        true = norms(true_residual(self._matrix, run.corrected(self._x), self._b).r)
        detached = true > _DETACHED * np.sqrt(run.state[loop.RR])
        run.state[loop.OUTCOME, detached & (run.state[loop.OUTCOME] == loop.RUNNING)] = loop.REACHED

    def _step_until(self, run: Recurrence, steps: int, done_before: int) -> None:
        test = self._test
        while run.running and run.steps < steps:
            taken = run.advance(1 if test.on_iterate else steps - run.steps)
            if test.on_iterate and taken:
                test.on_iterate(self._unscaled(run.corrected(self._x)))
            if test.on_progress:
                squares = zip(run.state[loop.RR], self.tracks, strict=False)
                worst = max(math.sqrt(rr) / (track.b_norm or 1.0) for rr, track in squares)
                test.on_progress(done_before + run.steps, worst)

    def _advance(self, run: Recurrence) -> bool:
        """Go on until the run ends, or until another factor is wanted: then return True."""
        strategy = self._strategy
        done_before = max(track.iterations for track in self.tracks)
        review = strategy.next_review(run)
        audit = NEVER if self._test.preconditioned else _FIRST_AUDIT
        while run.running:
            self._step_until(run, min(review, audit), done_before)
            if run.running and run.steps >= audit:
                self._end_detached_columns(run)
                audit += audit // 2
            if run.running and run.steps >= review:
                if strategy.review(run, done_before + run.steps):
                    return True
                review = strategy.next_review(run)
        return False

    def _settle(self, run: Recurrence) -> None:
        """Take the run's correction, and judge each column on its true residual."""
        live = [(column, track) for column, track in enumerate(self.tracks) if not track.status]
        previous_best = [track.best_norm for track in self.tracks]
        test, before = self._test, self._x
        self._move_to(run.corrected(before))
        failed = [column for column, track in live if not track.measure <= track.tolerance]
        if failed and np.isfinite(run.state[loop.RR_SAVED, failed]).any():
            self._consider(run.corrected(before, best=True))
        for column, track in live:
            track.record(run, column, test.preconditioned)
            track.history[-1][-1] = track.measure / track.reference
            outcome = int(run.state[loop.OUTCOME, column])
            track.judge(outcome, previous_best[column], test.maxiter, test.preconditioned)
        if self._paired:
            self._settle_pairs()
        if any(
            run.state[loop.OUTCOME, column] == loop.NOT_CURVED or not math.isfinite(track.norm)
            for column, track in live
            if track.status is None
        ):
            self._move_to(self._best.copy())

    def _settle_pairs(self) -> None:
        """The two parts of a complex column stop together, since they are judged together."""
        for real, imaginary in zip(self.tracks[::2], self.tracks[1::2], strict=True):
            real.status = imaginary.status = real.status or imaginary.status

    def _change_factor(self) -> None:
        self._strategy.change_factor()
        for track in self.tracks:
            if track.status is None:
                track.coefficients, track.runs, track.idle_runs = [], 0, 0
        if self._test.preconditioned:
            self._set_tolerances()
            self._move_to(self._x)

    def _rescue(self) -> bool:
        """Try a better factor on columns that stopped short with steps to spare."""
        stuck = [
            track
            for track in self.tracks
            if track.status not in (CONVERGED, NOT_POSITIVE_DEFINITE)
            and track.iterations < self._test.maxiter
        ]
        if not stuck or not self._strategy.rescue(stuck):
            return False
        for track in stuck:
            track.status = None
        self._move_to(self._best.copy())
        return True

    def solve(self) -> Array:
        """The best x of every column. Their statuses are then in `tracks`."""
        while True:
            if all(track.status for track in self.tracks):
                if not self._rescue():
                    return self._unscaled(self._best)
                self._change_factor()
            run = self._start_run()
            wants_change = self._advance(run)
            self._settle(run)
            del run
            if wants_change and not all(track.status for track in self.tracks):
                self._change_factor()
