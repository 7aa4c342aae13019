"""The null space of A: in each component, the span of some candidates that costs no energy.

A null vector of a block diagonal matrix is one on each block alone. So a few columns, cut up by
component, hold the whole basis.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from cccg._jit import fast_kernel, kernel
from cccg._jit.forest import find_root
from cccg._jit.hints import keep_rolled
from cccg._system.matrix import Matrix
from cccg._system.mirrors import SYMMETRY_TOLERANCE
from cccg._system.rows import Rows, rows_of
from cccg._system.survey import BALANCED, Survey
from cccg._types import Array, Sparse

SIX_DIGITS = 4 * SYMMETRY_TOLERANCE
"""What rounding to six digits may leave of a row's sum, as a share of its diagonal entry."""
_EXACT_ROW, _EXACT_ENERGY = 1e-12, 1e-14
_DEPENDENT = 1e-13
"""Of the eigenvalues of a Gram matrix."""


@dataclass
class Pieces:
    """A partition of the unknowns, for sums over each piece."""

    of: Array
    count: int

    @cached_property
    def _members(self) -> Sparse:
        n = self.of.size
        return sp.csc_array((np.ones(n), self.of, np.arange(n + 1)), shape=(self.count, n))

    def sum(self, values: Array) -> Array:
        if self.count == 1:  # Building the matrix would cost more than a small solve.
            return np.einsum("i...->...", values)[None]
        return self._members @ values

    def largest(self, sizes: Array) -> Array:
        if self.count == 1:
            return sizes.max(initial=0.0, keepdims=True)
        largest = np.zeros(self.count)
        np.maximum.at(largest, self.of, sizes)
        return largest

    def where_largest(self, sizes: Array) -> Array:
        places = np.flatnonzero(sizes == self.largest(sizes)[self.of])
        where = np.zeros(self.count, np.int64)
        where[self.of[places]] = places
        return where

    def gram(self, U: Array, V: Array) -> Array:
        """UᴴV of each piece."""
        return np.stack([self.sum(U.conj() * column[:, None]) for column in V.T], axis=2)

    def combine(self, V: Array, weights: Array) -> Array:
        """V·weights, with other weights on each piece."""
        each = (np.einsum("ik,ik->i", V, weights[self.of, :, j]) for j in range(V.shape[1]))
        return np.column_stack(list(each))

    def orthonormal(self, V: Array) -> Array:
        """Dependent columns become zero. A second pass mends what the Gram matrix lost."""
        for _ in range(2):
            sizes, axes = np.linalg.eigh(self.gram(V, V))
            is_kept = sizes > _DEPENDENT * sizes[:, -1:]
            V = self.combine(V, axes * (is_kept / np.sqrt(np.where(is_kept, sizes, 1)))[:, None])
        return V


@kernel
def _label_components(ptr: Array, idx: Array, parent: Array) -> int:
    """Union and find. A parent is never later than its child, so one pass then numbers them."""
    for i in range(parent.size):
        root = parent[i] = i
        for p in range(ptr[i], ptr[i + 1]):
            keep_rolled()
            if idx[p] >= i:
                break
            if parent[idx[p]] != root:
                other = find_root(parent, idx[p])
                parent[max(root, other)] = min(root, other)
                root = min(root, other)
        parent[i] = root
    count = 0
    for i in range(parent.size):
        is_root = parent[i] == i
        parent[i] = count if is_root else parent[parent[i]]
        count += is_root
    return count


def components_of(A: Matrix) -> Pieces:
    labels = np.empty(A.n, np.int32)
    return Pieces(labels, _label_components(A.ptr, A.idx, labels))


def balanced_components(A: Matrix, rows: Survey) -> Pieces | None:
    """The components, if all rows of one of them sum to nothing."""
    if not rows.may_float:
        return None
    pieces = components_of(A)
    is_held = np.bincount(pieces.of[rows.kinds != BALANCED], minlength=pieces.count)
    return None if is_held.all() else pieces


class Modes(NamedTuple):
    """Orthonormal on each component, or zero there."""

    vectors: Array
    is_rough: Array
    """For each component: whether A annihilates them only as far as its entries were rounded."""


@fast_kernel
def _measure(A: Rows, piece: Array, z: Array, image: Array, found: Array) -> None:
    """For each piece: max|Az|/d, max|z|, zᴴDz, zᴴAz, and the terms of that in size and squared."""
    for i in range(piece.size):
        total = 0 * z[i]
        for p in range(A.ptr[i], A.ptr[i + 1]):
            keep_rolled()
            total += A.values[p] * z[A.idx[p]]
        own, size, image[i] = found[piece[i]], abs(z[i]), total
        own[0], own[1] = max(own[0], abs(total) / A.diagonal[i]), max(own[1], size)
        own[2] += A.diagonal[i] * size * size
    for i in range(piece.size):
        own = found[piece[i]]
        term = (z[i].conjugate() * image[i]).real / max(own[2], 1e-300)
        own[3] += term
        own[4] += abs(term)
        own[5] += term * term


def precision_of(A: Sparse) -> float:
    """That of the type in which A came."""
    return float(np.finfo(A.dtype).eps) if A.dtype.kind in "fc" else 0.0


