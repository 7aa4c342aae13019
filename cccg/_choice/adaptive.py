"""The η that minimizes t = m·p + s·i over a sequence of systems (Carmo 2005, equation 3.4).

Each of the first systems is solved with another η: doubling brackets the minimum, and Brent's
method closes in. Here p and i are counted work, and i is taken per digit gained, so that
right-hand sides of unequal difficulty can be compared.
"""

import math
import sys
from dataclasses import replace
from typing import Any

from cccg._choice import costs
from cccg._choice.review import Choice
from cccg._methods.pcg import Pcg
from cccg._system.matrix import Matrix
from cccg._types import EPSILON, Array
from cccg.factor.operator import Factor
from cccg.factor.storage import factor_fits

_MOST_TRIALS = 12
_FIRST_ETA = 4


class _Untried(Exception):
    """Stops the search at the first η that no system has been solved with."""


class AdaptiveEta:
    """SciPy's Brent wants to call a function, but here the user's calls bring the values. So the
    search is replayed from the start on the values so far, until it asks for a new one."""

    def __init__(self, n_systems: int) -> None:
        self._n_systems = n_systems
        self._trials: dict[int, tuple[float, float]] = {}
        """η → (work of factoring, work of iterating per digit)."""
        self._digits = 0.0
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
                    return int(wanted.args[0])
            self._best = min(self._trials, key=self._cost)
        return self._best

    def next_method(self, inverse: Any, max_memory: int | None) -> Pcg:
        """That for the next system. An η that does not fit counts as a trial that went badly."""
        ordered, options, *_ = present = inverse.method
        while True:
            options = replace(options, eta=self._next_eta(ordered.matrix.n))
            is_known = options.eta in self._trials or options.eta == present.options.eta
            if is_known or factor_fits(ordered, options, max_memory):
                return Pcg(ordered, options)
            self._trials[options.eta] = (sys.maxsize, sys.maxsize)

    def before_solve(self, choice: Choice) -> Choice:
        if self._best is not None:
            return choice
        method = self.next_method(choice.inverse, choice.system.options.max_memory)
        choice, reason = replace(choice, decisions=()), "a trial of the adaptive search"
        if self._best is not None:
            tried = (str(eta) if eta >= 0 else "-n" for eta in sorted(self._trials))
            reason = f"the least work of eta = {', '.join(tried)}"
        if method.options.eta != choice.inverse.operator.eta:
            choice.change(method, reason)
        else:
            choice.announce(reason)
        return choice

    def before_update(self, choice: Choice) -> Choice:
        self._updates += 1
        method = self.next_method(choice.inverse, choice.system.options.max_memory)
        return replace(choice, inverse=replace(choice.inverse, method=method))

    def observe(self, A: Matrix, F: Factor, history: Array) -> None:
        self._solves += 1
        if self._best is not None or not 0 <= history[-1] < history[0]:
            return
        digits = math.log10(history[0] / max(history[-1], EPSILON * history[0]))
        self._digits = self._digits if self._trials else digits
        # A last step that overshoots the tolerance gains digits that nobody wanted.
        digits = min(digits, self._digits + 1)
        steps = history.size  # One more than were taken: the set-up and the check of a solve.
        factoring = (1 + F.restarts / 2) * costs.incomplete_factor(A, 1, F.nnz)
        self._trials[F.eta] = (factoring, steps * costs.step(A, 1, F.nnz) / digits)
