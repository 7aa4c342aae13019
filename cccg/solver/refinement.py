"""The one judge of x: add corrections d ≈ A⁻¹(b − A·x) until the goal is met, or they stop helping.

The residual is that of A as it was given, in twice the precision. Any method may find d, and may
hand over to a stronger one.
"""

from typing import NamedTuple

import numpy as np

from cccg._methods.contract import Correction, Method, OnStep, column_norms, largest
from cccg._types import EPSILON, Array

_MOST_ROUNDS = 64
"""Each at least halves the correction."""
_FIRST_MARGIN, _DEEPENING, _DEEPEST = 0.1, 0.03, 1e-12
"""A correction is solved for this much more deeply than seems needed, and more so each time."""
_SMALL_CORRECTION = 0.1
"""Of x. After a larger one, the error of x is estimated afresh."""
_STALLED = 10.0
"""Corrections that no longer shrink may leave so many times their size."""
_OUT_OF_REACH = 0.15
"""Below this share of the floor, not even the exact x rounded to doubles has a smaller residual."""


class Goal(NamedTuple):
    """For each column. Infinity asks for nothing."""

    error: Array | float
    """max|x − exact| / max|x|."""
    residual: Array | float = np.inf
    """‖b − A·x‖, unless rounding x to doubles leaves more."""
    backward: float = np.inf
    """The componentwise backward error, which keeps the small entries of x right too."""
    least_terms: Array | float = 0.0
    """For each row: terms below this do not count for the backward error."""
    is_confirmed: bool = False
    """Whether two estimates in a row must meet it. Where a method solves with the Hermitian part of
    A alone, two iterates can err alike, so that one small correction proves nothing."""
    is_paired: bool = False
    """Whether each two columns are the parts of a complex one, and share its size."""


class Tally:
    """Counts the steps of refinement, and shows them. By itself it only limits each correction."""

    def __init__(self, most_steps: int) -> None:
        self.steps_left = most_steps

    def watcher(self, x: Array) -> OnStep:
        """What is to be called with the correction to this x, after each of its steps."""
        return None

    def count(self, correction: Correction, is_open: Array) -> None:
        """The steps that the open columns took."""

    def note(self, residuals: Array) -> None:
        """The norms at the start, and after each correction."""


class Refined(NamedTuple):
    """The last method, and for each column what it reached."""

    x: Array
    method: Method
    error: Array
    """Relative, as in the goal. At least 1 if nothing vouches for x."""
    residual: Array
    floor: Array
    """A residual that rounding alone explains."""
    is_met: Array
    """Whether the corrections met the goal, be the method sure of them or not."""


class _Iterate(NamedTuple):
    """An x and its residual; then a number for each column."""

    x: Array
    r: Array
    erring_rows: Array
    """Where the backward error is above a tenth of its goal."""
    size: Array
    norm: Array
    floor: Array
    backward: Array

    def relative(self, error: Array) -> Array:
        """Nothing vouches for x = 0, unless b is zero too."""
        return np.where(self.size > 0, error / self.size, np.where(self.norm == 0, 0.0, np.inf))


