"""The sweeps of a complete factor that was made by rows, whose columns are short.

Each unknown then waits for the one before. That one is kept in a register, since reading it back
from memory would take longer than all the arithmetic.
"""

from typing import Any

import numpy as np

from cccg._cached import cached_property
from cccg._jit import fused_kernel, fused_step
from cccg._jit.hints import keep_rolled
from cccg._jit.lanes import at, put, zero
from cccg._system.matrix import Matrix
from cccg._types import Array
from cccg.factor.columns import Columns
from cccg.factor.operator import Factor
from cccg.factor.options import FactorOptions


@fused_step
def _split_column(L: Columns, j: int) -> tuple[Any, int, int]:
    """L[j + 1, j], and the first and the end of the other entries."""
    first, end = L.start[j], L.start[j] + L.length[j]
    if first < end and L.rows[first] == j + 1:
        return L.values[first], first + 1, end
    return 0.0, first, end


@fused_kernel
def apply_thin_inverse(
    L: Columns, inverse_d: Array, perm: Array, r: Array, z: Array, out: Array
) -> None:
    """out ← Pᵀ(L·D·Lᴴ)⁻¹P·r, by way of z."""
    for j in range(perm.size):
        keep_rolled()
        put(z, j, at(r, perm[j]))
    y, link = zero(z), 0.0
    for j in range(perm.size):
        y = at(z, j) - link * y
        put(z, j, inverse_d[j] * y)
        link, first, end = _split_column(L, j)
        for p in range(first, end):
            keep_rolled()
            put(z, L.rows[p], at(z, L.rows[p]) - L.values[p] * y)
    for j in range(perm.size - 1, -1, -1):
        total, (link, first, end) = at(z, j), _split_column(L, j)
        for p in range(end - 1, first - 1, -1):
            keep_rolled()
            total -= L.values[p].conjugate() * at(z, L.rows[p])
        y = total - link.conjugate() * y
        put(z, j, y)
        put(out, perm[j], y)


class ThinFactor(Factor):
    """Of A itself, with no scaling. What only a reader of L needs is made when it is read, since
    that would add a twentieth to a whole solve."""

    _is_exactly_scaled = True

    def __init__(
        self,
        options: FactorOptions,
        ordering: str,
        A: Matrix,
        perm: Array,
        found: tuple[Columns, Array],
    ) -> None:
        super(Factor, self).__init__(A.values.dtype, (A.n, A.n))
        self._options, self.eta, self.ordering = options, options.eta, ordering
        self._columns, self._inverse_d = found
        self._perm, self._diagonal, self.shift, self.restarts = perm, A.diagonal, 0.0, 0

    @cached_property
    def nnz(self) -> int:
        return self.shape[0] + int(self._columns.length.sum(dtype=np.int64))

    @cached_property
    def _d(self) -> Array:
        return 1 / self._inverse_d

    @property
    def _scale(self) -> Array:
        return np.ones(self.shape[0])

    @property
    def _unit_scale(self) -> Array:
        return 1 / np.sqrt(self._diagonal)

    @property
    def nbytes(self) -> int:
        L = self._columns
        held = L.start, L.length, L.rows, L.values, self._inverse_d, self._perm, self._diagonal
        return sum(array.nbytes for array in held) + 8 * self.shape[0]  # The pivots, once read.

    def _apply_into(self, r: Array, scratch: Array, out: Array) -> None:
        apply_thin_inverse(self._columns, self._inverse_d, self._perm, r, scratch, out)
