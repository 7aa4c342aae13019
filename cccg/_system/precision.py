"""The precision that the entries of A really have, as their digits show it.

The dtype says nothing: doubles may have come from float32 or from a file with six digits, and a
float32 may be an exact integer. Each component of A is judged by a sample of its rows.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cccg._check.vectors import places_in_runs
from cccg._system.pieces import Pieces
from cccg._system.rows import Rows
from cccg._types import EPSILON, Array

DOUBLE, SINGLE = EPSILON / 2, 2.0**-24
"""The share of a number by which one rounding may change it."""
_SAMPLED_ROWS = 512
_TELLING = 0.01
"""Rows with less than this share of the largest misfit say nothing of where that came from."""
_FEWEST_DIGITS, _PLAIN_DIGITS, _MOST_DIGITS = 6, 13, 15
"""Shorter decimals may have ended in zeros. Beyond the second number, only printing an entry tells
it from other doubles, and beyond the third nothing does."""
_SPARE_DOUBLE, _SPARE_SINGLE, _SPARE_DECIMAL = 2.0**13, 2.0**7, 2000.0
"""Entries that are multiples of so many roundings were not rounded: that would be luck."""
ROUNDINGS_OF_DOUBLE, _ROUNDINGS_OF_SINGLE = 32.0, 4.0
"""Assembly rounds many times. Finite elements of degree four leave 14 roundings in a row's sum."""


class Precision(NamedTuple):
    """One format in which A may have been rounded."""

    applies: Array
    """For each component."""
    rounding: Array
    """For each row: how far its sum can move when each entry is rounded once."""
    roundings: float
    """How many times that a row may have collected."""


class _Sample(NamedTuple):
    """Entries of A."""

    pieces: Pieces
    values: Array
    """Real and imaginary parts count as entries."""
    diagonal: Array
    """That of the row of each, or zero for the diagonal entry itself."""

    def all(self, is_so: Array) -> Array:
        return np.bincount(self.pieces.of[~is_so], minlength=self.pieces.count) == 0

    def is_multiple(self, unit: Array) -> Array:
        """For each component: whether each entry off the diagonal is a multiple of its unit."""
        with np.errstate(all="ignore"):
            counts = self.values / unit
            is_whole = abs(counts - np.rint(counts)) <= np.minimum(4 * EPSILON * abs(counts), 1e-3)
        return self.all(is_whole | (self.diagonal == 0))


def _sample(A: Rows, pieces: Pieces, rows: Array) -> _Sample:
    lengths = A.ptr[rows + 1] - A.ptr[rows]
    places = places_in_runs(A.ptr[rows], lengths)
    rows, values = rows.repeat(lengths), A.values[places]
    diagonal, parts = abs(A.diagonal[rows]) * (A.idx[places] != rows), values.view(np.float64)
    kept = np.flatnonzero(parts)
    entry = kept // (values.itemsize // 8)
    return _Sample(Pieces(pieces.of[rows[entry]], pieces.count), parts[kept], diagonal[entry])


def _has_unlike_diagonals(A: Rows, pieces: Pieces, rows: Array) -> Array:
    """For each component: whether all couplings are equal, and yet its longest rows differ on the
    diagonal. Rounding would have treated those alike."""
    sample, own = _sample(A, pieces, rows), Pieces(pieces.of[rows], pieces.count)
    couplings = abs(sample.values) * (sample.diagonal > 0)
    strongest = sample.pieces.spread(sample.pieces.largest(couplings))
    is_uniform = sample.all((couplings == 0) | (couplings == strongest))
    lengths = A.ptr[rows + 1] - A.ptr[rows]
    diagonal = abs(A.diagonal[rows]) * (lengths == own.spread(own.largest(lengths)))
    is_less = (diagonal > 0) & (diagonal < own.spread(own.largest(diagonal)))
    return is_uniform & (np.bincount(own.of[is_less], minlength=pieces.count) > 0)


