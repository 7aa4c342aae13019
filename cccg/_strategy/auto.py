"""The strategy of ``eta="auto"``: start cheap, and buy a better factor when steps would cost more.

The candidates are scaling alone, an incomplete factor, larger ones, coarse levels, and the complete
factor. Evidence picks the first; each review sets the predicted cost of going on against the rest.
"""

import math
from dataclasses import replace

from cccg._cg.iteration import ConjugateGradients, Monitor, Panel
from cccg._cg.recurrence import Progress
from cccg._cg.stopping import CONVERGED, Convergence, StoppingTest
from cccg._strategy import costs
from cccg._strategy.candidates import MANY_SYSTEMS, Candidates, incomplete_options
from cccg._strategy.coarse_levels import LONG_MESH, CoarseLevels
from cccg._strategy.driver import NEVER, Change
from cccg._strategy.evidence import examine, steps_to_go
from cccg._strategy.fixed import RitzCheck
from cccg._strategy.setup import Built, Plan, Setup
from cccg._system.product import product_work, team_size
from cccg.factor.options import FactorOptions

TINY_NNZ, NARROW_REACH, FIRST_REVIEW = 12_000, 8, 8
HARD_STEPS = 250
"""A matrix that is neither easy nor dominant is expected to cost this many scaled steps."""
SHIFTED = 4
"""If its incomplete factor needs a shift, it is expected to cost this many times more."""
SAVING = 0.45
"""The share of the remaining iteration that the next incomplete factor is expected to save."""
SCATTERED = 0.25
"""Rows that reach back this share of n are in no useful order. If RCM cannot halve that, the graph
is like an expander, on which factors are dear and seldom pay."""
RESCUE_BUDGET = 2e9
_NEARLY_CONSISTENT = 0.05


