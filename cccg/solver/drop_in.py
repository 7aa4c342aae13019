"""SciPy's `spsolve` and `factorized`: their shapes and types, and SuperLU for an unfit A."""

import warnings
from typing import Any

import numpy as np
import scipy
import scipy.sparse as sp
from numpy.lib import NumpyVersion
from scipy.sparse import linalg

from cccg._check.options import choice
from cccg._check.sparse import checked_sparse, from_pydata, is_pydata, numeric_array
from cccg._check.vectors import check_vectors
from cccg._system.matrix import unequal_entries, whole_matrix
from cccg._system.operator import BlockOperator
from cccg._types import Array, MatrixLike, Sparse
from cccg.errors import ConvergenceWarning, NotPositiveDefiniteError, NotSymmetricError
from cccg.solver.inverse import DefiniteInverse, Inverse, general_inverse
from cccg.solver.keywords import check_direct_keywords

_UNFIT = (NotSymmetricError, NotPositiveDefiniteError)
_COLUMN_ORDERS = ("natural", "mmd-ata", "mmd-at-plus-a", "colamd")
_EXPECTED_CALLS = 100
"""Of what `factorized` returns: an eigenvalue solve, or a short run of time steps."""
_DENSE_COLUMNS = 64
"""Of a sparse b, at a time."""


def spsolve(
    A: MatrixLike, b: Any, permc_spec: str | None = None, use_umfpack: bool = True, **keywords: Any
) -> Array | Sparse:
    """Solve A·x = b as `scipy.sparse.linalg.spsolve` does, and sooner if A is symmetric definite.

    x is refined until its error is 10⁻¹⁰ of its largest entry, and its componentwise backward
    error is 10⁻¹⁴. If that cannot be had, as for a singular A, there is a `ConvergenceWarning`.

    Parameters
    ----------
    A : sparse or dense matrix
        Whatever `solve` takes, with either sign. One that is unsymmetric or indefinite goes to
        SciPy's SuperLU, with a warning that says why.
    b : array or sparse matrix, of shape (n,) or (n, k)
    permc_spec
        For SuperLU, if it is called on.
    use_umfpack
        It has no effect.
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
        permc_spec = choice("permc_spec", permc_spec, _COLUMN_ORDERS).upper().replace("-", "_")
    A = from_pydata(A, "A")
    given = whole_matrix(A, keywords.pop("triangle", None))
    given_b, b = b, from_pydata(b, "b")
    b = b if sp.issparse(b) else numeric_array(b, "b")
    dtype, count = _result_type(given, b), b.shape[1] if b.ndim == 2 else 1
    stays_sparse = sp.issparse(b) and count > 1
    if stays_sparse:
        b = checked_sparse(b, "b").tocsc()
    else:
        b = check_vectors(b, given.shape[0], "b").reshape(given.shape[0], count)
    solve = _AnyInverse(given, keywords, 1, count, permc_spec)
    x, complaint = _solve_sparse(solve, b, given.shape[0]) if stays_sparse else solve(b)
    solve.warn(complaint, stacklevel=3)
    if stays_sparse:
        return _in_scipys_type(x.astype(dtype), A, given_b)
    return (x[:, 0] if count == 1 else x).astype(dtype, copy=False)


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


class _AnyInverse:
    """Ours if A is definite. Otherwise SuperLU's, from whenever that shows."""

    def __init__(
        self, A: Sparse, keywords: dict[str, Any], calls: int, columns: int, permc_spec: str | None
    ) -> None:
        self._A, self._asked, self._permc_spec = A, check_direct_keywords(keywords), permc_spec
        self._unsaid: str | None = None
        self._inverse: Inverse | None = None
        try:
            if A.shape[0] * columns:
                self._inverse = DefiniteInverse(A, self._asked, calls, columns)
        except _UNFIT as refusal:
            self._fall_back(refusal)

    def _fall_back(self, refusal: Exception) -> None:
        self._inverse = general_inverse(self._A, self._asked, self._permc_spec)
        self._unsaid = f"cccg falls back on SciPy's solver, since {_why_unfit(self._A, refusal)}"

    def __call__(self, b: Array) -> tuple[Array, str | None]:
        if self._inverse is None:
            return b, None
        try:
            return self._inverse(b)
        except _UNFIT as refusal:  # An iteration may show it late.
            self._fall_back(refusal)
            return self._inverse(b)

    def warn(self, complaint: str | None, stacklevel: int) -> None:
        unsaid, self._unsaid = self._unsaid, None
        if unsaid:
            warnings.warn(unsaid, stacklevel=stacklevel)
        if complaint:
            warnings.warn(complaint, ConvergenceWarning, stacklevel=stacklevel)


class _Factorized(BlockOperator):
    def __init__(self, A: Sparse, keywords: dict[str, Any]) -> None:
        super().__init__(_result_type(A, A), A.shape)
        self._A, self._solve = A, _AnyInverse(A, keywords, _EXPECTED_CALLS, 1, None)
        self._solve.warn(None, stacklevel=4)

    def __call__(self, b: Any) -> Array:
        """x, in the shape of b."""
        b = b if sp.issparse(b) else numeric_array(b, "b")
        dtype, b = _result_type(self._A, b), check_vectors(b, self.shape[0], "b")
        x, complaint = self._solve(b if b.ndim == 2 else b[:, None])
        self._solve.warn(complaint, stacklevel=3)
        return x.reshape(b.shape).astype(dtype, copy=False)

    def _apply_block(self, X: Array) -> Array:
        return self(X)


def _result_type(A: Sparse, b: Array | Sparse) -> Any:
    """Single precision only if both fit into it."""
    both = np.result_type(np.promote_types(A.dtype, np.float32), b.dtype)
    return both if both.char in "fF" else np.dtype(complex if both.kind == "c" else float)


def _in_scipys_type(x: Sparse, A: MatrixLike, b: Any) -> Sparse:
    """That of a pydata b, or of a compressed A, or else that to which SciPy converts A."""
    if is_pydata(b):
        return type(b).from_scipy_sparse(x)
    if sp.issparse(A) and A.format in ("csr", "csc"):
        return type(A)(x)
    return sp.csc_array(x) if NumpyVersion(scipy.__version__) >= "1.15.0" else sp.csc_matrix(x)


def _solve_sparse(solve: _AnyInverse, b: Sparse, n: int) -> tuple[Sparse, str | None]:
    blocks, complaints = [], []
    for first in range(0, b.shape[1], _DENSE_COLUMNS):
        x, complaint = solve(check_vectors(b[:, first : first + _DENSE_COLUMNS].toarray(), n, "b"))
        blocks.append(sp.csc_array(x))
        complaints.append(complaint)
    return sp.hstack(blocks, format="csc"), next(filter(None, complaints), None)


def _why_unfit(A: Sparse, refusal: Exception) -> str:
    """The refusal may be of A with some rows negated, which makes a saddle point unsymmetric."""
    if isinstance(refusal, NotSymmetricError):
        is_negative = A.diagonal().real < 0
        if is_negative.all() or not is_negative.any() or unequal_entries(A, A.conj().T).nnz:
            return str(refusal).removesuffix("; use cccg.spsolve")
    return "A is indefinite: neither it nor its negative is positive definite"
