"""The one judge of x: add corrections d ≈ A⁻¹(b − A·x) until the goal is met, or they stop helping.

The residual is that of A as it was given, in twice the precision. Any method may find d, and where
an iteration cannot vouch for x, the complete factor takes over.
"""

import contextlib
import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cccg._cg import stopping
from cccg._cg.iteration import Monitor
from cccg._cg.probe import LEAST_PROBE_STEPS
from cccg._cg.stopping import ROUNDED_ENTRIES, Run, StoppingTest
from cccg._choice.review import BUDGET, Choice
from cccg._methods.contract import Condition, Solved, Task
from cccg._output.timings import phase
from cccg._system.panels import joined, largest
from cccg._system.system import System
from cccg._types import EPSILON, Array
from cccg.solver.error import SAFETY, dominance_bound, estimate_error

FULL_ERROR, FULL_BACKWARD_ERROR = 1e-10, 1e-14
"""The goals of the calls that stand in for a direct solver."""
MARGIN = 10.0
"""The other calls aim this far below the error that they promise, since that is only estimated."""
_USUAL_CORRECTIONS, _MOST_CORRECTIONS = 2, 64
"""After the first number the complete factor is weighed against more. Each at least halves d."""
_FIRST_DEPTH, _DEEPENING = 0.1, 0.03
"""A correction is solved for this much more deeply than seems needed, and more so each time."""
DEEPEST, _DEEPEST_IF_FLOATING, _DEEPEST_IF_SINGULAR = 1e-12, 1e-8, 1e-4
"""Rounding gives each residual a part in the null space, in which a deeper solve would wander. That
starts later if the null space is known, and so is taken out of the residual."""
_HOPELESS = (stopping.ITERATION_LIMIT, stopping.INDEFINITE_PRECONDITIONER)
_OUT_OF_REACH = 0.15
"""Below this share of the floor, not even the exact x rounded to doubles has a smaller residual."""
_OTHER_UNITS = 1e3
"""Unit rows can make b this much smaller than the forces it causes, which then set the scale."""
_NO_DIGIT, _NOISE = 1e-3, 1e-9
"""The backward error of a row that holds only noise, and the share of d below which that lies."""


def _clear_noise(x: Array, d: Array) -> None:
    """An entry that should be zero, as under a constraint, would shrink with every correction and
    never get there. If it should not, the next correction brings it back."""
    x[abs(x) <= np.minimum(abs(d), _NOISE * largest(d))] = 0


class Measures(NamedTuple):
    """Of one column of x."""

    size: float
    residual: float
    floor: float
    """A residual that rounding alone explains."""
    backward_error: float
    """Componentwise, so that it keeps the small entries of x right too."""


@dataclass
class Column(Run):
    """One right-hand side: its goals, of which infinity asks for nothing, and how far x has got."""

    reference: float = 0.0
    """The norm to which its residuals are relative."""
    most_error: float = math.inf
    most_residual: float = math.inf
    most_backward_error: float = math.inf
    is_refined: bool = False
    """If not, it keeps the status that the iteration gave it."""
    now: Measures = Measures(0.0, 0.0, 0.0, 0.0)  # noqa: RUF009
    is_plain: bool = False
    """Whether its residual is an iteration's own, in plain double precision."""
    error: float = 0.0
    """The estimate of max|x − exact|."""
    last_estimate: float = math.inf
    last_change: float = math.inf
    is_stalled: bool = False
    is_flawed: bool = False
    """Whether it owes its status to a flaw of A that was not known beforehand."""
    cause: str = ""
    """Where in A the reason for its status lies, if that is known."""
    error_estimate: float = 0.0
    """The relative error that a result reports."""

    def __str__(self) -> str:
        return f"{self.status}; {self.cause}" if self.cause else str(self.status)

    @property
    def relative_error(self) -> float:
        """Nothing vouches for x = 0, unless b is zero too."""
        size, residual = self.now[:2]
        return self.error / size if size else math.inf if residual else 0.0

    @property
    def excess(self) -> float:
        """The largest factor by which it misses a goal."""
        now, most = self.now, self.most_residual
        most = now.floor if most < _OUT_OF_REACH * now.floor else most
        by_error = self.relative_error / self.most_error
        misses = by_error, now.backward_error / self.most_backward_error
        return max(1e-300, now.residual / max(most, 1e-320), *misses) if self.is_refined else 0.0

    @property
    def has_failed(self) -> bool:
        """A residual at its floor is pursued, but it is no failure."""
        now = self.now
        is_wrong = self.relative_error > self.most_error
        is_wrong |= now.backward_error > self.most_backward_error
        return self.is_refined and (is_wrong or now.residual > max(self.most_residual, now.floor))


