"""SciPy's `spsolve` and `factorized`, with their signatures, shapes and types."""

from typing import Any

import scipy
import scipy.sparse as sp
from numpy.lib import NumpyVersion

from cccg._check.sparse import checked_sparse, from_pydata, is_pydata, numeric_array
from cccg._check.vectors import check_vectors
from cccg._choice import costs
from cccg._choice.first import USUAL_SYSTEMS
from cccg._system.matrix import whole_matrix
from cccg._types import Array, MatrixLike, Sparse
from cccg.solver.inverse import InverseOperator, result_type, solve_fully
from cccg.solver.keywords import check_column_order, check_drop_in_options
from cccg.solver.path import Path

_DENSE_COLUMNS = 64
"""Of a sparse b, at a time."""


def spsolve(
    A: MatrixLike, b: Any, permc_spec: str | None = None, use_umfpack: bool = True, **keywords: Any
) -> Array | Sparse:
    """Solve A·x = b as `scipy.sparse.linalg.spsolve` does, and sooner if A is symmetric.

    x is refined until its error is 10⁻¹⁰ of its largest entry, and its componentwise backward
    error is 10⁻¹⁴. If that cannot be had, as for a singular A, there is a `ConvergenceWarning`.

    Parameters
    ----------
    A : sparse or dense matrix
        Any square one. A definite one is solved as by `solve`, any other symmetric one as by `ldl`,
        and an unsymmetric one by SciPy's SuperLU.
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
    permc_spec = check_column_order(permc_spec)
    matrix, B = whole_matrix(A, keywords.get("triangle")), from_pydata(b, "b")
    B = B if sp.issparse(B) else numeric_array(B, "b")
    n, count = matrix.shape[0], B.shape[1] if B.ndim == 2 else 1
    dtype = result_type(matrix.dtype, B.dtype)
    use = {"systems": costs.systems_in(count), "is_once": True, "permc_spec": permc_spec}
    options = check_drop_in_options(keywords, **use)
    if not sp.issparse(B) or count == 1:
        B = check_vectors(B, n, "b").reshape(n, count)
        x = solve_fully(Path(matrix, options), B).astype(dtype, copy=False)
        return x[:, 0] if count == 1 else x
    path, B, blocks = Path(matrix, options), checked_sparse(B, "b").tocsc(), []
    for first in range(0, max(count, 1), _DENSE_COLUMNS):
        x = solve_fully(path, check_vectors(B[:, first : first + _DENSE_COLUMNS], n, "b"))
        blocks.append(sp.csc_array(x.astype(dtype)))
    return _in_scipys_type(sp.hstack(blocks, format="csc"), from_pydata(A, "A"), b)


def factorized(A: MatrixLike, **keywords: Any) -> InverseOperator:
    """A function that solves A·x = b, as `scipy.sparse.linalg.factorized` returns.

    It takes what `spsolve` takes, and is as accurate. It is also a `LinearOperator` for A⁻¹, and
    has `solve(b, trans)` and `update(A)`. If it iterates, it moves to the complete factor once its
    calls would have paid. For eigenvalues, use `cccg.eigsh`.

    Examples
    --------
    >>> import numpy as np, cccg
    >>> solve = cccg.factorized(cccg.gallery.poisson(3))
    >>> solve(np.ones(3))
    array([1.5, 2. , 1.5])
    """
    options = check_drop_in_options(keywords, systems=USUAL_SYSTEMS)
    return InverseOperator(A, options, keywords.get("triangle"))


def _in_scipys_type(x: Sparse, A: MatrixLike, b: Any) -> Sparse:
    """That of a pydata b, or of a compressed A, or else that to which SciPy converts A."""
    if is_pydata(b):
        return type(b).from_scipy_sparse(x)
    if sp.issparse(A) and A.format in ("csr", "csc"):
        return type(A)(x)
    return sp.csc_array(x) if NumpyVersion(scipy.__version__) >= "1.15.0" else sp.csc_matrix(x)
