"""A line-search inexact Newton method (Nocedal and Wright 2006, algorithms 3.3 and 7.1)."""

import inspect
import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult, OptimizeWarning

from cccg._check.options import integer, real, suggestion
from cccg._check.vectors import check_vectors
from cccg._newton.directions import Directions
from cccg._newton.line_search import leave_saddle, line_search
from cccg._newton.objective import Objective, largest
from cccg._types import Array
from cccg.errors import InputError

_LOOSEST_FORCING = 0.05
_OPTIONS = ("sparsity", "gtol", "tol", "maxiter", "eta", "ordering", "threads", "disp")
_MESSAGES = {
    0: "The gradient is below gtol.",
    1: "The iteration limit (maxiter) was reached.",
    2: "The line search found no lower point: rounding, or a gradient that does not match fun.",
    3: "The function or its gradient is not finite.",
    4: "The iteration limit (maxiter) was reached at a saddle point or a maximum.",
    99: "The callback raised StopIteration.",
}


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
        Stop when no component of the gradient is larger; `tol`, or else 1e-6, by default. A saddle
        point or a maximum is left along negative curvature, which one more Hessian shows.
    maxiter : int
        The most Newton steps, max(200, 20·n) by default.
    eta, ordering, threads
        As for `cccg.solve`. They are settled at the first step, and kept.
    disp : bool
        Accepted as by SciPy's own methods. Nothing is printed; use `callback`.
    **unknown
        Ignored, with an `OptimizeWarning`.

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
    for name in unknown:  # SciPy may pass new ones in any release.
        message = f"Unknown solver options: {name}{suggestion(name, _OPTIONS)}"
        warnings.warn(message, OptimizeWarning, stacklevel=3)
    if bounds is not None or constraints:
        raise InputError("cccg.newton takes no bounds or constraints")
    x = check_vectors(np.ravel(x0), np.size(x0), "x0").copy()
    tolerance = real("gtol", next((given for given in (gtol, tol) if given is not None), 1e-6))
    limit = max(200, 20 * x.size) if maxiter is None else integer("maxiter", maxiter, least=0)
    objective = Objective(fun, jac, hess, hessp, args, sparsity)
    directions = Directions(eta=eta, ordering=ordering, threads=threads)
    f, g = objective.value(x), objective.gradient(x)
    first_size, steps, status = 0.0, 0, None
    while status is None:
        size, found = largest(g), None
        if not (math.isfinite(f) and math.isfinite(size)):
            status = 3
        elif size <= tolerance:
            first_size = 0.0  # Beyond a saddle, the forcing starts afresh.
            found = leave_saddle(objective, directions, x, f, g, tolerance) if x.size else None
            status = 0 if found is None else 4 if steps == limit else None
        elif steps == limit:
            status = 1
        else:
            first_size = first_size or size
            forcing = min(_LOOSEST_FORCING, max(size / first_size, 0.1 * tolerance / size))
            direction = directions.find(objective.hessian(x, g), g, forcing)
            found = line_search(objective, x, f, g, direction)
            status = 2 if found is None else None
        if status is None and found:
            (x, f, g), steps = found, steps + 1
            status = 99 if callback and _asks_to_stop(callback, x, f) else None
    counts = {"nit": steps, "nfev": objective.nfev, "njev": objective.njev, "nhev": objective.nhev}
    outcome = {"success": status == 0, "status": status, "message": _MESSAGES[status]}
    counts["cg_iterations"] = directions.iterations
    return OptimizeResult(x=x, fun=f, jac=g, **outcome, **counts)
