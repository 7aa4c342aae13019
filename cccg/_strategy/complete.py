"""The complete factor as a candidate: its cost is guessed, then counted under an ordering."""

import math
from dataclasses import replace
from importlib.util import find_spec

import numpy as np
import scipy.sparse as sp

from cccg._graph.adjacency import check_graph
from cccg._multilevel.groups import Groups, members_in_order
from cccg._strategy import costs
from cccg._strategy.candidates import Candidates
from cccg._strategy.offers import Offer, cheapest
from cccg._strategy.setup import Plan, Setup
from cccg._system.matrix import Matrix
from cccg._types import Array
from cccg.factor.options import FactorOptions
from cccg.factor.ordered import OrderedMatrix
from cccg.factor.simplicial import analyse_envelope, break_even
from cccg.orderings.nd import nested_dissection

_FLOPS_BY_LEAST_FILL, _FLOPS_BY_DISSECTION = 0.7, 0.55
"""As shares of those by least degree, and by least fill."""
_LEAST_FILL_SURCHARGE = 0.1
"""On the cost of the analysis."""
_ENVELOPE_BREAK_EVEN = 400
"""Operations a row, from which supernodes are faster."""
_WIDE_IN_THE_PLANE, _SOLID_ROW, _WIDE_IN_SPACE = 20, 40, 90
"""Entries of a row."""
_WIDER_IF_THICK = 1.7
"""In space, such rows make three times the usual operations, and an ordering that is slow too."""


def _guessed_size(A: Matrix, width: float) -> tuple[float, float]:
    """The entries and operations of the factor of a graph this wide, mostly within three times."""
    flops = 0.005 * A.nnz * width**2
    return max(A.nnz, math.sqrt(A.n * flops) / 2), flops


def _dissection_by_nodes(A: Matrix, nodes: Groups) -> Array:
    """METIS merges only rows with one pattern, and exact zeros make those of a node differ."""
    pattern = sp.csr_array((np.ones(A.nnz, bool), nodes.of[A.idx], A.ptr), (A.n, nodes.n))
    members = sp.csr_array((np.ones(A.n, bool), nodes.members, nodes.ptr), (nodes.n, A.n))
    return members_in_order(nodes, nested_dissection(check_graph(members @ pattern)))


