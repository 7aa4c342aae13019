"""The second half of stop="auto": estimate the error of x, and improve x until that is small."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from cccg._cg.compensated import compensated_residual
from cccg._cg.error import TELLING_FALL, Corrector, Spectrum
from cccg._cg.iteration import ConjugateGradients, Monitor, Panel
from cccg._cg.refinement import (
    LEAST_PROBE_STEPS,
    MARGIN,
    Goal,
    Refined,
    probe,
    refine,
    refine_directly,
)
from cccg._cg.residual import norms, true_residual
from cccg._cg.ritz import extreme_ritz_values
from cccg._cg.stopping import (
    CONVERGED,
    INCONSISTENT,
    STAGNATED,
    Convergence,
    StoppingTest,
    doubt_of,
    error_tolerance,
)
from cccg._strategy.auto import AutoStrategy
from cccg._strategy.driver import Strategy
from cccg._strategy.last_resort import LastResort
from cccg._types import Array
from cccg.solver.guarantees import bound_by_dominance, hides_nothing
from cccg.solver.reduction import Reduction

_USUAL_GOAL = 1e-4
_HOPEFUL = (CONVERGED, STAGNATED, INCONSISTENT)
"""A nearly singular matrix may have a good x whose residual is as large as b."""
_PAST_REFINEMENT = 1e-3
"""With such an error, the rounding of a complete factor may keep its corrections from helping."""


def _lowest_ritz_value(column: Convergence) -> float:
    if not sum(map(len, column.coefficients)):
        return math.inf
    return extreme_ritz_values(*np.concatenate(column.coefficients).T)[0]


class Accuracy(Corrector):
    """It serves all panels of one call. A preconditioner is probed once, and keeps the result."""

    def __init__(self, strategy: Strategy, reduction: Reduction, test: StoppingTest) -> None:
        self._asked = self._strategy = strategy
        self._reduction, self._test, self._matrix = reduction, test, reduction.matrix
        self._threads = strategy.setup.asked.threads
        self.diagonal, self.spectrum = reduction.matrix.diagonal, Spectrum()

    @property
    def _is_exact(self) -> bool:
        return bool(self._strategy.preconditioner.is_exact)

    def residual(self, x: Array, b: Array) -> Array:
        return true_residual(self._matrix, x, b, self._threads).r

    def fine_residual(self, x: Array, b: Array) -> Array:
        return compensated_residual(self._matrix, x, b, self._threads)

    def precondition(self, r: Array) -> Array:
        return self._strategy.preconditioner.apply(r)

    def project(self, v: Array) -> Array:
        return self._reduction.project(v)

    def solve(self, r: Array, rtol: float, x: Array | None) -> tuple[Array, bool]:
        cg = self._solved(r, rtol, x)
        return cg.latest, cg.ran_out

    def left_of(self, r: Array, rtol: float) -> tuple[Array, bool]:
        cg = self._solved(r, rtol, None)
        return cg.latest_residual, cg.ran_out

    def _solved(self, r: Array, rtol: float, x: Array | None) -> ConjugateGradients:
        steps, monitor = max(self._test.maxiter, LEAST_PROBE_STEPS), Monitor()
        if x is not None:
            steps = self._test.maxiter - self._cg.iterations
            if report := self._report:
                monitor = Monitor(lambda d: report(self._cg.unscaled(x + d)))
        changes = len(self._strategy.refactorizations)
        cg = self._strategy.solve(Panel(r), StoppingTest(rtol, 0.0, steps, True), monitor)
        if len(self._strategy.refactorizations) > changes and self._hides_nothing():
            self.spectrum = Spectrum(is_sure=True)
        self._observe(cg.columns)
        if x is not None:
            for column, correction in zip(self._cg.columns, cg.columns, strict=False):
                column.extend(correction)
                if self._strategy.preconditioner is self._asked.preconditioner:
                    column.coefficients += correction.coefficients
        return cg

    def judge(
        self, cg: ConjugateGradients, least_size: Array, report: Callable[[Array], object] | None
    ) -> None:
        """Give each column its error estimate, and its doubt if that stays too large."""
        x, b, r = cg.scaled_system()
        goal, null = self._goal(cg, least_size), self._reduction.null
        bound = bound_by_dominance(self._reduction, x, r, goal.least_size)
        if bound is not None and (bound <= np.minimum(goal.aim, _USUAL_GOAL / MARGIN)).all():
            found = Refined(x, bound, False)
        else:
            self._cg, self._report = cg, report
            found = self._refined(x, b, r, goal)
            del self._cg
        if found.x is not x and not cg.take(found.x):
            found = found._replace(error=np.maximum(found.error, 1.0))
        doubt = doubt_of(self.spectrum.curvature, found.ran_out, self.spectrum.is_sure)
        errors = np.maximum(cg.joined(found.error), float(bool(null and null.is_partial)))
        for column, error, most in zip(cg.columns, errors.tolist(), goal.error, strict=False):
            column.error, column.doubt = error, doubt if error > most else None
            if column.status == INCONSISTENT and most < np.inf and error < 1:
                column.status = STAGNATED

    def _refined(self, x: Array, b: Array, r: Array, goal: Goal) -> Refined:
        """A Solver that had to call on the complete factor once probes its own the next time,
        since only that result can be kept."""
        notes, is_wanted = self._asked.setup.notes, bool((goal.error < np.inf).any())
        if is_wanted and "taken over" not in notes:
            self._allow_complete_factor()
        self._learn_spectrum(self._cg.columns, self._cg.is_warm, is_wanted)
        if is_wanted:
            self._allow_complete_factor()
        x = self.project(x)
        found = self._directly_refined(x, b, r, goal) or refine(self, x, b, r, goal)
        if (found.error > goal.error).any() and not found.ran_out:
            found = self._with_complete_factor(found, b, goal)
        if self._strategy.preconditioner is self._asked.preconditioner:
            self._strategy = self._asked  # The next panel may want to free that preconditioner.
        else:
            notes["taken over"] = True
        return found

    def _directly_refined(self, x: Array, b: Array, r: Array, goal: Goal) -> Refined | None:
        cg = self._cg
        if self._strategy.preconditioner is not self._asked.preconditioner:
            return None
        most = self._test.maxiter - cg.iterations
        if not (self._is_exact and (found := refine_directly(self, x, b, r, goal, most))):
            return None
        steps = found[1]
        # No residual follows the last correction, until `take` finds the true one.
        for step, following in zip(steps, steps[1:] + steps[-1:], strict=True):
            for k, column in enumerate(cg.columns):
                if step.is_corrected[k]:
                    column.count_direct_step(following.residuals[k] / column.b_norm)
            if self._report:
                self._report(cg.unscaled(step.x))
        return found[0]

    def _allow_complete_factor(self) -> None:
        if self._strategy is self._asked and not isinstance(self._asked, AutoStrategy):
            self._strategy = LastResort(self._asked)

    def _goal(self, cg: ConjugateGradients, least_size: Array) -> Goal:
        """Without its rotations, a floating solid has no one x to be near."""
        goal, null = Goal(*np.zeros((3, cg.padded_width))), self._reduction.null
        goal.error[:] = np.inf
        if self._test.watches_error and not (null and null.is_partial):
            for k, column in enumerate(cg.columns):
                if column.status in _HOPEFUL and column.b_norm:
                    goal.error[k] = error_tolerance(column.tolerance / column.b_norm)
                    floor = 2 * column.best_norm * (column.status == STAGNATED)
                    goal.residual[k] = max(column.tolerance, floor)
        return goal._replace(least_size=cg.sizes_with(least_size), finest=self._test.aim)

    def _observe(self, columns: list[Convergence]) -> None:
        slowest = max(columns, key=lambda column: column.iterations)
        self.spectrum.observe(_lowest_ritz_value(slowest), min(c.curvature for c in columns))

    def _learn_spectrum(self, columns: list[Convergence], is_warm: bool, may_probe: bool) -> None:
        probed = self._strategy.preconditioner.probed
        self.spectrum = replace(probed) if probed else Spectrum()
        if self._strategy.preconditioner is self._asked.preconditioner:
            self._observe(columns)
        if probed:
            return
        fall = max(column.history[0][0] / max(column.residual, 1e-300) for column in columns)
        has_looked = self.spectrum.lowest < math.inf and (fall >= TELLING_FALL or not is_warm)
        self.spectrum.is_sure = self._is_exact or (has_looked and self._hides_nothing())
        if may_probe and not self.spectrum.is_sure:
            probe(self)
            self._strategy.preconditioner.probed = replace(self.spectrum)

    def _hides_nothing(self) -> bool:
        notes, lowest = self._asked.setup.notes, self.spectrum.lowest
        return hides_nothing(self._strategy, self._reduction, lowest, notes)

    def _with_complete_factor(self, found: Refined, b: Array, goal: Goal) -> Refined:
        if self._is_exact:
            is_exactly_scaled = self._strategy.preconditioner.factor._is_exactly_scaled
            if is_exactly_scaled or (found.error <= np.maximum(goal.error, _PAST_REFINEMENT)).all():
                return found
        last = self._strategy if isinstance(self._strategy, LastResort) else LastResort(self._asked)
        if not last.take_complete_factor(self._cg.iterations):
            return found
        self._strategy = last
        self._learn_spectrum(self._cg.columns, is_warm=False, may_probe=True)
        x = found.x
        if self._is_exact:
            # Where nothing vouches for x, a direct solver's is the better guess.
            direct = self.precondition(b)
            is_met = norms(self.residual(direct, b)) <= goal.residual
            x = np.where(is_met & (found.error >= 1), self.project(direct), x)
        return refine(self, x, b, self.residual(x, b), goal)
