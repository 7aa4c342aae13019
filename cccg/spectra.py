"""The eigenvalues of the preconditioned matrix L⁻¹·A·L⁻ᵀ, exactly or as an estimate.

Here L stands for the whole factor, with its scaling, permutation and √D.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh_tridiagonal, eigvalsh, solve_triangular
from scipy.sparse.linalg import LinearOperator

from cccg._check.memory import require_memory
from cccg._check.options import integer
from cccg._methods.given import adopt
from cccg._output.text import summary_table
from cccg._system.matrix import Matrix, check_matrix
from cccg._types import Array, MatrixLike
from cccg.errors import InputError, NotPositiveDefiniteError
from cccg.factor.operator import Factor

MAX_DENSE_ORDER = 12_000


def _checked(A: MatrixLike, F: LinearOperator | None) -> Matrix:
    matrix = check_matrix(A)
    if F is not None and not isinstance(F, LinearOperator):
        raise TypeError(
            "F must come from cccg.factorize or cccg.preconditioner, or be another LinearOperator "
            f"or None; not {type(F).__name__}"
        )
    if F is not None and F.shape != (matrix.n, matrix.n):
        raise InputError(f"the factor has shape {F.shape}, but A has order {matrix.n}")
    return matrix


def _of_product(matrix: Matrix, dense: Array, M: LinearOperator) -> Array:
    """M⁻¹ is known only by what it does, so it is applied to every unit vector."""
    scale = matrix.scale[:, None]
    inverse = adopt(matrix, M).apply(np.diag(1 / matrix.scale).astype(dense.dtype)) / scale
    inverse = (inverse + inverse.conj().T) / 2
    try:
        return eigvalsh(scale * dense * scale.T, inverse, type=2, overwrite_a=True)
    except np.linalg.LinAlgError:
        raise NotPositiveDefiniteError("the preconditioner is not positive definite") from None


def spectrum(A: MatrixLike, F: LinearOperator | None = None) -> Array:
    """All eigenvalues of A preconditioned by F, ascending; of A itself without F.

    F is a factor, or any symmetric approximation to A⁻¹, such as `cccg.preconditioner` gives.
    The work is dense, so the order is limited to 12,000. Beyond that use `estimate_spectrum`.

    Examples
    --------
    >>> import cccg
    >>> A = cccg.gallery.poisson((10, 10))
    >>> w = cccg.spectrum(A, cccg.factorize(A, eta=0, ordering="natural"))
    >>> print(f"{w[0]:.2f} {w[-1]:.2f}")
    0.23 1.19
    """
    matrix = _checked(A, F)
    advice = "use cccg.estimate_spectrum for a Lanczos estimate"
    if matrix.n > MAX_DENSE_ORDER:
        raise InputError(f"order {matrix.n:,} is too large for all eigenvalues; {advice}")
    require_memory("the dense spectrum", 4 * matrix.values.itemsize * matrix.n**2, advice)
    if matrix.n == 0:
        return np.empty(0)
    dense = matrix.to_scipy().toarray()
    if F is not None and not isinstance(F, Factor):
        return _of_product(matrix, dense, F)
    if F is not None:
        dense = (F.scale[:, None] * dense * F.scale)[np.ix_(F.perm, F.perm)]
        root = F.L.toarray() * np.sqrt(F.d)
        for _ in range(2):
            dense = solve_triangular(root, dense.conj().T, lower=True, overwrite_b=True)
    return eigvalsh(dense, overwrite_a=True)


@dataclass(frozen=True, eq=False, repr=False)
class SpectrumEstimate:
    """A Lanczos estimate: about ``weights[k]`` eigenvalues lie near ``nodes[k]``."""

    nodes: Array
    weights: Array

    @property
    def smallest(self) -> float:
        """An upper bound on the smallest eigenvalue."""
        return float(self.nodes[0])

    @property
    def largest(self) -> float:
        """A lower bound on the largest eigenvalue."""
        return float(self.nodes[-1])

    def __repr__(self) -> str:
        rows = {"smallest": f"about {self.smallest:.3g}", "largest": f"about {self.largest:.3g}"}
        return summary_table("Lanczos estimate of a spectrum", rows)


def _probes(n: int, count: int, F: Factor | None, seed: int) -> Array:
    """Vectors r for which L⁻¹r has independent entries ±1: all eigenvectors count alike."""
    signs = np.random.default_rng(seed).choice([-1.0, 1.0], (n, count))
    if F is None:
        return signs
    r = np.empty((n, count), F.dtype)
    r[F.perm] = F.L @ (np.sqrt(F.d)[:, None] * signs)
    return r / F.scale[:, None]


def _lanczos(matrix: Matrix, F: Factor | None, r: Array, steps: int) -> tuple[Array, Array]:
    """The tridiagonal of each column's run, in the inner product that F defines."""
    A = matrix.to_scipy()
    diagonal, below = np.zeros((2, steps, r.shape[1]))
    previous = np.zeros_like(r)
    for k in range(steps):
        z = r if F is None else F @ r
        below[k] = np.sqrt(abs(np.einsum("ij,ij->j", r.conj(), z)))
        if k:
            below[k, below[k] < 1e-10 * abs(diagonal[k - 1])] = 0.0
        inverse = np.divide(1.0, below[k], out=np.zeros(r.shape[1]), where=below[k] > 0)
        current, z = r * inverse, z * inverse
        r = A @ z - below[k] * previous
        diagonal[k] = np.einsum("ij,ij->j", z.conj(), r).real
        r -= diagonal[k] * current
        previous = current
    return diagonal, below


def estimate_spectrum(
    A: MatrixLike, F: Factor | None = None, *, steps: int = 100, probes: int = 16, seed: int = 0
) -> SpectrumEstimate:
    """Estimate the density and the extremes of `spectrum` by stochastic Lanczos quadrature."""
    matrix = _checked(A, F)
    if F is not None and not isinstance(F, Factor):
        raise TypeError(
            "the estimate needs a single factor; for levels use cccg.spectrum, or the ritz_values "
            "of a solve"
        )
    if matrix.n == 0:
        raise InputError("an empty matrix has no spectrum to estimate")
    count = integer("probes", probes, least=1)
    length = min(integer("steps", steps, least=1), matrix.n)
    diagonal, below = _lanczos(matrix, F, _probes(matrix.n, count, F, seed), length)
    nodes, weights = [], []
    for probe in range(count):
        used = np.count_nonzero(below[:, probe])
        tridiagonal = diagonal[:used, probe], below[1:used, probe]
        values, vectors = eigh_tridiagonal(*tridiagonal)
        nodes.append(values)
        weights.append(vectors[0] ** 2 * matrix.n / count)
    ascending = np.argsort(np.concatenate(nodes))
    return SpectrumEstimate(np.concatenate(nodes)[ascending], np.concatenate(weights)[ascending])
