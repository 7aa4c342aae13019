"""Column colourings, on the bipartite graph or on the intersection graph."""

from collections.abc import Iterator

import numpy as np

from cccg._cached import cached_property
from cccg._graph.adjacency import Graph
from cccg._types import Array
from cccg.coloring.greedy import by_classes, color_columns, color_graph, count_colors
from cccg.coloring.intersection import edges_as_rows
from cccg.coloring.orders import Neighbourhood
from cccg.coloring.pattern import Lists, Pattern
from cccg.coloring.rlf import rlf_columns

_RLF_BUDGET = 3e9
"""In "best", RLF is given up after this many steps: its work is colours × edges."""
_RECOLORING_BUDGET = 3e7
_RECOLORING_ROUNDS = (4, 200)


class ColumnColorer:
    def __init__(self, pattern: Pattern, graph: Graph | None = None) -> None:
        self._pattern, self._graph = pattern, graph

    @cached_property
    def _near(self) -> Neighbourhood:
        if self._graph is None:
            return Neighbourhood(self._pattern.columns, self._pattern.rows)
        return Neighbourhood(Lists(*self._graph))

    def _greedy(self, order: Array) -> Array:
        if self._graph is None:
            return color_columns(self._pattern, order)
        return color_graph(self._graph, order.astype(np.int32))

    def _rlf(self, budget: float) -> Array | None:
        pattern = self._pattern if self._graph is None else edges_as_rows(self._graph)
        colors = rlf_columns(pattern, self._near.degrees, budget)
        if colors is not None:
            # A column with no neighbour clashes with nothing, and either model must agree on it.
            colors[self._near.degrees == 0] = 0
        return colors

    def _attempts(self) -> Iterator[Array | None]:
        """The cheap ones first: the last four walk all edges of the intersection graph."""
        yield self.color("natural")
        columns = self._pattern.columns
        lengths = self._pattern.rows.lengths[columns.idx]
        reach = np.bincount(columns.owners(), lengths, len(columns.lengths))
        yield self._greedy(np.argsort(-reach, kind="stable"))
        for name in ("smallest-last", "incidence-degree", "largest-first"):
            yield self.color(name)
        yield self._rlf(_RLF_BUDGET)

    def _best(self) -> Array:
        bound = self._pattern.rows.longest
        found: list[Array] = []
        for colors in self._attempts():
            found += [] if colors is None else [colors]
            if count_colors(found[-1]) <= bound:
                return found[-1]
        best = min(found, key=count_colors)
        rng, nodes = np.random.default_rng(0), np.arange(best.size, dtype=np.int32)
        work = self._pattern.nnz * (1 + bound // 64) + 10 * best.size
        for turn in range(int(np.clip(_RECOLORING_BUDGET / work, *_RECOLORING_ROUNDS))):
            best = self._greedy(by_classes(best, nodes, rng, turn))
            if count_colors(best) <= bound:
                break
        return best

    def color(self, method: str) -> Array:
        if method == "natural":
            return self._greedy(np.arange(self._pattern.shape[1], dtype=np.int32))
        if method == "best":
            return self._best()
        colors = self._rlf(np.inf) if method == "rlf" else self._greedy(self._near.order(method))
        assert colors is not None
        return colors
