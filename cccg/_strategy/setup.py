"""Set-up: the orderings and factors of one matrix, made when a strategy calls for them."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from cccg._cached import cached_property
from cccg._check.memory import require_memory
from cccg._check.vectors import check_permutation
from cccg._graph.adjacency import Graph, graph_of_pattern
from cccg._jit.helpers import helpers_kept
from cccg._multilevel.coarsening import Coarsening
from cccg._multilevel.constant import with_constant_level
from cccg._multilevel.hierarchy import Multilevel, build_multilevel
from cccg._multilevel.nodes import Nodes, find_nodes
from cccg._strategy.timings import Stopwatch
from cccg._system.matrix import Matrix
from cccg._system.rows import anchored
from cccg._types import Array
from cccg.factor.build import build_factor
from cccg.factor.cholesky import Cholesky
from cccg.factor.operator import Factor
from cccg.factor.options import FactorOptions
from cccg.factor.ordered import OrderedMatrix
from cccg.factor.scaling import Scaling
from cccg.orderings.amd import amd_with_tree
from cccg.orderings.banded import is_local, split_into_parts
from cccg.orderings.registry import OF_THE_GRAPH, OrderingLike, order, ordering_name

Built = Scaling | Cholesky | Multilevel


@dataclass(frozen=True)
class Keywords:
    """What the user asked of the preconditioner, checked."""

    eta: int | str
    ordering: OrderingLike
    refinements: dict[str, Any]
    threads: int
    max_memory: int | None
    ritz_limit: float | None
    preconditioner: Any
    levels: int | str
    coordinates: Any
    near_null_space: Any
    null_space: Any
    """These three are checked once the order of A is known."""

    @property
    def has_modes(self) -> bool:
        return self.coordinates is not None or self.near_null_space is not None

    @property
    def describes_modes(self) -> bool:
        return self.has_modes or self.null_space is not None

    @property
    def chooses_ordering(self) -> bool:
        return isinstance(self.ordering, str) and self.ordering == "auto"


class Plan(NamedTuple):
    """A preconditioner that is not yet computed.

    Without an ordering it is the scaling alone, or else levels that order themselves.
    """

    ordered: OrderedMatrix | None
    options: FactorOptions
    coarsening: Coarsening | None = None
    constant_level: bool = False
    """Beside the scaling."""


@dataclass
class Setup:
    matrix: Matrix
    asked: Keywords
    clock: Stopwatch = field(default_factory=Stopwatch)
    notes: dict[str, float] = field(default_factory=dict)
    """What "auto" has learnt about the matrix, kept so that no later solve learns it again."""
    coarsening: Coarsening | None = None
    anchors: Array = field(default_factory=lambda: np.empty(0, np.int64))
    """Those of the null space, at which a complete factor ties A down."""
    most_shift: float = math.inf
    """If a complete factor needs more, A is refused as indefinite."""
    _graph: Graph | None = None

    @cached_property
    def nodes(self) -> Nodes:
        return find_nodes(self.matrix)

    def graph(self) -> Graph:
        if self._graph is None:
            A = self.matrix
            self._graph = graph_of_pattern(A.ptr, A.idx, A.symmetric_pattern)
        return self._graph

    def ordered(self, ordering: OrderingLike, parts: int = 1) -> OrderedMatrix:
        A, name, named = self.matrix, ordering_name(ordering), isinstance(ordering, str)
        if named and name == "amd":
            return self.split(self.by_amd(), parts)
        with self.clock.phase("reorder"):
            if named and name == "auto":
                name = "natural" if is_local(A.ptr, A.idx) else "rcm"
            if named and name == "natural":
                perm = np.arange(A.n, dtype=np.int32)
            elif named and name in OF_THE_GRAPH:
                perm = order(self.graph(), name)
            elif named or callable(ordering):
                perm = order(A.to_scipy(), ordering)
            else:
                perm = check_permutation(ordering, A.n)
        return self.split(OrderedMatrix(A, name, perm), parts)

    def by_amd(self, priority: str = "degree") -> OrderedMatrix:
        with self.clock.phase("reorder"):
            graph = self.graph()
            return OrderedMatrix.analysed(
                self.matrix, "amd", graph, *amd_with_tree(graph, priority)
            )

    def split(self, ordered: OrderedMatrix, parts: int) -> OrderedMatrix:
        if parts == 1:
            return ordered
        with self.clock.phase("reorder"):
            perm, bounds = split_into_parts(self.matrix.ptr, self.matrix.idx, ordered.perm, parts)
        return OrderedMatrix(self.matrix, ordered.name, perm, bounds)

    def build(self, plan: Plan) -> Built:
        A, limit, self._graph = self.matrix, self.asked.max_memory, None
        with helpers_kept(), self.clock.phase("precondition"):
            if plan.coarsening:
                ordered, options, coarsening = plan.ordered, plan.options, plan.coarsening
                return build_multilevel(A, ordered, options, coarsening, self.asked.threads, limit)
            if plan.ordered is None:
                require_memory("diagonal scaling", 8 * A.n, "no smaller factor exists", limit)
                scaling = Factor(plan.options, "natural", A)
                return (with_constant_level if plan.constant_level else Scaling)(A, scaling)
            ordered, most_shift = plan.ordered, math.inf
            if plan.options.eta >= A.n - 1:
                most_shift = self.most_shift
                if self.anchors.size:
                    ordered = ordered.with_values(anchored(A, self.anchors))
            factor = build_factor(ordered, plan.options, self.asked.threads, limit, 0.0, most_shift)
            return Cholesky(A, factor, ordered)
