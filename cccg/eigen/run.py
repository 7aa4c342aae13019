"""One run of Lanczos at one shift: which Ritz pairs it waits for, and when it gives way."""

from typing import NamedTuple

import numpy as np

from cccg._choice import costs
from cccg._types import EPSILON, Array
from cccg.eigen.factors import Factors
from cccg.eigen.lanczos import BlockLanczos, Ritz
from cccg.eigen.operators import Move, Operator
from cccg.eigen.pairs import Pairs
from cccg.eigen.problem import Problem

_SLICE = 160
"""The most pairs of one run with a shift. Orthogonalization grows as their square."""
_SPARE_BLOCKS, _SPARE_WITHOUT_SHIFT = 8, 24
"""The least room in the basis, beyond the wanted vectors."""
_DOMINANT, _INFINITE = 1e6, 1e14
"""A Ritz value this many times another leaves that one too few digits, or none."""
_FIRST_REVIEW = 20
"""Steps beyond those that the number of pairs explains."""


class Outcome(NamedTuple):
    vectors: Array
    uncertainties: Array
    spread: Array
    width: int
    """The most copies of one eigenvalue that the run could see."""
    is_last: bool
    """Whether it saw no other pair that is wanted."""
    move: Move | None
    """A better shift for the next run."""


class _Estimates(NamedTuple):
    """What the Ritz pairs say of the pencil's own."""

    values: Array
    uncertainties: Array
    distances: Array
    """From the shift."""


class Run:
    """After the judge's `refusals` of pairs that a run had passed, it takes more care."""

    def __init__(self, problem: Problem, operator: Operator, found: Pairs, refusals: int) -> None:
        self._problem, self._operator, self._found = problem, operator, found
        self._rigour = 100.0**refusals
        (pencil, wanted, _), self._is_inverse = problem.parts, operator.shift is not None
        count = max(wanted.end - found.values.size, 1)
        if self._is_inverse:
            count, spare = min(count, _SLICE), _SPARE_BLOCKS
            width = costs.lanczos_width(pencil.M, operator.entries, count)
        else:  # It takes many cheap steps. Two columns are enough to notice a multiple eigenvalue.
            width, spare = min(wanted.number, 2), _SPARE_WITHOUT_SHIFT
        self._most = max(count, 2 * width)
        size = min(self._most + max(count, spare * width), pencil.n + width)
        start, apply = problem.noise(width), lambda X: operator.apply(X, bool(refusals))
        self._lanczos = BlockLanczos(pencil, apply, found.vectors, start, size, self._is_inverse)
        self._step_cost = costs.lanczos_step(pencil.M, operator.entries, width, size)

    def _estimates(self, ritz: Ritz) -> _Estimates:
        if (shift := self._operator.shift) is None:
            return _Estimates(ritz.values, ritz.residuals, np.full(ritz.values.size, np.inf))
        with np.errstate(all="ignore"):
            ways = 1 / ritz.values
            return _Estimates(shift + ways, ritz.residuals * ways * ways, abs(ways))

    def _wanted(self, now: _Estimates) -> tuple[Array, float]:
        """Their places, the nearest to the shift first; and their spread, with the next value."""
        wanted, locked = self._problem.wanted, self._found.values
        is_eligible = now.distances <= _INFINITE * now.distances.min()
        if direction := self._operator.direction:
            is_eligible &= wanted.ranking.direction(now.values) == direction
        if wanted.ranking.is_one_sided:
            is_eligible &= wanted.ranking.score(now.values) > 0
        eligible = np.flatnonzero(is_eligible)
        known = np.concatenate([locked, now.values[eligible]])
        ranked = wanted._replace(number=known.size).among(known)
        new = np.flatnonzero(ranked >= locked.size)
        # If none is wanted, the best must still prove to be no better than those that are locked.
        places = eligible[ranked[new[: max((new < wanted.number).sum(), 1)]] - locked.size]
        spread = np.ptp(known[ranked[: wanted.number + 1]]) if ranked.size else 0.0
        return places[np.argsort(now.distances[places], kind="stable")], spread

    def _awaited(self, now: _Estimates, wanted: Array) -> Array:
        """Pairs that dwarf the wanted ones come first. The next run sees the rest sharply."""
        is_dwarfed = now.distances > _DOMINANT * now.distances.min()
        if is_dwarfed[wanted[: self._most]].any():
            wanted = np.argsort(now.distances, kind="stable")[: np.count_nonzero(~is_dwarfed)]
        return wanted[: self._most]

    def _has_converged(self, ritz: Ritz, now: _Estimates, spread: Array) -> Array:
        pencil, _, goal = self._problem.parts
        scale = pencil.typical + abs(now.values)
        # An uncertainty over the scale is about the backward error.
        for_residual = goal.backward_error * scale / 3
        most = np.minimum(goal.most_uncertainty(now.values, spread), for_residual)
        is_met = now.uncertainties <= np.maximum(most, EPSILON * scale) / self._rigour
        return is_met | (ritz.residuals <= EPSILON * abs(ritz.values).max())

    def _move(self, now: _Estimates, place: int) -> Move:
        """To just beyond this Ritz value, since its eigenvalue is more wanted than it is."""
        value, uncertainty, distance = (each[place] for each in now)
        ranking = self._problem.wanted.ranking
        distance = min(distance, np.ptp(now.values) or abs(value))
        size = np.clip(uncertainty, distance / (50 if self._is_inverse else 1000), distance / 2)
        if ranking.pole is not None:
            size = min(size, abs(value - ranking.pole) / 2)
        retreat = float(size * ranking.direction(value))
        return Move(float(value) + retreat, retreat)

    def _restart(self, ritz: Ritz, now: _Estimates, awaited: Array) -> None:
        """It keeps the awaited pairs, and fills a third of the spare room with the next best."""
        ranking = self._problem.wanted.ranking
        ranks = now.distances if self._is_inverse else -ranking.score(now.values)
        rest = (order := np.argsort(ranks, kind="stable"))[~np.isin(order, awaited)]
        self._lanczos.restart(ritz, np.concatenate([awaited, rest[: rest.size // 3]]))

    def finish(self, factors: Factors) -> Outcome | None:
        """None if the locked vectors span all that there is."""
        problem, lanczos, steps = self._problem, self._lanczos, 0
        if not (width := lanczos.width):
            return None
        review, before = _FIRST_REVIEW + 4 * self._most // width, self._found.values.size
        while True:
            lanczos.step()
            steps, problem.steps_left = steps + 1, problem.steps_left - 1
            wanted, spread = self._wanted(now := self._estimates(ritz := lanczos.ritz()))
            awaited, spreads = self._awaited(now, wanted), np.minimum(spread, now.distances)
            is_met = self._has_converged(ritz, now, spreads)[awaited]
            done, pending, move = awaited[is_met], awaited[~is_met], None
            problem.show(before + done.size, f"Lanczos, step {steps}")
            is_over = not pending.size and (done.size or steps >= review)
            if is_over or not lanczos.width or problem.steps_left <= 0:
                break
            if steps >= review:
                move, review = self._move(now, pending[0]), 2 * review
                if factors.cost_less_than(steps * self._step_cost, move.shift):
                    break
            if lanczos.is_full:
                self._restart(ritz, now, awaited)
        left = wanted[~np.isin(wanted, done)]
        if self._is_inverse and done.size >= _SLICE and left.size:
            move = self._move(now, left[0])
        vectors = lanczos.vectors(ritz, done)
        return Outcome(vectors, now.uncertainties[done], spreads[done], width, not left.size, move)
