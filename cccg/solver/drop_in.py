"""SciPy's `spsolve` and `factorized`: their shapes and types, and SciPy itself for an unfit A."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse import linalg

from cccg._check.options import choice
from cccg._check.sparse import checked_sparse, numeric_array, tidy_copy
from cccg._check.vectors import check_vectors
from cccg._system.constraints import taken_out
from cccg._system.matrix import check_symmetry, whole_matrix
from cccg._system.operator import BlockOperator
from cccg._types import Array, MatrixLike, Sparse
from cccg.errors import ConvergenceWarning, NotPositiveDefiniteError, NotSymmetricError
from cccg.solver.inverse import Inverse, Solved
from cccg.solver.keywords import check_direct_keywords
from cccg.solver.tiny import TINY, TinyInverse, solve_by_parts

_UNFIT = (NotSymmetricError, NotPositiveDefiniteError)
_COLUMN_ORDERS = ("natural", "mmd-ata", "mmd-at-plus-a", "colamd")
_EXPECTED_CALLS = 100
"""Of what `factorized` returns: an eigenvalue solve, or a short run of time steps."""
_DENSE_COLUMNS = 64
"""Of a sparse b, at a time."""
_Solve = Callable[[Array], Solved]


def spsolve(
    A: MatrixLike, b: Any, permc_spec: str | None = None, use_umfpack: bool = True, **keywords: Any
) -> Array | Sparse:
    """Solve A·x = b as `scipy.sparse.linalg.spsolve` does, and sooner if A is symmetric definite.

    The error of x is about 10⁻¹⁰ of its largest entry, or what rounding allows.

    Parameters
    ----------
    A : sparse or dense matrix
        Whatever `solve` takes, with either sign. One that is unsymmetric or indefinite goes to
        SciPy, with a warning that says why.
    b : array or sparse matrix, of shape (n,) or (n, k)
    permc_spec, use_umfpack
        For SciPy, if it is called on.
    **keywords
        ``coordinates``, ``near_null_space``, ``null_space``, ``threads``, ``max_memory`` and
        ``triangle``, as for `solve`.

    Returns
    -------
    array or sparse matrix
        In SciPy's shape and type: one column becomes a vector, and more stay sparse if b is.

    Examples
    --------
    >>> import numpy as np, cccg
    >>> cccg.spsolve(-cccg.gallery.poisson(3), np.ones(3))
    array([-1.5, -2. , -1.5])
    """
    if permc_spec is not None:
        choice("permc_spec", permc_spec, _COLUMN_ORDERS)
    given = whole_matrix(A, keywords.pop("triangle", None))
    b = b if sp.issparse(b) else numeric_array(b, "b")
    dtype, count = _result_type(given, b), b.shape[1] if b.ndim == 2 else 1
    stays_sparse = sp.issparse(b) and count > 1
    if stays_sparse:
        b = checked_sparse(b, "b").tocsc()
    else:
        b = check_vectors(b, given.shape[0], "b").reshape(given.shape[0], count)
    try:
        solve = _inverse(given, keywords, 1, count)
        x, doubt = _solve_sparse(solve, b, given.shape[0]) if stays_sparse else solve(b)
    except _UNFIT as refusal:
        _warn_of_scipy(given, refusal, stacklevel=3)
        matrix = given.tocsc() if stays_sparse or given.format == "coo" else given
        x = linalg.spsolve(matrix.astype(dtype), b.astype(dtype), permc_spec, use_umfpack)
    else:
        x = x[:, 0] if count == 1 else x
        if doubt:
            warnings.warn(doubt, ConvergenceWarning, stacklevel=2)
    if stays_sparse:
        kind: Any = type(A) if getattr(A, "format", "") in ("csr", "csc") else sp.csc_array
        return kind(x, dtype=dtype)
    return x.astype(dtype, copy=False)


def factorized(A: MatrixLike, **keywords: Any) -> linalg.LinearOperator:
    """A function that solves A·x = b, as `scipy.sparse.linalg.factorized` returns.

    It takes what `spsolve` takes, and is as accurate. It is also a `LinearOperator`, the true
    inverse that ``OPinv=`` and ``Minv=`` of SciPy's `eigsh` need. It keeps a copy of A, and threads
    may share it.

    Examples
    --------
    >>> import numpy as np, cccg
    >>> solve = cccg.factorized(cccg.gallery.poisson(3))
    >>> solve(np.ones(3))
    array([1.5, 2. , 1.5])
    """
    return _Factorized(whole_matrix(A, keywords.pop("triangle", None)).copy(), keywords)


class _Factorized(BlockOperator):
    def __init__(self, A: Sparse, keywords: dict[str, Any]) -> None:
        super().__init__(_result_type(A, A), A.shape)
        self._A = A
        try:
            self._solve = _inverse(A, keywords, _EXPECTED_CALLS, 1)
        except _UNFIT as refusal:
            self._fall_back(refusal, stacklevel=5)

    def _fall_back(self, refusal: Exception, stacklevel: int) -> None:
        _warn_of_scipy(self._A, refusal, stacklevel)
        lu, is_complex = linalg.splu(tidy_copy(self._A).tocsc()), self.dtype.kind == "c"
        self._solve = lambda b: Solved(solve_by_parts(lu, is_complex, b))

    def __call__(self, b: Any) -> Array:
        """x, in the shape of b."""
        b = b if sp.issparse(b) else numeric_array(b, "b")
        dtype, b = _result_type(self._A, b), check_vectors(b, self.shape[0], "b")
        block = b if b.ndim == 2 else b[:, None]
        try:
            x, doubt = self._solve(block) if block.size else Solved(block)
        except _UNFIT as refusal:  # Conjugate gradients may show it late.
            self._fall_back(refusal, stacklevel=4)
            x, doubt = self._solve(block)
        if doubt:
            warnings.warn(doubt, ConvergenceWarning, stacklevel=2)
        return x.reshape(b.shape).astype(dtype, copy=False)

    def _apply_block(self, X: Array) -> Array:
        return self(X)


def _result_type(A: Sparse, b: Array | Sparse) -> Any:
    """Single precision only if both fit into it."""
    both = np.result_type(np.promote_types(A.dtype, np.float32), b.dtype)
    return both if both.char in "fF" else np.dtype(complex if both.kind == "c" else float)


def _inverse(A: Sparse, keywords: dict[str, Any], calls: int, columns: int) -> _Solve:
    asked = check_direct_keywords(keywords)
    if not A.shape[0] * columns:
        return Solved
    if A.shape[0] < TINY and not asked.describes_modes:
        return TinyInverse(A)
    return Inverse(A, asked, calls, columns)


def _solve_sparse(solve: _Solve, b: Sparse, n: int) -> Solved:
    blocks, doubts = [], []
    for first in range(0, b.shape[1], _DENSE_COLUMNS):
        x, doubt = solve(check_vectors(b[:, first : first + _DENSE_COLUMNS].toarray(), n, "b"))
        blocks.append(sp.csc_array(x))
        doubts.append(doubt)
    return Solved(sp.hstack(blocks, format="csc"), next(filter(None, doubts), None))


def _why_unfit(A: Sparse, refusal: Exception) -> str:
    """The refusal may be of A with some rows negated, which makes a saddle point unsymmetric."""
    A = tidy_copy(A)
    if isinstance(refusal, NotSymmetricError) and not (A.diagonal().real < 0).any():
        return str(refusal)
    try:
        check_symmetry(taken_out(A, np.diff(A.indptr) == 1))
    except NotSymmetricError as error:
        return str(error)
    return "A is indefinite: neither it nor its negative is positive definite"


def _warn_of_scipy(A: Sparse, refusal: Exception, stacklevel: int) -> None:
    reason = _why_unfit(A, refusal)
    warnings.warn(f"cccg falls back on SciPy's solver, since {reason}", stacklevel=stacklevel)
