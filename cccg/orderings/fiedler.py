"""The lowest eigenpairs of a connected graph's Laplacian, the constant vector aside.

The graph is coarsened until a dense solver can take it. On the way back each level's vectors start
LOBPCG on the next finer one, preconditioned by a modified CCF of its Laplacian.
"""

import warnings

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from scipy.sparse.linalg import lobpcg

from cccg._check.matrix import check_matrix
from cccg._jit import kernel
from cccg._types import NONE, Array, Sparse
from cccg.factor.build import build_factor
from cccg.factor.operator import Factor
from cccg.factor.ordered import Ordered
from cccg.factor.recipe import Recipe

DENSE_LIMIT = 150
_BLOCK = 4
"""Vectors carried together, so that close eigenvalues are told apart."""
_NARROW_FROM = 50_000
"""Above this order the coarse levels have done that, and two vectors go on."""
_FEWEST_COARSE_NODES = 6 * _BLOCK
_STEPS_A_ROUND, _ROUNDS = 30, 4


@kernel
def _aggregate(ptr: Array, idx: Array, group: Array) -> int:
    """A node whose neighbours are all free takes them; the rest join a neighbour's group."""
    count = 0
    for v in range(group.size):
        free = True
        for p in range(ptr[v], ptr[v + 1]):
            free &= group[idx[p]] == NONE
        if free:
            for p in range(ptr[v], ptr[v + 1]):
                group[idx[p]] = count
            count += 1
    for v in range(group.size):
        for p in range(ptr[v], ptr[v + 1]):
            if group[v] == NONE and group[idx[p]] >= 0:
                # Stored below NONE for now, so that latecomers do not recruit each other.
                group[v] = NONE - 1 - group[idx[p]]
    for v in range(group.size):
        if group[v] < 0:
            group[v] = NONE - 1 - group[v]
    return count


def _preconditioner(laplacian: Sparse, mass: Array, shift: float) -> Factor:
    matrix = check_matrix(laplacian + sp.diags_array(shift * mass))
    lengths = np.diff(matrix.ptr)
    # Hubs go last, where their columns are short.
    perm = np.argsort(lengths[::-1] > 20 * lengths.mean(), kind="stable")
    ordered = Ordered(matrix, "given", (matrix.n - 1 - perm).astype(np.int32))
    return build_factor(ordered, Recipe(4, relax=0.97, shift="search", storage="float32"))


def _refine(laplacian: Sparse, mass: Array, X: Array, accuracy: float) -> tuple[Array, Array]:
    """Iterate until the residual is `accuracy` times the eigenvalue."""
    X = X - mass @ X / mass.sum()
    lowest = float(X[:, 0] @ (laplacian @ X[:, 0]) / (mass @ X[:, 0] ** 2))
    B = None if (mass == 1).all() else sp.diags_array(mass, format="csr")
    for _ in range(_ROUNDS):
        M = _preconditioner(laplacian, mass, 0.01 * lowest)
        tolerance = max(accuracy * lowest, 1e-14) * np.sqrt(mass.mean())
        with warnings.catch_warnings():
            # It warns when it stops on the step limit; its best vectors serve an ordering anyway.
            warnings.simplefilter("ignore")
            values, X = lobpcg(
                laplacian,
                X,
                B=B,
                M=M,
                Y=np.ones((mass.size, 1)),
                tol=tolerance,
                maxiter=_STEPS_A_ROUND,
                largest=False,
            )
        residual = np.linalg.norm(laplacian @ X[:, 0] - values[0] * mass * X[:, 0])
        settled = residual <= 20 * max(accuracy * values[0], 1e-14) * np.sqrt(mass.mean())
        lowest = max(float(values[0]), 1e-15)
        if settled:
            break
    return values, X


def lowest_modes(
    laplacian: Sparse, accuracy: float, mass: Array | None = None
) -> tuple[Array, Array]:
    """λ₂, λ₃, … of L·x = λ·diag(mass)·x in ascending order, and their vectors as columns."""
    n = laplacian.shape[0]
    mass = np.ones(n) if mass is None else mass
    if n <= DENSE_LIMIT:
        wanted = (1, min(_BLOCK, n - 1))
        return scipy.linalg.eigh(laplacian.toarray(), np.diag(mass), subset_by_index=wanted)
    group = np.full(n, NONE, np.int32)
    count = _aggregate(laplacian.indptr.astype(np.int64), laplacian.indices.astype(np.int32), group)
    if count < _FEWEST_COARSE_NODES:
        start = np.random.default_rng(0).standard_normal((n, _BLOCK))
    else:
        P = sp.csr_array((np.ones(n), group, np.arange(n + 1, dtype=np.int32)), shape=(n, count))
        coarse = P.T.tocsr() @ laplacian @ P
        start = lowest_modes(coarse, max(accuracy, 0.05), P.T @ mass)[1][group]
    return _refine(laplacian, mass, start[:, :2] if n > _NARROW_FROM else start, accuracy)
