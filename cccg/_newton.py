"""A line-search inexact Newton method (Nocedal and Wright 2006, algorithms 3.3 and 7.1)."""

import inspect
import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.optimize import OptimizeResult

from cccg._cg.stopping import INCONSISTENT, NOT_POSITIVE_DEFINITE
from cccg._check.options import integer, real, refuse_unknown
from cccg._check.sparse import checked_csr
from cccg._check.vectors import check_vectors
from cccg._types import Array, Sparse
from cccg.coloring import Coloring, color
from cccg.derivatives import hessian
from cccg.errors import ConvergenceWarning, InputError, NotPositiveDefiniteError
from cccg.solver import Solver

_SUFFICIENT_DECREASE = 1e-4
_ROUNDING = 1e-13
_MOST_BACKTRACKS = 60
_MOST_SHIFTS = 40
_LOOSEST_FORCING = 0.05
_SYSTEMS_EXPECTED = 2
_OPTIONS = ("sparsity", "gtol", "tol", "maxiter", "eta", "ordering", "threads", "disp")
_MESSAGES = {
    0: "The gradient is below gtol.",
    1: "The iteration limit (maxiter) was reached.",
    2: "The line search found no lower point: rounding, or a gradient that does not match fun.",
    3: "The function or its gradient is not finite.",
    99: "The callback raised StopIteration.",
}


class _Objective:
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
        needs_colors = hess is None and not isinstance(sparsity, Coloring)
        self._coloring = color(sparsity, "symmetric") if needs_colors else sparsity

    def value(self, x: Array) -> float:
        self.nfev += 1
        value = np.asarray(self._fun(x.copy(), *self._args))
        if value.size != 1:
            raise InputError(f"fun must return one number, not shape {value.shape}")
        return float(value.item())

    def gradient(self, x: Array) -> Array:
        self.njev += 1
        g = np.array(self._jac(x.copy(), *self._args), float).ravel()
        if g.size != x.size:
            raise InputError(f"jac returned length {g.size}, but x has length {x.size}")
        return g

    def _product(self, x: Array, v: Array) -> Any:
        self.nhev += 1
        return self._hessp(x, v, *self._args)

    def hessian(self, x: Array, g: Array) -> Sparse:
        if self._hess is None:
            product = self._product if self._hessp else None
            return hessian(self.gradient, x, self._coloring, hvp=product, g0=g)
        self.nhev += 1
        H = self._hess(x.copy(), *self._args)
        H = checked_csr(np.atleast_2d(H) if np.isscalar(H) else H, "the Hessian")
        if H.shape != (x.size, x.size):
            raise InputError(f"hess returned shape {H.shape}, but x has length {x.size}")
        return H


class _Directions:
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
        return result.x if curved and _dot(g, result.x) < 0 else None

    def find(self, H: Sparse, g: Array, forcing: float) -> Array:
        smallest = H.diagonal().min()
        floor = max(1e-6 * abs(H.data).max(initial=0.0), self._last_shift / 8) or _size(g)
        shift = 0.0 if smallest > 0 else floor - 1.5 * smallest
        for _ in range(_MOST_SHIFTS):
            direction = self._attempt(H + shift * sp.eye_array(g.size) if shift else H, g, forcing)
            if direction is not None:
                self._last_shift = shift
                return direction
            shift = max(4 * shift, floor)
        return -g


def _dot(a: Array, b: Array) -> float:
    # Not BLAS, whose threads would go on spinning beside the solver's.
    return float(np.einsum("i,i", a, b))


def _size(g: Array) -> float:
    return float(abs(g).max(initial=0.0))


def _line_search(
    objective: _Objective, x: Array, f: float, g: Array, p: Array
) -> tuple[Array, float, Array] | None:
    """Backtrack by parabolas to Armijo's condition. Where f is flat to rounding, g decides."""
    slope, length = _dot(g, p), 1.0
    for _ in range(_MOST_BACKTRACKS):
        trial = x + length * p
        with np.errstate(all="ignore"):
            value = objective.value(trial)
        if value < f and value <= f + _SUFFICIENT_DECREASE * length * slope:
            return trial, value, objective.gradient(trial)
        if abs(value - f) <= _ROUNDING * abs(f) and -length * slope <= 100 * _ROUNDING * abs(f):
            gradient = objective.gradient(trial)
            return (trial, value, gradient) if _dot(gradient, gradient) < _dot(g, g) else None
        excess = value - f - length * slope
        vertex = -slope * length / (2 * excess) if 0 < excess < math.inf else 0.0
        length *= min(max(vertex, 0.1), 0.5)
    return None


