"""What the iterations of one call share: the pencil, the goal, the start, the steps left."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse.linalg import ArpackNoConvergence

from cccg._system.options import Options
from cccg._types import Array
from cccg.eigen.pairs import Goal, Pairs
from cccg.eigen.pencil import Pencil
from cccg.eigen.wanted import Wanted


class NoConvergence(ArpackNoConvergence):
    """Programs that were written for SciPy catch its base class, and read the same attributes."""

    def __str__(self) -> str:
        return super().__str__().partition(": ")[2]


@dataclass
class Problem:
    pencil: Pencil
    wanted: Wanted
    goal: Goal
    options: Options
    rng: Any
    v0: Array | None
    steps_left: float
    report: Callable[[float, str], None]

    @property
    def parts(self) -> tuple[Pencil, Wanted, Goal]:
        return self.pencil, self.wanted, self.goal

    def noise(self, columns: int) -> Array:
        """Each unknown gets about the same energy in M. The first call also takes up v0."""
        pencil, parts = self.pencil, 1 + (self.pencil.dtype.kind == "c")
        block = self.rng.random((pencil.n, parts * columns))
        block -= 0.5
        block = block.view(pencil.dtype)
        if self.v0 is not None:
            # With some noise left in, a v0 that is an eigenvector spoils no guarantee.
            block[:, 0] += self.v0 * np.sqrt(pencil.M.gross)
            self.v0 = None
        if not pencil.M.is_identity:
            block *= np.where(pencil.M.gross > 0, pencil.M.gross, np.inf)[:, None] ** -0.5
        return block

    def show(self, converged: int, note: str) -> None:
        self.report(min(converged / self.wanted.end, 1.0), note)

    def kept(self, found: Pairs) -> Pairs:
        """Those that were taken, and then the wanted ones."""
        wanted = self.wanted.taking_in(found.values, found.roundings)
        return found.take(np.r_[: wanted.taken, wanted.among(found.values)])

    def failure(self, cause: str, found: Pairs) -> NoConvergence:
        found = self.kept(found)
        done = f"{found.values.size} eigenpairs have converged"
        return NoConvergence(f"{cause}; {done}", found.values, found.vectors)
