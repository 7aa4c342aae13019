"""A real symmetric, Hermitian or complex symmetric matrix of any inertia, and its checks."""

from dataclasses import dataclass, field

import numpy as np

from cccg._check.sparse import compressed_arrays
from cccg._jit import inline, kernel
from cccg._jit.hints import keep_rolled
from cccg._jit.team import share_out
from cccg._system.matching import Sizes, equilibrate, match
from cccg._system.matrix import Matrix, triangle_hint
from cccg._system.mirrors import ASYMMETRY_OF_DOUBLES, SYMMETRY_TOLERANCE
from cccg._types import Array, Sparse
from cccg.errors import NotSymmetricError


@dataclass(frozen=True, eq=False)
class SymmetricMatrix(Matrix):
    """Unlike a plain `Matrix`, it may have any diagonal. `asymmetry` is that of the scaled matrix
    from which it was made."""

    is_hermitian: bool = True
    """Otherwise it is complex, and equals its transpose."""
    pivot_scale: Array = field(default_factory=lambda: np.empty(0))
    matched: Array = field(default_factory=lambda: np.empty(0, np.int32))
    """The scale that a matching gives, and the column that this has for each row, or NONE."""


@inline
def size_of(value: complex) -> float:
    """It is cheaper than the modulus, and within √2 of it."""
    return max(abs(value.real), abs(value.imag))


@kernel
def _measure_gaps(
    rows: tuple, scale: Array, cursor: Array, first: int, last: int
) -> tuple[float, float, bool]:
    """The largest scaled differences from Aᴴ and from Aᵀ, and whether the pattern is symmetric.

    Rows are taken in order, so the search for a mirror image goes on where the last one ended.
    """
    (ptr, idx, values), from_adjoint, from_transpose, is_mirrored = rows, 0.0, 0.0, True
    for i in range(first, last):
        for p in range(ptr[i], ptr[i + 1]):
            keep_rolled()
            j = idx[p]
            q, end = cursor[j], ptr[j + 1]
            while q < end and idx[q] < i:
                q += 1
            is_found = q < end and idx[q] == i
            cursor[j], image = q + is_found, values[q] if is_found else 0 * values[p]
            is_mirrored &= is_found
            if values[p] != image or image.imag != 0:
                gaps = values[p] - image.conjugate(), values[p] - image
                from_adjoint = max(from_adjoint, size_of(gaps[0]) * scale[i] * scale[j])
                from_transpose = max(from_transpose, size_of(gaps[1]) * scale[i] * scale[j])
    return from_adjoint, from_transpose, is_mirrored


def _gaps(rows: tuple, scale: Array, threads: int) -> tuple[float, float, bool]:
    def of_rows(first: int, end: int) -> tuple[float, float, bool]:
        return _measure_gaps(rows, scale, rows[0].copy(), first, end)

    found = share_out(of_rows, scale.size, 2 * rows[1].size, threads)
    from_adjoint, from_transpose, is_mirrored = zip(*found, strict=True)
    return max(from_adjoint), max(from_transpose), all(is_mirrored)


def _refusal(A: Sparse, scale: Array, is_hermitian: bool) -> NotSymmetricError:
    gap = (A - (A.conj().T if is_hermitian else A.T)).tocoo()
    k = np.argmax(abs(gap.data) * scale[gap.row] * scale[gap.col])
    i, j = int(gap.row[k]), int(gap.col[k])
    kind = "neither Hermitian nor symmetric" if A.dtype.kind == "c" else "not symmetric"
    return NotSymmetricError(
        f"A is {kind}: A[{i}, {j}] = {A[i, j]} but A[{j}, {i}] = {A[j, i]}"
        f"{triangle_hint(A) or '; use cccg.splu'}"
    )


def admit_symmetric(A: Sparse, threads: int = 1) -> SymmetricMatrix:
    """For a finite square matrix, as sorted CSR."""
    rows, diagonal = compressed_arrays(A), A.diagonal()
    sizes = Sizes(*rows[:2], abs(rows[2]))
    scale = equilibrate(sizes, abs(diagonal))
    *gaps, is_mirrored = _gaps(rows, scale, threads)
    asymmetry, is_hermitian = min(gaps), gaps[0] <= max(gaps[1], ASYMMETRY_OF_DOUBLES)
    if not asymmetry <= SYMMETRY_TOLERANCE:
        raise _refusal(A, scale, is_hermitian)
    matched, scale = match(sizes, abs(diagonal), scale)
    if asymmetry:  # An entry that seemed negligible may be one that the matching needs.
        *gaps, _ = _gaps(rows, scale, threads)
        asymmetry = max(asymmetry, gaps[0] if is_hermitian else gaps[1])
    if asymmetry > ASYMMETRY_OF_DOUBLES or not is_mirrored:
        rows = compressed_arrays((half := A / 2) + (half.conj().T if is_hermitian else half.T))
    return SymmetricMatrix(*rows, diagonal, True, asymmetry, is_hermitian, scale, matched)
