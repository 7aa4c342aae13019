"""Runs of Lanczos, at one shift or at several, until the wanted pairs are locked and counted."""

import numpy as np

from cccg.eigen.factors import Factors
from cccg.eigen.operators import Move, Operator, shift_and_invert, without_shift
from cccg.eigen.pairs import Pairs, decoupled, measure
from cccg.eigen.problem import Problem
from cccg.eigen.proof import count_missed
from cccg.eigen.run import Outcome, Run
from cccg.eigen.wanted import Wanted
from cccg.errors import InputError

_IDLE_RUNS, _MOST_REFUSALS = 4, 2
_CAUTION, _MOST_CAUTION = 16.0, 1e5
"""If no run finds what a count shows, rounding may have spoilt it. Its margin then grows so."""
_SAME = 100
"""Values count as copies of each other within this many times their uncertainty."""


class Slicing:
    """It starts at a shift, or else without one until a factor would pay. Every new vector is
    orthogonal to those that were `taken`."""

    _operator: Operator

    def __init__(
        self, problem: Problem, factors: Factors, start: Move | None, taken: Pairs
    ) -> None:
        self._problem, self._factors, self._start = problem, factors, start
        self._found, self._refusals, self._asked = taken, 0, problem.wanted

    def _go_to(self, move: Move | None) -> None:
        vars(self).pop("_operator", None)  # Two factors are never held at once.
        if move is None:
            self._operator = without_shift(self._problem)
        else:
            self._operator = shift_and_invert(
                self._problem, self._factors, move, self._found.values
            )

    def _lock(self, outcome: Outcome) -> Pairs:
        """Those that the judge accepts. It returns the others."""
        problem, (pencil, _, goal) = self._problem, self._problem.parts
        pairs = measure(pencil, outcome.vectors)
        is_good = goal.accepts(pairs, outcome.uncertainties, outcome.spread)
        if (count := self._found.values.size) and not is_good.all():
            both = decoupled(pencil, self._found.joined(pairs))
            if (both.backward_errors[:count] <= goal.backward_error).all():
                self._found, pairs = both.take(np.s_[:count]), both.take(np.s_[count:])
                is_good = goal.accepts(pairs, outcome.uncertainties, outcome.spread)
        self._found = self._found.joined(new := pairs.take(is_good))
        problem.wanted = problem.wanted.taking_in(new.values, new.roundings)
        self._refusals = min(self._refusals + (not is_good.all()), _MOST_REFUSALS)
        return pairs.take(~is_good)

    def _may_have_more_copies(self, first: int, outcome: Outcome) -> bool:
        """A run sees no more copies than its width. More of the last value would change nothing."""
        (_, wanted, goal), values = self._problem.parts, self._found.values
        new, last = values[first:], values[wanted.among(values)[-1]]
        roundings = self._found.roundings[first:]
        near = _SAME * (goal.most_uncertainty(new, outcome.spread) + roundings)
        copies = (abs(new[:, None] - new) <= near).sum(axis=0)
        # More than the width were told apart by rounding, and a count will show if that found all.
        is_full = copies % outcome.width == 0 if self._factors.counts else copies >= outcome.width
        is_ahead = wanted.ranking.score(new) > wanted.ranking.score(last)
        return bool((is_full & is_ahead & (abs(new - last) > roundings)).any())

    def _nearer_to(self, refused: Pairs) -> Move:
        """But not so near that the factor is singular within rounding."""
        value = refused.values[0]
        size = abs(value - (self._operator.shift or 0.0)) / 100 + 1e4 * refused.roundings[0]
        retreat = float(size * self._problem.wanted.ranking.direction(value))
        return Move(value + retreat, retreat)

    def _gather(self) -> None:
        """Until Lanczos sees nothing more that is wanted."""
        problem, idle, needed = self._problem, 0, self._problem.wanted.end
        while outcome := Run(problem, self._operator, self._found, self._refusals).finish(
            self._factors
        ):
            before = self._found.values.size
            refused, count = self._lock(outcome), self._found.values.size
            is_done = outcome.is_last and count >= needed and not refused.values.size
            if is_done and not self._may_have_more_copies(before, outcome):
                return
            idle = 0 if count > before else idle + (not outcome.move)
            if problem.steps_left <= 0:
                raise problem.failure("maxiter was reached", self._found)
            if idle > _IDLE_RUNS:
                raise problem.failure("rounding puts tol out of reach", self._found)
            if refused.values.size and idle > 1:
                self._go_to(self._nearer_to(refused))
            elif outcome.move or (idle and not refused.values.size):
                self._go_to(outcome.move or self._start)
        if (count := self._found.values.size) < needed:
            raise InputError(
                f"k is too large: M is singular, and only {count} eigenvalues are finite"
            )

    def _keep_to_its_side(self, pole: float) -> None:
        """A one-sided ranking gets no more than its side of this pole has."""
        ranking, number, taken = self._asked
        there = self._factors.count_beyond(pole, ranking.side, self._found.values[:taken])
        self._problem.wanted = Wanted(ranking.with_pole(pole), min(max(there, 0), number), taken)

    def _count_missed(self, caution: float) -> int:
        """0 if there is no factor at hand."""
        del self._operator
        if not self._factors.counts:
            return 0
        problem, found = self._problem, self._found
        problem.show(found.values.size, "counting the eigenvalues")
        if problem.wanted.number < self._asked.number:  # The pole may have taken in more by now.
            self._keep_to_its_side(problem.wanted.ranking.pole or 0.0)
        lacking = max(problem.wanted.end - found.values.size, 0)
        return lacking or count_missed(self._factors, problem.wanted, found, problem.goal, caution)

    def find(self) -> Pairs:
        """Those that were taken, the wanted ones, and perhaps more."""
        problem, caution = self._problem, 1.0
        self._go_to(self._start)
        if self._asked.ranking.is_one_sided and (shift := self._operator.shift) is not None:
            # If the shift had to leave the pole, eigenvalues lie on that, and count for this side.
            self._keep_to_its_side(shift)
            if not problem.wanted.number:
                return self._found
        self._gather()
        while missed := self._count_missed(caution):
            before = self._found.values.size
            self._go_to(self._start)
            self._gather()
            is_in_vain = problem.wanted.among(self._found.values).max() < before
            if (caution := caution * _CAUTION**is_in_vain) > _MOST_CAUTION:
                cause = f"the inertia shows {missed} more eigenvalues than can be found"
                raise problem.failure(cause, self._found)
        return self._found
