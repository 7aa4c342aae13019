"""The function to minimize, with its gradient and its Hessian."""

from typing import Any

import numpy as np

from cccg._check.sparse import check_square, checked_csr
from cccg._system.matrix import require_finite
from cccg._types import Array, Sparse
from cccg.coloring import Coloring, color
from cccg.derivatives import hessian
from cccg.errors import InputError, NotSymmetricError

_ASYMMETRY = 0.05
"""Of the largest entry: far more than differences leave, even in single precision."""


def dot(a: Array, b: Array) -> float:
    # Not BLAS, whose threads would go on spinning beside the solver's.
    return float(np.einsum("i,i", a, b))


def largest(g: Array) -> float:
    return float(abs(g).max(initial=0.0))


class Objective:
    """The user's functions, with every call counted."""

    def __init__(
        self, fun: Any, jac: Any, hess: Any, hessp: Any, args: tuple, sparsity: Any
    ) -> None:
        if not callable(jac):
            raise InputError("cccg.newton needs the gradient: pass jac= to minimize")
        if hess is not None and not callable(hess):
            raise InputError(
                'hess must be a function; for differences pass options={"sparsity": pattern}'
            )
        if hess is None and sparsity is None:
            raise InputError(
                'cccg.newton needs hess=, or the pattern in options={"sparsity": pattern}'
            )
        self._fun, self._jac, self._hess, self._hessp, self._args = fun, jac, hess, hessp, args
        self.nfev = self.njev = self.nhev = 0
        self._largest_entry = 0.0
        needs_colors = hess is None and not isinstance(sparsity, Coloring)
        self._coloring = color(sparsity, "symmetric") if needs_colors else sparsity

    def value(self, x: Array) -> float:
        self.nfev += 1
        value = np.asarray(self._fun(x.copy(), *self._args))
        if value.size != 1:
            raise InputError(f"fun must return one number, not shape {value.shape}")
        return float(value.item())

    def _gradient_as_given(self, x: Array) -> Array:
        """Its precision decides the steps of differences."""
        self.njev += 1
        return np.ravel(self._jac(x.copy(), *self._args))

    def gradient(self, x: Array) -> Array:
        g = self._gradient_as_given(x).astype(float)
        if g.size != x.size:
            raise InputError(f"jac returned length {g.size}, but x has length {x.size}")
        return g

    def _product(self, x: Array, v: Array) -> Any:
        self.nhev += 1
        return self._hessp(x, v, *self._args)

    def hessian(self, x: Array, g: Array) -> Sparse:
        if self._hess is None:
            product = self._product if self._hessp else None
            return hessian(self._gradient_as_given, x, self._coloring, hvp=product, g0=g)
        self.nhev += 1
        H = self._hess(x.copy(), *self._args)
        H = checked_csr(np.atleast_2d(H) if np.isscalar(H) else H, "the Hessian")
        if H.shape != (x.size, x.size):
            raise InputError(f"hess returned shape {H.shape}, but x has length {x.size}")
        require_finite(H, "hess(x)")
        return self._symmetric_part(check_square(H).copy())

    def _symmetric_part(self, H: Sparse) -> Sparse:
        """Judged by the largest entry so far, since at a flat minimum only noise may be left."""
        self._largest_entry = max(self._largest_entry, largest(H.data))
        if (gap := largest((H - H.T).data)) > _ASYMMETRY * self._largest_entry:
            raise NotSymmetricError(
                f"the Hessian is not symmetric: it differs from its transpose by {gap:.3g}, where "
                f"its entries reach {self._largest_entry:.3g}; hess must return both triangles"
            )
        return (H + H.T) / 2 if gap else H
