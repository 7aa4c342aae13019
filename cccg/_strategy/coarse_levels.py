"""Coarse levels as a candidate: which modes they get, and whether they would pay."""

import math
from dataclasses import replace
from typing import NamedTuple

from cccg._check.memory import fits
from cccg._multilevel.coarsening import (
    Coarsening,
    with_constant,
    with_coordinates,
    with_learning,
    with_more,
)
from cccg._multilevel.levels import SMOOTHER, cycle_team
from cccg._multilevel.modes import independent
from cccg._multilevel.nodes import find_nodes, scalar_nodes
from cccg._strategy import costs
from cccg._strategy.candidates import Candidates, incomplete_options
from cccg._strategy.evidence import Evidence
from cccg._strategy.setup import Plan, Setup
from cccg.factor.options import FactorOptions

LONG_MESH = "an incomplete factor alone would take too many steps on so long a mesh"
_SHORTEST_MESH = 10
"""Cells. In a shorter graph all aggregates are neighbours, and the coarse matrices fill in."""
_BYTES_PER_ENTRY, _BYTES_PER_ROW = 14, 130
"""About what a hierarchy holds. The solve's peak is up to 2.5 times that."""


class _Kind(NamedTuple):
    """The steps to expect under a smooth load."""

    cycles: float
    steps_per_cell: float
    """Of one level, for each cell of the mesh's length; 0 if only its own steps can tell."""


_DIFFUSION, _SOLID = _Kind(15, 2), _Kind(22, 5)
_OTHER_MESH, _NO_MESH = _Kind(90, 0), _Kind(math.inf, 0)
"""Nothing says that the modes will do for these, and for edge elements they do not."""


def _nodes_and_modes(setup: Setup, seen: Evidence) -> Coarsening:
    A, coordinates, given = setup.matrix, setup.asked.coordinates, setup.asked.near_null_space
    if coordinates is not None and (rigid := with_coordinates(A, coordinates)):
        return rigid if given is None else with_more(rigid, given)
    nodes = scalar_nodes(A.n) if seen.is_diffusion else find_nodes(A)
    if given is not None:
        return Coarsening(nodes, independent(given), 0, "the given modes")
    if nodes.size == 1 and seen.is_second_order:
        return with_constant(nodes)
    return with_learning(nodes)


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

    def plan(self) -> Plan:
        asked, ordered = self._asked, self._candidates.fixed
        coarsening = find_coarsening(self._setup, self._seen)
        self._setup.notes["levels"] = math.inf  # They are tried once.
        options = FactorOptions(asked.eta) if isinstance(asked.eta, int) else SMOOTHER
        if "parts" in asked.refinements and not ordered:
            ordered = self._setup.ordered("auto", asked.refinements["parts"])
        if coarsening.nodes.groups.are_single and not self._seen.is_local:
            coarsening = coarsening._replace(order=self._candidates.rcm.perm)
        levels = asked.levels if isinstance(asked.levels, int) else None
        options = replace(options, **asked.refinements)
        return Plan(ordered, options, coarsening._replace(levels=levels))

    def cost_within(self, budget: float) -> float:
        """Of the set-up and all solves; or infinity, if they would cost more or not work.

        The dearer evidence is gathered only if the cheaper leaves them a chance.
        """
        A, asked = self._A, self._asked
        if asked.levels == 1 or {"relax", "supernodal"} & asked.refinements.keys():
            return math.inf
        least = costs.multilevel(A, self._systems * _DIFFUSION.cycles, self._members, learns=False)
        size = _BYTES_PER_ENTRY * A.nnz + _BYTES_PER_ROW * A.n
        if self._setup.notes.get("levels", least) > budget:
            return math.inf
        if not (fits(size, asked.max_memory) and fits(2.5 * size)):
            return math.inf
        learns, cycles = find_coarsening(self._setup, self._seen).learnt > 0, self._kind().cycles
        cost = costs.multilevel(A, self._systems * cycles, self._members, learns)
        if cost <= budget and self._length() < _SHORTEST_MESH:
            cost = math.inf
        self._setup.notes["levels"] = cost
        return cost if cost <= budget else math.inf

    def cost_at_once(self) -> float:
        """As `cost_within`, against an incomplete factor before any step has shown its worth.

        On a uniform grid that factor can be compensated so well that the steps must show it.
        """
        seen, A = self._seen, self._A
        if not (seen.is_mesh or self._asked.has_modes) or seen.is_uniform_grid:
            return math.inf
        entries = A.nnz / 2 + incomplete_options(seen, self._systems, False).eta * A.n
        factor = costs.incomplete_factor(A, entries, self._members)
        step = self._systems * costs.factored_step(A, entries, self._members)
        longest = seen.n / max(seen.reach, 1.0) if seen.is_local else 2 * math.sqrt(seen.n)
        cost = self.cost_within(factor + step * _SOLID.steps_per_cell * longest)
        if cost < math.inf and cost < factor + step * self._kind().steps_per_cell * self._length():
            return cost
        return math.inf

    def _kind(self) -> _Kind:
        nodes, seen = find_coarsening(self._setup, self._seen).nodes, self._seen
        if nodes.size == 1 and seen.is_second_order:
            return _DIFFUSION
        if self._asked.has_modes or nodes.translations.size:
            return _SOLID
        return _OTHER_MESH if seen.is_mesh else _NO_MESH

    def _length(self) -> float:
        seen = self._seen
        return seen.n / max(seen.reach if seen.is_local else self._candidates.rcm_reach(), 1.0)
