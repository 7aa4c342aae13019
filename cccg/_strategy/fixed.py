"""An integer η: the factor that was asked for, unless the Ritz check calls for a larger one."""

from dataclasses import replace

from cccg._cg.recurrence import Progress
from cccg._cg.ritz import extreme_ritz_values
from cccg._cg.stopping import INDEFINITE_PRECONDITIONER, Convergence
from cccg._check.memory import fits
from cccg._strategy.driver import NEVER, Change, Strategy
from cccg._strategy.setup import Built, Plan, Setup
from cccg.factor.options import FactorOptions
from cccg.factor.storage import factor_bytes

_AMD_FROM_ETA = 30
"""With this much fill, AMD's smaller complete factor outweighs the better locality of a band."""
_RITZ_STEPS = 5
"""The largest Ritz value converges first, and is within a few percent by now."""


def fixed_plan(setup: Setup, eta: int) -> Plan:
    A, asked = setup.matrix, setup.asked
    options, ordering = FactorOptions(eta, **asked.refinements), asked.ordering
    if asked.chooses_ordering:
        if eta <= -A.n and asked.eta != "adaptive" and not asked.refinements:
            return Plan(None, options)
        if eta >= min(_AMD_FROM_ETA, A.n - 1):
            ordering = "amd"
        if eta >= A.n - 1 and not asked.refinements and not A.is_complex:
            options = replace(options, supernodal=True)
    return Plan(setup.ordered(ordering, options.parts), options)


class RitzCheck(Strategy):
    """Carmo (2005), section 3.2. Without `ritz_limit` it changes nothing."""

    preconditioner: Built

    def next_review(self, steps: int) -> int:
        return _RITZ_STEPS if self.setup.asked.ritz_limit and steps < _RITZ_STEPS else NEVER

    def review(self, steps: int, running: list[Progress]) -> Change | None:
        limit, F = self.setup.asked.ritz_limit, self.preconditioner.factor
        if limit is None or steps != _RITZ_STEPS or self.preconditioner.coarsening:
            return None
        largest = extreme_ritz_values(running[0].alpha, running[0].beta)[1]
        if largest <= limit or F._is_complete:
            return None
        ordered = self.preconditioner.ordered or self.setup.ordered("auto")
        eta = min(0 if F.eta < 0 else max(2 * F.eta, F.eta + 5), F.shape[0])
        larger = replace(F._options, eta=eta)
        if not fits(factor_bytes(ordered, larger), self.setup.asked.max_memory):
            return None
        reason = f"the largest Ritz value, {largest:.3g}, is above ritz_limit={limit:g}"
        return Plan(ordered, larger), reason

    def rescue(self, stuck: list[Convergence]) -> Change | None:
        """A cycle is definite only if A is, and its smoothers are damped enough. A factor is."""
        M = self.preconditioner
        if M.coarsening and any(column.status == INDEFINITE_PRECONDITIONER for column in stuck):
            return Plan(M.ordered, M.factor._options), "the cycle was not positive definite"
        return None
