"""A strategy runs conjugate gradients for some steps, looks at what came back, and may change M."""

import sys
from typing import Any, NamedTuple

from cccg._cg.iteration import ConjugateGradients, Monitor, Panel
from cccg._cg.recurrence import Progress
from cccg._cg.stopping import Convergence, StoppingTest
from cccg._strategy.setup import Plan, Setup

NEVER = sys.maxsize
Change = tuple[Plan, str]
"""Another preconditioner, and the reason for it."""


class Refactorization(NamedTuple):
    """A change of factor during a solve, which then went on from its current x."""

    iteration: int
    old_eta: int
    new_eta: int
    reason: str


class Strategy:
    """By itself it keeps its preconditioner. Subclasses say when to look, and what to change."""

    def __init__(self, setup: Setup, preconditioner: Any) -> None:
        self.setup, self.preconditioner = setup, preconditioner
        self.refactorizations: list[Refactorization] = []
        self.decisions: list[str] = []
        self.remarks: list[str] = []
        """Decisions that leave the preconditioner as it is, and hold for one call."""

    def next_review(self, steps: int) -> int:
        """When to look again. Steps count from the latest restart."""
        return NEVER

    def review(self, steps: int, running: list[Progress]) -> Change | None:
        return None

    def rescue(self, stuck: list[Convergence]) -> Change | None:
        """A better preconditioner, for right-hand sides that stopped short."""
        return None

    def solve(self, panel: Panel, test: StoppingTest, monitor: Monitor) -> ConjugateGradients:
        cg = ConjugateGradients(self.preconditioner, panel, test, monitor, self.setup.asked.threads)
        while wanted := self._iterate(cg):
            cg.release()
            self.change(*wanted)
            cg.restart(self.preconditioner)
        return cg

    def _iterate(self, cg: ConjugateGradients) -> tuple[Change, int] | None:
        """Go on to the end; or until a change is wanted, and return it with its step."""
        while not cg.finished:
            running = cg.advance(self.next_review(cg.steps))
            if running and (change := self.review(cg.steps, running)):
                iteration = cg.iterations
                cg.settle()
                if not cg.finished:
                    return change, iteration
        if (stuck := cg.stopped_short()) and (change := self.rescue(stuck)):
            return change, max(column.iterations for column in stuck)
        return None

    def change(self, change: Change, iteration: int) -> None:
        (plan, reason), old_eta = change, self.preconditioner.factor.eta
        del self.preconditioner  # Frees the old factor first, unless a Solver holds it too.
        self.preconditioner = self.setup.build(plan)
        self.refactorizations.append(Refactorization(iteration, old_eta, plan.options.eta, reason))
        self.announce(f"{reason} (step {iteration})")

    def announce(self, reason: str) -> None:
        """Record why the present preconditioner was chosen."""
        M = self.preconditioner
        modes = f"; coarse levels from {M.coarsening.origin}" if M.coarsening else ""
        self.decisions.append(f"{M.operator._summary}: {reason}{modes}")
