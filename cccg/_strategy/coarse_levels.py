"""Coarse levels as a candidate: which modes they get, and whether they would pay."""

import math
from dataclasses import replace

from cccg._check.memory import fits
from cccg._multilevel import coarsening as modes_from
from cccg._multilevel.coarsening import Coarsening
from cccg._multilevel.levels import SMOOTHER, cycle_team
from cccg._multilevel.modes import independent
from cccg._multilevel.nodes import find_nodes, scalar_nodes
from cccg._strategy import costs
from cccg._strategy.candidates import Candidates, incomplete_options
from cccg._strategy.evidence import Evidence
from cccg._strategy.setup import Plan, Setup
from cccg.factor.options import FactorOptions

LONG_MESH = "an incomplete factor alone would take too many steps on so long a mesh"
_STEPS_PER_CELL = {"diffusion": 2.0, "solid": 5.0}
"""What one level takes under a smooth load, for each cell of the mesh's length."""
_SHORTEST_MESH = 10
"""Cells. In a shorter graph all aggregates are neighbours, and the coarse matrices fill in."""
_BYTES_PER_ENTRY, _BYTES_PER_ROW = 14, 130
"""About what a hierarchy holds. Its set-up needs as much again."""


def _nodes_and_modes(setup: Setup, seen: Evidence) -> Coarsening:
    A, coordinates, given = setup.matrix, setup.asked.coordinates, setup.asked.near_null_space
    if coordinates is not None:
        nodes, points = modes_from.nodes_at(A, coordinates)
    else:
        nodes = scalar_nodes(A.n) if seen.is_diffusion else find_nodes(A)
    if coordinates is None and given is not None:
        return Coarsening(nodes, independent(given), 0, "the given modes")
    if nodes.size == 1 and seen.is_second_order:
        found = modes_from.with_constant(nodes)
    elif coordinates is not None:
        found = modes_from.with_geometry(nodes, points)
    else:
        found = modes_from.with_learning(nodes)
    return found if given is None else modes_from.with_more(found, given)


def find_coarsening(setup: Setup, seen: Evidence) -> Coarsening:
    if setup.coarsening is None:
        with setup.clock.phase("precondition"):
            setup.coarsening = _nodes_and_modes(setup, seen)
    return setup.coarsening


class CoarseLevels:
    """`systems` is how many right-hand sides they would serve."""

    def __init__(
        self, setup: Setup, seen: Evidence, candidates: Candidates, systems: float
    ) -> None:
        self._setup, self._seen, self._candidates, self._systems = setup, seen, candidates, systems
        self._A, self._asked = setup.matrix, setup.asked
        self._members = cycle_team(self._A, self._asked.threads)

    def coarsening(self) -> Coarsening:
        return find_coarsening(self._setup, self._seen)

    def plan(self) -> Plan:
        asked, ordered, coarsening = self._asked, self._candidates.fixed, self.coarsening()
        self._setup.notes["levels"] = math.inf  # They are tried once.
        options = FactorOptions(asked.eta) if isinstance(asked.eta, int) else SMOOTHER
        if "parts" in asked.refinements and not ordered:
            ordered = self._setup.ordered("auto", asked.refinements["parts"])
        if coarsening.nodes.groups.are_single and not self._seen.is_local:
            coarsening = coarsening._replace(order=self._candidates.rcm.perm)
        levels = asked.levels if isinstance(asked.levels, int) else None
        return Plan(
            ordered, replace(options, **asked.refinements), coarsening._replace(levels=levels)
        )

    def cost_within(self, budget: float) -> float:
        """Of the set-up and all solves; or infinity, if they would cost more or not work.

        The dearer evidence is gathered only if the cheaper leaves them a chance.
        """
        A, asked = self._A, self._asked
        if asked.levels == 1 or A.is_complex or {"relax", "supernodal"} & asked.refinements.keys():
            return math.inf
        least = costs.multilevel(A, self._systems, self._members, modes=1, learns=False)
        size = _BYTES_PER_ENTRY * A.nnz + _BYTES_PER_ROW * A.n
        if self._setup.notes.get("levels", least) > budget:
            return math.inf
        if not (fits(size, asked.max_memory) and fits(2.5 * size)):
            return math.inf
        found = self.coarsening()
        if not self._kind() or self._length() < _SHORTEST_MESH:
            self._setup.notes["levels"] = math.inf
            return math.inf
        modes = found.known.shape[1] + found.learnt
        cost = costs.multilevel(A, self._systems, self._members, modes, found.learnt > 0)
        self._setup.notes["levels"] = cost
        return cost if cost <= budget else math.inf

    def cost_at_once(self) -> float:
        """As `cost_within`, against an incomplete factor before any step has shown its worth.

        On a uniform grid that factor can be compensated so well that the steps must show it.
        """
        seen, A = self._seen, self._A
        if not (seen.is_mesh or self._asked.has_modes) or (seen.is_laplacian and seen.is_uniform):
            return math.inf
        entries = A.nnz / 2 + incomplete_options(seen, self._systems, False).eta * A.n
        factor = costs.incomplete_factor(A, entries, self._members)
        step = self._systems * costs.factored_step(A, entries, self._members)
        longest = seen.n / seen.reach if seen.is_local else 2 * math.sqrt(seen.n)
        cost = self.cost_within(factor + step * max(_STEPS_PER_CELL.values()) * longest)
        if (
            cost < math.inf
            and cost < factor + step * _STEPS_PER_CELL[self._kind()] * self._length()
        ):
            return cost
        return math.inf

    def _kind(self) -> str:
        """Empty if nothing says that the modes will do, as for edge elements."""
        found = self.coarsening()
        if found.nodes.size == 1 and self._seen.is_second_order:
            return "diffusion"
        return "solid" if self._asked.has_modes or found.nodes.translations.size else ""

    def _length(self) -> float:
        seen = self._seen
        return seen.n / max(seen.reach if seen.is_local else self._candidates.rcm_reach(), 1.0)
