"""Coarse levels as a candidate: which modes they get, and whether they would pay."""

from dataclasses import replace

from cccg._check.memory import fits
from cccg._graph.adjacency import Graph
from cccg._multilevel.coarsening import (
    Coarsening,
    with_constant,
    with_coordinates,
    with_lattice,
    with_learning,
    with_more,
)
from cccg._multilevel.levels import cycle_team
from cccg._multilevel.modes import independent
from cccg._multilevel.nodes import scalar_nodes
from cccg._multilevel.smoother_options import CCF_SMOOTHER, default_smoother
from cccg._strategy import costs
from cccg._strategy.candidates import Candidates
from cccg._strategy.evidence import Evidence
from cccg._strategy.offers import Offer
from cccg._strategy.setup import Plan, Setup
from cccg._system.matrix import symmetrized
from cccg._types import Array
from cccg.factor.options import FactorOptions
from cccg.orderings.banded import quick_rcm

LONG_MESH = "an incomplete factor alone would take too many steps on so long a mesh"
_SHORTEST_MESH = 10
"""Cells. In a shorter graph all aggregates are neighbours, and the coarse matrices fill in."""
_BYTES_PER_ENTRY, _BYTES_PER_ROW = 14, 130
"""About what a hierarchy holds. The solve's peak is up to 2.5 times that."""
_CYCLES_OF_DIFFUSION, _CYCLES_OF_SOLID, _CYCLES_OF_OTHER_MESH = 15, 30, 90
"""Nothing says that the modes will do for the last, and for edge elements they do not."""


def _nodes_and_modes(setup: Setup, seen: Evidence) -> Coarsening:
    A, coordinates, given = setup.matrix, setup.asked.coordinates, setup.asked.near_null_space
    if coordinates is not None and (rigid := with_coordinates(A, coordinates)):
        return rigid if given is None else with_more(rigid, given)
    nodes = scalar_nodes(A.n) if seen.is_diffusion else setup.nodes
    if given is not None:
        return Coarsening(nodes, independent(given), 0, "the given modes")
    if nodes.size == 1 and seen.is_second_order:
        return with_constant(nodes)
    return with_lattice(A, nodes) or with_learning(nodes)


def find_coarsening(setup: Setup, seen: Evidence) -> Coarsening:
    if setup.coarsening is None:
        with setup.clock.phase("precondition"):
            setup.coarsening = _nodes_and_modes(setup, seen)
    return setup.coarsening


class CoarseLevels:
    """`systems` is how many right-hand sides they would serve."""

    def __init__(self, candidates: Candidates, systems: float) -> None:
        self._setup, self._candidates, self._systems = candidates.setup, candidates, systems
        self._A, self._asked = self._setup.matrix, self._setup.asked
        self._seen = candidates.forecast.seen
        self._members = cycle_team(self._A, self._asked.threads)

    def plan(self) -> Plan:
        asked, ordered = self._asked, self._candidates.fixed
        coarsening = find_coarsening(self._setup, self._seen)
        self._setup.notes["levels"] = True  # They are tried once.
        is_shaped = bool(asked.refinements.keys() - {"parts"})
        options = CCF_SMOOTHER if is_shaped else default_smoother(coarsening, is_finest=True)
        if isinstance(asked.eta, int):
            options = FactorOptions(asked.eta)
        if "parts" in asked.refinements and not ordered:
            ordered = self._setup.ordered("auto", asked.refinements["parts"])
        if coarsening.nodes.groups.are_single and not self._seen.is_local:
            coarsening = coarsening._replace(order=self._banded_order())
        levels = asked.levels if isinstance(asked.levels, int) else None
        options = replace(options, **asked.refinements)
        return Plan(ordered, options, coarsening._replace(levels=levels))

    def _banded_order(self) -> Array:
        with self._setup.clock.phase("reorder"):
            A = symmetrized(self._A)
            return quick_rcm(Graph(A.ptr, A.idx))

    def beside(self, scaling: Plan) -> Plan:
        """A network is too short for aggregates, so all of it makes one."""
        may_have = self._asked.levels != 1 and self._seen.is_laplacian
        is_network = may_have and self._candidates.forecast.length < _SHORTEST_MESH
        return scaling._replace(constant_level=is_network)

    def offer(self) -> Offer | None:
        """At first that of the easiest kind that A may be, since finding its nodes takes work."""
        asked = self._asked
        if asked.levels == 1 or {"relax", "supernodal"} & asked.refinements.keys():
            return None
        if "levels" in self._setup.notes:
            return None
        if self._seen.is_second_order:
            return Offer(self._cost(_CYCLES_OF_DIFFUSION, learns=False), self._offer_by_kind)
        learns = not (asked.has_modes or self._seen.is_mesh)  # A mesh may prove to be a lattice.
        return Offer(self._cost(_CYCLES_OF_SOLID, learns), self._offer_by_kind)

    def _cost(self, cycles: float, learns: bool) -> float:
        return costs.multilevel(self._A, self._systems * cycles, self._members, learns)

    def _offer_by_kind(self) -> Offer | None:
        A, seen = self._A, self._seen
        size = _BYTES_PER_ENTRY * A.nnz + _BYTES_PER_ROW * A.n
        has_room = fits(size, self._asked.max_memory) and fits(2.5 * size)
        if not has_room or self._candidates.forecast.length < _SHORTEST_MESH:
            return None
        coarsening = find_coarsening(self._setup, seen)
        if coarsening.nodes.size == 1 and seen.is_second_order:
            # This much positive weight is usual in space. In the plane it means cubic elements or
            # image matting, which the constant serves badly.
            is_odd = self._candidates.forecast.is_planar and not seen.is_diffusion
            cycles = _CYCLES_OF_OTHER_MESH if is_odd else _CYCLES_OF_DIFFUSION
        elif self._asked.has_modes or coarsening.nodes.translations.size:
            cycles = _CYCLES_OF_SOLID
        elif seen.is_mesh:
            cycles = _CYCLES_OF_OTHER_MESH
        else:
            return None
        return Offer(self._cost(cycles, coarsening.learnt > 0), self.plan)
