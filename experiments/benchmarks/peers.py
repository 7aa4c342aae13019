"""Other ways to solve an SPD system in Python, each set up as its documentation recommends.

Every function goes from a SciPy matrix to x. ilupp and pymatting want a unit diagonal, so they get
the scaled matrix to factor; their cg still runs on A, so that all stop on the same residual.
"""

import os
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, cg

from cccg._jit.cores import available_cores
from cccg._types import Array, Sparse
from cccg.study.cholmod import cholmod_factor

RTOL = 1e-8
MAXITER = 50_000
Peer = Callable[[Sparse, Array, float], Array]
"""From A, b and a tolerance to x."""


def _cg(
    A: Sparse, b: Array, rtol: float, apply: Callable[[Array], Array], maxiter: int = MAXITER
) -> Array:
    M = LinearOperator(A.shape, matvec=apply, dtype=A.dtype)
    return cg(A, b, rtol=rtol, maxiter=maxiter, M=M)[0]


def _unit_diagonal(A: Sparse) -> tuple[Any, Array]:
    scale = 1 / np.sqrt(A.diagonal())
    values = A.data * np.repeat(scale, np.diff(A.indptr)) * scale[A.indices]
    return sp.csr_matrix((values, A.indices, A.indptr), shape=A.shape), scale


def scipy_jacobi(A: Sparse, b: Array, rtol: float) -> Array:
    inverse = 1 / A.diagonal()
    return _cg(A, b, rtol, lambda r: inverse * r)


def _ilupp(
    A: Sparse, b: Array, rtol: float, make: Callable[[Any], Any], maxiter: int = MAXITER
) -> Array:
    scaled, scale = _unit_diagonal(A)
    preconditioner = make(scaled)

    def apply(r: Array) -> Array:
        z = scale * r
        preconditioner.apply(z)
        z *= scale
        if not np.isfinite(z[0] + z[-1]):
            raise ArithmeticError("the factorization broke down")
        return z

    return _cg(A, b, rtol, apply, maxiter)


def ilupp_ic0(A: Sparse, b: Array, rtol: float) -> Array:
    import ilupp

    return _ilupp(A, b, rtol, ilupp.IChol0Preconditioner)


def ilupp_icholt(A: Sparse, b: Array, rtol: float, maxiter: int = MAXITER) -> Array:
    import ilupp

    return _ilupp(
        A, b, rtol, lambda scaled: ilupp.ICholTPreconditioner(scaled, add_fill_in=10), maxiter
    )


def pymatting_ichol(A: Sparse, b: Array, rtol: float) -> Array:
    from pymatting import ichol

    scaled, scale = _unit_diagonal(A)
    factor = ichol(scaled.T)
    return _cg(A, b, rtol, lambda r: scale * factor(scale * r))


def pyamg_aggregation(A: Sparse, b: Array, rtol: float) -> Array:
    import pyamg

    hierarchy = pyamg.smoothed_aggregation_solver(sp.csr_matrix(A))
    return hierarchy.solve(b, tol=rtol, accel="cg", maxiter=MAXITER)


def apxchol_solve(A: Sparse, b: Array, rtol: float) -> Array:
    import apxchol

    return apxchol.factorize(A).solve(b, rtol=rtol, maxiter=MAXITER).x


def fit_cholmod_to_the_cores() -> None:
    """Before it is loaded, in a process of its own. CHOLMOD's own loops ask OpenMP for four
    threads, which on fewer cores slows it by a quarter. Its BLAS keeps all cores."""
    if available_cores() < 4:
        os.environ["OMP_THREAD_LIMIT"] = "1"


def cholmod(A: Sparse, b: Array, rtol: float) -> Array:
    # A is symmetric, so its transpose is the CSC form without a copy.
    return cholmod_factor(A.T).solve(b)


def upper_triangle(A: Sparse) -> Any:
    return sp.csr_matrix(sp.triu(A))


@cache
def _pardiso_solver() -> Any:
    """Making one searches the disk for MKL, which is no part of a solve."""
    import pypardiso

    return pypardiso.PyPardisoSolver(mtype=2)


def pardiso(upper: Sparse, b: Array, rtol: float) -> Array:
    return _pardiso_solver().solve(upper, b)


PEERS: dict[str, Peer] = {
    "CHOLMOD": cholmod,
    "PARDISO": pardiso,
    "SciPy Jacobi": scipy_jacobi,
    "ilupp IC(0)": ilupp_ic0,
    "ilupp ICholT": ilupp_icholt,
    "pymatting": pymatting_ichol,
    "PyAMG": pyamg_aggregation,
    "apxchol": apxchol_solve,
}
INPUT_FORMS = {"PARDISO": upper_triangle}
"""Made before the clock starts, since a user could have assembled the matrix so."""
