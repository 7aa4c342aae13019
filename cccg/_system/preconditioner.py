"""All that conjugate gradients knows of a preconditioner."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from cccg._jit.member import shares_by_rows
from cccg._system.matrix import Matrix
from cccg._system.passes import Vectors
from cccg._system.product import RowPasses, product_work
from cccg._system.rows import rows_of
from cccg._types import Array


class Preconditioner(Protocol):
    """M, a fixed Hermitian positive definite approximation to the matrix A."""

    matrix: Matrix
    operator: Any
    """M⁻¹ as a SciPy LinearOperator."""

    def apply(self, r: Array) -> Array:
        """M⁻¹·r, for each column of r."""
        return self.operator._apply_block(r)

    def for_one_caller(self) -> Callable[[Array], Array]:
        """`apply`, which may then keep its workspace from one call to the next."""
        return self.apply

    def members(self, threads: int) -> int:
        """How many of these threads a step can keep busy."""
        return 1

    def cg_kernels(self, threads: int) -> "CgKernels":
        """Python applies M⁻¹ between compiled steps, on one thread, since a team would have to be
        started for each. For speed, a preconditioner may bring compiled passes of its own."""
        A = self.matrix
        passes = RowPasses(rows_of(A), 1 / A.diagonal, False)
        return _PlainKernels(passes, shares_by_rows(np.array([0, A.n])), product_work(A), self)


@dataclass
class CgKernels:
    """M⁻¹ and A as the compiled loop applies them, perhaps to renumbered and scaled unknowns."""

    passes: Any
    """A named tuple of arrays, with a method for each of the three in `passes`."""
    shares: Array
    """What threads can take, as a `Member` has it."""
    work: int
    """About how many stored entries a step visits."""

    @property
    def size(self) -> int:
        return self.shares.shape[1] - 1

    def enter(self, r: Array, out: Array) -> None:
        out[:] = r

    def prepare(self, v: Vectors, wanted: int) -> int:
        """Called before each visit to the compiled loop. Returns how many steps that may take."""
        return wanted

    def leave(self, e: Array, x: Array) -> Array:
        return x + e


@dataclass
class _PlainKernels(CgKernels):
    M: Preconditioner

    def prepare(self, v: Vectors, wanted: int) -> int:
        v.z[:] = self.M.apply(v.r)
        return 1
