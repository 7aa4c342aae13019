"""The pivoted factor by itself: solves, the inertia and the determinant."""

import warnings
from typing import Any

import numpy as np
from scipy.linalg import LinAlgWarning

from cccg._methods.contract import random_load
from cccg._system.null_space import find_floating_components
from cccg._system.options import Options
from cccg._system.rows import row_sums
from cccg._types import Array, MatrixLike, Sparse
from cccg.factor.ldl.operator import PivotedFactor
from cccg.factor.ldl.pivots import Inertia
from cccg.orderings.registry import OrderingLike
from cccg.solver.inverse import InverseOperator, to_full_accuracy
from cccg.solver.keywords import check_options
from cccg.solver.path import Path
from cccg.solver.verdict import MAY_BE_ROUNDED, moving_unknowns


def ldl(
    A: MatrixLike,
    *,
    ordering: OrderingLike = "auto",
    threads: int | None = None,
    max_memory: int | str | None = None,
    triangle: str | None = None,
    progress: bool = False,
) -> "CompleteLDL":
    """The factor ``A[perm][:, perm] = L @ D @ L.T``, or with ``L.conj().T`` if A is Hermitian.

    D has blocks of order 1 and 2. No pivot is ever perturbed: one that would be unstable is
    delayed.

    Parameters
    ----------
    A : sparse or dense matrix
        Real symmetric, Hermitian or complex symmetric. It may be indefinite or singular.
    ordering : str, function or permutation
        See `cccg.order`. Pivoting changes it where stability demands. "auto" is "amd" or "nd",
        which both keep the likely 2×2 pivots together.
    threads, max_memory, triangle, progress
        As for `solve`.

    Returns
    -------
    CompleteLDL
        It has `solve`, `inertia`, `slogdet` and `update`, and `L` and `D` with `perm`.

    Raises
    ------
    NotSymmetricError
    MemoryLimitError
        Also if it is the delayed pivots that make the factor too large.

    Examples
    --------
    >>> import cccg
    >>> F = cccg.ldl([[2, 0, 1], [0, 2, 1], [1, 1, 0]])
    >>> F.inertia, F.solve([3, 5, 3]).tolist()
    (Inertia(positive=2, negative=1, zero=0), [1.0, 2.0, 1.0])
    """
    options = check_options(locals(), {}, call="ldl", progress=bool(progress))
    return CompleteLDL(A, options, triangle)


def _doubt(path: Path) -> str | None:
    """A warning, if the inertia may not be that of the matrix that was meant."""
    system, inverse, threads = path.choice.system, path.choice.inverse, path.options.threads
    if system.is_unsymmetric:  # This raises if refinement cannot make up for the asymmetry.
        path.solve(to_full_accuracy(random_load(1 / inverse.operator.scale[:, None])))
    if not inverse.condition.is_sure:
        return "A is so nearly singular that its inertia and determinant cannot be trusted"
    null = find_floating_components(system.given, row_sums(system.given, threads), None, threads)
    if null and null.anchors.size > np.count_nonzero(inverse.operator.D.sizes() == 0):
        return MAY_BE_ROUNDED.format(moving_unknowns(null.vector(int(null.rounding.argmax()))))
    return None


class CompleteLDL(InverseOperator):
    """Get one from `cccg.ldl`."""

    def _set_up(self, A: Sparse, options: Options, earlier: Any) -> Path:
        path = super()._set_up(A, options, earlier)
        if callable(options.ordering):  # The caller's own function might not pickle.
            options.ordering = path.choice.inverse.method.ordered.perm
        if doubt := _doubt(path):
            warnings.warn(doubt, LinAlgWarning, stacklevel=4 - bool(earlier))
        return path

    def _dtype(self) -> Any:
        return self._factor.dtype

    @property
    def _factor(self) -> PivotedFactor:
        return self._path.choice.inverse.operator

    @property
    def inertia(self) -> Inertia | None:
        """The numbers of positive, negative and zero eigenvalues; None if A is complex symmetric.

        An eigenvalue counts as zero if a few roundings of the entries could make it so.
        """
        return self._factor.D.inertia()

    def slogdet(self) -> tuple[Any, float]:
        """The sign of the determinant and the logarithm of its size, as `numpy.linalg.slogdet`."""
        return self._factor.slogdet()

    @property
    def perm(self) -> Array:
        """Row k of L stands for row ``perm[k]`` of A."""
        return self._factor.final_perm()

    @property
    def L(self) -> Sparse:
        """The unit lower triangular factor, as a new CSC array."""
        return self._factor.unscaled_triangle()

    @property
    def D(self) -> Sparse:
        """The block diagonal factor, as a new CSC array."""
        return self._factor.unscaled_pivots().to_scipy()
