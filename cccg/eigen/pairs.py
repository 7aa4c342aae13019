"""Eigenpairs, and the one judge of them, whichever method found them."""

from typing import NamedTuple

import numpy as np

from cccg._system.panels import panels
from cccg._types import EPSILON, Array
from cccg.eigen.blocks import adjoint, combined, in_pieces, inner_products
from cccg.eigen.pencil import Pencil

_LEAST_ROW = 1e-8
"""As a share of a typical one. The rounding of a vector alone would fail a softer row."""
_SMALL_ANGLE = 1e-7
"""Its square is negligible."""
_SURE = 1e-10
"""An uncertainty of this share of the value is small enough even in a cluster."""
AT_ROUNDING = 30 * EPSILON
"""No smaller backward error can be counted on."""


class Pairs(NamedTuple):
    values: Array
    vectors: Array
    backward_errors: Array
    gross: Array
    """Σᵢ |xᵢ|²·Σⱼ (|kᵢⱼ| + |λ·mᵢⱼ|). Rounding the entries moves λ by up to ε times this."""

    @property
    def roundings(self) -> Array:
        """What rounding alone may leave of the error in each value."""
        return AT_ROUNDING * self.gross

    def take(self, places: Array | slice) -> "Pairs":
        if np.array_equal(np.arange(self.values.size)[places], np.arange(self.values.size)):
            return self
        return Pairs(*(field[..., places] for field in self))

    def joined(self, other: "Pairs") -> "Pairs":
        if not self.values.size:
            return other
        return Pairs(*(np.concatenate(both, axis=-1) for both in zip(self, other, strict=True)))


def _column_sums(U: Array, V: Array) -> Array:
    return np.einsum("ij,ij->j", U.conj(), V).real


def _measure_panel(pencil: Pencil, X: Array) -> Array:
    KX, MX, threads = pencil.K @ X, pencil.M @ X, pencil.threads

    def energies(rows: slice) -> Array:
        return np.array([_column_sums(X[rows], KX[rows]), _column_sums(X[rows], MX[rows])])

    stiffness, mass = np.sum(in_pieces(energies, len(X), X.shape[1], threads), axis=0)
    values, floor = stiffness / mass, _LEAST_ROW * pencil.typical

    def errors(rows: slice) -> Array:
        own = pencil.K.gross[rows, None] + pencil.M.gross[rows, None] * abs(values)
        sizes, x = own + floor * pencil.M.gross[rows, None], X[rows]
        r = KX[rows] - MX[rows] * values
        pairs = (r, r / sizes), (x, x * sizes), (x, x * own)
        return np.array([_column_sums(*pair) for pair in pairs])

    residual, size, gross = np.sum(in_pieces(errors, len(X), 4 * X.shape[1], threads), axis=0)
    return np.array([values, np.sqrt(residual / size), gross / mass])


def measure(pencil: Pencil, X: Array) -> Pairs:
    """Each value is a Rayleigh quotient. The backward error is that in norm, after each row and
    column is scaled to its own size, so that no stiff part hides an error in a soft one."""
    figures = np.empty((3, X.shape[1]))
    for cut in panels(X.shape[1], is_complex=False):
        figures[:, cut] = _measure_panel(pencil, np.ascontiguousarray(X[:, cut]))
    return Pairs(figures[0], X, figures[1], figures[2])


def decoupled(pencil: Pencil, pairs: Pairs) -> Pairs:
    """A vector inherits the errors of those that it was kept orthogonal to. Small rotations between
    them, as in Jacobi's method, take that out of both."""
    X, gaps = pairs.vectors, pairs.values - pairs.values[:, None]
    couplings = inner_products([X], pencil.K @ X, pencil.threads)
    couplings = (couplings + adjoint(couplings)) / 2
    is_small = abs(couplings) < _SMALL_ANGLE * abs(gaps)
    angles = np.divide(couplings, gaps, out=np.zeros_like(couplings), where=is_small)
    return measure(pencil, combined([X], np.eye(len(gaps)) + angles, pencil.threads))


class Goal(NamedTuple):
    backward_error: float

    def most_uncertainty(self, values: Array, spread: Array | float) -> Array:
        """An uncertainty is a residual in the units of λ. A small backward error does not bound it
        for the low modes of a fine mesh. The error of a value is about its square over the gap to
        the next, and that of a vector is their ratio."""
        share = self.backward_error
        return np.maximum(0.01 * np.sqrt(share) * spread, min(share, _SURE) * abs(values))

    def accepts(self, pairs: Pairs, uncertainties: Array, spread: Array | float) -> Array:
        most = np.maximum(self.most_uncertainty(pairs.values, spread), pairs.roundings)
        is_sure = (uncertainties <= most) | (pairs.backward_errors <= AT_ROUNDING)
        return is_sure & (pairs.backward_errors <= self.backward_error)
