"""The policy of ``eta="auto"``: start cheap, and buy a better factor when steps would cost more.

The ladder is scaling alone, an incomplete factor, larger ones, and the complete factor. Evidence
picks the first rung; at each review the predicted cost of going on is set against the next rungs.
"""

from collections.abc import Sequence
from dataclasses import replace

from cccg._check.memory import fits
from cccg._request import Request
from cccg.coaching import costs
from cccg.coaching.coach import NEVER, Change, Coach
from cccg.coaching.evidence import examine, steps_to_go
from cccg.coaching.workshop import Workshop
from cccg.factor.ordered import Ordered
from cccg.factor.recipe import Recipe
from cccg.factor.storage import BYTES_PER_COLUMN, factor_bytes, workspace_bytes
from cccg.iterate.run import Run
from cccg.iterate.stage import Stage, scaled_team
from cccg.iterate.verdict import Track
from cccg.orderings.banded import is_local_reach

NARROW_REACH = 8
TINY_NNZ = 12_000
FIRST_REVIEW = 8
HARD_STEPS = 250
"""A matrix that is neither easy nor dominant is expected to cost as much as this many scaled steps."""
SHIFTED = 4
"""An incomplete factor that needed a shift marks a matrix as this many times harder still."""
SAVING = 0.45
"""The share of the remaining iteration that the next incomplete factor is expected to save."""
RESCUE_BUDGET = 2e9