def _asks_to_stop(callback: Callable[..., Any], x: Array, f: float) -> bool:
    try:
        parameters = set(inspect.signature(callback).parameters)
    except (TypeError, ValueError):
        parameters = set()
    try:
        if parameters == {"intermediate_result"}:
            callback(intermediate_result=OptimizeResult(x=x.copy(), fun=f))
        else:
            callback(x.copy())
    except StopIteration:
        return True
    return False


def newton(
    fun: Callable[..., float],
    x0: Any,
    args: tuple = (),
    *,
    jac: Any = None,
    hess: Any = None,
    hessp: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., Any] | None = None,
    sparsity: Any = None,
    gtol: float | None = None,
    tol: float | None = None,
    maxiter: int | None = None,
    eta: int | str = "auto",
    ordering: Any = "auto",
    threads: int | None = None,
    disp: bool = False,
    **unknown: Any,
) -> OptimizeResult:
    """Minimize by Newton steps from CCCG. Pass it as ``method=`` to `scipy.optimize.minimize`.

    Parameters
    ----------
    sparsity : matrix or Coloring
        The Hessian's pattern. Its entries then come from `hessp`, or from differences of `jac`.
        Not needed with `hess`.
    gtol : float
        Stop when no component of the gradient is larger; `tol`, or else 1e-6, by default.
    maxiter : int
        The most Newton steps, max(200, 20·n) by default.
    eta, ordering, threads
        As for `cccg.solve`. They are settled at the first step, and kept.
    disp : bool
        Accepted as by SciPy's own methods. Nothing is printed; use `callback`.

    Returns
    -------
    OptimizeResult
        ``nfev``, ``njev`` and ``nhev`` count every call, those for differences included.
        ``cg_iterations`` is the total of the inner steps.

    Examples
    --------
    >>> import numpy as np, scipy.optimize as so, cccg
    >>> r = so.minimize(so.rosen, np.zeros(10), jac=so.rosen_der, method=cccg.newton,
    ...                 options={"sparsity": cccg.gallery.poisson(10)})
    >>> r.success, bool(np.allclose(r.x, 1))
    (True, True)
    """
    refuse_unknown(unknown, _OPTIONS)
    if bounds is not None or constraints:
        raise InputError("cccg.newton takes no bounds or constraints")
    x = check_vectors(np.ravel(x0), np.size(x0), "x0").copy()
    tolerance = real("gtol", next((given for given in (gtol, tol) if given is not None), 1e-6))
    limit = max(200, 20 * x.size) if maxiter is None else integer("maxiter", maxiter, least=0)
    objective = _Objective(fun, jac, hess, hessp, args, sparsity)
    directions = _Directions(eta=eta, ordering=ordering, threads=threads)
    f, g = objective.value(x), objective.gradient(x)
    first_size, steps, status = _size(g), 0, None
    while status is None:
        if not (math.isfinite(f) and math.isfinite(_size(g))):
            status = 3
        elif _size(g) <= tolerance or steps == limit:
            status = int(_size(g) > tolerance)
        else:
            forcing = min(_LOOSEST_FORCING, max(_size(g) / first_size, 0.1 * tolerance / _size(g)))
            direction = directions.find(objective.hessian(x, g), g, forcing)
            found = _line_search(objective, x, f, g, direction)
            if found is None:
                status = 2
                continue
            (x, f, g), steps = found, steps + 1
            status = 99 if callback and _asks_to_stop(callback, x, f) else None
    return OptimizeResult(
        x=x,
        fun=f,
        jac=g,
        success=status == 0,
        status=status,
        message=_MESSAGES[status],
        nit=steps,
        nfev=objective.nfev,
        njev=objective.njev,
        nhev=objective.nhev,
        cg_iterations=directions.iterations,
    )
