"""The strategy of ``eta="auto"``: whichever preconditioner is predicted to cost least.

The candidates are scaling alone, incomplete factors, coarse levels and the complete factor. The
first prediction comes from the shape of the matrix, and each later one from the steps so far.
"""

import math

from cccg._cached import cached_property
from cccg._cg.iteration import ConjugateGradients, Monitor, Panel
from cccg._cg.recurrence import Progress
from cccg._cg.stopping import CONVERGED, Convergence, StoppingTest
from cccg._strategy import costs
from cccg._strategy.candidates import Candidates
from cccg._strategy.coarse_levels import LONG_MESH, CoarseLevels
from cccg._strategy.complete import CompleteFactor
from cccg._strategy.driver import NEVER, Change
from cccg._strategy.evidence import Evidence
from cccg._strategy.fixed import RitzCheck
from cccg._strategy.forecast import Forecast, is_done_within, steps_to_go
from cccg._strategy.obvious import OBVIOUS, obvious_plan
from cccg._strategy.offers import Offer, cheapest
from cccg._strategy.setup import Built, Plan, Setup
from cccg.factor.options import FactorOptions

RESCUE_BUDGET = 2e9
_FIRST_REVIEW, _FIRST_REVIEW_IF_RELAXED = 8, 14
"""`relax` leaves a few large eigenvalues, and steps are slow until CG has found them."""
_EASY_STEPS, _HARD_STEPS = 30, 250
"""Of scaling alone on a matrix that shows no mesh: at best, and if nothing else is known."""
_PROBE = 0.8
"""The steps that the probe is taken to add to each one. Where most rows dominate, the choice is
better without it."""
_NEARLY_CONSISTENT = 0.05


