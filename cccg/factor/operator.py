"""A finished factor, as a SciPy LinearOperator that applies its inverse."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from cccg._cached import cached_property
from cccg._check.memory import format_bytes
from cccg._check.sparse import row_of_entries
from cccg._jit.lanes import as_lanes
from cccg._output.text import summary_table
from cccg._system.matrix import Matrix
from cccg._system.operator import PanelOperator
from cccg._types import Array, Sparse
from cccg.factor.branches import Branches, solve_by_branches
from cccg.factor.columns import Columns, unit_lower_triangle
from cccg.factor.options import FactorOptions
from cccg.factor.sweeps import Diagonal, all_columns, sweep_back, sweep_forward


class Numeric(NamedTuple):
    L: Columns
    nnz: int
    d: Array
    perm: Array
    scale: Array
    """The one that L and d are of. If it is not A's own, they are converted when they are read."""
    shift: float
    restarts: int
    branches: Branches | None


def _shown(value: Any) -> Any:
    return float(f"{value:.12g}") if isinstance(value, float) else value


def _read_only(array: Array) -> Array:
    view = array.view()
    view.flags.writeable = False
    return view


class Factor(PanelOperator):
    """``(S·A·S)[perm][:, perm] + shift·I ≈ L·diag(d)·Lᴴ``, where ``S = diag(scale)``.

    ``F @ r`` applies the inverse of the approximation to A, so a factor is the ``M=`` of SciPy's
    solvers. It never changes, and threads may share it. Get one from `cccg.factorize`.

    Attributes
    ----------
    nnz : int
        Entries of L, the diagonal included.
    shift : float
        What was added to the unit diagonal to keep the pivots positive.
    restarts : int
        The number of shifted refactorizations.
    eta : int
    ordering : str
    """

    def __init__(
        self, options: FactorOptions, ordering: str, A: Matrix, numeric: Numeric | None = None
    ) -> None:
        """Without `numeric` the factor is the scaling alone, and holds the diagonal only."""
        super().__init__(A.values.dtype, (A.n, A.n))
        self._options, self.eta, self.ordering = options, options.eta, ordering
        parts: Any = numeric or (None, A.n, None, None, None, 0.0, 0, None)
        self._columns, self.nnz, self._d, self._perm, self._scale = parts[:5]
        self.shift, self.restarts, self._branches = parts[5:]
        if not numeric:
            self._inverse_d = 1.0 / A.diagonal
        self._unit_scale: Any = A.scale if numeric else None

    @cached_property
    def _inverse_d(self) -> Array:
        return 1.0 / self._d

    @property
    def _is_exactly_scaled(self) -> bool:
        """By powers of two, as a complete factor without a shift may be."""
        return self._scale is not self._unit_scale

    def _rescaling(self) -> Array | None:
        """From the scaling of the stored factor to that of a unit diagonal, if they differ."""
        return (self._unit_scale / self._scale)[self._perm] if self._is_exactly_scaled else None

    @property
    def L(self) -> Sparse:
        """The unit lower triangular factor, as a new CSC array."""
        n = self.shape[0]
        if self._columns is None:
            return sp.eye_array(n, dtype=self.dtype, format="csc")
        L = unit_lower_triangle(self._columns)
        if (ratio := self._rescaling()) is not None:
            L.data *= ratio[L.indices] / ratio[row_of_entries(L.indptr)]
        return L

    @property
    def d(self) -> Array:
        """The pivots."""
        d, ratio = np.ones(self.shape[0]) if self._d is None else self._d, self._rescaling()
        return _read_only(d if ratio is None else d * ratio * ratio)

    @property
    def perm(self) -> Array:
        """Row k of L stands for row ``perm[k]`` of A."""
        n = self.shape[0]
        return _read_only(np.arange(n, dtype=np.int32) if self._perm is None else self._perm)

    @property
    def scale(self) -> Array:
        """1/√aᵢᵢ, in A's own order."""
        scale = self._unit_scale
        return _read_only(np.sqrt(self._inverse_d) if scale is None else scale)

    @property
    def refinements(self) -> dict[str, Any]:
        """The keywords that make this factor differ from plain CCF(η)."""
        return self._options.refinements()

    @property
    def _is_complete(self) -> bool:
        return self.eta >= self.shape[0] - 1

    @property
    def _summary(self) -> str:
        if self.eta <= -self.shape[0]:
            return "scaling alone"
        kind = " on the pivots only" if self._options.pivot_range else ""
        refinements = "".join(f", {k}={_shown(v)!r}" for k, v in self.refinements.items())
        return f"eta={self.eta}{kind}{refinements}, ordering {self.ordering}"

    @property
    def nbytes(self) -> int:
        """The memory that the factor holds."""
        held = [*(self._columns or ()), self._d, self._perm, self._scale, self._unit_scale]
        sizes = {id(array): array.nbytes for array in held if array is not None}
        return sum(sizes.values()) + 8 * self.shape[0]  # The inverse pivots, once they are used.

    def _apply_into(self, r: Array, scratch: Array, out: Array) -> None:
        """For contiguous vectors of the factor's order and type, which is not checked."""
        if self._columns is None or self._perm is None or self._scale is None:
            np.multiply(self._inverse_d, r, out=out)
        else:
            whole = self._columns, all_columns(r.size), self._perm, self._scale
            sweep_forward(*whole, r, scratch)
            sweep_back(*whole, Diagonal(self._inverse_d), scratch, out)

    def _half_into(self, r: Array, out: Array, is_first: bool) -> None:
        """The inverse is Hᴴ·H, where H = D^-½·L⁻¹P·S. This applies H, or else Hᴴ."""
        root, runs = np.sqrt(self._inverse_d), all_columns(r.size)
        if self._columns is None or self._perm is None or self._scale is None:
            np.multiply(root, r, out=out)
        elif is_first:
            sweep_forward(self._columns, runs, self._perm, self._scale, r.copy(), out)
            out *= root
        else:
            sweep_back(self._columns, runs, self._perm, self._scale, Diagonal(root), r.copy(), out)

    def _apply_padded(self, r: Array) -> Array:
        if B := self._branches:
            W = Diagonal(self._inverse_d)
            return solve_by_branches(self._columns, B, self._perm, self._scale, W, r)
        out = np.empty_like(r)
        self._apply_into(as_lanes(r), as_lanes(np.empty_like(r)), as_lanes(out))
        return out

    def _apply_block(self, X: Array) -> Array:
        return self._inverse_d[:, None] * X if self._columns is None else super()._apply_block(X)

    def __repr__(self) -> str:
        shift = f"{self.shift:g} after {self.restarts} restarts" if self.restarts else 0
        rows = {"order": f"{self.shape[0]:,}", "options": self._summary, "nnz(L)": f"{self.nnz:,}"}
        return summary_table("Factor", rows | {"shift": shift, "memory": format_bytes(self.nbytes)})