class AutoStrategy(RitzCheck):
    """`systems` is how many right-hand sides the factor will serve. A `blind` strategy will see no
    steps, because another library iterates, so it never starts with scaling alone."""

    def __init__(
        self, setup: Setup, systems: float, built: Built | None = None, blind: bool = False
    ) -> None:
        self.setup, self.A, self.systems, self.blind = setup, setup.matrix, systems, blind
        self.seen, self.candidates = examine(self.A), Candidates(setup, built)
        self.coarse = CoarseLevels(setup, self.seen, self.candidates, systems)
        self.members = team_size(product_work(self.A), setup.asked.threads)
        self.hard_budget = systems * HARD_STEPS * costs.scaled_step(self.A, self.members) + 2e6
        if built:
            super().__init__(setup, built)
            return
        plan, reason = self._first()
        scaling = Plan(self.candidates.fixed, FactorOptions(-self.A.n))
        super().__init__(setup, setup.build(plan or scaling))
        self.announce(reason if plan else "a few steps show whether scaling is enough")

    def _first(self) -> tuple[Plan | None, str]:
        seen, candidates = self.seen, self.candidates
        if self.setup.asked.refinements.get("supernodal"):
            return self._complete(math.inf), "it was asked for"
        if self.A.nnz <= TINY_NNZ and (plan := self._complete(self.hard_budget)):
            return plan, "the matrix is small"
        if seen.reach <= NARROW_REACH and not candidates.fixed:
            natural, reach = candidates.banded(keep_natural=True), f"{seen.reach:.1f} columns"
            plan = candidates.incomplete(natural, FactorOptions(int(seen.reach) + 4))
            return plan, f"rows reach back only {reach}, so this is nearly complete"
        if (cost := self.coarse.cost_at_once()) < math.inf:
            return self._complete(cost, caution=4) or self.coarse.plan(), LONG_MESH
        if seen.is_mesh and seen.reach < 0.1 * seen.n:
            return self._beyond_scaling(), "rows sum to zero as on a mesh, so scaling is not enough"
        if candidates.fixed or self.blind:
            return self._beyond_scaling(), "it suits the signs and the dominance of A"
        return None, ""

    def _beyond_scaling(self) -> Plan | None:
        """Dominance makes incomplete factors safe and good; without it, try the complete one."""
        seen, candidates = self.seen, self.candidates
        try_complete = not seen.is_dominant or self.systems >= MANY_SYSTEMS
        if try_complete and (plan := self._complete(self.hard_budget)):
            return plan
        is_long = seen.is_local and seen.n > 16 * self.members * seen.reach
        parts = self.members if is_long else min(self.members, 2)
        keep_natural = seen.is_local or seen.reach < min(2.5 * candidates.rcm_reach(), 0.1 * seen.n)
        options = incomplete_options(seen, self.systems, self.blind)
        return candidates.incomplete(candidates.banded(keep_natural, parts), options)

    def _complete(self, budget: float, caution: float = 1.0) -> Plan | None:
        """On a mesh, the width of a band tells the size of the largest separator."""
        seen, candidates = self.seen, self.candidates
        if caution * costs.analysis(self.A) > budget:
            return None
        width = seen.reach if seen.is_local else candidates.rcm_reach() if seen.is_mesh else 0.0
        guess = costs.analysis(self.A) + costs.dense_front(width)
        return candidates.complete(budget, caution * guess, self.systems)

    def _larger(self, budget: float) -> Plan | None:
        A, F, ordered = self.A, self.preconditioner.factor, self.preconditioner.ordered
        drop_tol = round(F._options.drop_tol / 10, 15)
        options = replace(F._options, eta=3 * F.eta + 8, drop_tol=drop_tol)
        if F.restarts:
            options = replace(options, relax=0.0, intermediate=10)
        cost = costs.incomplete_factor(A, A.nnz / 2 + options.eta * A.n, self.members)
        if ordered is None or (1 + F.restarts / 3) * cost > budget:
            return None
        plan = self.candidates.incomplete(ordered, options)
        return plan if plan and plan.options.eta > F.eta else None

    def _after_scaling(self, spent: float, ahead: float) -> Plan | None:
        A, analysis = self.A, costs.analysis(self.A)
        price = costs.incomplete_factor(A, A.nnz / 2 + 2 * A.n, self.members)
        if SAVING * ahead <= price:
            return self._complete(0.7 * ahead, caution=2)
        if self.seen.reach > SCATTERED * A.n and not self.seen.is_mesh:
            # Nothing shows that it has small separators, so the steps must first prove dear.
            if spent < analysis / 3:
                return None
            if self.candidates.rcm_reach() > SCATTERED / 2 * A.n and spent < 2 * SHIFTED * price:
                return self._complete(SHIFTED * ahead) if spent > SHIFTED * analysis else None
        return self._beyond_scaling()

    def _after_incomplete(self, spent: float, ahead: float) -> Plan | None:
        """A larger factor is a guess, so it may not cost more than half of the steps so far."""
        was_shifted = self.preconditioner.factor.restarts > 0
        budget = max(0.7 * ahead, SHIFTED * self.hard_budget if was_shifted else 0.0)
        if self.preconditioner.coarsening:
            return self._complete(0.7 * ahead, caution=2)
        # On a uniform grid the first steps of a compensated factor are its slowest.
        worth = min(0.7 * ahead, spent) if self.seen.is_uniform_grid else 0.7 * ahead
        if (cost := self.coarse.cost_within(worth)) < math.inf:
            return self._complete(cost, caution=2) or self.coarse.plan()
        return self._complete(budget, caution=2) or self._larger(min(SAVING * ahead, spent / 2))

    def solve(self, panel: Panel, test: StoppingTest, monitor: Monitor) -> ConjugateGradients:
        cg = super().solve(panel, test, monitor)
        F, stuck = self.preconditioner.factor, cg.stopped_short()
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

    def next_review(self, steps: int) -> int:
        own = max(FIRST_REVIEW, steps + steps // 2 + 2)
        is_final = self.preconditioner.factor._is_complete
        return min(NEVER if is_final else own, super().next_review(steps))

    def review(self, steps: int, running: list[Progress]) -> Change | None:
        M, change = self.preconditioner, super().review(steps, running)
        if change or steps < FIRST_REVIEW or M.factor._is_complete:
            return change
        to_go = steps_to_go(running, M.ordered is None)
        step = costs.step(M, self.setup.asked.threads)
        spent = self.systems * step * steps
        ahead = spent - step * steps + self.systems * step * to_go
        after = (
            self._after_scaling if M.factor.eta < 0 and not M.coarsening else self._after_incomplete
        )
        plan = after(spent, ahead)
        return plan and (plan, f"cheaper than the {to_go:.0f} more steps that were predicted")

    def rescue(self, stuck: list[Convergence]) -> Change | None:
        if change := super().rescue(stuck):
            return change
        steps = max(column.iterations for column in stuck)
        budget = max(RESCUE_BUDGET, 4 * steps * costs.step(self.preconditioner, 1))
        plan = None if self.preconditioner.factor._is_complete else self._complete(budget)
        return plan and (plan, "the iteration stopped short")