class _Refinement:
    def __init__(
        self, method: Method, x: Array, b: Array, goal: Goal, tally: Tally, r: Array | None
    ) -> None:
        self.method, self._b, self._goal, self._tally = method, b, goal, tally
        self.now, self._is_rounded = self._judged(x, r), r is not None
        tally.note(self.now.norm)
        self._begin(method)

    def _begin(self, method: Method) -> None:
        self.method, now, b = method, self.now, self._b
        self.error = method.error_of(now.x, b, now.r) if now.size.any() else now.size
        self._last_estimate = np.where(now.size > 0, self.error, np.inf)
        if self._goal.is_confirmed:
            self.error = np.maximum(self.error, now.size)
        self.is_corrected = False
        """Whether the error is what a small correction left, which leaves rounding out."""
        self._margin, self._last_change = _FIRST_MARGIN, np.full(b.shape[1], np.inf)
        self._is_stalled = np.zeros(b.shape[1], bool)

    def _judged(self, x: Array, r: Array | None = None) -> _Iterate:
        (r, terms), goal = self.method.residual(x, self._b) if r is None else (r, r[:0]), self._goal
        ranks = self.method.gathered(np.array([largest(x), column_norms(r), column_norms(terms)]))
        size, (norm, gross) = ranks[:, 0].max(axis=0), np.hypot.reduce(ranks[:, 1:], axis=0)
        if goal.is_paired:
            size = np.maximum(size[::2], size[1::2]).repeat(2)
        errors = abs(r) / (terms + goal.least_terms) if goal.backward < np.inf else 0 * size[None]
        backward = errors.max(axis=0, initial=0.0)
        return _Iterate(x, r, errors > 0.1 * goal.backward, size, norm, EPSILON * gross, backward)

    def _excesses(self) -> Array:
        """By what factors the error, the residual and the backward error miss their goals."""
        now, goal = self.now, self._goal
        is_out_of_reach = goal.residual < _OUT_OF_REACH * now.floor
        of_residual = now.norm / np.maximum(goal.residual, is_out_of_reach * now.floor)
        of_error = now.relative(self.error) / goal.error
        return np.fmax([of_error, of_residual, now.backward / goal.backward], 0.0)

    def run(self) -> Array:
        """Returns whether each column has met the goal."""
        if self._is_rounded and self._excesses().max() > 1:
            self.now = self._judged(self.now.x)
        for rounds_left in range(_MOST_ROUNDS, -1, -1):
            error, residual, backward = excesses = self._excesses()
            is_unmet = excesses.max(axis=0) > 1
            # A residual at its floor is pursued, but it is no failure.
            is_above_floor = (residual > 1) & (self.now.norm > self.now.floor)
            has_failed = (error > 1) | is_above_floor | (backward > 1)
            if not (is_unmet.any() and rounds_left and self._tally.steps_left > 0):
                break
            is_stalled = self._is_stalled[has_failed]
            if is_stalled.size and (stronger := self.method.stronger(all(is_stalled))):
                self._begin(stronger)
            elif (is_open := is_unmet & ~self._is_stalled).any():
                self._correct(is_open, excesses)
            else:
                break
        return ~has_failed

    def _load(self, is_open: Array, is_right_in_norm: Array) -> Array:
        """Once x is right in norm, only the rows that still err are corrected. Otherwise the
        rounding of the large entries would swamp the small ones."""
        if self._goal.backward < np.inf and (is_right_in_norm & is_open).any():
            return self.now.r * (is_open & (self.now.erring_rows | ~is_right_in_norm))
        return self.now.r if is_open.all() else self.now.r * is_open

    def _correct(self, is_open: Array, excesses: Array) -> None:
        method, tally, now, is_right_in_norm = self.method, self._tally, self.now, excesses[0] <= 1
        load = self._load(is_open, is_right_in_norm)
        reduction = max(self._margin / excesses[:, is_open].max(), _DEEPEST)
        correction = method.solve(load, reduction, tally.steps_left, tally.watcher(now.x))
        tally.count(correction, is_open)
        self._margin *= _DEEPENING if now.size.any() else 1.0

        d = correction.d
        new, change = self._judged(now.x + d), method.gathered(largest(d)).max(axis=0)
        self.is_corrected = not (change > _SMALL_CORRECTION * new.size).any()
        if self.is_corrected:
            left = np.fmax(method.error_left(d, load), self.error * is_right_in_norm)
        else:
            left = method.error_of(new.x, self._b, new.r)
        has_gained = ((change > 0) & (change < self._last_change / 2)) | (left < self.error / 2)
        is_kept = is_open & self._is_worth_keeping(new, has_gained)

        if self._goal.is_confirmed:
            left, self._last_estimate = np.maximum(left, self._last_estimate), left
        self._is_stalled |= is_open & ~(is_kept & has_gained)
        left = np.where(self._is_stalled, np.fmax(self.error, _STALLED * change), left)
        self.error = np.where(is_open, left, self.error)
        self._last_change = np.where(is_open, change, self._last_change)
        if not is_kept.all():
            new = _Iterate(*(np.where(is_kept, *pair) for pair in zip(new, now, strict=True)))
        self.now = new
        tally.note(new.norm)

    def _is_worth_keeping(self, new: _Iterate, has_gained: Array) -> Array:
        """Along a null mode, corrections neither shrink nor do harm. The residual decides there."""
        now, tolerance = self.now, np.where(self._goal.residual < np.inf, self._goal.residual, 0.0)
        is_harmless = new.norm <= np.maximum(np.maximum(now.norm, now.floor), tolerance)
        is_better = (now.size == 0) | (has_gained & (self.method.flaw is None))
        return (is_harmless | is_better) & np.isfinite(new.norm + new.size)


def refine(
    method: Method,
    x: Array,
    b: Array,
    goal: Goal,
    tally: Tally,
    r: Array | None = None,
    with_rounding: bool = False,
) -> Refined:
    """Start from this x, which may be zero.

    Its residual r in plain double precision, if that is at hand, may show that it needs nothing.
    `with_rounding`, the error that is returned also allows for one more rounding of A and b.
    """
    with np.errstate(all="ignore"):
        state = _Refinement(method, x, b, goal, tally, r)
        is_met = state.run()
        method, now, error = state.method, state.now, state.error
        if with_rounding and state.is_corrected and method.is_sure:
            error = error + method.rounding_error(now.x, b)
        least = (now.size > 0) * (EPSILON if method.is_sure else 1.0)
        error = np.maximum(now.relative(error), least)
        error[~(error < 1 / EPSILON)] = np.inf
        return Refined(now.x, method, error, now.norm, now.floor, is_met)
