"""Directions of descent, from solves with the shifted Hessian."""

import warnings
from typing import Any

import numpy as np
import scipy.sparse as sp

from cccg._cg.stopping import INCONSISTENT, NOT_POSITIVE_DEFINITE
from cccg._newton.objective import dot, largest
from cccg._types import Array, Sparse
from cccg.errors import ConvergenceWarning, NotPositiveDefiniteError
from cccg.solver.calls import Solver

_MOST_SHIFTS = 40
_MOST_SOLVES = 100
_UNCERTAIN = 1e-10
"""Negative curvature of less than this share of a row's size is not looked for."""
_PROBE_DEPTH = 1e-8
_SYSTEMS_EXPECTED = 2


class Directions:
    """One solver serves all, so the ordering is found once."""

    def __init__(self, **options: Any) -> None:
        self._options = options
        self._solver: Solver | None = None
        self._factored: Sparse | None = None
        self._last_shift = 0.0
        self.iterations = 0

    def _solve(self, H: Sparse, b: Array, **test: Any) -> Array | None:
        """None if H proves not to be positive definite."""
        try:
            if self._solver is None:
                self._solver = Solver(H, n_systems=_SYSTEMS_EXPECTED, **self._options)
            elif H is not self._factored:
                self._solver.update(H)
        except NotPositiveDefiniteError:
            return None
        self._factored = H
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            result = self._solver.solve(b, **test)
        self.iterations += result.iterations
        return None if result.status in (NOT_POSITIVE_DEFINITE, INCONSISTENT) else result.x

    def find(self, H: Sparse, g: Array, forcing: float) -> Array:
        """Solve (H + τI)·p = −g, raising τ from 0 until CG meets only positive curvature."""
        smallest = H.diagonal().min()
        floor = max(1e-6 * largest(H.data), self._last_shift / 8) or largest(g)
        shift = 0.0 if smallest > 0 else floor - 1.5 * smallest
        for _ in range(_MOST_SHIFTS):
            shifted = H + shift * sp.eye_array(g.size) if shift else H
            direction = self._solve(shifted, -g, rtol=forcing, stop="residual")
            if direction is not None and dot(g, direction) < 0:
                self._last_shift = shift
                return direction
            shift = max(4 * shift, floor)
        return -g

    def of_negative_curvature(self, H: Sparse, negligible: float) -> Array | None:
        """About the lowest mode of H, with 1 as its largest entry; None if H is semidefinite.

        CG cannot solve for a random load without meeting any negative curvature that there is. If
        it does meet some, inverse iteration follows, with the least shift that hides it.
        """
        shift = _UNCERTAIN * abs(H).sum(axis=1) + negligible
        shift[shift == 0] = 1.0
        v = np.random.default_rng(0).standard_normal(shift.size) / np.sqrt(shift)
        shifted, is_indefinite = H + sp.diags_array(shift), False
        for _ in range(_MOST_SOLVES):
            y = None
            if shifted.diagonal().min() > 0:
                y = self._solve(shifted, shift * v, rtol=_PROBE_DEPTH, stop="preconditioned")
            if y is None:
                shift *= 4
                shifted, is_indefinite = H + sp.diags_array(shift), True
            elif not is_indefinite:
                return None
            else:
                v = y / largest(y)
                if dot(v, H @ v) < -dot(v, shift * v) / 8:  # The lowest mode gives more than 1/4.
                    break
        return v
