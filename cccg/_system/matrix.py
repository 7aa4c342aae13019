"""The one matrix type of the solver, and the checks that admit a matrix to it."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from cccg._cached import cached_property
from cccg._check.options import choice
from cccg._check.sparse import (
    PATTERN_SOURCE,
    check_square,
    checked_csr,
    checked_sparse,
    compressed_arrays,
    require_square,
    stored_arrays,
    to_scipy,
    working_dtype,
)
from cccg._system.mirrors import SYMMETRY_TOLERANCE, match_mirrors
from cccg._types import NONE, Array, MatrixLike, Sparse
from cccg.errors import InputError, NotPositiveDefiniteError, NotSymmetricError

_GOLDEN = (5**0.5 - 1) / 2


@dataclass(frozen=True, eq=False)
class Matrix:
    """Hermitian to round-off, finite, with a positive diagonal: sorted CSR without zeros."""

    ptr: Array
    idx: Array
    values: Array
    diagonal: Array
    symmetric_pattern: bool
    """False if some entry is round-off whose mirror image is zero."""
    asymmetry: float = 0.0
    """The largest |aᵢⱼ − āⱼᵢ| / √(aᵢᵢaⱼⱼ)."""

    @property
    def n(self) -> int:
        return self.diagonal.size

    @property
    def shape(self) -> tuple[int, int]:
        return self.n, self.n

    @property
    def nnz(self) -> int:
        return self.idx.size

    @property
    def is_complex(self) -> bool:
        return self.values.dtype.kind == "c"

    @cached_property
    def scale(self) -> Array:
        """S such that S·A·S has a unit diagonal."""
        scale = np.sqrt(self.diagonal)
        return np.reciprocal(scale, out=scale)

    @cached_property
    def exact_scale(self) -> Array:
        """Powers of two, which bring the diagonal to between ½ and 2. Any other scaling rounds
        equal entries alike, which can cost a nearly singular matrix digits."""
        return np.ldexp(1.0, -(np.frexp(self.diagonal)[1] // 2))

    def to_scipy(self) -> Sparse:
        return to_scipy(self.ptr, self.idx, self.values, self.shape)

    def copy(self) -> "Matrix":
        """It shares no array with the caller's matrix."""
        return replace(self, ptr=self.ptr.copy(), idx=self.idx.copy(), values=self.values.copy())

    def same_pattern(self, other: "Matrix") -> bool:
        return np.array_equal(self.ptr, other.ptr) and np.array_equal(self.idx, other.idx)


def sampled_rows(A: Matrix, most: int) -> Array:
    """All, or some at golden-ratio steps, which no period of a grid can fall in with."""
    if most >= A.n:
        return np.arange(A.n, dtype=np.int64)
    return (np.arange(most) * _GOLDEN % 1 * A.n).astype(np.int64)


def hermitian_part(A: Matrix) -> Matrix:
    half = A.to_scipy() / 2
    return Matrix(*compressed_arrays(half + half.conj().T), A.diagonal, symmetric_pattern=True)


def symmetrized(A: Matrix) -> Matrix:
    """A with a symmetric pattern: itself, or its mean with its transpose."""
    return A if A.symmetric_pattern else hermitian_part(A)


def require_finite(A: Sparse, name: str = "A") -> None:
    if not (is_finite := np.isfinite(A.data)).all():
        entries, k = A.tocoo(), is_finite.argmin()
        entry = f"{name}[{entries.row[k]}, {entries.col[k]}]"
        raise InputError(f"{name} holds NaN or infinity: {entry} = {entries.data[k]}")


def _check_diagonal(A: Sparse) -> Array:
    diagonal = A.diagonal().real
    if (diagonal > 0).all():
        return np.ascontiguousarray(diagonal)
    i = int(np.flatnonzero(diagonal <= 0)[0])
    hint = ""
    is_coupled = np.diff(A.indptr) > 1
    if diagonal[i] < 0 and (diagonal[is_coupled if is_coupled.any() else slice(None)] < 0).all():
        hint = (
            "; A seems negative definite, so use cccg.spsolve, "
            "or flip the sign of b and of every row with a negative diagonal"
        )
    elif A.indptr[i] == A.indptr[i + 1]:
        hint = "; that row is empty, so remove the unknown or put 1 on its diagonal"
    raise NotPositiveDefiniteError(
        f"A is not positive definite: the diagonal entry A[{i}, {i}] = {diagonal[i]:g} "
        f"is not positive{hint}; cccg.ldl takes any symmetric matrix"
    )


