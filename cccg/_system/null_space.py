"""The null space of A: in each component, the span of some candidates that A annihilates.

A null vector of a block diagonal matrix is one on each block alone. So a few columns, cut up by
component, hold the whole basis.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from cccg._jit.team import share_out
from cccg._system.matrix import Matrix
from cccg._system.null_modes import SIX_DIGITS, ModeJudge, Nullity
from cccg._system.pieces import Pieces, components_of
from cccg._system.rows import Rows, RowSums, adjoint_of, rows_of
from cccg._types import Array, Sparse
from cccg.errors import InputError


class NullSpace(NamedTuple):
    basis: Sparse
    """Orthonormal columns."""
    anchors: Array
    """As many unknowns, which leave no motion in the null space when they are held."""
    stored_energy: Array
    """For each column z: zᴴAz where that may be data rather than rounding, and otherwise zero."""
    rounding: Array
    """For each column: the share by which the entries of its component may have been rounded."""
    mending: Array | None
    """If entries were rounded coarsely, A may be slightly indefinite. Adding this to its diagonal
    makes the rows sum to zero again; or, if other modes are rough too, it ties the anchors down."""
    is_anchored: bool
    """Whether the mending has made A definite in that way."""

    def vector(self, k: int) -> Array:
        return self.basis[:, [k]].toarray()[:, 0]

    def parts_of(self, v: Array) -> Array:
        """Zᴴv. BLAS is avoided, since its threads spin afterwards."""
        Z = self.basis
        if Z.nnz < Z.shape[0] * Z.shape[1]:
            return Z.T.conj(copy=False) @ v
        return np.einsum("ji,ik->jk", Z.data.reshape(Z.shape[::-1]).conj(), v)

    def without(self, v: Array) -> Array:
        """v less its part in the null space."""
        Z, parts = self.basis, self.parts_of(v)
        if Z.nnz < Z.shape[0] * Z.shape[1]:
            return v - Z @ parts
        part = np.einsum("ji,jk->ik", Z.data.reshape(Z.shape[::-1]), parts)
        return np.subtract(v, part, out=part)


class Hints(NamedTuple):
    """What is known of the null space, beside the entries."""

    empty: Array = np.empty(0, np.int64)
    """The unknowns that had neither a row nor a column."""
    declared: Array | None = None
    """The caller's null vectors. With no columns, nothing is null that could be data instead."""
    has_modes: bool = False
    """Whether the caller gave coordinates, or other modes that may be null."""
    candidates: Callable[[], Array | None] = lambda: None
    """Those modes, or else the rigid modes that A itself shows."""


class _Modes(NamedTuple):
    """Each field has a column for each mode."""

    vectors: Array
    """Orthonormal on each component, or zero there."""
    nullity: Nullity


def _components_if_one_may_float(A: Matrix, sums: RowSums, threads: int) -> Pieces | None:
    """That is, if the rows of one all sum to nearly nothing."""
    is_balanced = np.empty(A.n, bool)

    def starts_one(first: int, end: int) -> bool:
        """The first row of a component has no entry before its diagonal."""
        own = slice(first, end)
        if not np.less(sums.net[own], SIX_DIGITS * sums.gross[own], out=is_balanced[own]).any():
            return False
        return (is_balanced[own] & (abs(A.values.take(A.ptr[own]).real) == A.diagonal[own])).any()

    if not any(share_out(starts_one, A.n, 4 * A.n, threads)):
        return None
    pieces = components_of(A)
    is_held = np.bincount(pieces.of[~is_balanced], minlength=pieces.count)
    return None if is_held.all() else pieces


def _null_part(pieces: Pieces, V: Array, judged: Callable[[Array], Nullity]) -> _Modes:
    """Of columns that are orthogonal on each component."""
    vectors, findings = [], []
    for column in V.T:
        height = pieces.largest(abs(column))
        z = column / pieces.spread(height + (height == 0))
        is_null, is_rough, energy, rounding = judged(z)
        is_null, squares = is_null & (height > 0), np.maximum(pieces.sum(abs(z) ** 2), 1.0)
        vectors.append(z * pieces.spread(is_null / np.sqrt(squares)))
        findings.append((is_null, is_rough, energy / squares, rounding))
    fields = map(np.column_stack, zip(*findings, strict=True))
    return _Modes(np.column_stack(vectors), Nullity(*fields))