class Refinement:
    """Of one panel of right-hand sides."""

    def __init__(
        self, system: System, choice: Choice, b: Array, test: StoppingTest, monitor: Monitor
    ) -> None:
        self.system, self.choice, self.b, self.test = system, choice, b, test
        self._monitor, self.is_full = monitor, system.options.call != "solve"
        given = lifted = joined(system.norms(b), test.is_paired).tolist()
        if system.fixed:
            lifted = joined(system.norms(system.fixed.lift(b)), test.is_paired).tolist()
        norms = [(v if v > _OTHER_UNITS * u else u, v) for u, v in zip(given, lifted, strict=True)]
        self.columns = [Column([1.0 * (norm > 0)], reference=norm) for norm, _ in norms]
        # A reduced system that meets this share of the tolerance leaves the given one within it.
        self._share = min([1.0, *(norm / big for norm, big in norms if big > norm)])
        # With only the Hermitian part of A, two iterates can err alike: one estimate is no proof.
        self._needs_two = system.is_unsymmetric and test.watches_error

    @property
    def steps_left(self) -> int:
        return self.test.maxiter - max(column.iterations for column in self.columns)

    def run(self, x0: Array | None) -> Array:
        """A first solve, from the guess if there is one, and then its corrections."""
        system, b, test = self.system, self.b, self.test
        y0 = None if x0 is None else system.start(x0, b)
        may_be_done = y0 is not None or test.atol or test.rtol >= 1 or not test.maxiter
        if may_be_done and self.choice.in_use.is_exact:
            return self.correct(0 * b if y0 is None else system.expand(y0, b) * b.any(axis=0))
        rtol = test.rtol * self._share
        if self.is_full and system.null:
            rtol = _DEEPEST_IF_FLOATING
        x, runs, r = self._solve(None, b, test._replace(rtol=rtol), y0)
        for column, run in zip(self.columns, runs, strict=True):
            column.history, column.status, column.curvature = run.history, run.status, run.curvature
        if not np.isfinite(x).all():  # Doubles cannot hold it.
            x, r = np.where(np.isfinite(x).all(axis=0), x, 0), None
        return self.correct(x, None if self.is_full or system.is_reduced else r)

    def _solve(
        self, x: Array | None, load: Array, test: StoppingTest, y0: Array | None = None
    ) -> Solved:
        """For this load, by whichever method is in use. The solution is to be added to x."""
        system, choice, (on_iterate, on_progress) = self.system, self.choice, self._monitor

        def show(y: Array) -> object:
            return on_iterate and on_iterate(system.expand(y, load) + (0 if x is None else x))

        monitor = Monitor(on_iterate and show, on_progress if x is None else None)
        changes = len(choice.refactorizations)
        y, runs, r = choice.solve(system, Task(system.reduce(load), test, monitor, y0))
        for column, run in zip(self.columns, runs, strict=True):  # Ritz values are of one method.
            earlier = column.coefficients if changes == len(choice.refactorizations) else []
            column.coefficients = earlier + run.coefficients
        return Solved(system.expand(y, load), runs, r)

    def _set_goals(self, column: Column) -> None:
        """Under an explicit stop, refinement only makes up for what the method did not see of A."""
        test, system, A = self.test, self.system, self.system.matrix
        is_hopeless = column.status in _HOPELESS
        if column.status == stopping.NOT_POSITIVE_DEFINITE:  # Rounding can do that to a singular A.
            is_hopeless = column.curvature < -ROUNDED_ENTRIES or not system.has_rounded_entries
        is_unseen = system.is_unsymmetric and not (test.preconditioned or (A and A.asymmetry))
        is_needed = test.watches_error or is_unseen or column.status is None
        column.is_refined = is_needed and not is_hopeless and column.reference > 0
        if self.is_full:
            column.most_error, column.most_backward_error = FULL_ERROR, FULL_BACKWARD_ERROR
        elif column.is_refined:
            tolerance = max(test.rtol * column.reference, test.atol)
            column.most_residual = tolerance / math.sqrt(1 + test.is_paired)
            if test.watches_error:
                column.most_error = stopping.error_tolerance(tolerance / column.reference) / MARGIN

    def correct(self, x: Array, r: Array | None = None) -> Array:
        """Improve x. Its residual r, in plain double precision, may show that it needs nothing."""
        with np.errstate(all="ignore"):
            for column in self.columns:
                self._set_goals(column)
            self._move_to(x, r)
            self._begin()
            for corrections in range(_MOST_CORRECTIONS):
                unmet = [column for column in self.columns if column.excess > 1]
                if not unmet or self.steps_left <= 0:
                    break
                if unmet[0].is_plain:
                    self._move_to(self.x)
                elif self._takes_complete_factor(corrections):
                    self._begin()
                elif not all(column.is_stalled for column in unmet):
                    self._add_correction()
                else:
                    break
            if self._is_corrected and self.condition.is_sure and not self.is_full:
                # What a small correction leaves does not allow for the rounding of A and b.
                zeros, apply = np.zeros_like(self.x), self.choice.in_use.apply
                roundings = estimate_error(self.system, apply, 1.0, self.x, self.b, zeros) / SAFETY
                for column, rounding in zip(self.columns, roundings.tolist(), strict=True):
                    column.error += rounding
        return self.system.least_norm(self.x)

    def _measured(self, x: Array, r: Array | None = None) -> tuple[Array, Array, list[Measures]]:
        """The residual, the backward error of each row, and the measures of each column."""
        system = self.system
        r, terms = system.residual(x, self.b) if r is None else (r, r[:0])
        errors = abs(r) / (terms + system.least_terms) if self.is_full else terms[:0]
        sizes = system.largest(x)
        if self.test.is_paired:
            sizes = np.maximum(sizes[::2], sizes[1::2]).repeat(2)
        figures = sizes, system.norms(r), EPSILON * system.norms(terms), largest(errors)
        return r, errors, list(map(Measures, *(each.tolist() for each in figures)))

    def _move_to(self, x: Array, r: Array | None = None) -> None:
        self.x, (self.r, self._errors, measures) = x, self._measured(x, r)
        for column, now in zip(self.columns, measures, strict=True):
            column.now, column.is_plain = now, r is not None
            if column.status is None and column.reference:
                column.history[-1] = now.residual / column.reference

    def _examine(self) -> None:
        system, choice = self.system, self.choice
        probes = self.test.watches_error and any(column.is_refined for column in self.columns)
        steps = max(self.test.maxiter, LEAST_PROBE_STEPS) * probes
        if system.dominance is not None or not system.n:
            self.condition = Condition()
        else:
            with phase("iterate") if probes else contextlib.nullcontext():
                self.condition = choice.in_use.examine(system, choice.runs, steps, choice)

    def _begin(self) -> None:
        """With a new inverse, nothing that the earlier corrections have shown still holds."""
        self._examine()
        self._depth, self._is_corrected = _FIRST_DEPTH, False
        for column, error in zip(self.columns, self._error_of(self.x, self.b, self.r), strict=True):
            size, column.last_change, column.is_stalled = column.now.size, math.inf, False
            column.last_estimate = error if size else math.inf
            column.error = max(error, size) if self._needs_two else error

    def _error_of(self, x: Array, b: Array, r: Array) -> list[float]:
        """Estimates of max|x − exact|, which are at least max|x| if nothing vouches for x."""
        system, inverse, condition = self.system, self.choice.in_use, self.condition
        if system.dominance is not None:
            error = dominance_bound(system, x, r)
        elif inverse.is_exact and (self.is_full or system.is_unsymmetric):
            # Short of a bound, the next correction will show the error.
            error = largest(x if condition.weights is None else condition.weights * r)
        else:
            error = estimate_error(system, inverse.apply, condition.lowest, x, b, r)
        return (error if condition.is_sure else np.maximum(error, system.largest(x))).tolist()

    def _takes_complete_factor(self, corrections: int) -> bool:
        failed, (is_sure, flaw, *_) = [c for c in self.columns if c.has_failed], self.condition
        if not failed or (flaw and flaw.curvature < -ROUNDED_ENTRIES):
            return False
        steps = self.test.maxiter - self.steps_left
        if all(column.is_stalled for column in failed) or (self.test.watches_error and not is_sure):
            # No factor makes the x of a singular matrix unique, so it is not worth any price.
            budget = math.inf if self.is_full and not flaw else BUDGET
            return self.choice.factor_completely("the iteration cannot vouch for x", steps, budget)
        is_slow = corrections >= _USUAL_CORRECTIONS
        return is_slow and self.choice.factor_completely("the corrections are slow", steps)

    def _add_correction(self) -> None:
        system, columns = self.system, self.columns
        is_open = [column.excess > 1 and not column.is_stalled for column in columns]
        is_right = [column.relative_error <= column.most_error for column in columns]
        load = self.r if all(is_open) else self.r * is_open
        if self.is_full and any(is_right):
            # Once x is right in norm, only the rows that still err are corrected. Otherwise the
            # rounding of the large entries would swamp the small ones.
            load = load * ((self._errors > FULL_BACKWARD_ERROR / 10) | np.logical_not(is_right))
        deepest = _DEEPEST_IF_FLOATING if system.null else DEEPEST
        deepest = _DEEPEST_IF_SINGULAR if self.condition.flaw else deepest
        excess = max(column.excess for column in itertools.compress(columns, is_open))
        test = StoppingTest(max(self._depth / excess, deepest), 0.0, self.steps_left, True, True)
        d, runs, _ = self._solve(self.x, load, test)
        self._depth *= _DEEPENING
        changes, inverse = system.largest(d).tolist(), self.choice.in_use
        self._examine()
        if self.is_full and inverse.is_exact and self._is_proved_by(changes, is_open):
            return

        x = self.x + d
        if (
            self.is_full
            and inverse.is_exact
            and any(c.now.backward_error > _NO_DIGIT for c in columns)
        ):
            _clear_noise(x, d)
        r, errors, measures = self._measured(x)
        pairs = zip(changes, measures, strict=True)
        self._is_corrected = not any(change > new.size / 10 for change, new in pairs)
        if not self._is_corrected:
            estimates = self._error_of(x, self.b, r)
        elif inverse.is_exact:
            estimates = changes  # Refinement goes on only while they halve, so the rest are less.
        else:
            left = self._error_of(d, load, system.residual(d, load).r)
            estimates = [inverse.overshoot * c + e for c, e in zip(changes, left, strict=True)]
        is_kept = [False] * len(columns)
        for k in itertools.compress(range(len(columns)), is_open):
            column, estimate = columns[k], estimates[k]
            if self._is_corrected and is_right[k]:
                estimate = max(estimate, column.error)
            is_kept[k] = self._takes(column, measures[k], changes[k], estimate)
            column.history += [share * column.history[-1] for share in runs[k].history[1:]]
            column.history[-1] = column.now.residual / column.reference
        if not all(is_kept):
            x, r = np.where(is_kept, x, self.x), np.where(is_kept, r, self.r)
            errors = np.where(is_kept, errors, self._errors)
        self.x, self.r, self._errors = x, r, errors

    def _is_proved_by(self, changes: list[float], is_open: list[bool]) -> bool:
        """An exact inverse's correction is the error of x, to within a factor of two. If that is
        small enough, x is kept, which spares the residual of x + d."""
        pairs = list(itertools.compress(zip(self.columns, changes, strict=True), is_open))
        is_small = (2 * change <= FULL_ERROR * column.now.size for column, change in pairs)
        is_sound = (column.now.backward_error <= FULL_BACKWARD_ERROR for column, _ in pairs)
        if self._needs_two or not (self.condition.is_sure and all(is_small) and all(is_sound)):
            return False
        for column, change in pairs:
            column.error = 2 * change
        return True

    def _takes(self, column: Column, new: Measures, change: float, estimate: float) -> bool:
        """Whether the column keeps a correction of this size, which leaves this estimated error.

        Along a null mode, corrections neither shrink nor do harm. The residual decides there.
        """
        now, tolerance = column.now, column.most_residual if column.most_residual < math.inf else 0
        has_gained = 0 < change < column.last_change / 2 or estimate < column.error / 2
        is_harmless = new.residual <= max(now.residual, now.floor, tolerance)
        is_better = not now.size or (has_gained and not self.condition.flaw)
        is_kept = (is_harmless or is_better) and math.isfinite(new.residual + new.size)
        if self._needs_two:
            estimate, column.last_estimate = max(estimate, column.last_estimate), estimate
        column.is_stalled, column.last_change = not (is_kept and has_gained), change
        # Corrections that no longer shrink may leave ten times their size.
        column.error = max(column.error, 10 * change) if column.is_stalled else estimate
        column.now = new if is_kept else now
        return is_kept
