"""The lowest eigenpairs of a connected graph's Laplacian, the constant vector aside.

The graph is coarsened until a dense solver can take it. On the way back each level's vectors start
LOBPCG on the next finer one, preconditioned by a modified CCF of its Laplacian.
"""

from collections.abc import Iterable

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from cccg._jit import kernel
from cccg._system.matrix import check_matrix
from cccg._types import NONE, Array, Sparse
from cccg.factor.build import build_factor
from cccg.factor.operator import Factor
from cccg.factor.options import FactorOptions
from cccg.factor.ordered import OrderedMatrix

DENSE_LIMIT = 150
_BLOCK = 4
"""Vectors carried together, so that close eigenvalues are told apart."""
_NARROW_FROM = 50_000
"""Above this order the coarse levels have done that, and two vectors go on."""
_FEWEST_COARSE_NODES = 6 * _BLOCK
_MOST_STEPS = 300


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
    ordered = OrderedMatrix(matrix, "given", (matrix.n - 1 - perm).astype(np.int32))
    return build_factor(ordered, FactorOptions(4, relax=0.97, shift="search"))


def _rayleigh_ritz(basis: Array, images: Array, mass: Array, count: int) -> tuple[Array, Array]:
    """The lowest Ritz values on the rows of `basis`, and their combinations of those rows."""
    gram = (basis if mass[0] == 1 and (mass == 1).all() else basis * mass) @ basis.T
    lengths = np.sqrt(np.maximum(gram.diagonal(), 1e-300))
    weights, axes = np.linalg.eigh(gram / np.outer(lengths, lengths))
    independent = weights > 1e-10
    whitening = axes[:, independent] / np.sqrt(weights[independent]) / lengths[:, None]
    values, vectors = np.linalg.eigh(whitening.T @ (basis @ images.T) @ whitening)
    return values[:count], (whitening @ vectors[:, :count]).T


def _refine(laplacian: Sparse, mass: Array, start: Array, accuracy: float) -> tuple[Array, Array]:
    """LOBPCG (Knyazev 2001), until a step lowers λ₂ by less than `accuracy` of itself.

    SciPy's stops on the residual, which rough noise dominates long after the order is settled.
    """
    n, k = start.shape
    basis, images = np.zeros((2, 3 * k, n))
    x, w, p = slice(k), slice(k, 2 * k), slice(2 * k, None)

    def set_rows(rows: slice, vectors: Iterable[Array]) -> None:
        for row, vector in enumerate(vectors, rows.start or 0):
            np.subtract(vector, mass @ vector / total_mass, out=basis[row])
            images[row] = laplacian @ basis[row]

    total_mass = mass.sum()
    set_rows(x, start.T)
    values, combination = _rayleigh_ritz(basis[x], images[x], mass, k)
    basis[x], images[x] = combination @ basis[x], combination @ images[x]
    M = _preconditioner(laplacian, mass, 0.01 * values[0])
    for _ in range(_MOST_STEPS):
        set_rows(w, (M @ (images[row] - values[row] * mass * basis[row]) for row in range(k)))
        previous = values[0]
        values, combination = _rayleigh_ritz(basis, images, mass, k)
        update = np.vstack([combination, combination])
        update[k:, x] = 0
        for rows in (basis, images):
            rows[x], rows[p] = np.split(update @ rows, 2)
        if previous - values[0] <= accuracy * values[0]:
            break
    return values, basis[x].T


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
        start = lowest_modes(coarse, max(accuracy, 1e-3), P.T @ mass)[1][group]
    return _refine(laplacian, mass, start[:, :2] if n > _NARROW_FROM else start, accuracy)