def _in_decimals(sample: _Sample, may_be_long: bool) -> tuple[Array, Array, Array]:
    """For each component: whether its entries are decimals, with how many digits at most, and down
    to which power of ten."""
    sizes, pieces = abs(sample.values), sample.pieces
    first = np.floor(np.log10(sizes))
    with np.errstate(all="ignore"):
        digits = np.nan_to_num(sizes / 10.0**first * 10.0 ** (_PLAIN_DIGITS - 1), posinf=0.5)
    whole = np.rint(digits)
    powers = 10 ** np.arange(1, _PLAIN_DIGITS + 1, dtype=np.int64)
    counts = _PLAIN_DIGITS - (whole.astype(np.int64)[:, None] % powers == 0).sum(axis=1)
    is_long = abs(digits - whole) > 4 * EPSILON * digits
    counts[is_long] = _MOST_DIGITS + 1
    for count in range(_MOST_DIGITS, _PLAIN_DIGITS, -1) if may_be_long else ():
        counts[is_long & (np.char.mod(f"%.{count - 1}e", sizes).astype(float) == sizes)] = count
    # The offsets make the exponents positive, as `largest` needs.
    finest = 400 - pieces.largest(400 - (first + 1 - counts))
    highest, most = pieces.largest(first + 400) - 400, pieces.largest(counts)
    last = np.minimum(finest, highest + 1 - _FEWEST_DIGITS)
    return most <= _MOST_DIGITS, np.maximum(most, _FEWEST_DIGITS), last


def _decimal_rounding(sizes: Array, digits: Array, last: Array) -> Array:
    """Half a unit of the last place, whether the digits count from the first or from the point."""
    with np.errstate(divide="ignore"):
        return 0.5 * 10.0 ** np.maximum(np.floor(np.log10(sizes)) + 1 - digits, last)


def precisions(A: Rows, gross: Array, pieces: Pieces, misfit: Array) -> Iterator[Precision]:
    """Double precision first, then the coarser formats.

    `misfit` is how far each row is from what is claimed of it, and the rows with a large one
    are sampled. No format applies where their entries off the diagonal are short, as integers are:
    the diagonal would then hold their sum exactly, so the misfit is data.
    """
    rows = np.flatnonzero(misfit > _TELLING * pieces.spread(pieces.largest(misfit)))
    rows = np.union1d(rows[:: 1 + rows.size // _SAMPLED_ROWS], pieces.where_largest(misfit))
    sample = _sample(A, pieces, rows)
    binade = np.ldexp(1.0, np.frexp(sample.diagonal)[1] - 1)
    applies = ~sample.is_multiple(_SPARE_DOUBLE * DOUBLE * binade)
    yield Precision(applies, DOUBLE * gross, ROUNDINGS_OF_DOUBLE)

    some = np.union1d(rows, np.arange(0, misfit.size, 1 + misfit.size // _SAMPLED_ROWS))
    is_open = ~_has_unlike_diagonals(A, pieces, some)
    mantissas = np.frexp(sample.values)[0]
    applies = is_open & sample.all(mantissas.astype(np.float32) == mantissas)
    if (applies := applies & ~sample.is_multiple(_SPARE_SINGLE * SINGLE * binade)).any():
        yield Precision(applies, SINGLE * gross, _ROUNDINGS_OF_SINGLE)

    applies, digits, last = _in_decimals(sample, misfit.max() < 10.0 ** (1 - _PLAIN_DIGITS))
    of = sample.pieces.of
    unit = _SPARE_DECIMAL * _decimal_rounding(sample.diagonal, digits[of], last[of])
    applies &= is_open & ~sample.is_multiple(unit)
    if (applies := applies & (last != 0)).any():
        of = pieces.of.repeat(np.diff(A.ptr))
        halves = _decimal_rounding(abs(A.values), digits[of], last[of])
        halves[A.values.imag != 0] *= 2**0.5  # Both parts were rounded.
        yield Precision(applies, np.add.reduceat(halves, A.ptr[:-1]) + DOUBLE * gross, 1.0)
