"""Directions of descent, from solves with the shifted Hessian."""

import warnings
from typing import Any

import scipy.sparse as sp

from cccg._cg.stopping import INCONSISTENT, NOT_POSITIVE_DEFINITE
from cccg._newton.vectors import dot, largest
from cccg._types import Array, Sparse
from cccg.errors import ConvergenceWarning, NotPositiveDefiniteError
from cccg.solver import Solver

_MOST_SHIFTS = 40
_SYSTEMS_EXPECTED = 2


class Directions:
    """Solves (H + τI)·p = −g, raising τ from 0 until CG meets only positive curvature."""

    def __init__(self, **options: Any) -> None:
        self._options = options
        self._solver: Solver | None = None
        self._last_shift = 0.0
        self.iterations = 0

    def _attempt(self, H: Sparse, g: Array, forcing: float) -> Array | None:
        try:
            if self._solver is None:
                self._solver = Solver(H, n_systems=_SYSTEMS_EXPECTED, **self._options)
            else:
                self._solver.update(H)
        except NotPositiveDefiniteError:
            return None
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            result = self._solver.solve(-g, rtol=forcing, stop="residual")
        self.iterations += result.iterations
        curved = result.status not in (NOT_POSITIVE_DEFINITE, INCONSISTENT)
        return result.x if curved and dot(g, result.x) < 0 else None

    def find(self, H: Sparse, g: Array, forcing: float) -> Array:
        smallest = H.diagonal().min()
        floor = max(1e-6 * abs(H.data).max(initial=0.0), self._last_shift / 8) or largest(g)
        shift = 0.0 if smallest > 0 else floor - 1.5 * smallest
        for _ in range(_MOST_SHIFTS):
            direction = self._attempt(H + shift * sp.eye_array(g.size) if shift else H, g, forcing)
            if direction is not None:
                self._last_shift = shift
                return direction
            shift = max(4 * shift, floor)
        return -g
