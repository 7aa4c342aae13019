"""The complete factor by itself: solves, the determinant, samples and variances."""

import math
import warnings
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from cccg._check.memory import format_bytes, require_memory
from cccg._check.options import integer
from cccg._check.sparse import compressed_arrays
from cccg._check.vectors import check_vectors
from cccg._output.text import summary_table
from cccg._strategy.complete import fill_reducing
from cccg._strategy.setup import Keywords, Setup
from cccg._system.matrix import Matrix, check_matrix, hermitian_part, symmetrized
from cccg._types import Array, MatrixLike, Sparse
from cccg.errors import ConvergenceWarning, InputError
from cccg.factor.operator import Factor
from cccg.factor.ordered import OrderedMatrix
from cccg.factor.storage import supernodal_bytes
from cccg.factor.sweeps import solve_back
from cccg.factor.takahashi import diagonal_of_inverse
from cccg.orderings.registry import OrderingLike
from cccg.solver.checked_factor import checked_factor
from cccg.solver.inverse import Inverse
from cccg.solver.keywords import check_keywords
from cccg.solver.prepare import ASYMMETRY_OF_DOUBLES

_BEARABLE_GROWTH = 2.0
"""An ordering is kept for another pattern while that takes at most this many times the work."""
_ADVICE = "cccg.spsolve and cccg.Solver solve systems in less"


def cholesky(
    A: MatrixLike,
    *,
    ordering: OrderingLike = "auto",
    threads: int | None = None,
    max_memory: int | str | None = None,
    triangle: str | None = None,
) -> "CompleteCholesky":
    """The complete Cholesky factor, ``A[perm][:, perm] = L @ L.conj().T``. It never shifts.

    Parameters
    ----------
    A : sparse or dense matrix
        Symmetric or Hermitian, and positive definite.
    ordering : str, function or permutation
        See `cccg.order`. "auto" is the natural order for a narrow band, and otherwise AMD or
        nested dissection.
    threads, max_memory, triangle
        As for `solve`.

    Returns
    -------
    CompleteCholesky
        It has `solve`, `logdet`, `sample`, `inverse_diagonal` and `update`, and `L` with `perm`.

    Raises
    ------
    NotPositiveDefiniteError
        If a pivot is not positive, or the rows of a component all sum to zero.
    NotSymmetricError
        Also if A is unsymmetric by little, but by too much for its condition number.

    Examples
    --------
    >>> import numpy as np, cccg
    >>> C = cccg.cholesky(cccg.gallery.poisson(9))
    >>> round(float(np.exp(C.logdet())), 9), C.inverse_diagonal()[:3].round(9).tolist()
    (10.0, [0.9, 1.6, 2.1])
    """
    asked = check_keywords("auto", ordering, {}, threads, max_memory)
    given = check_matrix(A, triangle)
    hermitian = _hermitian(given)
    factored = _factored(given, hermitian, _analysed(hermitian, asked), asked)
    # The permutation is kept; a user's function might not pickle.
    asked = asked if asked.chooses_ordering else replace(asked, ordering="given")
    return CompleteCholesky(factored, asked, triangle)


class _Factored(NamedTuple):
    factor: Factor
    ordered: OrderedMatrix
    """Both are of the real form. This holds the symbolic work, and no values."""
    is_complex: bool
    inverse: Inverse


def _real_form(A: Matrix) -> Matrix:
    """Each complex entry a + ib becomes the block [[a, −b], [b, a]]. The factor then has the same
    form, and the vectors are the complex ones viewed as real."""
    if not A.is_complex:
        return A
    A = symmetrized(A)
    a, b = A.values.real, A.values.imag
    blocks = np.stack([a, -b, b, a], axis=1).reshape(-1, 2, 2)
    whole = sp.bsr_array((blocks, A.idx, A.ptr), shape=(2 * A.n, 2 * A.n)).tocsr()
    return Matrix(*compressed_arrays(whole), np.repeat(A.diagonal, 2), True)


def _analysed(A: Matrix, asked: Keywords) -> OrderedMatrix:
    """The real form of A, with its ordering."""
    if not A.is_complex:
        return fill_reducing(Setup(_real_form(A), asked))
    ordered = fill_reducing(Setup(A, asked))
    pairs = 2 * ordered.perm[:, None] + np.arange(2, dtype=np.int32)
    return OrderedMatrix(_real_form(A), ordered.name, pairs.reshape(-1))


def _hermitian(A: Matrix) -> Matrix:
    return hermitian_part(A) if A.asymmetry > ASYMMETRY_OF_DOUBLES else A


def _factored(A: Matrix, hermitian: Matrix, ordered: OrderedMatrix, asked: Keywords) -> _Factored:
    require_memory("the complete factor", supernodal_bytes(ordered), _ADVICE, asked.max_memory)
    F, inverse = checked_factor(A, hermitian, ordered, asked.threads)
    ordered.keep_pattern_only()
    return _Factored(F, ordered, A.is_complex, inverse)


