"""Makes orderings and factors of one matrix on asked, and keeps their times."""

import time

import numpy as np

from cccg._check.memory import require_memory
from cccg._graph.adjacency import Graph, graph_of_pattern
from cccg._strategy.timings import Timings
from cccg._system.matrix import Matrix
from cccg.factor.build import build_factor
from cccg.factor.cholesky import Cholesky
from cccg.factor.operator import Factor
from cccg.factor.options import FactorOptions
from cccg.factor.ordered import OrderedMatrix
from cccg.factor.scaling import Scaling
from cccg.orderings.banded import is_local, split_into_parts
from cccg.orderings.registry import OrderingLike, order, ordering_name

Built = Scaling | Cholesky
_GRAPH_ORDERINGS = ("rcm", "amd")


class Setup:
    def __init__(self, matrix: Matrix, threads: int, max_memory: int | None) -> None:
        self.matrix, self.threads, self.max_memory = matrix, threads, max_memory
        self.reorder_time = self.precondition_time = 0.0
        self.notes: dict[str, float] = {}
        self._graph: Graph | None = None

    @property
    def seconds(self) -> float:
        return self.reorder_time + self.precondition_time

    def timings(self, began: float, iterate: float = 0.0) -> Timings:
        total = time.perf_counter() - began
        return Timings(self.reorder_time, self.precondition_time, iterate, total)

    def graph(self) -> Graph:
        if self._graph is None:
            A = self.matrix
            self._graph = graph_of_pattern(A.ptr, A.idx, A.symmetric_pattern)
        return self._graph

    def ordered(self, ordering: OrderingLike, parts: int = 1) -> OrderedMatrix:
        began = time.perf_counter()
        A, name = self.matrix, ordering_name(ordering)
        named = isinstance(ordering, str)
        if named and name == "auto":
            name = "natural" if is_local(A.ptr, A.idx) else "rcm"
        if named and name == "natural":
            perm = np.arange(A.n, dtype=np.int32)
        elif named and name in _GRAPH_ORDERINGS:
            perm = order(self.graph(), name)
        else:
            perm = order(A.to_scipy(), ordering)
        ordered = OrderedMatrix(A, name, perm)
        if self._graph is not None and name == "amd":
            ordered.graph = self._graph
        self.reorder_time += time.perf_counter() - began
        return self.split(ordered, parts)

    def split(self, ordered: OrderedMatrix, parts: int) -> OrderedMatrix:
        if parts == 1:
            return ordered
        began = time.perf_counter()
        A = self.matrix
        ordered = OrderedMatrix(
            A, ordered.name, *split_into_parts(A.ptr, A.idx, ordered.perm, parts)
        )
        self.reorder_time += time.perf_counter() - began
        return ordered

    def analysed(self, ordered: OrderedMatrix) -> OrderedMatrix:
        """The same, with its elimination tree computed and timed."""
        began = time.perf_counter()
        _ = ordered.tree
        self.precondition_time += time.perf_counter() - began
        return ordered

    def build(self, ordered: OrderedMatrix | None, options: FactorOptions) -> Built:
        """The factor of this options; without an ordering, the scaling alone."""
        began = time.perf_counter()
        if ordered is None:
            advice = "no smaller factor exists"
            require_memory("diagonal scaling", 8 * self.matrix.n, advice, self.max_memory)
            factor = Factor(options, "natural", self.matrix)
        else:
            factor = build_factor(ordered, options, self.threads, self.max_memory)
        self._graph = None
        self.precondition_time += time.perf_counter() - began
        return Cholesky(self.matrix, factor, ordered) if ordered else Scaling(self.matrix, factor)