class AutoStrategy(RitzCheck):
    """`systems` is how many right-hand sides the factor will serve. A `blind` strategy will see no
    steps, because another library iterates, so it never starts with scaling alone."""

    def __init__(
        self, setup: Setup, systems: float, built: Built | None = None, blind: bool = False
    ) -> None:
        self.setup, self.A, self.systems, self.blind = setup, setup.matrix, systems, blind
        self._built, self._solved_in = built, 0
        if built:
            super().__init__(setup, built)
            return
        obvious = obvious_plan(setup)
        plan = obvious or self._first()
        super().__init__(setup, setup.build(plan))
        self.announce(OBVIOUS if obvious else self._reason_for_first(plan))

    @cached_property
    def candidates(self) -> Candidates:
        return Candidates(self.setup, self._built)

    @cached_property
    def coarse(self) -> CoarseLevels:
        return CoarseLevels(self.candidates, self.systems)

    @cached_property
    def complete(self) -> CompleteFactor:
        return CompleteFactor(self.candidates, self.systems)

    @property
    def forecast(self) -> Forecast:
        return self.candidates.forecast

    @property
    def seen(self) -> Evidence:
        return self.forecast.seen

    def _first(self) -> Plan:
        A, candidates = self.A, self.candidates
        scaling = Plan(candidates.fixed, FactorOptions(-A.n))
        if self.setup.asked.refinements.get("supernodal"):
            return self.complete.within(math.inf) or scaling
        may_scale = not (candidates.fixed or self.blind)
        if self.seen.is_mesh or self.setup.asked.has_modes:
            steps = self.forecast.gain * self.forecast.factored_steps
        else:  # A few scaled steps cost little, so they get the benefit of the doubt.
            least = max(_EASY_STEPS, self.forecast.least_scaled_steps)
            most = min(self.forecast.most_scaled_steps, _HARD_STEPS)
            steps = min(least, most) if may_scale else _HARD_STEPS
        steps = self._with_probe(steps)
        offers = self._offers_beyond_scaling(steps)
        if may_scale:
            cost = self.systems * steps * costs.scaled_step(A, candidates.members)
            offers.append(Offer(costs.ITERATION + cost, lambda: self.coarse.beside(scaling)))
        return cheapest(offers, math.inf) or scaling

    def _with_probe(self, steps: float) -> float:
        """The steps for each system, with its share of those that check x."""
        return steps if self.seen.is_dominant else steps * (1 + _PROBE / self.systems)

    def _offers_beyond_scaling(self, scaled_steps: float) -> list[Offer | None]:
        steps = scaled_steps / self.forecast.gain
        incomplete = self.candidates.incomplete(self.systems, steps, self.blind)
        return [incomplete, self.coarse.offer(), self.complete.offer()]

    def _reason_for_first(self, plan: Plan) -> str:
        if self.setup.asked.refinements.get("supernodal"):
            return "it was asked for"
        if plan.coarsening:
            return LONG_MESH
        if plan.options.eta < 0:
            return "a few steps show whether scaling is enough"
        if self.seen.is_mesh:
            return "predicted to cost least, since rows sum to zero as on a mesh"
        return "predicted to cost least"

    def solve(self, panel: Panel, test: StoppingTest, monitor: Monitor) -> ConjugateGradients:
        changes = len(self.refactorizations)
        cg = super().solve(panel, test, monitor)
        F, stuck = self.preconditioner.factor, cg.stopped_short()
        if not stuck and len(self.refactorizations) == changes:
            self._solved_in = max(self._solved_in, cg.iterations)
        is_near = any(column.residual < _NEARLY_CONSISTENT for column in stuck)
        if F._is_complete and F.shift and is_near and not test.preconditioned:
            self._take_plain_steps(cg, stuck)
        return cg

    def _take_plain_steps(self, cg: ConjugateGradients, stuck: list[Convergence]) -> None:
        """The factor of a matrix that is singular within rounding magnifies the rounding in r.
        Scaling does not, so it may reach a tolerance that the factor cannot."""
        statuses, first = [column.status for column in stuck], cg.iterations
        self.remarks.append(f"scaling alone: A is singular within rounding (step {first})")
        cg.restart(self.setup.build(Plan(None, FactorOptions(-self.A.n))))
        last = first + int(RESCUE_BUDGET / costs.scaled_step(self.A))
        while not cg.finished and cg.iterations < last:
            if cg.advance(cg.steps + last - cg.iterations):
                cg.settle()
        for column, status in zip(stuck, statuses, strict=True):
            column.status = CONVERGED if column.status == CONVERGED else status

    @property
    def _first_review(self) -> int:
        """The steps of an earlier solve with this M say more than the first few of another."""
        is_relaxed = self.preconditioner.factor._options.relax > 0
        return max(_FIRST_REVIEW_IF_RELAXED if is_relaxed else _FIRST_REVIEW, self._solved_in)

    def change(self, change: Change, iteration: int) -> None:
        self._solved_in = 0
        super().change(change, iteration)

    def next_review(self, steps: int) -> int:
        own = max(self._first_review, steps + steps // 2 + 2)
        is_final = self.preconditioner.factor._is_complete
        return min(NEVER if is_final else own, super().next_review(steps))

    def review(self, steps: int, running: list[Progress]) -> Change | None:
        M, change = self.preconditioner, super().review(steps, running)
        if change or steps < self._first_review or M.factor._is_complete:
            return change
        is_scaling = M.factor.eta < 0 and not M.coarsening
        if is_scaling and is_done_within(running, min(2 * steps, _EASY_STEPS * 2 - steps)):
            return None  # A review costs several such steps.
        to_go = self._steps_to_go(steps, running, is_scaling)
        each = self._with_probe(steps + to_go)
        step = costs.step(M, self.setup.asked.threads)
        ahead = (self.systems * each - steps) * step
        if is_scaling:
            offers = self._offers_beyond_scaling(each)
        elif M.coarsening:
            offers = [self.complete.offer()]
        else:
            offers = [self.coarse.offer(), self.complete.offer()]
            # What a larger factor saves is a guess, so no more is staked than has been spent.
            offers.append(self.candidates.larger(M, ahead, self.systems * steps * step))
        plan = cheapest(offers, ahead)
        return plan and (plan, f"cheaper than the {to_go:.0f} more steps that were predicted")

    def _steps_to_go(self, steps: int, running: list[Progress], is_scaling: bool) -> float:
        """A plateau predicts nothing. It is taken to last as long as was expected at the start,
        and a multiple of its steps so far."""
        forecast = self.forecast
        expected = _HARD_STEPS / forecast.gain
        if self.seen.is_mesh or not self.seen.is_dominant:
            expected = max(expected, forecast.factored_steps)
        plateau = expected * (forecast.gain if is_scaling else 1) + 4 * steps
        return min(steps_to_go(running, is_scaling), plateau)

    def rescue(self, stuck: list[Convergence]) -> Change | None:
        if change := super().rescue(stuck):
            return change
        steps = max(column.iterations for column in stuck)
        budget = max(RESCUE_BUDGET, 4 * steps * costs.step(self.preconditioner, 1))
        plan = None if self.preconditioner.factor._is_complete else self.complete.within(budget)
        return plan and (plan, "the iteration stopped short")
