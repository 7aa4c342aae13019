"""Which pivots are zero, and whether the others can be trusted.

A vector z is null if zᴴAz is no more than a few roundings of the entries could make it. Pivot k is
that energy for the row k of L⁻¹, so most null vectors show as small pivots. One that hardly moves
the last of its unknowns does not, and is found by inverse iteration (Chan 1987).
"""

from typing import NamedTuple

import numpy as np
import scipy.linalg as la

from cccg._system.symmetric import SymmetricMatrix
from cccg._types import EPSILON, Array
from cccg.factor.ldl.numeric import Settings
from cccg.factor.ldl.operator import PivotedFactor
from cccg.factor.ldl.pivoting import SMALL, STRICT
from cccg.factor.ordered import OrderedMatrix

_ROUNDINGS, _ROW_ROUNDINGS = 2 * EPSILON, 32 * EPSILON
"""On average over the rows of a null vector, and in any one of them."""
_EXACT_MODE = 1e-10
"""Any other vector, rounded to powers of two, leaves a larger product with A."""
_SAMPLES, _MODES, _HUGE = 4, 16, 1e50
_FAITHFUL = 1e-3
"""A random load leaves a smaller residual only if the factor differs from A by less than any
eigenvalue, or the load all but misses that mode. The inertia of the factor is then that of A."""
_RESOLVED = 0.01
"""The share of that load's solution by which a correction may change it."""
_LOOSE = 1e5
"""A null vector that moves this much more elsewhere than at its zero pivot would inflate x."""


def _noise(n: int, columns: int, seed: int) -> Array:
    return np.random.default_rng(seed).standard_normal((n, columns))


def _row_sizes(A: SymmetricMatrix) -> Array:
    """Of the scaled matrix. Rounding its entries changes zᴴAz by at most ε·Σ sizeᵢ·|zᵢ|²."""
    return A.pivot_scale * (abs(A.to_scipy()) @ A.pivot_scale)


def _is_weak_ground(F: PivotedFactor, pivots: Array) -> Array:
    """A mode that is constant but for signs and powers of two is known exactly, and so is its
    product with A. A has a weak ground if one row of that is more than rounding, and the energy is
    the pivot."""
    A, d, scale = F.A.to_scipy(), F.D.diagonal[pivots], F.scale[F.perm[pivots]]
    loads = np.zeros((F.perm.size, pivots.size), F.dtype)
    loads[pivots, np.arange(pivots.size)] = d / scale
    parts = F.backward(loads).view(np.float64)
    sizes = abs(parts) / F.scale[:, None] * scale.repeat(1 + F.A.is_complex)
    powers = np.ldexp(np.sign(parts), np.frexp(parts * 0.5**0.5)[1])
    Z = np.where(sizes > SMALL, powers, 0.0).view(F.dtype)
    forces, rounding = A @ Z, _ROW_ROUNDINGS * max(np.diff(A.indptr).max() / 16, 1)
    worst_row = (abs(forces) / (abs(A) @ abs(Z) + 1e-300)).max(axis=0)
    energies = (F.D.mirror(Z) * forces).sum(axis=0) * scale * scale
    return (rounding < worst_row) & (worst_row < _EXACT_MODE) & (abs(energies - d) < abs(d) / 2)


def _drop_rounding(F: PivotedFactor) -> Array:
    """Returns the small pivots that have proved to be data.

    One sweep with random loads estimates the rounding of the energy for all rows of L⁻¹.
    """
    sizes = F.D.sizes()
    if not (small := np.flatnonzero((sizes > 0) & (sizes < SMALL))).size:
        return small
    rows = _row_sizes(F.A)
    swept = F.forward(_noise(rows.size, _SAMPLES, 0) * (np.sqrt(rows) / F.scale)[:, None])
    sums = F.D.largest_in_blocks(np.maximum(np.square(abs(swept)).mean(axis=1), rows[F.perm]))
    is_single = F.D.largest_in_blocks(abs(F.D.below)) == 0
    grounds = small[is_single[small] & (sizes[small] > _ROW_ROUNDINGS)]
    if (grounds := grounds[np.argsort(-sizes[grounds])[:_MODES]]).size:
        grounds = grounds[_is_weak_ground(F, grounds)]
    F.drop(np.setdiff1d(small[sizes[small] <= _ROUNDINGS * sums[small]], grounds))
    return grounds


