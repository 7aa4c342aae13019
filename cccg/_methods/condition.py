"""The condition of the scaled matrix, from a few solves with its factor (Hager 1984; Higham 1988).

Where that leaves no digit of x to be trusted, inverse iteration finds the mode that is to blame.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cccg._methods.contract import Flaw, column_norms, random_load
from cccg._system.residual import accurate_residual
from cccg._system.system import System
from cccg._types import EPSILON, Array

_QUIET = 1e11
"""If a random load's solution is shorter, a mode below 50 roundings had under 1000 times its usual
part in the load, which is as rare. A truly singular one is missed once in 100,000."""
_FAR_FROM_SINGULAR = 1e-5 / EPSILON
_MOST_TURNS = 4
_SENSITIVE = 0.01
"""The share by which one rounding of the entries must be able to change the lowest singular value.
Otherwise a large condition number comes from the scaling alone."""


class Factored(NamedTuple):
    """A complete factor of the reduced matrix."""

    inverse: Callable[[Array], Array]
    row_scale: Array
    column_scale: Array
    """Columns R and C, such that the largest entries of R·A·C are about 1."""
    shift: float = 0.0
    """What had to be added to that matrix's diagonal."""
    adjoint: Callable[[Array], Array] | None = None
    """Of the inverse. None if the factor is Hermitian."""


class Condition(NamedTuple):
    inverse_norm: float = math.inf
    """‖(R·A·C)⁻¹‖∞, or infinity if it was not estimated."""
    flaw: Flaw | None = None


class _ScaledInverse:
    def __init__(self, system: System, factor: Factored) -> None:
        self._project, self._factor = system.project, factor

    def __call__(self, v: Array) -> Array:
        F, project = self._factor, self._project
        return project(F.inverse(project(v / F.row_scale))) / F.column_scale

    def adjoint(self, v: Array) -> Array:
        F, project = self._factor, self._project
        return project((F.adjoint or F.inverse)(project(v / F.column_scale))) / F.row_scale


def _inverse_norm(inverse: _ScaledInverse, y: Array, enough: float) -> float:
    """The largest row sum is climbed to from y, the adjoint's image of a random load. An estimate
    below `enough` is not pursued."""
    estimate = 0.0
    for _ in range(_MOST_TURNS):
        sums = abs(inverse(np.where(y == 0, 1, y / abs(y))))
        estimate, before = max(sums.max(), estimate), estimate
        if not max(enough, 1.1 * before) < estimate < np.inf:
            break
        y = np.zeros_like(y)
        y[sums.argmax()] = 1
        y = inverse.adjoint(y)
    return float(estimate) if estimate < np.inf else math.inf


def _flaw(system: System, factor: Factored, inverse: _ScaledInverse, left: Array) -> Flaw | None:
    """The lowest singular vectors are put to A itself."""
    for _ in range(2):
        right = inverse(left / abs(left).max())
        left = inverse.adjoint(right := right / abs(right).max())
    if not np.isfinite(left).all():
        return Flaw(None)
    mode = right * factor.column_scale
    left = left / abs(left).max() * factor.row_scale if factor.adjoint else mode
    r, terms = system.residual(mode, np.zeros_like(mode))
    energy, rounding = -(left.conj() * r).sum(), EPSILON * (abs(left) * terms).sum()
    if not factor.adjoint:
        # A shift is tried only after a hundredth of it has failed, which the mode may not show.
        volume = float(np.square(abs(right)).sum())
        if (curvature := min(energy.real / volume, -factor.shift / 100)) < -rounding / volume:
            return Flaw(mode[:, 0], float(curvature))
    return Flaw(mode[:, 0]) if factor.shift or _SENSITIVE * abs(energy) <= rounding else None


def examining_load(system: System, factor: Factored) -> Array:
    load = random_load(1 / factor.column_scale)
    return system.project(load.astype(system.given.values.dtype, copy=False))


def condition_of(
    system: System, factor: Factored, wants_norm: bool, solved: Array | None = None
) -> Condition:
    """Unless it `wants_norm`, one solve settles a matrix that is far from singular.

    That is the adjoint's for the `examining_load`, which the caller may have `solved` already.
    """
    if system.dominance is not None or not system.n:
        return Condition()
    inverse = _ScaledInverse(system, factor)
    with np.errstate(all="ignore"):
        if solved is None:
            solved = (factor.adjoint or factor.inverse)(examining_load(system, factor))
        y = system.project(solved) / factor.row_scale
        if factor.shift:
            return Condition(flaw=_flaw(system, factor, inverse, y))
        if not wants_norm and column_norms(y)[0] < _QUIET:
            return Condition()
        estimate = _inverse_norm(inverse, y, 0.0 if wants_norm else _FAR_FROM_SINGULAR)
        if estimate < _FAR_FROM_SINGULAR:
            return Condition(estimate if wants_norm else math.inf)
        terms = accurate_residual(system.given, factor.column_scale, 0 * y, system.threads).terms
        if estimate * (factor.row_scale * terms).max() * EPSILON < 1:
            return Condition(estimate)
        return Condition(estimate, _flaw(system, factor, inverse, y))