class CompleteFactor:
    """`systems` is how many right-hand sides it would serve."""

    def __init__(self, candidates: Candidates, systems: float) -> None:
        self._candidates, self._systems, self._setup = candidates, systems, candidates.setup
        self._A, self._asked = self._setup.matrix, self._setup.asked
        self._counted: Offer | None = None

    def offer(self) -> Offer:
        """An earlier solve's count, or else the least that any matrix of this size costs."""
        if self._counted:
            return self._counted
        analysis = 0.0 if self._is_narrow() else costs.analysis(self._A)
        if known := self._setup.notes.get("complete"):
            return Offer(analysis + known + self._solves(self._A.nnz), self._count)
        least = Offer(analysis + self._cost(*_guessed_size(self._A, 0)), self._guess)
        return least if analysis else least._replace(pursue=self._count)

    def within(self, budget: float) -> Plan | None:
        """For when nothing else helps, so that no guess may rule it out."""
        return cheapest([self._counted or self.offer()._replace(pursue=self._count)], budget)

    def _is_narrow(self) -> bool:
        """Whether the whole band costs less than the search for an ordering."""
        A, reach = self._A, self._candidates.forecast.seen.reach
        return costs.scalar_factor(A.n * reach, A.n * reach**2) < costs.ordering(A)

    def _solves(self, entries: float) -> float:
        return self._systems * costs.direct_solve(self._A, entries)

    def _cost(self, entries: float, flops: float) -> float:
        factor = costs.block_factor(self._A, entries, flops, self._asked.threads)
        return factor + self._solves(entries)

    def _guess(self) -> Offer:
        A, forecast = self._A, self._candidates.forecast
        is_thick = A.nnz > _SOLID_ROW * A.n and not forecast.is_planar
        size = _guessed_size(A, forecast.separator * (_WIDER_IF_THICK if is_thick else 1))
        return Offer(costs.analysis(self._A) + self._cost(*size), self._count)

    def _count(self) -> Offer:
        A, setup, fixed = self._A, self._setup, self._candidates.fixed
        if fixed or self._is_narrow():
            self._counted = self._priced(fixed or setup.ordered("natural"), is_band=not fixed)
            if fixed or setup.notes["complete"] < 2 * costs.analysis(A):  # A mean hides long rows.
                return self._counted
        ordered = setup.by_amd("fill" if self._repays_least_fill() else "degree")
        self._counted = self._or_dissected(ordered, self._priced(ordered))
        return self._counted

    def _repays_least_fill(self) -> bool:
        """On a wide stencil least fill sweeps the mesh with one front, which makes more fill and
        takes up to forty times as long to find. In the plane that starts from shorter rows."""
        A, forecast = self._A, self._candidates.forecast
        if A.nnz > (_WIDE_IN_THE_PLANE if forecast.is_planar else _WIDE_IN_SPACE) * A.n:
            return False
        flops = _guessed_size(A, forecast.separator)[1]
        saving = (1 - _FLOPS_BY_LEAST_FILL) * costs.block_arithmetic(flops, self._asked.threads)
        return saving > _LEAST_FILL_SURCHARGE * costs.analysis(A)

    def _or_dissected(self, ordered: OrderedMatrix, offer: Offer) -> Offer:
        A, tree = self._A, ordered.tree
        arithmetic = costs.block_arithmetic(tree.flops, self._asked.threads)
        saving = (1 - _FLOPS_BY_DISSECTION) * arithmetic
        if saving < costs.analysis(A) or A.is_complex or not find_spec("pymetis"):
            return offer
        nodes = self._setup.nodes.groups
        cost = self._cost(tree.nnz, tree.flops) - saving + costs.dissection(A, nodes.n)

        def dissect() -> Offer:
            with self._setup.clock.phase("reorder"):
                perm = _dissection_by_nodes(A, nodes)
            dissected = self._priced(OrderedMatrix(A, "nd", perm))
            self._counted = min(offer, dissected, key=lambda offer: offer.cost)
            return self._counted

        return Offer(cost, dissect) if cost < offer.cost else offer

    def _priced(self, ordered: OrderedMatrix, is_band: bool = False) -> Offer:
        notes = self._setup.notes
        with self._setup.clock.phase("precondition"):
            options, entries, cost = self._method(ordered, is_band)
        if not self._candidates.fits(ordered, options):
            cost = math.inf
        notes["complete"] = min(cost, notes.get("complete", math.inf))
        return Offer(cost + self._solves(entries), lambda: Plan(ordered, options))

    def _method(self, ordered: OrderedMatrix, is_band: bool) -> tuple[FactorOptions, int, float]:
        """By rows, supernodes or columns; with the entries and the cost."""
        A, asked = self._A, self._asked.refinements
        options = FactorOptions(A.n, shift=asked.get("shift", "search"))
        most = _ENVELOPE_BREAK_EVEN * A.n
        if is_band and A.symmetric_pattern and (envelope := analyse_envelope(A, most)):
            ordered.by_rows = envelope
        may_be_thin = is_band or ordered.tree.flops < break_even(A.n)
        if may_be_thin and "supernodal" not in asked and (rows := ordered.by_rows):
            return replace(options, by_rows=True), rows.entries, costs.row_factor(A, rows.entries)
        entries, flops = ordered.tree.nnz, ordered.tree.flops
        if asked.get("supernodal", not A.is_complex):
            cost = costs.block_factor(A, entries, flops, self._asked.threads)
            return replace(options, supernodal=True), entries, cost
        return options, entries, costs.incomplete_factor(A, 0) + costs.scalar_factor(entries, flops)


def fill_reducing(setup: Setup) -> OrderedMatrix:
    """The ordering under which one complete factor costs least, its own cost included."""
    if not setup.asked.chooses_ordering:
        return setup.ordered(setup.asked.ordering)
    plan = CompleteFactor(Candidates(setup), 1).within(math.inf)
    return plan.ordered if plan and plan.ordered else setup.ordered("amd")
