"""The policy of ``eta="auto"``: start cheap, and buy a better factor when steps would cost more.

The ladder is scaling alone, an incomplete factor, larger ones, and the complete factor. Evidence
picks the first rung; at each review the predicted cost of going on is set against the next rungs.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

from cccg._cg.recurrence import Run
from cccg._cg.stage import Stage, scaled_team
from cccg._cg.stopping import Track
from cccg._strategy import costs
from cccg._strategy.candidates import Rung, Rungs
from cccg._strategy.evidence import Evidence, examine, steps_to_go
from cccg._strategy.options import Request
from cccg._strategy.setup import Workshop
from cccg._strategy.strategy import NEVER, Change, Coach
from cccg.factor.options import Recipe

TINY_NNZ, NARROW_REACH, FIRST_REVIEW, MANY_SYSTEMS = 12_000, 8, 8, 8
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


def incomplete_recipe(seen: Evidence, systems: float, is_block: bool) -> Recipe:
    """`is_block` means that A is one subdomain of a larger problem."""
    if not seen.is_laplacian:
        # Compensation helps a uniform solid, and wrecks a matrix whose unknowns differ in kind.
        if seen.balanced > 0.85 and seen.negative > 0.6:
            return Recipe(12, drop_tol=6e-3, relax=0.5, storage="float32")
        return Recipe(16, drop_tol=4e-3, storage="float32")
    # The best share to move is 1 − O(h), and a mesh in a local order is n/reach cells long.
    regular = seen.is_local and seen.is_dominant
    relax = round(1 - min(max(1.5 * seen.reach / seen.n, 0.002), 0.05), 3) if regular else 0.97
    eta = (2 if regular else 4) + 4 * (systems >= MANY_SYSTEMS)
    return Recipe(eta, drop_tol=1e-3, relax=0.9 if is_block else relax, storage="float32")


class AutoCoach(Coach):
    """`systems` is how many right-hand sides the factor will serve. A `blind` coach will see no
    steps, because another library iterates, so it never starts with scaling alone."""

    def __init__(
        self,
        workshop: Workshop,
        request: Request,
        systems: float,
        stage: Stage | None = None,
        blind: bool = False,
    ) -> None:
        self.A, self.systems, self.blind = workshop.matrix, systems, blind
        self.seen, self.rungs = examine(self.A), Rungs(workshop, request, stage)
        self.members = scaled_team(self.A, workshop.threads)
        self.hard_budget = systems * HARD_STEPS * costs.scaled_step(self.A, self.members) + 2e6
        if stage:
            super().__init__(workshop, stage, request.ritz_limit)
            return
        rung, reason = self._first(request)
        super().__init__(
            workshop, workshop.stage(*rung or self.rungs.scaling()), request.ritz_limit
        )
        self.announce(reason if rung else "a few steps show whether scaling is enough")

    def _first(self, request: Request) -> tuple[Rung | None, str]:
        seen, rungs = self.seen, self.rungs
        if request.refinements.get("supernodal"):
            return self._complete(math.inf), "it was asked for"
        if self.A.nnz <= TINY_NNZ and (rung := self._complete(self.hard_budget)):
            return rung, "the matrix is small"
        if seen.reach <= NARROW_REACH and not rungs.fixed:
            rung = rungs.incomplete(rungs.banded(keep_natural=True), Recipe(int(seen.reach) + 4))
            return (
                rung,
                f"rows reach back only {seen.reach:.1f} columns, so this is nearly complete",
            )
        if seen.is_mesh and seen.reach < 0.1 * seen.n:
            return self._beyond_scaling(), "rows sum to zero as on a mesh, so scaling is not enough"
        if rungs.fixed or self.blind:
            return self._beyond_scaling(), "it suits the signs and the dominance of A"
        return None, ""

    def _beyond_scaling(self) -> Rung | None:
        """Dominance makes incomplete factors safe and good; without it, try the complete one."""
        seen = self.seen
        try_complete = not seen.is_dominant or self.systems >= MANY_SYSTEMS
        if try_complete and (rung := self._complete(self.hard_budget)):
            return rung
        is_long = seen.is_local and seen.n > 16 * self.members * seen.reach
        parts = self.members if is_long else min(self.members, 2)
        keep_natural = seen.is_local or seen.reach < min(2.5 * self.rungs.rcm_reach(), 0.1 * seen.n)
        ordered = self.rungs.banded(keep_natural, parts)
        return self.rungs.incomplete(ordered, incomplete_recipe(seen, self.systems, self.blind))

    def _complete(self, budget: float, caution: float = 1.0) -> Rung | None:
        """On a mesh, the width of a band tells the size of the largest separator."""
        seen = self.seen
        if caution * costs.analysis(self.A) > budget:
            return None
        width = seen.reach if seen.is_local else self.rungs.rcm_reach() if seen.is_mesh else 0.0
        guess = costs.analysis(self.A) + costs.dense_front(width)
        return self.rungs.complete(budget, caution * guess, self.systems)

    def _larger(self, budget: float) -> Rung | None:
        F, ordered = self.stage.factor, self.stage.ordered
        recipe = replace(F._recipe, eta=3 * F.eta + 8, drop_tol=F._recipe.drop_tol / 10)
        if F.restarts:
            recipe = replace(recipe, relax=0.0, intermediate=10)
        cost = costs.incomplete_factor(self.A, self.A.nnz / 2 + recipe.eta * self.A.n, self.members)
        if ordered is None or (1 + F.restarts / 3) * cost > budget:
            return None
        rung = self.rungs.incomplete(ordered, recipe)
        return rung if rung and rung.recipe.eta > F.eta else None

    def _after_scaling(self, spent: float, ahead: float) -> Rung | None:
        A, analysis = self.A, costs.analysis(self.A)
        price = costs.incomplete_factor(A, A.nnz / 2 + 2 * A.n, self.members)
        if SAVING * ahead <= price:
            return self._complete(0.7 * ahead, caution=2)
        if self.seen.reach > SCATTERED * A.n and not self.seen.is_mesh:
            # Nothing shows that it has small separators, so the steps must first prove dear.
            if spent < analysis / 3:
                return None
            if self.rungs.rcm_reach() > SCATTERED / 2 * A.n and spent < 2 * SHIFTED * price:
                return self._complete(SHIFTED * ahead) if spent > SHIFTED * analysis else None
        return self._beyond_scaling()

    def _after_incomplete(self, spent: float, ahead: float) -> Rung | None:
        """A larger factor is a guess, so it may not cost more than half of the steps so far."""
        budget = max(0.7 * ahead, SHIFTED * self.hard_budget if self.stage.factor.restarts else 0.0)
        return self._complete(budget, caution=2) or self._larger(min(SAVING * ahead, spent / 2))

    def next_review(self, run: Run) -> int:
        own = max(FIRST_REVIEW, run.steps + run.steps // 2 + 2)
        return min(NEVER if self.stage.is_complete else own, super().next_review(run))

    def review(self, run: Run, iteration: int) -> bool:
        if super().review(run, iteration):
            return True
        if run.steps < FIRST_REVIEW or self.stage.is_complete:
            return False
        to_go, step = steps_to_go(run), costs.step(self.stage, run.members)
        spent = self.systems * step * run.steps
        ahead = spent - step * run.steps + self.systems * step * to_go
        after = self._after_scaling if self.stage.factor.eta < 0 else self._after_incomplete
        rung = after(spent, ahead)
        reason = f"cheaper than the {to_go:.0f} more steps that were predicted"
        return rung is not None and self.want(Change(*rung, iteration, reason))

    def rescue(self, stuck: Sequence[Track]) -> bool:
        steps = max(track.iterations for track in stuck)
        budget = max(RESCUE_BUDGET, 4 * steps * costs.step(self.stage, 1))
        rung = None if self.stage.is_complete else self._complete(budget)
        return rung is not None and self.want(Change(*rung, steps, "the iteration stopped short"))
