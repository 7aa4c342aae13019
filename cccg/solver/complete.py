"""The complete factor by itself: solves, the determinant, samples and variances."""

import math
import warnings
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.linalg import LinAlgWarning

from cccg._check.memory import format_bytes, require_memory
from cccg._check.options import integer
from cccg._methods.contract import random_load
from cccg._system.matrix import admit
from cccg._system.null_space import Hints, find_null_space
from cccg._system.options import Options
from cccg._system.rows import row_sums
from cccg._types import Array, MatrixLike, Sparse
from cccg.errors import NotPositiveDefiniteError
from cccg.factor.build import NEGATIVE_PIVOT
from cccg.factor.sweeps import solve_back
from cccg.factor.takahashi import diagonal_of_inverse
from cccg.orderings.registry import OrderingLike
from cccg.solver.inverse import InverseOperator, to_full_accuracy
from cccg.solver.keywords import check_options
from cccg.solver.path import Path
from cccg.solver.verdict import MAY_BE_ROUNDED, moving_unknowns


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
    return CompleteCholesky(A, check_options(locals(), {}, call="cholesky"), triangle)


def _objection(path: Path) -> str | None:
    """Raises if A is not definite, and returns a warning if it may not be."""
    system, inverse, threads = path.choice.system, path.choice.inverse, path.options.threads
    is_plain, sums = system.dominance is not None or not system.n, row_sums(system.given)
    flaw = None if is_plain else inverse.examine(system, [], 0, path.choice).flaw
    # Rounding leaves the last pivot of a floating part positive as often as not.
    null = find_null_space(path.A, system.definite_matrix(), sums, Hints(), threads)
    mode = null.vector(int(null.stored_energy.argmin())) if null else flaw and flaw.mode
    cause = moving_unknowns(mode)
    if null and not null.stored_energy.all():
        raise NotPositiveDefiniteError(
            "A is not positive definite but singular: the rows of a component all sum to zero, and "
            f"{cause}; fix an unknown or add to the diagonal, or use cccg.spsolve for the x of "
            "least norm, or cccg.ldl"
        )
    if inverse.operator.shift:
        raise NotPositiveDefiniteError(
            f"{NEGATIVE_PIVOT}; {cause}; cccg.ldl and cccg.spsolve take such systems"
        )
    if system.is_unsymmetric:  # This raises if refinement cannot make up for the asymmetry.
        path.solve(to_full_accuracy(random_load(1 / path.A.scale[:, None])))
    if flaw:
        return (
            "A is singular within rounding, so no digit of its inverse or determinant can be "
            f"trusted; {cause}"
        )
    return null and MAY_BE_ROUNDED.format(cause)


class CompleteCholesky(InverseOperator):
    """Get one from `cccg.cholesky`. A complex A is factored as a real one of twice the order."""

    def _set_up(self, A: Sparse, options: Options, earlier: Any) -> Path:
        path = Path(admit(A, options.threads).copy(), options, earlier)
        if objection := _objection(path):
            warnings.warn(objection, LinAlgWarning, stacklevel=4 - bool(earlier))
        return path

    def _dtype(self) -> Any:
        return self._path.A.values.dtype

    @property
    def _factor(self) -> tuple[Any, bool]:
        return self._path.choice.inverse.operator, self._path.A.is_complex

    @property
    def perm(self) -> Array:
        """Row k of L stands for row ``perm[k]`` of A."""
        F, is_complex = self._factor
        return F.perm[::2] // 2 if is_complex else F.perm

    @property
    def L(self) -> Sparse:
        """The lower triangular factor, with its positive diagonal, as a new CSC array."""
        F, is_complex = self._factor
        L = F.L
        L.data *= np.repeat(np.sqrt(F.d), np.diff(L.indptr)) / F.scale[F.perm][L.indices]
        return sp.csc_array(L[::2, ::2] + 1j * sp.tril(L[1::2, ::2], -1)) if is_complex else L

    def logdet(self) -> float:
        """The natural logarithm of the determinant of A."""
        F, is_complex = self._factor
        return float(np.log(F.d).sum() - 2 * np.log(F.scale).sum()) / (1 + is_complex)

    def inverse_diagonal(self) -> Array:
        """The diagonal of A⁻¹, in A's own order: the variances of `sample`.

        It takes as much memory again as the factor, while it runs.
        """
        (F, is_complex), method = self._factor, self._path.choice.inverse.method
        ordered, values = method.real_form or method.ordered, F._columns.values
        require_memory("the inverse's diagonal", values.nbytes, "estimate it from samples")
        scaled = diagonal_of_inverse(ordered.supernodes, values, F._d, self._path.options.threads)
        return (scaled[ordered.position] * F._scale * F._scale)[:: 1 + is_complex].copy()

    def sample(self, rng: Any = None, size: int | tuple[int, ...] | None = None) -> Array:
        """Draws from the normal distribution with mean 0 and covariance A⁻¹.

        Parameters
        ----------
        rng : numpy.random.Generator or seed, optional
        size : int or tuple of ints, optional
            The result has shape ``(*size, n)``, as from NumPy's `multivariate_normal`.
        """
        F, is_complex = self._factor
        counts = () if size is None else size if isinstance(size, tuple | list) else (size,)
        shape = tuple(integer("size", count, least=0) for count in counts)
        if not isinstance(rng, np.random.RandomState):
            rng = np.random.default_rng(rng)
        draws = rng.standard_normal((math.prod(shape), F.shape[0]))
        solve_back(F._columns, F._perm, F._scale, 1 / np.sqrt((1 + is_complex) * F._d), draws.T)
        draws = draws.reshape(*shape, F.shape[0])
        return draws.view(np.complex128) if is_complex else draws

    def _rows(self) -> dict[str, str]:
        (F, is_complex), n = self._factor, self.shape[0]
        nnz = (F.nnz + n) // 4 if is_complex else F.nnz
        rows = {"order": f"{n:,}", "ordering": F.ordering, "nnz(L)": f"{nnz:,}"}
        return rows | {"memory": format_bytes(F.nbytes)}
