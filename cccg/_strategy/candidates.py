"""The factors that "auto" may choose from, made to fit the user's keywords and the memory."""

import math
from dataclasses import replace
from functools import cached_property

from cccg._check.memory import fits
from cccg._graph.adjacency import row_widths
from cccg._strategy import costs
from cccg._strategy.evidence import Evidence
from cccg._strategy.setup import Built, Plan, Setup
from cccg.factor.options import FactorOptions
from cccg.factor.ordered import OrderedMatrix
from cccg.factor.storage import factor_bytes, workspace_bytes

MANY_SYSTEMS = 8
_GENEROUS_ROW = 200


def incomplete_options(seen: Evidence, systems: float, is_block: bool) -> FactorOptions:
    """`is_block` means that A is one subdomain of a larger problem."""
    if not seen.is_laplacian:
        # Compensation helps a uniform solid, and wrecks a matrix whose unknowns differ in kind.
        if seen.balanced > 0.85 and seen.negative > 0.6:
            return FactorOptions(12, drop_tol=6e-3, relax=0.5, storage="float32")
        return FactorOptions(16, drop_tol=4e-3, storage="float32")
    # The best share to move is 1 − O(h), and a mesh in a local order is n/reach cells long.
    regular = seen.is_local and seen.is_dominant
    kept = (0.6 if seen.is_uniform else 1.5) * seen.reach / seen.n
    relax = round(1 - min(max(kept, 0.002), 0.05), 3) if regular else 0.97
    eta = (2 if regular else 4) + 4 * (systems >= MANY_SYSTEMS)
    return FactorOptions(eta, drop_tol=1e-3, relax=0.9 if is_block else relax, storage="float32")


class Candidates:
    """`fixed` is the user's ordering, which every candidate then keeps."""

    def __init__(self, setup: Setup, built: Built | None) -> None:
        self._setup, self._A, self._notes = setup, setup.matrix, setup.notes
        self._asked = setup.asked.refinements
        self.fixed = None
        if not setup.asked.chooses_ordering:
            parts = self._asked.get("parts", 1)
            self.fixed = built.ordered if built else setup.ordered(setup.asked.ordering, parts)

    def _fits(self, ordered: OrderedMatrix, options: FactorOptions) -> bool:
        A, limit = self._A, self._setup.asked.max_memory
        entries = A.nnz + (options.eta + options.intermediate) * A.n
        if limit is None and fits(24 * entries + _GENEROUS_ROW * A.n):
            return True
        size = factor_bytes(ordered, options)
        return fits(size, limit) and fits(1.25 * size + workspace_bytes(ordered, options))

    @cached_property
    def rcm(self) -> OrderedMatrix:
        return self._setup.ordered("rcm")

    @cached_property
    def _for_complete(self) -> OrderedMatrix:
        return self.fixed or self._setup.ordered("amd")

    def rcm_reach(self) -> float:
        if "rcm reach" not in self._notes:
            widths = row_widths(self._setup.graph(), self.rcm.position)
            self._notes["rcm reach"] = float(widths.sum()) / max(self._A.n, 1)
        return self._notes["rcm reach"]

    def banded(self, keep_natural: bool, parts: int = 1) -> OrderedMatrix:
        if self.fixed:
            return self.fixed
        whole = self._setup.ordered("natural") if keep_natural else self.rcm
        return self._setup.split(whole, self._asked.get("parts", parts))

    def incomplete(self, ordered: OrderedMatrix, options: FactorOptions) -> Plan | None:
        """These options with the user's refinements, and with η halved until it fits."""
        options = replace(replace(options, **self._asked), parts=max(ordered.parts.size - 1, 1))
        while not self._fits(ordered, options):
            if options.eta <= 0:
                return None
            options = replace(options, eta=options.eta // 2)
        return Plan(ordered, options)

    def complete(self, budget: float, guess: float, systems: float) -> Plan | None:
        """The complete factor, if it fits and costs less than the budget, its solves included.

        Finding its cost takes an ordering, which is skipped if the `guess` is already too much.
        """
        A, setup = self._A, self._setup
        if self._notes.get("complete", guess) > budget:
            return None
        ordered, shift = self._for_complete, self._asked.get("shift", "search")
        supernodal = self._asked.get("supernodal", not A.is_complex)
        options = FactorOptions(A.n, shift=shift, supernodal=supernodal)
        with setup.clock.phase("precondition"):  # It finds the elimination tree.
            cost = costs.complete_factor(ordered, setup.asked.threads, supernodal)
        self._notes["complete"] = cost if self._fits(ordered, options) else math.inf
        solves = 2 * systems * costs.factored_step(A, ordered.tree.nnz)
        return Plan(ordered, options) if self._notes["complete"] + solves < budget else None
