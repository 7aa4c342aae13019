"""All that refinement knows of a method."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from cccg._cg.stopping import Convergence
from cccg._system.residual import Residual
from cccg._types import Array

OnStep = Callable[[Array], object] | None


class Use(NamedTuple):
    """How a call uses its method."""

    reports: bool
    """Whether it returns an estimate of the error. Otherwise it stands in for a direct solver."""
    is_once: bool
    """Whether the method serves one panel alone. Its random load then shares the passes of that
    panel's first solve, which costs little, but changes how x is rounded."""


class Correction(NamedTuple):
    d: Array
    steps: list[Convergence] | None = None
    """Those of each column, if the method iterates."""


class Flaw(NamedTuple):
    """A has proved singular within rounding, or else indefinite."""

    mode: Array | None
    """A vector that it nearly annihilates."""
    curvature: float = 0.0
    """zᴴAz / zᴴDz, if that is negative by more than the rounding of doubles."""


class Method(Protocol):
    """An approximate inverse of one system, which knows how good it is.

    Vectors are blocks of columns. Errors are estimates of max|x − exact|, one for each column.
    """

    @property
    def flaw(self) -> Flaw | None: ...

    @property
    def is_sure(self) -> bool:
        """Whether no mode of A can have escaped its estimates."""
        return self.flaw is None

    def residual(self, x: Array, b: Array) -> Residual:
        """Against A as it was given."""

    def solve(self, r: Array, reduction: float, most_steps: int, on_step: OnStep) -> Correction:
        """d ≈ A⁻¹r. An iteration ends once it has reduced the error by about this factor."""

    def error_of(self, x: Array, b: Array, r: Array) -> Array:
        """Of any x with the residual r. It is at least max|x| if nothing vouches for x."""

    def error_left(self, d: Array, r: Array) -> Array:
        """Of a small correction d that `solve` found for r."""

    def rounding_error(self, x: Array, b: Array) -> Array:
        """By how much x would change if A and b were rounded once more."""

    def stronger(self, is_stalled: bool) -> "Method | None":
        """A method to go on with, if one is worth its cost by now."""
        return None

    def gathered(self, values: Array) -> Array:
        """Those of every process that holds rows of the system, along a new first axis."""
        return values[None]


def largest(v: Array) -> Array:
    """max|v| of each column."""
    return abs(v).max(axis=0, initial=0.0)


def column_norms(v: Array) -> Array:
    """Without overflow or underflow. BLAS is avoided, since its threads spin afterwards."""
    sizes = np.sqrt(np.einsum("ik,ik->k", v.conj(), v).real)
    if all(1e-140 < size < 1e140 for size in sizes.tolist()) or not v.any():
        return sizes
    with np.errstate(all="ignore"):
        unit = np.maximum(largest(v), 1e-300)
        return unit * np.sqrt(np.square(abs(v) / unit).sum(axis=0))


def random_load(sizes: Array, seed: int = 0) -> Array:
    """This column times noise of variance 1. With D^½, its part along each mode of A is about 1."""
    bits = np.random.SFC64(seed).random_raw(sizes.size // 4 + 1).view(np.int16)[: sizes.size]
    load = np.multiply(bits[:, None], 12**0.5 / 2**16)
    load *= sizes
    return load