class CompleteCholesky:
    """Get one from `cccg.cholesky`. It can be pickled, and threads may share it."""

    def __init__(self, factored: _Factored, asked: Keywords, triangle: str | None) -> None:
        self._factored, self._asked, self._triangle = factored, asked, triangle

    @property
    def perm(self) -> Array:
        """Row k of L stands for row ``perm[k]`` of A."""
        F, _, is_complex, _ = self._factored
        return F.perm[::2] // 2 if is_complex else F.perm

    @property
    def L(self) -> Sparse:
        """The lower triangular factor, with its positive diagonal, as a new CSC array."""
        F, _, is_complex, _ = self._factored
        L = F.L
        L.data *= np.repeat(np.sqrt(F.d), np.diff(L.indptr)) / F.scale[F.perm][L.indices]
        if not is_complex:
            return L
        return sp.csc_array(L[::2, ::2] + 1j * sp.tril(L[1::2, ::2], -1))

    def solve(self, b: Any) -> Array:
        """A⁻¹b, for b of shape (n,) or (n, k), refined against A as it was given."""
        inverse = self._factored.inverse
        b = check_vectors(b, inverse.system.n, "b")
        x, complaint = inverse(b if b.ndim == 2 else b[:, None])
        if complaint:
            warnings.warn(complaint, ConvergenceWarning, stacklevel=2)
        return x.reshape(b.shape)

    def logdet(self) -> float:
        """The natural logarithm of the determinant of A."""
        F, _, is_complex, _ = self._factored
        return float(np.log(F.d).sum() - 2 * np.log(F.scale).sum()) / (1 + is_complex)

    def inverse_diagonal(self) -> Array:
        """The diagonal of A⁻¹, in A's own order: the variances of `sample`.

        It takes as much memory again as the factor, while it runs.
        """
        F, ordered, is_complex, _ = self._factored
        assert F._columns is not None and F._scale is not None
        values, threads = F._columns.values, self._asked.threads
        require_memory("the inverse's diagonal", values.nbytes, "estimate it from samples")
        scaled = diagonal_of_inverse(ordered.supernodes, values, F._d, threads)
        diagonal = scaled[ordered.position] * F._scale * F._scale
        return diagonal[::2].copy() if is_complex else diagonal

    def sample(self, rng: Any = None, size: int | tuple[int, ...] | None = None) -> Array:
        """Draws from the normal distribution with mean 0 and covariance A⁻¹.

        Parameters
        ----------
        rng : numpy.random.Generator or seed, optional
        size : int or tuple of ints, optional
            The result has shape ``(*size, n)``, as from NumPy's `multivariate_normal`.
        """
        F, _, is_complex, _ = self._factored
        assert F._columns is not None and F._scale is not None
        counts = () if size is None else size if isinstance(size, tuple | list) else (size,)
        shape = tuple(integer("size", count, least=0) for count in counts)
        if not isinstance(rng, np.random.RandomState):
            rng = np.random.default_rng(rng)
        draws = rng.standard_normal((math.prod(shape), F.shape[0]))
        solve_back(F._columns, F._perm, F._scale, 1 / np.sqrt((1 + is_complex) * F._d), draws.T)
        draws = draws.reshape(*shape, F.shape[0])
        return draws.view(np.complex128) if is_complex else draws

    def update(self, A: MatrixLike) -> None:
        """Factor a matrix with new values. On the same pattern all symbolic work is kept.

        Another pattern is analysed again, and is reordered if the old ordering would double the
        work. After an error nothing has changed.
        """
        given, asked = check_matrix(A, self._triangle), self._asked
        _, old, was_complex, _ = self._factored
        if given.n != (n := old.matrix.n // (1 + was_complex)):
            raise InputError(
                f"update needs a matrix of the same shape, {(n, n)}, "
                f"not {(given.n, given.n)}; call cccg.cholesky"
            )
        hermitian = _hermitian(given)
        if given.is_complex == was_complex:
            ordered = old.with_values(_real_form(hermitian))
        else:
            ordered = _analysed(hermitian, replace(asked, ordering=self.perm))
        is_new = asked.chooses_ordering and ordered.tree is not old.tree
        if is_new and ordered.tree.flops > _BEARABLE_GROWTH * old.tree.flops:
            ordered = _analysed(hermitian, asked)
        self._factored = _factored(given, hermitian, ordered, asked)

    def __repr__(self) -> str:
        F, _, is_complex, _ = self._factored
        n = F.shape[0] // (1 + is_complex)
        nnz = (F.nnz + n) // 4 if is_complex else F.nnz
        rows = {"order": f"{n:,}", "ordering": F.ordering, "nnz(L)": f"{nnz:,}"}
        return summary_table("CompleteCholesky", rows | {"memory": format_bytes(F.nbytes)})