def _constants(A: Matrix, judge: ModeJudge, pieces: Pieces, hints: Hints) -> _Modes:
    is_declared = np.zeros(pieces.count, bool)
    for column in () if hints.declared is None else hints.declared.T:
        own = column[pieces.where_largest(abs(column))]
        is_declared |= pieces.largest(abs(column - pieces.spread(own))) < SIX_DIGITS * abs(own)
    modes = _null_part(pieces, np.ones((A.n, 1)), lambda _: judge.of_constant(is_declared))
    modes.vectors[hints.empty], modes.nullity.is_null[pieces.of[hints.empty]] = 1, True
    return modes


def _may_float(A: Matrix, pieces: Pieces, B: Array) -> Array:
    """The components that no support holds against every mode. Few rows feel a support."""
    matrix, most = A.to_scipy(), 2 * SIX_DIGITS
    mixed = np.einsum("ik,k->i", B, np.sqrt(np.arange(2.0, B.shape[1] + 2)))
    supported = np.flatnonzero(abs(matrix @ mixed) > most * A.diagonal)
    forces = matrix[supported] @ B / A.diagonal[supported, None]
    squares = Pieces(pieces.of[supported], pieces.count).gram(forces, forces)
    room = most**2 * np.bincount(pieces.of[supported], minlength=pieces.count)
    return np.linalg.eigvalsh(squares)[:, 0] <= room


def _softest_combinations(A: Matrix, pieces: Pieces, B: Array, constants: Array) -> Array | None:
    """Ritz vectors of A in the span of B and the constants, where B adds to these and may float."""
    B = B[:, B.any(axis=0)]
    B = spread = B / abs(B).max(axis=0)
    if constants.any():
        spread = B - constants * pieces.sum(constants * B)[pieces.of]
    adds = np.max([pieces.largest(abs(v)) for v in spread.T], axis=0) > SIX_DIGITS
    coupled = np.flatnonzero(np.diff(A.ptr) > 1)
    if not (adds := adds & (np.bincount(pieces.of[coupled], minlength=pieces.count) > 0)).any():
        return None
    # Only these components get a Gram matrix: the others share an idle one.
    some = Pieces(np.where(adds, np.cumsum(adds), 0)[pieces.of], int(adds.sum()) + 1)
    is_open = _may_float(A, some, B)[some.of] & (some.of > 0)
    if not is_open.any():
        return None
    V = some.orthonormal(np.hstack([B, constants]) * is_open[:, None])
    # A column of zeros gets a large energy, so that no null vector mixes with it.
    energies, is_zero = some.gram(V, A.to_scipy() @ V), some.sum(abs(V)) == 0
    energies += (is_zero * some.largest(A.diagonal)[:, None])[:, None] * np.eye(V.shape[1])
    return some.combine(V, np.linalg.eigh(energies)[1])


def _joined(pieces: Pieces, constants: _Modes, others: _Modes, is_declared: bool) -> _Modes:
    """The others replace the constant where they add to it. They were computed, and so were judged
    less strictly: they may not bring back a constant that has proved not to be null."""
    is_free = constants.nullity.is_null[:, :1]
    adds = others.nullity.is_null.sum(axis=1, keepdims=True) > is_free
    if not is_declared:
        spanned = np.square(abs(pieces.sum(others.vectors))).sum(axis=1) / pieces.sizes
        adds &= is_free | (spanned[:, None] < 1 - SIX_DIGITS)
    pairs = zip(constants.nullity, others.nullity, strict=True)
    nullity = Nullity(*(np.hstack([own * ~adds, other * adds]) for own, other in pairs))
    rows = adds[pieces.of]
    return _Modes(np.hstack([constants.vectors * ~rows, others.vectors * rows]), nullity)


def _anchors(pieces: Pieces, V: Array, diagonal: Array) -> Array:
    """The pivots of Gaussian elimination, in the units that give A a unit diagonal."""
    V, found = V * np.sqrt(diagonal)[:, None], []
    for j in range(V.shape[1]):
        places = pieces.where_largest(abs(V[:, j]))
        pivots = V[places, j]
        found.append(places[pivots != 0])
        if j + 1 < V.shape[1]:
            multiples = V[places, j + 1 :] / np.where(pivots != 0, pivots, np.inf)[:, None]
            V[:, j + 1 :] -= V[:, j, None] * multiples[pieces.of]
    return np.concatenate(found)


