"""How far to go along a direction."""

import math
import warnings

import numpy as np
from scipy.optimize import OptimizeWarning

from cccg._newton.directions import Directions
from cccg._newton.objective import Objective, dot, largest
from cccg._types import Array
from cccg.errors import InputError

_SUFFICIENT_DECREASE = 1e-4
_ROUNDING = 1e-13
_MOST_BACKTRACKS = 60


def line_search(
    objective: Objective, x: Array, f: float, g: Array, p: Array
) -> tuple[Array, float, Array] | None:
    """Backtrack by parabolas to Armijo's condition. Where f is flat to rounding, g decides."""
    slope, length = dot(g, p), 1.0
    for _ in range(_MOST_BACKTRACKS):
        trial = x + length * p
        with np.errstate(all="ignore"):
            value = objective.value(trial)
        if value < f and value <= f + _SUFFICIENT_DECREASE * length * slope:
            return trial, value, objective.gradient(trial)
        if abs(value - f) <= _ROUNDING * abs(f) and -length * slope <= 100 * _ROUNDING * abs(f):
            gradient = objective.gradient(trial)
            return (trial, value, gradient) if dot(gradient, gradient) < dot(g, g) else None
        excess = value - f - length * slope
        vertex = -slope * length / (2 * excess) if 0 < excess < math.inf else 0.0
        length *= min(max(vertex, 0.1), 0.5)
    return None


def leave_saddle(
    objective: Objective, directions: Directions, x: Array, f: float, g: Array, gtol: float
) -> tuple[Array, float, Array] | None:
    """From a stationary point, to one that is lower than a slope of `gtol` could explain.

    The function has the last word, since the Hessian of a flat minimum may be indefinite by noise.
    """
    length, v = max(1.0, largest(x)), None
    try:
        H = objective.hessian(x, g)
        v = directions.of_negative_curvature(H, negligible=gtol / (length * x.size))
    except InputError as error:  # A minimum, as of |x|^1.5, need not have a Hessian.
        warnings.warn(f"x could not be told from a saddle: {error}", OptimizeWarning, stacklevel=4)
    if v is None:
        return None
    v, curvature = -v if dot(g, v) > 0 else v, dot(v, H @ v)
    for _ in range(_MOST_BACKTRACKS):
        least_fall = gtol * length + _ROUNDING * abs(f)
        if -curvature * length**2 / 2 <= least_fall:
            break
        with np.errstate(all="ignore"):
            value = objective.value(trial := x + length * v)
        if -math.inf < value < f + length * dot(g, v) - least_fall:
            return trial, value, objective.gradient(trial)
        length /= 2
    return None
