"""A finished factor ``(S·A·S)[perm][:, perm] = L·D·Lᴴ``, which applies its inverse.

If A is complex symmetric, Lᵀ stands for Lᴴ. The unknowns of zero pivots are held at zero, so a
singular matrix gives one of its solutions, if it has any.
"""

import math
from typing import Any

import numpy as np
import scipy.sparse as sp

from cccg._cached import cached_property
from cccg._check.memory import format_bytes
from cccg._check.vectors import places_in_runs
from cccg._jit.lanes import as_lanes
from cccg._system.operator import PanelOperator
from cccg._system.panels import in_panels
from cccg._system.rows import Rows
from cccg._system.symmetric import SymmetricMatrix
from cccg._types import Array, Sparse
from cccg.factor.branches import find_branches, solve_by_branches
from cccg.factor.columns import unit_lower_triangle
from cccg.factor.ldl.columns import by_columns
from cccg.factor.ldl.numeric import Settings, factor_with_pivoting
from cccg.factor.ldl.pivots import BlockDiagonal, InversePivots
from cccg.factor.ordered import Numbering, OrderedMatrix
from cccg.factor.supernodal import Source
from cccg.factor.sweeps import all_columns, sweep_back, sweep_forward


class PivotedFactor(PanelOperator):
    def __init__(
        self, ordered: OrderedMatrix, A: SymmetricMatrix, held: Array, settings: Settings
    ) -> None:
        """The `held` unknowns are left out, and get zero pivots."""
        super().__init__(A.values.dtype, A.shape)
        S, scale = ordered.supernodes, A.pivot_scale.copy()
        scale[held] = 0
        numbering = Numbering(ordered.perm, ordered.position, scale)
        source = Source(Rows(A.ptr, A.idx, A.values, scale), numbering, S)
        pools = factor_with_pivoting(source, A.is_hermitian, settings)
        self.delays = int((pools.width - pools.eliminated).sum())
        self.L, pivots, shapes = by_columns(S, pools, settings.threads)
        self.D = BlockDiagonal(pivots.diagonal, pivots.below, A.is_hermitian)
        self.A, self.held, self.ordering = A, held, ordered.name
        self.perm, self.scale = ordered.perm[pivots.unknowns], A.pivot_scale
        self._branches = find_branches(S.parent, shapes, settings.threads)

    @cached_property
    def _inverse_pivots(self) -> InversePivots:
        return self.D.inverse()

    def _apply_padded(self, r: Array) -> Array:
        if not self._branches:
            return self.backward(self.forward(r))
        W = self._inverse_pivots
        x = solve_by_branches(self.L, self._branches, self.perm, self.scale, W, r)
        return x if self.D.is_hermitian else np.conjugate(x, out=x)

    def _apply_adjoint(self, X: Array) -> Array:
        return self._apply_block(X) if self.D.is_hermitian else self._apply_block(X.conj()).conj()

    def forward(self, block: Array) -> Array:
        """L⁻¹P·S·block."""

        def sweep(r: Array) -> Array:
            z, whole = np.empty_like(r), (self.L, all_columns(len(r)), self.perm, self.scale)
            sweep_forward(*whole, as_lanes(r), as_lanes(z))
            return z

        return in_panels(sweep, block, self.dtype)

    def backward(self, block: Array) -> Array:
        """The rest of a solve, after `forward`."""

        def sweep(z: Array) -> Array:
            x, whole = np.empty_like(z), (self.L, all_columns(len(z)), self.perm, self.scale)
            sweep_back(*whole, self._inverse_pivots, as_lanes(z.copy()), as_lanes(x))
            return x if self.D.is_hermitian else x.conj()

        return in_panels(sweep, block, self.dtype)

    def drop(self, pivots: Array) -> None:
        """These become zero, with their columns of L."""
        self.__dict__.pop("_inverse_pivots", None)
        self.D.diagonal[pivots] = self.D.below[pivots] = 0
        self.L.values[places_in_runs(self.L.start[pivots], self.L.length[pivots])] = 0

    def slogdet(self) -> tuple[Any, float]:
        factors = self.D.determinants()
        if not factors.all():
            return self.dtype.type(0), -math.inf
        sign, logarithm = (factors / abs(factors)).prod(), np.log(abs(factors)).sum()
        return self.dtype.type(sign / abs(sign)), float(logarithm - 2 * np.log(self.scale).sum())

    @cached_property
    def _held_last(self) -> Array:
        return np.argsort(np.isin(self.perm, self.held), kind="stable")

    def final_perm(self) -> Array:
        """That of the unscaled L and D, in which the held unknowns come last."""
        return self.perm[self._held_last]

    def unscaled_pivots(self) -> BlockDiagonal:
        scale, order = self.scale[self.perm], self._held_last
        diagonal, below = self.D.diagonal / scale / scale, self.D.below / scale / np.roll(scale, -1)
        return self.D._replace(diagonal=diagonal[order], below=below[order])

    def unscaled_triangle(self) -> Sparse:
        """The rows of held unknowns were left out. They follow from their columns of A."""
        order = self._held_last
        L, scale = unit_lower_triangle(self.L), self.scale[self.perm[order]]
        if self.held.size:
            held, W = self.perm[order[-self.held.size :]], self._inverse_pivots
            swept = self.forward(self.A.to_scipy()[:, held].toarray() * self.scale[held])
            inverse = self.D._replace(diagonal=W.diagonal, below=W.below).to_scipy()
            others = sp.csr_array((order.size - held.size, order.size))
            rows = sp.vstack([others, sp.csr_array(self.D.mirror(inverse @ swept).T)])
            L = sp.csc_array((L[order] + rows)[:, order]).sorted_indices()
        L.data *= np.repeat(scale, np.diff(L.indptr)) / scale[L.indices]
        return L

    def rows(self) -> dict[str, str]:
        """For a table."""
        inertia, held = self.D.inertia(), (*self.L, *self.D[:2], self.perm, self.scale)
        signs = inertia and "{:,} positive, {:,} negative, {:,} zero".format(*inertia)
        return {
            "inertia": signs or "none, since A is complex symmetric",
            "ordering": self.ordering,
            "stored entries of L": f"{self.shape[0] + int(self.L.length.sum(dtype=np.int64)):,}",
            "2×2 pivots": f"{np.count_nonzero(self.D.below):,}",
            "delays": f"{self.delays:,}",
            "memory": format_bytes(sum(array.nbytes for array in held)),
        }
