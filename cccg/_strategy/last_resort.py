"""The strategy of the solves that check and correct x: the complete factor, if they drag on."""

from dataclasses import replace

from cccg._cg.recurrence import Progress
from cccg._strategy import costs
from cccg._strategy.auto import RESCUE_BUDGET
from cccg._strategy.candidates import Candidates
from cccg._strategy.complete import CompleteFactor
from cccg._strategy.driver import NEVER, Change, Strategy
from cccg._strategy.setup import Setup

_FIRST_REVIEW = 100


class LastResort(Strategy):
    """Its factor serves one call. The result still names the one that was asked for."""

    def __init__(self, asked: Strategy) -> None:
        A, keywords, M = asked.setup.matrix, asked.setup.asked, asked.preconditioner
        self._is_given, room = keywords.preconditioner is not None, keywords.max_memory
        if room is not None and not self._is_given:
            room = max(room - M.operator.nbytes, 0)
        keywords = replace(keywords, ordering="auto", refinements={}, max_memory=room)
        super().__init__(Setup(A, keywords, asked.setup.clock), M)
        self.remarks, self._factor = asked.remarks, CompleteFactor(Candidates(self.setup), 1)

    def _is_final(self) -> bool:
        return self._is_given or bool(self.refactorizations)

    def _complete(self, steps: int, least_budget: float) -> Change | None:
        if self._is_final():
            return None
        budget = max(least_budget, 2 * steps * costs.step(self.preconditioner, 1))
        plan = self._factor.within(budget)
        return plan and (plan, "the complete factor took over the check of x")

    def next_review(self, steps: int) -> int:
        return NEVER if self._is_final() else max(_FIRST_REVIEW, 2 * steps)

    def review(self, steps: int, running: list[Progress]) -> Change | None:
        return self._complete(steps, 0.0)

    def take_complete_factor(self, steps: int) -> bool:
        """For an x that these steps left in doubt. False if time or memory forbids it."""
        if change := self._complete(2 * steps, 10 * RESCUE_BUDGET):
            self.change(change, steps)
        return bool(change)

    def announce(self, reason: str) -> None:
        self.remarks.append(reason)
