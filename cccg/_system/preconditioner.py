"""All that conjugate gradients knows of a preconditioner."""

from dataclasses import dataclass
from typing import Any, Protocol

from cccg._system.matrix import Matrix
from cccg._system.passes import Vectors
from cccg._types import Array


class Preconditioner(Protocol):
    """M, a fixed Hermitian positive definite approximation to the matrix A."""

    matrix: Matrix
    operator: Any
    """M⁻¹ as a SciPy LinearOperator."""
    probed: Any = None
    """What a random load showed of M⁻¹A, or of A if M is complete, kept for later solves."""

    @property
    def is_complete(self) -> bool:
        """Whether M is known to be A, but for rounding and any shift that the factor needed."""
        return False

    @property
    def is_exact(self) -> bool:
        """Whether M is known to be A, but for rounding."""
        return self.is_complete and not self.operator.shift

    def apply(self, r: Array) -> Array:
        """M⁻¹·r, for each column of r."""
        return self.operator @ r

    def fused_step(self, threads: int) -> "Step | None":
        """Optional, for speed: a step that applies M⁻¹ and A in compiled passes of its own."""
        return None


@dataclass
class Step:
    """One step of conjugate gradients on A·e = r. It may number and scale unknowns its own way."""

    passes: Any
    """A named tuple of arrays, with a method for each of the three in `passes`."""
    shares: Array
    """The bounds of the runs of rows that threads can take."""
    work: int
    """About how many stored entries a step visits."""

    def enter(self, r: Array, out: Array) -> None:
        out[:] = r

    def prepare(self, v: Vectors, wanted: int) -> int:
        """Called before each visit to the compiled loop. Returns how many steps that may take."""
        return wanted

    def leave(self, e: Array, x: Array) -> Array:
        return x + e