def unequal_entries(A: Sparse, mirror: Sparse) -> Sparse:
    """The difference, where it is more than rounding."""
    gap, sizes = (A - mirror).tocoo(), abs(A.diagonal())
    if not sizes.all():
        sizes = np.where(sizes > 0, sizes, abs(A).max(axis=1).toarray().ravel())
    root = np.sqrt(sizes)
    gap.data[abs(gap.data) <= SYMMETRY_TOLERANCE * root[gap.row] * root[gap.col]] = 0
    gap.eliminate_zeros()
    return gap


def triangle_hint(A: Sparse) -> str:
    """For the message about an unsymmetric matrix."""
    has_upper, has_lower = sp.triu(A, 1).nnz > 0, sp.tril(A, -1).nnz > 0
    side = "upper" if has_upper else "lower"
    hint = f'; only the {side} triangle is stored, so pass triangle="{side}" if that is meant'
    return hint if has_upper != has_lower else ""


def check_symmetry(A: Sparse, name: str = "A") -> None:
    gap = unequal_entries(A, A.conj().T)
    if not gap.nnz:
        return
    k = np.argmax(abs(gap.data))
    i, j = int(gap.row[k]), int(gap.col[k])
    hint = triangle_hint(A)
    if A.dtype.kind == "c" and not hint and not unequal_entries(A, A.T).nnz:
        hint = "; it is complex symmetric, which only cccg.ldl and cccg.spsolve take"
    kind = "Hermitian (conjugate symmetric)" if A.dtype.kind == "c" else "symmetric"
    raise NotSymmetricError(
        f"{name} is not {kind}: {name}[{i}, {j}] = {A[i, j]} but {name}[{j}, {i}] = {A[j, i]}{hint}"
    )


def _mirror(A: Sparse, triangle: str) -> Sparse:
    A = checked_csr(A)
    lower, upper = sp.tril(A, -1, format="csr"), sp.triu(A, 1, format="csr")
    kept, other = (lower, upper) if triangle == "lower" else (upper, lower)
    if other.count_nonzero() and not kept.count_nonzero():
        stored = "upper" if triangle == "lower" else "lower"
        raise InputError(f'triangle="{triangle}" was given, but only the {stored} one is stored')
    return (A - other + kept.conj().T).tocsr()


def check_matrix(A: MatrixLike, triangle: str | None = None) -> Matrix:
    return A if isinstance(A, Matrix) else admit(whole_matrix(A, triangle))


def whole_matrix(A: MatrixLike, triangle: str | None, name: str = "A") -> Sparse:
    """Square, with values, and with both triangles."""
    sparse = checked_sparse(A, name)
    if hasattr(sparse, PATTERN_SOURCE) and (sparse.data == 1).all():
        raise InputError(
            f"{getattr(sparse, PATTERN_SOURCE)} holds a pattern only, and the solver needs values"
        )
    require_square(sparse, name)
    if triangle is not None:
        sparse = _mirror(sparse, choice("triangle", triangle, ("lower", "upper")))
    return sparse


def matrix_if_tidy(A: Sparse, threads: int = 1) -> Matrix | None:
    """A on its own arrays, if one pass shows that they are already all that a Matrix must be."""
    if A.format == "coo":
        return None
    arrays, diagonal = stored_arrays(A, working_dtype(A.data)), np.empty(A.shape[0])
    if (asymmetry := match_mirrors(arrays, diagonal, threads)) == NONE:
        return None
    if A.format == "csc" and (asymmetry or A.dtype.kind == "c"):
        # Columns serve as rows only if A equals its transpose: residuals must see the difference.
        return matrix_if_tidy(A.tocsr(), threads)
    return Matrix(*arrays, diagonal, True, asymmetry)


def admit(A: Sparse, threads: int = 1) -> Matrix:
    """For any checked square matrix. It raises an error that names what is wrong."""
    if matrix := matrix_if_tidy(A, threads) or matrix_if_tidy(A := check_square(A), threads):
        return matrix
    require_finite(A)
    check_symmetry(A)
    diagonal = _check_diagonal(A)  # What is left is a matrix whose pattern alone is unsymmetric.
    gap, root = (A - A.conj().T).tocoo(), np.sqrt(diagonal)
    asymmetry = (abs(gap.data) / root[gap.row] / root[gap.col]).max(initial=0.0)
    return Matrix(*compressed_arrays(A), diagonal, False, float(asymmetry))
