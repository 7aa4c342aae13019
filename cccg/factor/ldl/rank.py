"""Which pivots are zero, and whether the others can be trusted.

A vector z is null if zᴴAz is no more than a few roundings of the entries could make it. Pivot k is
that energy for the row k of L⁻¹, so most null vectors show as small pivots. One that hardly moves
the last of its unknowns does not, and is found by inverse iteration (Chan 1987).
"""

import numpy as np
import scipy.linalg as la

from cccg._system.symmetric import SymmetricMatrix
from cccg._types import EPSILON, Array
from cccg.factor.ldl.numeric import Settings
from cccg.factor.ldl.operator import PivotedFactor
from cccg.factor.ldl.pivoting import SMALL, STRICT
from cccg.factor.ordered import OrderedMatrix

_ROUNDINGS = 4 * EPSILON
_SAMPLES, _MODES, _HUGE = 4, 16, 1e50
_FAITHFUL = 1e-3
"""A random load leaves a smaller residual only if the factor differs from A by less than any
eigenvalue, or the load all but misses that mode. The inertia of the factor is then that of A."""
_RESOLVED = 0.01
"""The share of that load's solution by which a correction may change it."""


def _noise(n: int, columns: int, seed: int) -> Array:
    return np.random.default_rng(seed).standard_normal((n, columns))


def _row_sizes(A: SymmetricMatrix) -> Array:
    """Of the scaled matrix. Rounding its entries changes zᴴAz by at most ε·Σ sizeᵢ·|zᵢ|²."""
    return A.pivot_scale * (abs(A.to_scipy()) @ A.pivot_scale)


def _drop_rounding(F: PivotedFactor) -> None:
    """One sweep with random loads estimates that sum for all rows of L⁻¹."""
    sizes = F.D.sizes()
    if not (is_small := (sizes > 0) & (sizes < SMALL)).any():
        return
    rows = _row_sizes(F.A)
    swept = F.forward(_noise(rows.size, _SAMPLES, 0) * (np.sqrt(rows) / F.scale)[:, None])
    sums = F.D.largest_in_blocks(np.maximum(np.square(abs(swept)).mean(axis=1), rows[F.perm]))
    F.drop(np.flatnonzero(is_small & (sizes <= _ROUNDINGS * sums)))


class _RegularPart:
    """The scaled matrix and its factor, without the unknowns of zero pivots."""

    def __init__(self, F: PivotedFactor) -> None:
        self.F, self.A, self.scale = F, F.A.to_scipy(), F.scale[:, None]
        self.is_free = np.empty(F.perm.size, bool)
        self.is_free[F.perm] = F.D.sizes() > 0

    def times(self, V: Array) -> Array:
        return self.is_free[:, None] * self.scale * (self.A @ (self.scale * V))

    def solve(self, V: Array) -> Array:
        return self.F._apply_block(V / self.scale) / self.scale

    def hidden_anchors(self) -> Array:
        """For each null vector that is left among its lowest modes, an unknown that stops it."""
        F, free, mirror = self.F, np.flatnonzero(self.is_free), self.F.D.mirror
        V = _noise(self.is_free.size, min(_MODES, free.size), 1)
        # A row of L⁻¹ can overflow, and an earlier one is then as good a null vector.
        is_finite = F.D.largest_in_blocks(abs(F.forward(V / self.scale)).max(axis=1)) < _HUGE
        for _ in range(2):
            swept = F.forward(mirror(V.conj()) / self.scale)
            V = F.backward(np.where(is_finite[:, None], swept, 0)) / self.scale
            V[free] = la.qr(V[free], mode="economic")[0]
        images = self.times(V)
        energies, turn = la.svd(mirror(V).T @ images)[1:]
        Z, forces = V @ turn.conj().T, abs(images @ turn.conj().T).max(axis=0)
        is_null = (energies <= _ROUNDINGS * (_row_sizes(F.A) @ abs(Z) ** 2)) & (forces < SMALL)
        return (
            la.qr(Z[:, is_null].T, mode="r", pivoting=True)[1][: is_null.sum()]
            if is_null.any()
            else free[:0]
        )


def factor_revealing_rank(
    ordered: OrderedMatrix, A: SymmetricMatrix, settings: Settings
) -> tuple[PivotedFactor, bool]:
    """Also returns whether its nonzero pivots stand clear of their rounding errors.

    In doubt A is factored again: without the null vectors that were hidden, or with the strict
    threshold throughout.
    """
    held, load = np.empty(0, np.int64), _noise(A.n, 1, 2)
    while True:
        F = PivotedFactor(ordered, A, held, settings)
        _drop_rounding(F)
        regular = _RegularPart(F)
        y = regular.solve(load)
        r = load * regular.is_free[:, None] - regular.times(y)
        if np.square(abs(r)).sum() < _FAITHFUL**2:
            return F, True
        if (anchors := regular.hidden_anchors()).size:
            held = np.append(held, anchors)
        elif (
            is_resolved := abs(regular.solve(r)).max() < _RESOLVED * abs(y).max()
        ) or settings.threshold == STRICT:
            return F, bool(is_resolved)
        settings = settings._replace(threshold=STRICT)
        del F, regular  # Two factors are never held at once.
