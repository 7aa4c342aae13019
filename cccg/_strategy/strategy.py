"""The strategy of a solve with a given η: it changes nothing, unless the Ritz check tells it to."""

import sys
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from cccg._cg import loop
from cccg._cg.recurrence import Recurrence
from cccg._cg.ritz import extreme_ritz_values
from cccg._cg.stopping import Convergence
from cccg._check.memory import fits
from cccg._strategy.setup import Built, Setup
from cccg.factor.options import FactorOptions
from cccg.factor.ordered import OrderedMatrix
from cccg.factor.storage import factor_bytes

NEVER = sys.maxsize
RITZ_STEPS = 5
"""The largest Ritz value converges first, and is within a few percent by now."""


class Refactorization(NamedTuple):
    """A change of factor during a solve, which then went on from its current x."""

    iteration: int
    old_eta: int
    new_eta: int
    reason: str


class Change(NamedTuple):
    ordered: OrderedMatrix | None
    options: FactorOptions
    iteration: int
    reason: str


def larger_eta(eta: int, n: int) -> int:
    return min(0 if eta < 0 else max(2 * eta, eta + 5), n)


class Strategy:
    """The driver asks it at `next_review` steps, and calls `change_factor` if it says so."""

    def __init__(
        self, setup: Setup, preconditioner: Built, ritz_limit: float | None = None
    ) -> None:
        self.setup, self.preconditioner, self.ritz_limit = setup, preconditioner, ritz_limit
        self.threads = setup.threads
        self.refactorizations: list[Refactorization] = []
        self.decisions: list[str] = []
        self._wanted: Change | None = None

    def next_review(self, run: Recurrence) -> int:
        return RITZ_STEPS if self.ritz_limit is not None and run.steps < RITZ_STEPS else NEVER

    def review(self, run: Recurrence, iteration: int) -> bool:
        """The check of Carmo (2005), section 3.2."""
        if self.ritz_limit is None or run.steps != RITZ_STEPS:
            return False
        log = run.log[:, :, run.state[loop.OUTCOME].tolist().index(loop.RUNNING)]
        largest = extreme_ritz_values(log[:, loop.ALPHA], log[:, loop.BETA])[1]
        options, n = self.preconditioner.operator._options, self.preconditioner.matrix.n
        if largest <= self.ritz_limit or options.eta >= n - 1:
            return False
        ordered = self.preconditioner.ordered or self.setup.ordered("auto")
        larger = replace(options, eta=larger_eta(options.eta, n))
        if not fits(factor_bytes(ordered, larger), self.setup.max_memory):
            return False
        reason = f"the largest Ritz value, {largest:.3g}, is above ritz_limit={self.ritz_limit:g}"
        return self.want(Change(ordered, larger, iteration, reason))

    def rescue(self, stuck: Sequence[Convergence]) -> bool:
        """Whether to try another factor on right-hand sides that stopped short."""
        return False

    def want(self, change: Change) -> bool:
        self._wanted = change
        return True

    def change_factor(self) -> None:
        change, self._wanted = self._wanted, None
        assert change is not None
        old_eta = self.preconditioner.operator.eta
        del self.preconditioner  # Frees the old factor first, unless a Solver holds it too.
        self.preconditioner = self.setup.build(change.ordered, change.options)
        record = Refactorization(change.iteration, old_eta, change.options.eta, change.reason)
        self.refactorizations.append(record)
        self.announce(f"{change.reason} (step {change.iteration})")

    def announce(self, reason: str) -> None:
        """Record why the present factor was chosen."""
        F = self.preconditioner.operator
        self.decisions.append(f"{F._options}, ordering {F.ordering}: {reason}")