class _Scaled:
    """The scaled matrix, and the inverse of its part without the unknowns of zero pivots."""

    def __init__(self, F: PivotedFactor) -> None:
        self.F, self.A, self.scale = F, F.A.to_scipy(), F.scale[:, None]
        self.is_free = np.empty((F.perm.size, 1), bool)
        self.is_free[F.perm, 0] = F.D.sizes() > 0

    def times(self, V: Array) -> Array:
        return self.scale * (self.A @ (self.scale * V))

    def solve(self, V: Array) -> Array:
        return self.F._apply_block(V / self.scale) / self.scale

    def null_vector(self, motions: Array) -> Array:
        """The one in which the unknowns of zero pivots move by these amounts."""
        motions = motions * ~self.is_free
        return motions - self.solve(self.times(motions)) if motions.any() else motions

    def hidden_anchors(self, grounds: Array) -> Array:
        """For each null vector among the lowest modes, an unknown that stops it.

        The modes of the pivots that are weak `grounds` are left out.
        """
        F, free, mirror = self.F, np.flatnonzero(self.is_free), self.F.D.mirror
        V = _noise(self.is_free.size, min(_MODES, free.size), 1)
        # A row of L⁻¹ can overflow, and an earlier one is then as good a null vector.
        is_used = F.D.largest_in_blocks(abs(F.forward(V / self.scale)).max(axis=1)) < _HUGE
        is_used[grounds] = False
        for _ in range(2):
            swept = F.forward(mirror(V.conj()) / self.scale)
            V = F.backward(np.where(is_used[:, None], swept, 0)) / self.scale
            V[free] = la.qr(V[free], mode="economic")[0]
        forces, turn = la.svd(self.times(V), full_matrices=False)[1:]
        V = V @ turn[forces < SMALL].conj().T
        energies, turn = np.linalg.svd(mirror(V).T @ self.times(V))[1:]
        V = V @ turn.conj().T
        Z = V[:, energies <= _ROUNDINGS * (_row_sizes(F.A) @ abs(V) ** 2)]
        return la.qr(Z.T, mode="r", pivoting=True)[1][: Z.shape[1]] if Z.size else free[:0]


class Revealed(NamedTuple):
    factor: PivotedFactor
    is_resolved: bool
    """Whether the nonzero pivots stand clear of their rounding errors."""
    null_vector: Array | None


def factor_revealing_rank(
    ordered: OrderedMatrix, A: SymmetricMatrix, settings: Settings
) -> Revealed:
    """In doubt A is factored again, with the strict threshold throughout, and with each null vector
    that was hidden or badly anchored held where it is largest."""
    held, load = np.empty(0, np.int64), _noise(A.n, 1, 2)
    while True:
        grounds = _drop_rounding(F := PivotedFactor(ordered, A, held, settings))
        scaled, motions = _Scaled(F), load.copy()
        motions[held] = 0
        z, y = scaled.null_vector(motions), scaled.solve(load)
        r = (load - scaled.times(y)) * scaled.is_free
        is_faithful, anchors = np.square(abs(r)).sum() < _FAITHFUL**2, held[:0]
        if not is_faithful:
            anchors = scaled.hidden_anchors(grounds)
        if not anchors.size and _LOOSE < abs(z).max(initial=0.0) < _HUGE:
            anchors = abs(z).argmax(axis=0)
        if not anchors.size:
            is_resolved = is_faithful or abs(scaled.solve(r)).max() < _RESOLVED * abs(y).max()
            if is_resolved or settings.threshold == STRICT:
                z = scaled.null_vector(load) if held.size else z
                return Revealed(F, bool(is_resolved), F.scale * z[:, 0] if z.any() else None)
        held, settings = np.append(held, anchors), settings._replace(threshold=STRICT)
        del F, scaled  # Two factors are never held at once.