class AutoCoach(Coach):
    """`systems` is how many right-hand sides the factor will serve."""

    def __init__(
        self, workshop: Workshop, request: Request, systems: float, stage: Stage | None = None
    ) -> None:
        self.workshop, self.request, self.systems = workshop, request, systems
        self.A, self.evidence = workshop.matrix, examine(workshop.matrix)
        self.notes = {} if stage is None else stage.notes
        self._fixed = self._for_complete = None
        if not request.chooses_ordering:
            parts = request.refinements.get("parts", 1)
            self._fixed = stage.ordered if stage else workshop.ordered(request.ordering, parts)
        first = None if stage else self._first()
        super().__init__(workshop, stage or workshop.stage(*first[:2]), request.ritz_limit)
        self.stage.notes = self.notes
        if first:
            self.announce(first.reason)

    def _first(self) -> Change:
        A, seen = self.A, self.evidence
        if self.request.refinements.get("supernodal"):
            return self._complete(float("inf"), 0, "asked for") or self._scaling("nothing else fits")
        choice = None
        if A.nnz <= TINY_NNZ:
            choice = self._complete(self._hard_budget(), 0, "the matrix is small")
        elif seen.reach <= NARROW_REACH and not self._fixed:
            recipe = Recipe(int(seen.reach) + 4, shift="search")
            reason = f"rows reach back {seen.reach:.1f} columns, so this is almost the complete factor"
            choice = self._affordable(self.workshop.ordered("natural"), recipe, 0, reason)
        elif seen.balanced > 0.3 and seen.reach < 0.1 * A.n:
            choice = self._beyond_scaling(0, "rows sum to zero as on a mesh, so scaling is not enough")
        if self._fixed:
            choice = choice or self._beyond_scaling(0, "the ordering was given")
        return choice or self._scaling("a few steps show whether scaling is enough")

    def _is_laplacian(self) -> bool:
        return self.evidence.dominant > 0.9 and self.evidence.negative > 0.98

    def _hard_budget(self) -> float:
        step = costs.scaled_step(self.A, scaled_team(self.A, self.workshop.threads))
        return self.systems * HARD_STEPS * step + 2e6

    def _scaling(self, reason: str) -> Change:
        return Change(self._fixed, Recipe(-self.A.n), 0, reason)

    def _beyond_scaling(self, step: int, reason: str) -> Change | None:
        """Dominance makes incomplete factors safe and good; without it, try the complete one."""
        if self.evidence.dominant <= 0.98 or self.systems >= 8:
            complete = self._complete(self._hard_budget(), step, reason)
            if complete:
                return complete
        return self._incomplete(step, reason)

    def _incomplete(self, step: int, reason: str) -> Change | None:
        A, reach = self.A, max(self.evidence.reach, 1.0)
        local = is_local_reach(reach, A.n)
        recipe = Recipe(6, drop_tol=2e-3, storage="float32")
        if self._is_laplacian():
            # The best share to move is 1 − O(h), and a mesh in a local order is n/reach cells long.
            regular = local and self.evidence.dominant > 0.98
            relax = 1 - min(max(1.5 * reach / A.n, 0.002), 0.05) if regular else 0.97
            recipe = replace(recipe, eta=2 if regular else 4, drop_tol=1e-3, relax=round(relax, 3))
        if self.systems >= 8:
            recipe = replace(recipe, eta=recipe.eta + 4)
        members = scaled_team(A, self.workshop.threads)
        parts = members if local and A.n > 16 * members * reach else min(members, 2)
        parts = self.request.refinements.get("parts", parts)
        ordered = self._fixed or self.workshop.ordered("natural" if local else "rcm", parts)
        return self._affordable(ordered, recipe, step, reason)

    def _affordable(self, ordered: Ordered, recipe: Recipe, step: int, reason: str) -> Change | None:
        """This recipe with the user's refinements, and with η cut down until it fits in memory."""
        recipe = replace(recipe, **self.request.refinements | {"parts": max(ordered.parts.size - 1, 1)})
        while not self._fits(ordered, recipe):
            if recipe.eta <= 0:
                return None
            recipe = replace(recipe, eta=recipe.eta // 2)
        return Change(ordered, recipe, step, reason)

    def _fits(self, ordered: Ordered, recipe: Recipe) -> bool:
        limit = self.workshop.max_memory
        if limit is None and fits(12 * self.A.nnz + (12 * recipe.eta + 4 * BYTES_PER_COLUMN) * self.A.n) and not recipe.supernodal:
            return True
        size = factor_bytes(ordered, recipe)
        return fits(size, limit) and fits(1.25 * size + workspace_bytes(ordered, recipe))

    def _complete(self, budget: float, step: int, reason: str) -> Change | None:
        """The complete factor, if it fits and costs less than the budget."""
        A = self.A
        is_local = is_local_reach(self.evidence.reach, A.n)
        guess = costs.analysis(A) + (costs.dense_front(self.evidence.reach) if is_local else 0.0)
        if step and self.stage.factor.eta >= 0:
            guess *= 2  # A working factor is at hand, so an analysis in vain is pure loss.
        if self.notes.get("complete", guess) > budget:
            return None
        ordered = self._for_complete = self._for_complete or self.workshop.analysed(
            self._fixed or self.workshop.ordered("amd")
        )
        supernodal = self.request.refinements.get("supernodal", not A.is_complex)
        recipe = Recipe(A.n, shift=self.request.refinements.get("shift", "search"), supernodal=supernodal)
        cost = costs.complete_factor(ordered, self.workshop.threads, supernodal)
        cost += 2 * self.systems * costs.factored_step(A, ordered.tree.nnz)
        self.notes["complete"] = cost if self._fits(ordered, recipe) else float("inf")
        if not self.notes["complete"] < budget:
            return None
        return Change(ordered, recipe, step, f"{reason}, and the complete factor is cheap")

    def next_review(self, run: Run) -> int:
        own = max(FIRST_REVIEW, run.steps + run.steps // 2 + 2)
        return min(NEVER if self.stage.is_complete else own, super().next_review(run))

    def review(self, run: Run, iteration: int) -> bool:
        if super().review(run, iteration):
            return True
        if run.steps < FIRST_REVIEW or self.stage.is_complete:
            return False
        A, F = self.A, self.stage.factor
        to_go = steps_to_go(run)
        step = costs.step(self.stage, run.members)
        ahead = step * (to_go + (self.systems - 1) * (run.steps + to_go))
        if F.restarts:
            ahead = max(ahead, SHIFTED * self._hard_budget())
        reason = f"about {to_go:.0f} more steps were predicted"
        if F.eta < 0:
            worthwhile = SAVING * ahead > costs.incomplete_factor(A, A.nnz / 2 + 2 * A.n, run.members)
            change = self._beyond_scaling(iteration, reason) if worthwhile else None
        else:
            change = self._complete(0.7 * ahead, iteration, reason) or self._larger(
                min(SAVING * ahead, self.systems * step * run.steps / 2), run, iteration, reason
            )
        return change is not None and self.want(change)

    def _larger(self, budget: float, run: Run, step: int, reason: str) -> Change | None:
        """Never for more than a share of what this factor's steps have already cost."""
        F, ordered = self.stage.factor, self.stage.ordered
        eta = 3 * F.eta + 8
        nnz = self.A.nnz / 2 + eta * self.A.n
        if ordered is None or (1 + F.restarts) * costs.incomplete_factor(self.A, nnz, run.members) > budget:
            return None
        recipe = replace(F._recipe, eta=eta, drop_tol=F._recipe.drop_tol / 10, shift="search")
        if F.restarts:
            recipe = replace(recipe, intermediate=10)
        change = self._affordable(ordered, recipe, step, reason)
        return change if change and change.recipe.eta > F.eta else None

    def rescue(self, stuck: Sequence[Track]) -> bool:
        if self.stage.is_complete:
            return False
        step = max(track.iterations for track in stuck)
        spent = step * costs.step(self.stage, 1)
        change = self._complete(max(RESCUE_BUDGET, 4 * spent), step, "the iteration stopped short")
        return change is not None and self.want(change)

    def change_factor(self) -> None:
        super().change_factor()
        self.stage.notes = self.notes
