"""The methods that "auto" chooses from, each with its predicted cost.

Finding out what a method costs takes work too. So a candidate starts with a rough guess, and only
the cheapest one is ever looked at more closely.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from cccg._cached import cached_property
from cccg._check.memory import fits
from cccg._choice import costs
from cccg._choice.dissection import SHORTEST_MESH, Dissection, guessed_size
from cccg._choice.forecast import MOST, Forecast
from cccg._graph.adjacency import Graph
from cccg._methods.cholesky import Cholesky
from cccg._methods.pcg import Pcg
from cccg._multilevel.gradients import Gradients, all_gradients, are_null, curvatures
from cccg._multilevel.levels import CCF_SMOOTHER, cycle_team, default_smoother, usual_bytes
from cccg._output.timings import phase
from cccg._system.matrix import symmetrized
from cccg._system.product import product_work, team_size
from cccg.factor.options import FactorOptions
from cccg.factor.ordered import OrderedMatrix
from cccg.factor.storage import factor_fits
from cccg.orderings.applied import by_amd, by_dissection, ordered_by
from cccg.orderings.banded import quick_rcm

_USUAL = FactorOptions(16, drop_tol=4e-3, storage="float32")
_FOR_LAPLACIAN = FactorOptions(2, drop_tol=1e-3, relax=0.97, storage="float32")
_THINNEST_PART = 12
"""Cells. Two of them go to the seams, where the factor is poorer."""
_RISK_OF_SHIFT = 4
"""Without a dominant diagonal every second factor needs a shift. It is then computed several
times over, and saves far fewer steps."""
_CYCLES, _CYCLES_WITH_POOR_MODES = 15, 90
"""Steps with coarse levels: for diffusion, and twice as many for a solid; and for other meshes,
such as frames, shells and edge elements."""
_BEST_DISSECTION = 4
"""It seldom divides the arithmetic under AMD by more."""
_LONGEST_ROW_FOR_LEAST_FILL = 20
"""On a wider stencil AMD by least fill sweeps the mesh with one front, which is slow and poor."""


class Candidate(NamedTuple):
    cost: float
    """Predicted, of all that is still to do: analysis, set-up and solves."""
    examine: Callable[[], Any]
    """Gives the method, or a better informed candidate, or None if it cannot be had."""


def cheapest(candidates: Iterable[Candidate | None], budget: float = math.inf) -> Any:
    """The method of least cost, or None if all cost at least the budget."""
    remaining = [candidate for candidate in candidates if candidate]
    while remaining and (best := min(remaining, key=lambda each: each.cost)).cost < budget:
        remaining.remove(best)
        if isinstance(found := best.examine(), Candidate):
            remaining.append(found)
        elif found:
            return found
    return None


class Candidates(Forecast):
    """They keep the caller's ordering and factor keywords, and fit into the memory.

    Each is priced for so many `systems`, and where it iterates, for so many `steps` on each.
    """

    has_tried_levels = False
    factorizations = 1
    """How many complete factors the caller will make."""
    beside_step = 0.0
    """What the caller's iteration costs in each step, for each system, beyond that of CG."""

    @property
    def threads(self) -> int:
        return team_size(product_work(self.A), self.options.threads)

    @property
    def _parts(self) -> int:
        """Of an incomplete factor, and so the threads that it can use."""
        return min(self.threads, max(2, int(self.length) // _THINNEST_PART))

    @cached_property
    def fixed(self) -> OrderedMatrix | None:
        """A under the caller's ordering, if there is one."""
        options, parts = self.options, self.options.factor_keywords.get("parts", 1)
        if options.chooses_ordering:
            return None
        return ordered_by(self.A, options.ordering, parts, options.threads)

    def scaling(self, systems: float, steps: float) -> Candidate:
        step = costs.step(self.A, self.threads) + self.beside_step
        cost = systems * (costs.PYTHON_ITERATION + steps * step)
        return Candidate(cost, partial(Pcg, self.fixed, FactorOptions(-self.A.n)))

    def _incomplete_cost(self, options: FactorOptions, systems: float, steps: float) -> float:
        A = self.A
        entries = A.nnz / 2 + min(options.eta * A.n, A.nnz / 2)
        step = costs.step(A, self._parts, entries) + self.beside_step
        return costs.incomplete_factor(A, self._parts, entries) + systems * steps * step

    def incomplete(self, systems: float, steps: float, is_block: bool = False) -> Candidate:
        """`is_block` means that A is one subdomain of a larger problem."""
        options = _FOR_LAPLACIAN if self.is_laplacian else _USUAL
        if self.is_laplacian and is_block:
            options = replace(options, relax=MOST)
        elif self.is_laplacian and self.is_local:  # The best is 1 − O(h) (Gustafsson 1978).
            options = replace(options, relax=max(round(1 - 1 / self.length, 3), MOST))
        cost = self._incomplete_cost(options, systems, steps)
        cost *= 1 if self.is_dominant or self.is_mesh else _RISK_OF_SHIFT
        return Candidate(systems * costs.PYTHON_ITERATION + cost, partial(self._fitted, options))

    def on_the_range(self, systems: float) -> Candidate:
        """If the gradients of edge elements are null vectors, they need no level, and what is left
        is of second order. An incomplete factor then takes about a step for each cell."""

        def with_null_gradients() -> Pcg | None:
            if not are_null(self.gradient_curvatures):
                return None
            with phase("precondition"):
                G = all_gradients(self.A)
                is_singular = are_null(curvatures(self.A, G))
            return self._fitted(_USUAL, gradients=G) if is_singular else None

        cost = costs.levels(self.A, self.threads, learns=True)  # That covers the search.
        cost += self._incomplete_cost(_USUAL, systems, self.length)
        return Candidate(systems * costs.PYTHON_ITERATION + cost, with_null_gradients)

    def larger(self, present: Pcg, restarts: int, ahead: float, spent: float) -> Candidate | None:
        """The next factor is taken to halve the cost `ahead`. That is a guess, so it may cost no
        more than has been `spent`."""
        old, A = present.options, self.A
        options = replace(old, eta=2 * (old.eta + 2), drop_tol=old.drop_tol / 2**2)
        if restarts:
            options = replace(options, relax=0.0, intermediate=old.eta)
        cost = costs.incomplete_factor(A, self._parts, A.nnz / 2 + options.eta * A.n)
        fitted = partial(self._fitted, options, present.ordered, old.eta + 1, present.gradients)
        return Candidate(cost + ahead / 2, fitted) if cost * (1 + bool(restarts)) < spent else None

    def _fitted(
        self,
        options: FactorOptions,
        ordered: OrderedMatrix | None = None,
        least_eta: int = 0,
        gradients: Gradients | None = None,
    ) -> Pcg | None:
        """With the caller's factor keywords, and with η halved until it fits."""
        keywords, limit = self.options.factor_keywords, self.options.max_memory
        if not (ordered := ordered or self.fixed):
            name = "natural" if self.reach < 2 * self.width else "rcm"
            ordered = ordered_by(self.A, name, keywords.get("parts", self._parts), self.threads)
        options = replace(replace(options, **keywords), parts=max(ordered.parts.size - 1, 1))
        while not factor_fits(ordered, options, limit):
            if options.eta // 2 < least_eta or not options.eta:
                return None
            options = replace(options, eta=options.eta // 2)
        return Pcg(ordered, options, gradients=gradients)

    def levels(self, systems: float) -> Candidate | None:
        """At first they are priced as the easiest kind that A may be, since nodes take work."""
        A, options, threads = self.A, self.options, cycle_team(self.A, self.options.threads)
        needs_one_level = {"relax", "supernodal"} & options.factor_keywords.keys()
        if options.levels == 1 or needs_one_level or self.has_tried_levels:
            return None

        def cost(cycles: int, learns: bool, modes: int = 1) -> float:
            step = costs.cycle(A, threads, modes) + self.beside_step
            return costs.levels(A, threads, learns) + systems * cycles * step

        def by_kind() -> Candidate | None:
            has_room = fits(usual_bytes(A), options.max_memory) and fits(2 * usual_bytes(A))
            if not has_room or self.length < SHORTEST_MESH:
                return None
            if self.has_gradients:
                return Candidate(cost(_CYCLES_WITH_POOR_MODES, True), self.with_levels)
            plan, nodes = self.coarsening, self.coarsening.nodes
            is_served = options.has_modes or nodes.translations.size or self.is_second_order
            if not (is_served or self.is_mesh):
                return None
            is_poor = (nodes.has_rotations and plan.components is None) or not is_served
            cycles = _CYCLES_WITH_POOR_MODES if is_poor else _CYCLES * (2 - self.is_diffusion)
            return Candidate(cost(cycles, plan.learnt > 0, plan.modes), self.with_levels)

        learns = not (options.has_modes or self.is_mesh or self.is_second_order)
        return Candidate(cost(_CYCLES * (2 - self.is_diffusion), learns), by_kind)

    def with_levels(self) -> Pcg:
        A, options, keywords = self.A, self.options, self.options.factor_keywords
        ordered, coarsening, self.has_tried_levels = self.fixed, self.coarsening, True
        finest = default_smoother(coarsening, is_finest=True)
        if isinstance(options.eta, int):
            finest = FactorOptions(options.eta)
        elif keywords.keys() - {"parts"}:
            finest = CCF_SMOOTHER
        if "parts" in keywords and not ordered:
            ordered = ordered_by(A, "auto", keywords["parts"])
        if coarsening.nodes.groups.are_single and not self.is_local:
            with phase("reorder"):
                A = symmetrized(A)
                coarsening = coarsening._replace(order=quick_rcm(Graph(A.ptr, A.idx)))
        count = options.levels if isinstance(options.levels, int) else None
        return Pcg(ordered, replace(finest, **keywords), coarsening._replace(levels=count))

    def complete(self, systems: float, guesses: bool = True) -> Candidate:
        """Its cost is first the least for a matrix of this size, then a guess from the width of the
        graph, and at last a count of its fill under each ordering. Without `guesses`, the guess is
        left out."""
        A = self.A

        def priced(setup: float, entries: float, examine: Callable[[], Any]) -> Candidate:
            # One solve is for x, and one for its error.
            return Candidate(setup + 2 * systems * costs.step(A, 1, entries), examine)

        def count() -> Candidate:
            setup, method = self.counted
            return priced(setup, method.ordered.tree.nnz, lambda: method)

        def before_dissection() -> Candidate:
            if self._dissects_at_once or not self._repays_dissection:
                return count()
            tree = self._by_degree[1].ordered.tree
            least = self._in_blocks(tree.nnz / 2, tree.flops / _BEST_DISSECTION)
            return priced(self._dissection.cost() + least, tree.nnz / 2, count)

        def guess() -> Candidate:
            entries, flops = guessed_size(A, self.separator)
            setup = costs.amd(A) + self._in_blocks(entries, flops)
            return priced(setup, entries, before_dissection)

        if "counted" in vars(self) or self._is_narrow:
            return count()
        least = costs.amd(A) + self._in_blocks(A.nnz, 0)
        return priced(least, A.nnz / 2, guess if guesses else before_dissection)

    def _in_blocks(self, entries: float, flops: float) -> float:
        once = costs.supernodal_factor(self.A, self.options.threads, entries, flops)
        return self.factorizations * once

    @property
    def _is_narrow(self) -> bool:
        """Whether the whole band costs less than the search for an ordering."""
        A, reach = self.A, self.reach
        return costs.simplicial_factor(A, A.n * reach, A.n * reach**2) < costs.amd(A)

    @cached_property
    def _by_degree(self) -> tuple[float, Cholesky]:
        """Under the caller's ordering, or the natural one if that is narrow, or else AMD."""
        A = self.A
        if self.fixed or self._is_narrow:
            best = self._cholesky(self.fixed or ordered_by(A, "natural"))
            if self.fixed or best[0] < 2 * costs.amd(A):  # A mean reach can hide some long rows.
                return best
        is_heavy = costs.BLOCK_FLOP * guessed_size(A, self.separator)[1] > costs.amd(A) / 2
        by_fill = is_heavy and A.nnz < _LONGEST_ROW_FOR_LEAST_FILL * A.n
        return self._cholesky(by_amd(A, "fill" if by_fill else "degree"))

    @property
    def _dissection(self) -> Dissection:
        threads = self.options.threads
        return Dissection(self.A, threads, self._in_blocks, lambda: self.nodes.groups.n)

    @cached_property
    def _dissects_at_once(self) -> bool:
        is_free = not (self.fixed or self._is_narrow)
        return is_free and self._dissection.is_surely_repaid(self.separator)

    @cached_property
    def _repays_dissection(self) -> bool:
        if self.fixed or (ordered := self._by_degree[1].ordered).name != "amd":
            return False
        return self._dissection.is_repaid(ordered.tree.nnz, ordered.tree.flops)

    @cached_property
    def counted(self) -> tuple[float, Cholesky]:
        """The best complete factor, and what it costs to make.

        Each better ordering is tried only if it would repay its own cost.
        """
        rivals = [] if self._dissects_at_once else [self._by_degree]
        if not rivals or self._repays_dissection:
            graph = rivals[0][1].ordered.graph if rivals else None
            dissected = by_dissection(self.A, self.options.threads, graph, self.nodes.groups)
            rivals.append(self._cholesky(dissected))
        return min(rivals, key=lambda priced: priced[0])

    def _cholesky(self, ordered: OrderedMatrix) -> tuple[float, Cholesky]:
        """Simplicial or supernodal, whichever costs less."""
        A, keywords = self.A, self.options.factor_keywords
        with phase("precondition"):
            size = ordered.tree.nnz, ordered.tree.flops
        by_rows = self.factorizations * costs.simplicial_factor(A, *size)
        by_blocks = self._in_blocks(*size)
        in_blocks = keywords.get("supernodal", by_blocks < by_rows and not A.is_complex)
        kind = {"supernodal": in_blocks, "simplicial": not in_blocks}
        options = FactorOptions(A.n, shift=keywords.get("shift", "search"), **kind)
        cost = by_blocks if in_blocks else by_rows
        has_room = factor_fits(ordered, options, self.options.max_memory)
        return cost if has_room else math.inf, Cholesky(ordered, options)
