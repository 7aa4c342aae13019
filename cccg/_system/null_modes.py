"""Whether a mode z is null: whether A·z is zero within the precision of the entries of A."""

from functools import reduce
from typing import NamedTuple

import numpy as np

from cccg._system.mirrors import SYMMETRY_TOLERANCE
from cccg._system.pieces import Pieces
from cccg._system.precision import DOUBLE, ROUNDINGS_OF_DOUBLE, precisions
from cccg._system.residual import accurate_residual
from cccg._system.rows import Rows, RowSums
from cccg._types import Array

SIX_DIGITS = 2 * SYMMETRY_TOLERANCE
"""The coarsest rounding that is allowed for, as a share of the sizes in a row."""
_OWN_ERROR = 1e-11
"""Of a mode that was computed, and not known exactly as the constant is."""
_SECOND_ORDER = 20.0
"""The most that δᴴAδ exceeds the weighted squares of A·δ by, for an error δ that is noise."""
_LONG_ROW = 16
"""Entries. The roundings in a longer sum of equal terms add up with its length."""
_SPREADS, _OUTLIER = 4.0, 8.0
"""Standard deviations, of a sum of roundings and of a single one."""


def is_rounding_of_doubles(worst: float, mean: float) -> bool:
    """For a matrix whose entries are out of reach: from its row sums, as shares of their sizes."""
    return bool(worst <= ROUNDINGS_OF_DOUBLE * DOUBLE and mean <= DOUBLE)


class Nullity(NamedTuple):
    """For each component."""

    is_null: Array
    is_rough: Array
    """Whether the mode is null only as far as A was rounded to less than double precision."""
    stored_energy: Array
    """zᴴAz where it may also be data, since it does not look like chance; otherwise zero."""
    rounding: Array
    """The share by which the entries may have been rounded."""


def _none_null(count: int) -> Nullity:
    return Nullity(*np.zeros((2, count), bool), *np.zeros((2, count)))


class ModeJudge:
    """`forms` are A as it is stored and, if that is unsymmetric, its Hermitian part or adjoint."""

    def __init__(self, forms: list[Rows], sums: RowSums, pieces: Pieces, threads: int) -> None:
        self._forms, self._pieces, self._threads = forms, pieces, threads
        self._net, self._gross = sums
        self._unit = pieces.largest(sums.gross)

    def image(self, z: Array, form: int = 0) -> Array:
        """A·z."""
        column = z[:, None]
        r = accurate_residual(self._forms[form], column, np.zeros_like(column), self._threads).r
        return np.negative(r, out=r)[:, 0]

    def of_constant(self, is_declared: Array) -> Nullity:
        """Where the caller has declared a mode null, six digits will do."""
        if (self._pieces.largest(self._net / self._gross) > 2 * SIX_DIGITS).all():
            return _none_null(self._pieces.count)  # So far off, the plain sums settle it.
        image, sizes = self._images(np.ones(self._gross.size))
        is_possible = np.ones(self._pieces.count, bool)
        if image.dtype.kind == "c":
            is_possible = is_declared | self._is_real_but_for_rounding(image)
        return self._judged(image.real, sizes, is_possible, is_declared, None)

    def of_mode(self, z: Array, is_declared: Array, is_free: Array) -> Nullity:
        """z is at most 1 in size.

        On a body that `is_free`, it may be a rotation from rounded coordinates. Its energy is then
        of the second order in A·z, where a weak support's would be of the first.
        """
        image, sizes = self._images(z)
        pieces, gross = self._pieces, self._gross
        terms, squares = (z.conj() * image).real, abs(z) ** 2
        allowed = _SECOND_ORDER * (sizes / gross) * sizes + 2 * DOUBLE * gross * squares
        is_blurred = abs(pieces.sum(terms)) <= pieces.sum(allowed)
        sizes = np.maximum(sizes - _OWN_ERROR * gross, DOUBLE * sizes)
        is_possible, is_taken = np.ones(pieces.count, bool), is_declared | (is_free & is_blurred)
        return self._judged(terms, sizes, is_possible, is_taken, squares)

    def _images(self, z: Array) -> tuple[Array, Array]:
        """A·z, and its largest size under any form of A."""
        images = [self.image(z, form) for form in range(len(self._forms))]
        return images[0], reduce(np.maximum, map(abs, images))

    def _judged(
        self, terms: Array, sizes: Array, is_possible: Array, is_taken: Array, squares: Array | None
    ) -> Nullity:
        """From the terms of zᴴAz, and |A·z| and |z|², which is None for the constant."""
        A, pieces, gross = self._forms[0], self._pieces, self._gross
        worst = pieces.largest(misfit := sizes / gross)
        is_open = is_possible & (worst <= SIX_DIGITS) & (worst > 0)
        found = _none_null(pieces.count)._replace(is_null=worst == 0)
        if not is_open.any():
            return found
        unit = pieces.spread(self._unit)  # It keeps the squares below in range.
        terms, scale = terms / unit, (1.0 if squares is None else squares) / unit
        energy, volume = pieces.sum(terms), pieces.sum(gross * scale)
        lengthening = np.maximum(1.0, np.diff(A.ptr) / _LONG_ROW)
        misfit *= pieces.spread(is_open)
        for order, precision in enumerate(precisions(A, gross, pieces, misfit)):  # Finest first.
            weights, ratios = precision.rounding * scale, sizes / (precision.rounding * lengthening)
            most = pieces.sum(weights * lengthening) + _SPREADS * self._norms(weights)
            highest, usual = pieces.largest(ratios), self._norms(ratios) / np.sqrt(pieces.sizes)
            applies = precision.applies | (order == 0 and squares is not None)  # z is rounded too.
            fits = is_open & applies & (abs(energy) <= most)
            fits &= (highest <= precision.roundings) & (usual <= max(precision.roundings / 4, 1))
            found.is_null[fits], found.is_rough[fits] = True, order > 0
            found.rounding[fits] = pieces.sum(weights)[fits] / volume[fits]
            # With less energy, no solver in double precision gets one digit of the stored A⁻¹.
            if (may_be_data := fits & ~is_taken & (energy > 0.5 * DOUBLE * volume)).any():
                stands_out = highest > np.maximum(1.0, _OUTLIER * usual)
                may_be_data &= stands_out | self._errs_to_one_side(terms)
                found.stored_energy[may_be_data] = (energy * self._unit)[may_be_data]
            if not (is_open := is_open & ~fits).any():
                break
        found.is_null[is_open & is_taken] = found.is_rough[is_open & is_taken] = True
        return found

    def _is_real_but_for_rounding(self, sums: Array) -> Array:
        """Imaginary parts are rounded by themselves, so small ones are no less precise."""
        A = self._forms[0]
        allowed = SIX_DIGITS * np.add.reduceat(abs(A.values.imag), A.ptr[:-1])
        return self._pieces.largest(abs(sums.imag) - allowed - DOUBLE * self._gross) <= 0

    def _norms(self, values: Array) -> Array:
        return np.sqrt(self._pieces.sum(values * values))

    def _errs_to_one_side(self, terms: Array) -> Array:
        """Beyond chance. Rounding can do that too, as when it treats all rows of a grid alike."""
        chance = np.minimum(_SPREADS * self._norms(terms), 0.5 * self._pieces.sum(abs(terms)))
        return self._pieces.sum(terms) > chance