def judge_modes(
    worst: Array, energy: Array, gross: Array, squares: Array, precision: float
) -> tuple[Array, Array]:
    """Whether each mode is a null vector, and whether it is one in double precision. The measures
    are those of `_measure`, for max|z| = 1.

    A weak ground adds energy in every row that it touches; rounding adds and takes at random.
    """
    is_exact = (worst <= _EXACT_ROW) & (energy <= _EXACT_ENERGY)
    is_rounded = (worst <= 32 * precision) & (energy <= precision)
    is_noise = energy <= np.minimum(0.3 * gross, 4 * np.sqrt(squares))
    return (worst <= SIX_DIGITS) & (is_exact | is_rounded | is_noise), is_exact


def _verdicts(A: Matrix, pieces: Pieces, z: Array, precision: float) -> tuple[Array, Array]:
    found, z = np.zeros((pieces.count, 6)), np.ascontiguousarray(z, A.values.dtype)
    _measure(rows_of(A), pieces.of, z, np.empty_like(z), found)
    worst, size, _, energy, gross, squares = abs(found.T)
    is_null, is_exact = judge_modes(worst / (size + (size == 0)), energy, gross, squares, precision)
    return is_null & (size > 0), is_exact


def constant_modes(A: Matrix, pieces: Pieces, precision: float) -> Modes:
    is_null, is_exact = _verdicts(A, pieces, np.ones(A.n), precision)
    heights = is_null / np.sqrt(np.bincount(pieces.of))
    return Modes(heights[pieces.of, None], is_null & ~is_exact)


def _may_float(A: Matrix, pieces: Pieces, B: Array) -> Array:
    """The components that no support holds against every mode. Few rows feel a support."""
    matrix, size = A.to_scipy(), abs(B).max()
    mixed = np.einsum("ik,k->i", B, np.sqrt(np.arange(2.0, B.shape[1] + 2)))
    supported = np.flatnonzero(abs(matrix @ mixed) > SIX_DIGITS * size * A.diagonal)
    forces = matrix[supported] @ B / (size * A.diagonal[supported, None])
    squares = Pieces(pieces.of[supported], pieces.count).gram(forces, forces)
    room = SIX_DIGITS**2 * np.bincount(pieces.of[supported], minlength=pieces.count)
    return np.linalg.eigvalsh(squares)[:, 0] <= room


def null_modes(A: Matrix, pieces: Pieces, B: Array, precision: float, known: Modes) -> Modes:
    """The `known` constants, and all that is null in the span of B."""
    spread = B
    if known.vectors.any():
        spread = B - known.vectors * pieces.sum(known.vectors * B)[pieces.of]
    adds = np.max([pieces.largest(abs(v)) for v in spread.T], axis=0) > SIX_DIGITS * abs(B).max()
    coupled = np.flatnonzero(np.diff(A.ptr) > 1)
    if not (adds := adds & (np.bincount(pieces.of[coupled], minlength=pieces.count) > 0)).any():
        return known
    # Only these components get a Gram matrix: the others share an idle one.
    some = Pieces(np.where(adds, np.cumsum(adds), 0)[pieces.of], int(adds.sum()) + 1)
    is_open = _may_float(A, some, B)[some.of] & (some.of > 0)
    if not is_open.any():
        return known
    V = some.orthonormal(np.hstack([B / abs(B).max(), known.vectors]) * is_open[:, None])
    # A column of zeros gets a large energy, so that no null vector mixes with it.
    energies, is_zero = some.gram(V, A.to_scipy() @ V), some.sum(abs(V)) == 0
    energies += (is_zero * some.largest(A.diagonal)[:, None])[:, None] * np.eye(V.shape[1])
    V, is_rough = some.combine(V, np.linalg.eigh(energies)[1]), np.zeros(pieces.count, bool)
    for z in V.T:
        is_null, is_exact = _verdicts(A, pieces, z, precision)
        z *= is_null[pieces.of]
        is_rough |= is_null & ~is_exact
    found = pieces.sum(abs(V).sum(axis=1)) > 0
    V[:, :1] += known.vectors * ~found[pieces.of, None]
    return Modes(V, np.where(found, is_rough, known.is_rough))


def pins(pieces: Pieces, V: Array) -> Array:
    """Unknowns that leave no motion in the span of V when they are held: Gaussian pivots."""
    V, found = V.copy(), []
    for j in range(V.shape[1]):
        places = pieces.where_largest(abs(V[:, j]))
        pivots = V[places, j]
        found.append(places[pivots != 0])
        multiples = V[places, j + 1 :] / np.where(pivots != 0, pivots, np.inf)[:, None]
        V[:, j + 1 :] -= V[:, j, None] * multiples[pieces.of]
    return np.concatenate(found)


def as_basis(pieces: Pieces, V: Array) -> Sparse:
    """A column for each piece of each column that is not zero."""
    if pieces.count == V.shape[1] == 1 and V.any():
        return sp.csc_array((V[:, 0], np.arange(len(V), dtype=np.int32), [0, len(V)]), V.shape)
    rows, columns = np.nonzero(V)
    is_used = pieces.sum(abs(V)) > 0
    numbers = (np.cumsum(is_used) - 1).reshape(is_used.shape)[pieces.of[rows], columns]
    return sp.csc_array((V[rows, columns], (rows, numbers)), shape=(len(V), int(is_used.sum())))


def without(Z: Sparse, v: Array) -> Array:
    """v less its part in the span of the orthonormal Z."""
    if Z.nnz < Z.shape[0] * Z.shape[1]:
        return v - Z @ (Z.T.conj(copy=False) @ v)
    rows = Z.data.reshape(Z.shape[::-1])  # BLAS is avoided: its threads spin afterwards.
    part = np.einsum("ji,jk->ik", rows, np.einsum("ji,ik->jk", rows.conj(), v))
    return np.subtract(v, part, out=part)
