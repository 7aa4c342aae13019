"""All that refinement knows of a method.

A `Method` is a recipe, which costs nothing until it is set up. That gives an `Inverse` of the
system's reduced matrix, exact or approximate. Vectors are blocks of columns.
"""

import functools
import math
from typing import Any, NamedTuple, Protocol

import numpy as np

from cccg._cg.iteration import Monitor, Reviewer
from cccg._cg.stopping import Run, StoppingTest
from cccg._system.system import System
from cccg._types import Array


class Flaw(NamedTuple):
    """A has proved singular within rounding, or else indefinite."""

    mode: Array | None
    """A vector that it nearly annihilates."""
    curvature: float = 0.0
    """zᴴAz / zᴴDz, if that is negative by more than the rounding of doubles."""


class Condition(NamedTuple):
    """What an inverse has found out about A, and so how far the error of x can be estimated."""

    is_sure: bool = True
    """Whether no mode of A can have escaped its notice."""
    flaw: Flaw | None = None
    lowest: float = math.inf
    """The smallest eigenvalue of M⁻¹A that an iteration has met."""
    weights: Array | None = None
    """If they are known, the error of x is at most the largest entry of weights·|r|."""


class Task(NamedTuple):
    """One solve. An exact inverse needs only b."""

    b: Array
    test: StoppingTest
    monitor: Monitor = Monitor()
    x0: Array | None = None


class Solved(NamedTuple):
    x: Array
    runs: list[Run]
    """One for each column."""
    residual: Array | None = None
    """That of x in plain double precision, if the method has it at hand."""


class Method(Protocol):
    def setup(self, system: System) -> "Inverse":
        """Any symbolic work that it holds is used again if the pattern is the same."""


class Inverse(Protocol):
    """Threads may share one, unless its system serves one call only."""

    method: Any
    operator: Any = None
    """The factor or preconditioner, as the LinearOperator that a result shows."""
    is_exact: bool = False
    overshoot: float = 0.0
    """The error that rounding may leave in a correction, as a share of that correction."""

    @property
    def summary(self) -> str:
        return self.operator._summary if self.operator else type(self.method).__name__

    def apply(self, r: Array) -> Array:
        """One application of the factor or the preconditioner."""

    def solve(self, system: System, task: Task, reviewer: Reviewer) -> Solved: ...

    def examine(self, system: System, runs: list[Run], steps: int, reviewer: Reviewer) -> Condition:
        """It may take so many `steps` of its own, and may learn from the `runs` so far."""

    def update(self, system: System) -> "Inverse":
        """A new inverse, by the same method, for a matrix of the same order."""
        return self.method.setup(system)


@functools.lru_cache(maxsize=2)
def _random_bits(words: int, seed: int) -> Array:
    return np.random.SFC64(seed).random_raw(words).view(np.int16)


def random_load(sizes: Array, seed: int = 0) -> Array:
    """This column times noise of variance 1. With D^½, its part along each mode of A is about 1."""
    bits = _random_bits((sizes.size // 4 | 255) + 1, seed)[: sizes.size, None]
    return bits * (12**0.5 / 2**16) * sizes
