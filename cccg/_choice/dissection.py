"""Whether a complete factor repays nested dissection, which costs more than minimum degree."""

import math
from collections.abc import Callable
from typing import NamedTuple

from cccg._choice import costs
from cccg._multilevel.nodes import MOST_COMPONENTS
from cccg._system.matrix import Matrix

SHORTEST_MESH = 10
"""Cells. A shorter graph has no small separators, and all its aggregates are neighbours."""
_FLOPS = 0.005
"""Of a complete factor, over nnz(A) times the square of the width."""
_DOUBT = 3
"""That is mostly right within so many times."""
_SAVED = 1 / 3
"""The usual share of a factor's cost under minimum degree that dissection saves."""


def guessed_size(A: Matrix, width: float) -> tuple[float, float]:
    """The entries and the flops of a complete factor under minimum degree."""
    flops = _FLOPS * A.nnz * width**2
    return max(A.nnz, math.sqrt(A.n * flops) / 2), flops


class Dissection(NamedTuple):
    A: Matrix
    threads: int
    factor_cost: Callable[[float, float], float]
    """For so many entries and flops."""
    count_nodes: Callable[[], int]
    """That takes work, so it is asked only when it can matter."""

    def cost(self) -> float:
        return costs.dissection(self.A, self.count_nodes(), self.threads)

    def is_repaid(self, entries: float, flops: float, spared: float = 0.0) -> bool:
        """By a factor of this size under minimum degree, and by other work that is `spared`."""
        saving = spared + _SAVED * (self.factor_cost(entries, flops) - self.factor_cost(0, 0))
        least = costs.dissection(self.A, self.A.n // MOST_COMPONENTS, self.threads)
        return saving > least and saving > self.cost()

    def is_surely_repaid(self, width: float) -> bool:
        """Minimum degree need not be tried then. It wins on networks, which are short."""
        entries, flops = guessed_size(self.A, width)
        is_long = self.A.n >= SHORTEST_MESH * width
        return is_long and self.is_repaid(entries / _DOUBT, flops / _DOUBT, costs.amd(self.A))
