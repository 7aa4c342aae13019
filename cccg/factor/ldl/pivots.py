"""The block diagonal D of a finished factor: its inverse, inertia and determinant."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from cccg._jit import fast_inline
from cccg._jit.lanes import at, conjugated, put
from cccg._types import Array, Sparse


class Inertia(NamedTuple):
    """How many eigenvalues have each sign."""

    positive: int
    negative: int
    zero: int


class InversePivots(NamedTuple):
    """The three diagonals of D⁻¹, which is zero where D is."""

    diagonal: Array
    below: Array
    above: Array
    conjugates: bool
    """The backward sweep solves with Lᴴ. For Lᵀ, its load and its result are conjugated."""

    @fast_inline
    def weigh(self, z: Array, first: int, end: int) -> None:
        k = first
        while k < end:
            own = at(z, k)
            if self.below[k] != 0:
                other = at(z, k + 1)
                put(z, k, self.diagonal[k] * own + self.above[k] * other)
                put(z, k + 1, self.below[k] * own + self.diagonal[k + 1] * other)
                k += 2
            else:
                put(z, k, self.diagonal[k] * own)
                k += 1
        for k in range(first, end if self.conjugates else first):
            put(z, k, conjugated(at(z, k)))


class BlockDiagonal(NamedTuple):
    diagonal: Array
    below: Array
    """D[k + 1, k], which is zero unless a 2×2 pivot starts at k."""
    is_hermitian: bool

    def mirror(self, values: Array) -> Array:
        """What the other triangle holds for these entries."""
        return values.conj() if self.is_hermitian else values

    def _pairs(self) -> tuple[Array, Array]:
        """Where the 2×2 pivots start, and their determinants."""
        k, d = np.flatnonzero(self.below), self.diagonal
        return k, d[k] * d[k + 1] - self.below[k] * self.mirror(self.below[k])

    def largest_in_blocks(self, sizes: Array) -> Array:
        """Both rows of a 2×2 pivot get the larger of their sizes."""
        k, sizes = np.flatnonzero(self.below), sizes.copy()
        sizes[k] = sizes[k + 1] = np.maximum(sizes[k], sizes[k + 1])
        return sizes

    def sizes(self) -> Array:
        """The largest entry of each row's pivot."""
        return self.largest_in_blocks(np.maximum(abs(self.diagonal), abs(self.below)))

    def inverse(self) -> InversePivots:
        d, (k, determinant), below = self.diagonal, self._pairs(), np.zeros_like(self.below)
        with np.errstate(all="ignore"):
            inverse = np.where(d == 0, 0, 1 / d)
        inverse[k], inverse[k + 1] = d[k + 1] / determinant, d[k] / determinant
        below[k] = -self.below[k] / determinant
        return InversePivots(inverse, below, self.mirror(below), not self.is_hermitian)

    def inertia(self) -> Inertia | None:
        """A 2×2 pivot has both signs if its determinant is negative, else that of its diagonal."""
        if not self.is_hermitian:
            return None
        signs, (k, determinant) = np.sign(self.diagonal.real), self._pairs()
        mixed = k[determinant.real < 0]
        signs[mixed], signs[mixed + 1] = 1, -1
        return Inertia(*(int(np.count_nonzero(signs == sign)) for sign in (1, -1, 0)))

    def determinants(self) -> Array:
        """One number for each row, such that their product is the determinant."""
        factors, (k, determinant) = self.diagonal.copy(), self._pairs()
        factors[k], factors[k + 1] = determinant, 1
        return factors.real if self.is_hermitian else factors

    def to_scipy(self) -> Sparse:
        n, k = self.diagonal.size, np.flatnonzero(self.below)
        rows, columns = np.r_[:n, k + 1, k], np.r_[:n, k, k + 1]
        values = np.r_[self.diagonal, self.below[k], self.mirror(self.below[k])]
        D = sp.csc_array((values, (rows.astype(np.int32), columns.astype(np.int32))), (n, n))
        D.eliminate_zeros()
        return D
