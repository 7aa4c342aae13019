"""The incomplete factors that "auto" may choose, made to fit the user's keywords and the memory."""

from dataclasses import replace

from cccg._check.memory import fits
from cccg._strategy import costs
from cccg._strategy.evidence import Evidence
from cccg._strategy.forecast import Forecast
from cccg._strategy.offers import Offer
from cccg._strategy.setup import Built, Plan, Setup
from cccg._system.product import product_work, team_size
from cccg.factor.options import FactorOptions
from cccg.factor.ordered import OrderedMatrix
from cccg.factor.storage import factor_bytes, workspace_bytes

_MANY_SYSTEMS = 8
_GENEROUS_ROW = 200
_RISK_OF_SHIFT = 4
"""Without a dominant diagonal every second factor needs a shift. It is then computed several
times over, and saves far fewer steps."""
_STEPS_WITH_LARGER = 0.55
"""The share of the steps that is left with the next larger factor."""
_FOR_MASS = FactorOptions(0, drop_tol=1e-3, storage="float32")


def _first_options(seen: Evidence, systems: float, is_block: bool) -> FactorOptions:
    if not seen.is_laplacian:
        return FactorOptions(16, drop_tol=4e-3, storage="float32")
    # The best share to move is 1 − O(h), and a mesh in a local order is n/reach cells long.
    regular = seen.is_local and seen.is_dominant
    kept = (0.6 if seen.is_uniform else 1.5) * seen.reach / seen.n
    relax = round(1 - min(max(kept, 0.002), 0.05), 3) if regular else 0.97
    eta = (2 if regular else 4) + 4 * (systems >= _MANY_SYSTEMS)
    return FactorOptions(eta, drop_tol=1e-3, relax=0.9 if is_block else relax, storage="float32")


class Candidates:
    """`fixed` is the user's ordering, which every candidate then keeps."""

    def __init__(self, setup: Setup, built: Built | None = None) -> None:
        self.setup, self._A, self._asked = setup, setup.matrix, setup.asked.refinements
        self.forecast = Forecast(self._A)
        self.members = team_size(product_work(self._A), setup.asked.threads)
        self.fixed = None
        if not setup.asked.chooses_ordering:
            parts = self._asked.get("parts", 1)
            self.fixed = built.ordered if built else setup.ordered(setup.asked.ordering, parts)

    def fits(self, ordered: OrderedMatrix, options: FactorOptions) -> bool:
        A, limit = self._A, self.setup.asked.max_memory
        entries = A.nnz + (options.eta + options.intermediate) * A.n
        is_incomplete = options.eta < A.n - 1
        if limit is None and is_incomplete and fits(24 * entries + _GENEROUS_ROW * A.n):
            return True
        size = factor_bytes(ordered, options)
        return fits(size, limit) and fits(1.25 * size + workspace_bytes(ordered, options))

    def incomplete(self, systems: float, steps: float, is_block: bool = False) -> Offer:
        """A first factor, for so many steps on each system. `is_block` means that A is one
        subdomain of a larger problem."""
        A, seen = self._A, self.forecast.seen
        if self.forecast.is_tensor_mass:
            cost = costs.ITERATION + costs.with_mass_factor(A, systems, self.members)
            return Offer(cost, lambda: self._fitted(self._banded(), _FOR_MASS))
        options = _first_options(seen, systems, is_block)
        entries = A.nnz / 2 + min(options.eta * A.n, A.nnz / 2)
        cost = costs.incomplete_factor(A, entries, self.members)
        cost += systems * steps * costs.factored_step(A, entries, self.members)
        if not (seen.is_dominant or seen.is_mesh):
            cost *= _RISK_OF_SHIFT
        return Offer(costs.ITERATION + cost, lambda: self._fitted(self._banded(), options))

    def larger(self, M: Built, ahead: float, stake: float) -> Offer | None:
        """The next factor, if it costs less than the `stake`. `ahead` is the cost of keeping M."""
        A, F, ordered = self._A, M.factor, M.ordered
        drop_tol = round(F._options.drop_tol / 10, 15)
        options = replace(F._options, eta=3 * F.eta + 8, drop_tol=drop_tol)
        if F.restarts:
            options = replace(options, relax=0.0, intermediate=10)
        cost = costs.incomplete_factor(A, A.nnz / 2 + options.eta * A.n, self.members)
        cost *= 1 + F.restarts / 3
        if ordered is None or cost > stake:
            return None

        def pursue() -> Plan | None:
            plan = self._fitted(ordered, options)
            return plan if plan and plan.options.eta > F.eta else None

        return Offer(cost + _STEPS_WITH_LARGER * ahead, pursue)

    def _banded(self) -> OrderedMatrix:
        if self.fixed:
            return self.fixed
        seen = self.forecast.seen
        is_long = seen.is_local and self.forecast.length > 16 * self.members
        parts = self.members if is_long else min(self.members, 2)
        is_banded = seen.reach < 2.5 * self.forecast.width
        whole = self.setup.ordered("natural" if is_banded else "rcm")
        return self.setup.split(whole, self._asked.get("parts", parts))

    def _fitted(self, ordered: OrderedMatrix, options: FactorOptions) -> Plan | None:
        """These options with the user's refinements, and with η halved until it fits."""
        options = replace(replace(options, **self._asked), parts=max(ordered.parts.size - 1, 1))
        while not self.fits(ordered, options):
            if options.eta <= 0:
                return None
            options = replace(options, eta=options.eta // 2)
        return Plan(ordered, options)
