"""SciPy's `eigsh`: its arguments, its modes and its return values."""

import math
import warnings
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse import linalg

from cccg._check.options import choice, integer, real
from cccg._check.sparse import is_pydata, numeric_array
from cccg._check.vectors import check_vectors
from cccg._jit.helpers import with_helpers_kept
from cccg._output.progress import progress_bar
from cccg._system.matrix import whole_matrix
from cccg._types import Array, MatrixLike
from cccg.eigen.blocks import serial_blas
from cccg.eigen.request import Request, solve_request
from cccg.errors import InputError
from cccg.solver.inverse import result_type
from cccg.solver.keywords import check_options

_TOLERANCE, _LEAST_TOLERANCE, _MOST_TOLERANCE = 1e-10, 1e-14, 1e-3
_STEPS_PER_ITERATION = 20
"""About as many as ARPACK takes between two restarts."""
_OURS_ALONE = ("coordinates", "near_null_space", "threads", "max_memory", "triangle", "progress")


def _is_operator(A: Any) -> bool:
    return hasattr(A, "matvec") and not (sp.issparse(A) or is_pydata(A))


def _by_scipy(arguments: dict[str, Any]) -> Any:
    """Older releases have no ``rng``, so it is passed only if it was given."""
    left_out = (*_OURS_ALONE, *["rng"] * (arguments["rng"] is None))
    return linalg.eigsh(**{name: arguments[name] for name in arguments if name not in left_out})


def _check_count(k: Any, n: int, is_dense: bool) -> int:
    if (k := integer("k", k, least=1)) < n:
        return k
    if not (is_dense and n):
        raise InputError(
            f"k must be less than the order of A, {n}, not {k}; for all eigenvalues use "
            "scipy.linalg.eigh(A.toarray())"
        )
    warnings.warn(f"k >= N, so all {n} eigenvalues are returned", RuntimeWarning, stacklevel=3)
    return n


def _check_shift(sigma: Any) -> float | None:
    if sigma is None:
        return None
    if np.ndim(sigma) == 0 and np.asarray(sigma).dtype.kind in "iufc" and not np.imag(sigma):
        sigma = float(np.real(sigma))
    if isinstance(sigma, float) and not math.isfinite(sigma):
        raise InputError(f"sigma must be finite, not {sigma}")
    if isinstance(sigma, complex):
        raise InputError(f"sigma must be real, as the eigenvalues are, not {sigma}")
    return real("sigma", sigma, least=-math.inf)


def _check_start(v0: Any, n: int, is_complex: bool) -> Array | None:
    if v0 is None:
        return None
    start = check_vectors(numeric_array(v0, "v0").reshape(-1), n, "v0")
    start = start if is_complex else start.real
    return start / (abs(start).max() or 1.0)


def eigsh(
    A: MatrixLike,
    k: int = 6,
    M: MatrixLike | None = None,
    sigma: float | None = None,
    which: str = "LM",
    v0: Any = None,
    ncv: int | None = None,
    maxiter: int | None = None,
    tol: float = 0,
    return_eigenvectors: bool = True,
    Minv: Any = None,
    OPinv: Any = None,
    mode: str = "normal",
    rng: Any = None,
    *,
    coordinates: Any = None,
    near_null_space: Any = None,
    threads: int | None = None,
    max_memory: int | str | None = None,
    triangle: str | None = None,
    progress: bool = False,
) -> Any:
    """k eigenpairs of A·x = λ·M·x, as `scipy.sparse.linalg.eigsh` finds them, and none missed.

    The values rise, and the vectors are M-orthonormal. Each call gives the same ones. If A or M is
    a `LinearOperator`, or if ``Minv`` or ``OPinv`` is given, the call goes to SciPy.

    Parameters
    ----------
    A : sparse or dense matrix
        Real symmetric or Hermitian. It may be singular or indefinite.
    k : int
    M : sparse or dense matrix, optional
        Positive semidefinite, but for buckling.
    sigma : float, optional
        The eigenvalues nearest to it are found. It may be one of them.
    which : "LM", "SM", "LA", "SA" or "BE"
        The largest or smallest in magnitude or algebraically, or half from both ends. With `sigma`
        it refers to the transformed values, so "LA" means just above it, and "SA" just below.
    v0, rng
        They change the random start, which is otherwise always the same.
    ncv
        It has no effect.
    maxiter : int, optional
        A limit on the work. Each counts for twenty steps on a block of vectors.
    tol : float
        The backward error of each pair. 0 stands for 10⁻¹⁰.
    return_eigenvectors : bool
    mode : "normal", "buckling" or "cayley"
        The transformed value is 1/(λ − σ), λ/(λ − σ) or (λ + σ)/(λ − σ). For buckling, A is
        positive definite and M need not be, and the vectors are A-orthonormal.
    coordinates, near_null_space, threads, max_memory, triangle, progress
        As for `solve`.

    Returns
    -------
    w : array of shape (k,)
    V : array of shape (n, k)
        Unless `return_eigenvectors` is false.

    Raises
    ------
    NotSymmetricError, NotPositiveDefiniteError
    scipy.sparse.linalg.ArpackNoConvergence
        With the pairs that have converged.

    Examples
    --------
    >>> import cccg
    >>> w, V = cccg.eigsh(cccg.gallery.poisson((40, 40)), k=3, which="SM")
    >>> w.round(5).tolist()
    [0.01174, 0.02931, 0.02931]
    """
    arguments = dict(locals())
    if _is_operator(A) or _is_operator(M) or Minv is not None or OPinv is not None:
        return _by_scipy(arguments)
    options = check_options(arguments, {}, call="eigsh")
    K, mass = whole_matrix(A, triangle), None if M is None else whole_matrix(M, triangle, "M")
    n, dtype = K.shape[0], result_type(K.dtype, np.float32 if mass is None else mass.dtype)
    if K.dtype.kind not in "fc":
        dtype = np.result_type(dtype, float)
    if ncv is not None:
        integer("ncv", ncv, least=1)
    most = max(n, 1000) if maxiter is None else integer("maxiter", maxiter, least=1)
    tol = real("tol", tol) or max(_TOLERANCE, float(np.finfo(dtype).eps))
    request = Request(
        number=_check_count(k, n, not (sp.issparse(A) or is_pydata(A))),
        sigma=_check_shift(sigma),
        which=choice("which", which, ("lm", "sm", "la", "sa", "be")),
        mode=choice("mode", mode, ("normal", "buckling", "cayley")),
        tolerance=min(max(tol, _LEAST_TOLERANCE), _MOST_TOLERANCE),
        most_steps=most * _STEPS_PER_ITERATION,
        rng=np.random.default_rng(0 if rng is None else rng),
        v0=_check_start(v0, n, dtype.kind == "c"),
    )
    with progress_bar("eigsh", bool(progress)) as report, serial_blas():
        values, vectors = with_helpers_kept(solve_request, K, mass, request, options, report)
    values = values.astype(np.finfo(dtype).dtype)
    return (values, vectors.astype(dtype, copy=False)) if return_eigenvectors else values
