"""SciPy's `splu`, with its signature and attributes."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse import linalg

from cccg._cached import cached_property
from cccg._check.sparse import SMALL_ORDER
from cccg._check.vectors import invert
from cccg._choice.first import USUAL_SYSTEMS
from cccg._system.options import Options
from cccg._types import Array, MatrixLike, Sparse
from cccg.errors import NotSymmetricError
from cccg.factor.ldl.operator import PivotedFactor
from cccg.solver.inverse import InverseOperator
from cccg.solver.keywords import check_column_order, check_drop_in_options
from cccg.solver.path import Path


def splu(
    A: MatrixLike,
    permc_spec: str | None = None,
    diag_pivot_thresh: float | None = None,
    relax: int | None = None,
    panel_size: int | None = None,
    options: dict[str, Any] | None = None,
    **keywords: Any,
) -> "LU":
    """An object that solves A·x = b, as `scipy.sparse.linalg.splu` returns.

    It takes the matrices and the keywords of `factorized`, and solves in the same way. Its ``L``,
    ``U``, ``perm_r``, ``perm_c`` and ``nnz`` are computed when one of them is first read.

    Parameters
    ----------
    permc_spec, diag_pivot_thresh, relax, panel_size, options
        If one is given, those attributes are SuperLU's under these settings.

    Examples
    --------
    >>> import cccg
    >>> lu = cccg.splu([[0, 2], [2, 1]])
    >>> lu.solve([4, 4]).tolist(), float(abs(lu.U.diagonal().prod()))
    ([1.0, 2.0], 4.0)
    """
    permc_spec = check_column_order(permc_spec)
    own = check_drop_in_options(keywords, systems=USUAL_SYSTEMS, permc_spec=permc_spec)
    settings = permc_spec, diag_pivot_thresh, relax, panel_size, dict(options) if options else None
    return LU(A, own, keywords.get("triangle"), settings)


class _Triangles(NamedTuple):
    """Entry (i, j) of A is entry ``(perm_r[i], perm_c[j])`` of L·U."""

    L: Sparse
    U: Sparse
    perm_r: Array
    perm_c: Array


def _from_pivoted(F: PivotedFactor) -> _Triangles:
    """Each 2×2 pivot is factored in turn, with its larger row first."""
    L, D, perm = F.unscaled_triangle(), F.unscaled_pivots(), F.final_perm()
    k, rows = np.flatnonzero(D.below), np.arange(perm.size)
    swapped = k[abs(D.below[k]) > abs(D.diagonal[k])]
    rows[swapped], rows[swapped + 1] = swapped + 1, swapped
    blocks, unit = D.to_scipy()[rows], sp.eye_array(perm.size)
    multipliers = sp.csc_array((blocks.diagonal(-1)[k] / blocks.diagonal()[k], (k + 1, k)), L.shape)
    lower = L[rows][:, rows] @ (unit + multipliers)
    upper = sp.triu((unit - multipliers) @ blocks) @ D.mirror(L).T
    return _Triangles(lower, upper, invert(perm[rows]), invert(perm))


class LU(InverseOperator):
    """Get one from `cccg.splu`."""

    def __init__(
        self, A: MatrixLike, options: Options, triangle: str | None, settings: tuple[Any, ...]
    ) -> None:
        super().__init__(A, options, triangle)
        self._settings = settings

    def solve(self, rhs: Any, trans: str = "N") -> Array:
        """x in the shape of `rhs`, such that A·x = rhs; or Aᵀ·x for "T", and Aᴴ·x for "H"."""
        return super().solve(rhs, trans)

    def update(self, A: MatrixLike) -> None:
        super().update(A)
        self.__dict__.pop("_triangles", None)

    def _pivoted_factor(self) -> PivotedFactor | None:
        """That of A as it is stored, if A is symmetric. It may be the one that solves."""
        path, options = self._path, self._path.options
        system = path.choice.system
        if not system.symmetric or system.fixed or system.null:
            try:
                own = Options("auto", "auto", {}, options.threads, options.max_memory, call="ldl")
                path = Path(path.A, own)
            except NotSymmetricError:
                return None
        return None if path.choice.system.is_unsymmetric else path.choice.inverse.operator

    @cached_property
    def _triangles(self) -> _Triangles:
        is_free = self.shape[0] >= SMALL_ORDER and all(each is None for each in self._settings)
        if is_free and (F := self._pivoted_factor()):
            found = _from_pivoted(F)
        else:
            found = linalg.splu(
                sp.csc_array(self._path.A, dtype=self.dtype, copy=True), *self._settings
            )
        L, U = (
            sp.csc_array(each, dtype=self.dtype).sorted_indices() for each in (found.L, found.U)
        )
        return _Triangles(L, U, found.perm_r.copy(), found.perm_c.copy())

    @property
    def L(self) -> Sparse:
        """Unit lower triangular."""
        return self._triangles.L

    @property
    def U(self) -> Sparse:
        """Upper triangular."""
        return self._triangles.U

    @property
    def perm_r(self) -> Array:
        """Row i of A is row ``perm_r[i]`` of ``L @ U``."""
        return self._triangles.perm_r

    @property
    def perm_c(self) -> Array:
        """Column j of A is column ``perm_c[j]`` of ``L @ U``."""
        return self._triangles.perm_c

    @property
    def nnz(self) -> int:
        """The entries of L and of U."""
        return int(self.L.nnz + self.U.nnz)
