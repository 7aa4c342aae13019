"""The complete factor, for when an iteration cannot vouch for x, or would take too long to."""

from dataclasses import replace

from cccg._cached import cached_property
from cccg._strategy import costs
from cccg._strategy.auto import AutoStrategy
from cccg._strategy.candidates import Candidates
from cccg._strategy.complete import CompleteFactor
from cccg._strategy.driver import Strategy
from cccg._strategy.setup import Built, Plan

_REASON = "the complete factor took over the check of x"


class LastResort:
    """It serves all panels of one call.

    "auto" changes to that factor for good. Otherwise it is made beside the preconditioner that was
    asked for, which the result still names.
    """

    def __init__(self, strategy: Strategy) -> None:
        self.strategy = strategy
        self._is_own = isinstance(strategy, AutoStrategy) and strategy.setup.asked.chooses_ordering
        self.beside: Built | None = None
        """The factor, once it has been made beside the other."""

    @cached_property
    def _candidate(self) -> CompleteFactor:
        if isinstance(self.strategy, AutoStrategy) and self._is_own:
            return self.strategy.complete
        setup, room = self.strategy.setup, self.strategy.setup.asked.max_memory
        if room is not None:
            room = max(room - self.strategy.preconditioner.operator.nbytes, 0)
        asked = replace(setup.asked, ordering="auto", refinements={}, max_memory=room)
        self._setup = replace(setup, asked=asked, notes={})
        return CompleteFactor(Candidates(self._setup), 1)

    def _plan(self, steps: int, least_budget: float = 0.0) -> Plan | None:
        """If it costs less than twice these steps, or than the budget."""
        M = self.strategy.preconditioner
        if self.strategy.setup.asked.preconditioner is not None or M.is_complete:
            return None
        return self._candidate.within(max(least_budget, 2 * steps * costs.step(M, 1)))

    def ends_probe(self, steps: int) -> bool:
        """A Solver that has called on the factor once lets its probe end the next time, since only
        that result can be kept."""
        return "taken over" not in self.strategy.setup.notes and bool(self._plan(steps // 2))

    def complete_factor(self, steps: int, budget: float = 0.0) -> Built | None:
        """None if time or memory forbids it."""
        if self.beside or not (plan := self._plan(steps, budget)):
            return self.beside
        if self._is_own:
            self.strategy.change((plan, _REASON), steps)
            return self.strategy.preconditioner
        self.strategy.setup.notes["taken over"] = True
        self.strategy.remarks.append(f"{_REASON} (step {steps})")
        self.beside = self._setup.build(plan)
        return self.beside