def _as_basis(pieces: Pieces, V: Array, is_used: Array) -> Sparse:
    """A column for each piece of each column that is used."""
    if is_used.size == 1:
        return sp.csc_array((V[:, 0], np.arange(len(V), dtype=np.int32), [0, len(V)]), V.shape)
    rows, columns = np.nonzero(V)
    numbers = (np.cumsum(is_used) - 1).reshape(is_used.shape)[pieces.of[rows], columns]
    return sp.csc_array((V[rows, columns], (rows, numbers)), shape=(len(V), int(is_used.sum())))


def _require_spanned(declared: Array, null: NullSpace | None) -> None:
    left = abs(null.without(declared) if null else declared).max(axis=0)
    if (wrong := np.flatnonzero(left > 1e-3 * abs(declared).max(axis=0))).size:
        raise InputError(
            f"column {wrong[0]} of null_space is not a null vector of A; "
            "pass modes of low energy as near_null_space"
        )


def _all_modes(A: Matrix, judge: ModeJudge, pieces: Pieces, hints: Hints) -> _Modes:
    modes, B = _constants(A, judge, pieces, hints), hints.declared
    is_declared, is_free = B is not None and B.size > 0, modes.nullity.is_null[:, 0]
    if not is_declared:
        B = hints.candidates() if hints.has_modes or is_free.any() else None
        if B is not None and not hints.has_modes:  # Each component is judged as it would be alone.
            B = B * is_free[pieces.of, None]
    if B is not None and B.any():
        V = _softest_combinations(A, pieces, B, modes.vectors)
        if V is not None:
            taken = np.full(pieces.count, is_declared)
            others = _null_part(pieces, V, lambda z: judge.of_mode(z, taken, is_free))
            return _joined(pieces, modes, others, is_declared)
    return modes


def _null_space(
    A: Matrix, judge: ModeJudge, pieces: Pieces, hints: Hints, modes: _Modes
) -> NullSpace | None:
    V, (is_null, is_rough, stored_energy, rounding) = modes
    if hints.declared is not None and not hints.declared.size:
        is_null = is_null & (stored_energy == 0)
        V = V * is_null[pieces.of]
    if not is_null.any():
        return None
    anchors, is_rough, mending = _anchors(pieces, V, A.diagonal), is_rough & is_null, None
    if is_anchored := bool(is_rough[:, 1:].any()):
        mending = np.zeros(A.n)
        mending[anchors] = A.diagonal[anchors]
    elif is_rough.any():
        mending = -judge.image(np.ones(A.n)).real * pieces.spread(is_rough[:, 0])
    basis, energy = _as_basis(pieces, V, is_null), stored_energy[is_null]
    return NullSpace(basis, anchors, energy, rounding[is_null], mending, is_anchored)


def find_null_space(
    stored: Matrix, A: Matrix, sums: RowSums, hints: Hints, threads: int
) -> NullSpace | None:
    """`stored` is without its fixed unknowns. A is the same matrix, or its Hermitian part."""
    if not A.n:
        return None
    is_told = hints.has_modes or hints.declared is not None or hints.empty.size
    pieces = components_of(A) if is_told else _components_if_one_may_float(A, sums, threads)
    if pieces is None:
        return None
    forms = [rows_of(A)] if stored is A else [rows_of(stored), rows_of(A)]
    judge = ModeJudge(forms, sums, pieces, threads)
    null = _null_space(A, judge, pieces, hints, _all_modes(A, judge, pieces, hints))
    if hints.declared is not None:
        _require_spanned(hints.declared, null)
    return null


def find_floating_components(
    A: Rows, sums: RowSums, declared: Array | None, threads: int
) -> NullSpace | None:
    """Of any square matrix: those whose rows and columns all sum to zero."""
    graph = Matrix(A.ptr, A.idx, A.values, abs(A.diagonal), symmetric_pattern=False)
    # An unknown without a diagonal entry could not be an anchor.
    sums = RowSums(np.where(A.diagonal == 0, np.inf, sums.net), sums.gross + 1e-300)
    if not (pieces := _components_if_one_may_float(graph, sums, threads)):
        return None
    judge = ModeJudge([A, adjoint_of(A)], sums, pieces, threads)
    hints = Hints(declared=declared)
    return _null_space(graph, judge, pieces, hints, _constants(graph, judge, pieces, hints))
