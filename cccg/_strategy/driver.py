"""A strategy runs conjugate gradients for some steps, looks at what came back, and may change M."""

import sys
from typing import NamedTuple

from cccg._cg.iteration import ConjugateGradients, Monitor, Panel
from cccg._cg.recurrence import Progress
from cccg._cg.stopping import StoppingTest
from cccg._strategy.setup import Plan, Setup
from cccg._system.preconditioner import Preconditioner

NEVER = sys.maxsize
Change = tuple[Plan, str]
"""Another factor, and the reason for it."""


class Refactorization(NamedTuple):
    """A change of factor during a solve, which then went on from its current x."""

    iteration: int
    old_eta: int
    new_eta: int
    reason: str


class Strategy:
    """By itself it keeps its preconditioner. Subclasses say when to look, and what to change."""

    def __init__(self, setup: Setup, preconditioner: Preconditioner) -> None:
        self.setup, self.preconditioner = setup, preconditioner
        self.refactorizations: list[Refactorization] = []
        self.decisions: list[str] = []

    def next_review(self, steps: int) -> int:
        """When to look again. Steps count from the latest restart."""
        return NEVER

    def review(self, steps: int, running: list[Progress]) -> Change | None:
        return None

    def rescue(self, steps: int) -> Change | None:
        """A better factor, for right-hand sides that stopped short after this many steps."""
        return None

    def solve(self, panel: Panel, test: StoppingTest, monitor: Monitor) -> ConjugateGradients:
        cg = ConjugateGradients(self.preconditioner, panel, test, monitor, self.setup.asked.threads)
        while wanted := self._iterate(cg):
            del cg.preconditioner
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
        steps = [column.iterations for column in cg.stopped_short()]
        return (change, max(steps)) if steps and (change := self.rescue(max(steps))) else None

    def change(self, change: Change, iteration: int) -> None:
        (plan, reason), old_eta = change, self.preconditioner.operator.eta
        del self.preconditioner  # Frees the old factor first, unless a Solver holds it too.
        self.preconditioner = self.setup.build(plan)
        self.refactorizations.append(Refactorization(iteration, old_eta, plan.options.eta, reason))
        self.announce(f"{reason} (step {iteration})")

    def announce(self, reason: str) -> None:
        """Record why the present factor was chosen."""
        self.decisions.append(f"{self.preconditioner.operator._summary}: {reason}")
