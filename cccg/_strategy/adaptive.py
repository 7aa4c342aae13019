"""The η that minimizes t = m·p + s·i over a sequence of systems (Carmo 2005, equation 3.4).

Each of the first systems is solved with another η: doubling brackets the minimum, and Brent's
method closes in. Here p and i are counted work, and i is taken per digit gained, so that
right-hand sides of unequal difficulty can be compared.
"""

import math
from dataclasses import replace
from typing import Any

from cccg._check.memory import fits
from cccg._strategy import costs
from cccg._strategy.driver import Strategy
from cccg._strategy.setup import Built, Plan
from cccg._types import Array
from cccg.factor.options import FactorOptions
from cccg.factor.storage import factor_bytes

_MOST_TRIALS = 12
_FIRST_ETA = 4


class _Untried(Exception):
    """Stops the search at the first η that no system has been solved with."""

    def __init__(self, eta: int) -> None:
        self.eta = eta


class AdaptiveEta:
    """SciPy's Brent wants to call a function, but here the user's calls bring the values. So the
    search is replayed from the start on the values so far, until it asks for a new one."""

    def __init__(self, n_systems: int) -> None:
        self._n_systems = n_systems
        self._trials: dict[int, tuple[float, float]] = {}
        """η → (work of factoring, work of iterating per digit)."""
        self._digits = 8.0
        self._solves = self._updates = 0
        self._best: int | None = None

    def _cost(self, eta: float) -> float:
        """Of one system. A factor serves all of them, unless `update` keeps replacing it."""
        if round(eta) not in self._trials:
            raise _Untried(round(eta))
        factoring, per_digit = self._trials[round(eta)]
        share = max(1 / self._n_systems, min(self._updates / max(self._solves, 1), 1.0))
        return share * factoring + self._digits * per_digit

    def _search(self, n: int) -> None:
        from scipy.optimize import minimize_scalar  # It is slow to import.

        low, middle, high = 0, 0, _FIRST_ETA
        self._cost(0)
        while high < n and self._cost(high) < self._cost(middle):
            low, middle, high = middle, high, 2 * high
        if middle == 0:
            self._cost(-n)
        options = {"xatol": max(1.0, 0.15 * middle)}
        minimize_scalar(self._cost, bounds=(low, min(high, n)), method="bounded", options=options)

    def _next_eta(self, n: int) -> int:
        """The next η to try; or the best, once the search is over."""
        if self._best is None:
            try:
                self._search(n)
            except _Untried as wanted:
                if len(self._trials) < max(1, min(_MOST_TRIALS, self._n_systems // 3)):
                    return wanted.eta
            self._best = min(self._trials, key=self._cost)
        return self._best

    def _options(self, M: Built, max_memory: int | None) -> FactorOptions:
        assert M.ordered is not None
        while True:
            options = replace(M.operator._options, eta=self._next_eta(M.matrix.n))
            known = options.eta in self._trials or options.eta == M.operator.eta
            if known or fits(factor_bytes(M.ordered, options), max_memory):
                return options
            self._trials[options.eta] = (1e30, 1e30)

    def prepare(self, strategy: Strategy, M: Built) -> None:
        """Change the strategy's M for the factor that the next system is to be solved with."""
        if self._best is not None:
            return
        options = self._options(M, strategy.setup.asked.max_memory)
        reason = "a trial of the adaptive search"
        if self._best is not None:
            tried = (str(eta) if eta >= 0 else "-n" for eta in sorted(self._trials))
            reason = f"the least work of eta = {', '.join(tried)}"
        strategy.decisions.clear()
        if options.eta != M.operator.eta:
            strategy.change((Plan(M.ordered, options), reason), 0)
        else:
            strategy.announce(reason)

    def options_for_update(self, M: Built, max_memory: int | None) -> FactorOptions:
        self._updates += 1
        return self._options(M, max_memory)

    def observe(self, M: Any, history: Array) -> None:
        self._solves += 1
        F = M.operator
        if self._best is not None or not 0 <= history[-1] < history[0]:
            return
        if not self._trials:
            self._digits = min(math.log10(history[0] / max(history[-1], 1e-300)), 16.0)
        # A last step that overshoots the tolerance gains digits that nobody asked for.
        digits = min(math.log10(history[0] / max(history[-1], 1e-300)), self._digits + 1)
        steps = history.size  # One more than were taken: the set-up and the check of a solve.
        factoring = (1 + F.restarts / 3) * costs.incomplete_factor(M.matrix, F.nnz)
        self._trials[F.eta] = (factoring, steps * costs.step(M, 1) / digits)
