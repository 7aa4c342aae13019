"""The condition of the scaled matrix, from a few solves with its factor (Hager 1984; Higham 1988).

Where that leaves no digit of x to be trusted, inverse iteration finds the mode that is to blame.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cccg._methods.contract import Condition, Flaw, random_load
from cccg._system.panels import column_norms
from cccg._system.system import System
from cccg._types import EPSILON, Array

_QUIET = 1e11
"""A random load's solution is longer than this if A has a mode below 50 roundings, unless the load
has under a thousandth of its usual part along that mode. A singular A is missed once in 100,000."""
_FAR_FROM_SINGULAR = 1e-5 / EPSILON
_MOST_TURNS = 4
_UNDERESTIMATE = 3.0
"""The estimate of a norm is seldom too low by more."""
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
    inverse_adjoint: Callable[[Array], Array] | None = None
    """None if the factor is Hermitian."""

    def adjoint(self) -> "Factored":
        if self.inverse_adjoint is None:
            return self
        scales = self.column_scale, self.row_scale
        return Factored(self.inverse_adjoint, *scales, self.shift, self.inverse)

    def scaled(self, system: System, v: Array) -> Array:
        """(R·A·C)⁻¹·v."""
        return system.project(self.inverse(system.project(v / self.row_scale))) / self.column_scale

    def probe_load(self, system: System) -> Array:
        load = random_load(1 / self.column_scale)
        return system.project(load.astype(system.given.values.dtype, copy=False))


def _inverse_norm(system: System, F: Factored, y: Array, enough: float) -> float:
    """‖(R·A·C)⁻¹‖∞. The largest row sum is climbed to from y, the adjoint's image of a random
    load. An estimate below `enough` is not pursued."""
    estimate = 0.0
    for _ in range(_MOST_TURNS):
        sums = abs(F.scaled(system, np.where(y == 0, 1, y / abs(y))))
        estimate, before = max(sums.max(), estimate), estimate
        if not max(enough, 1.1 * before) < estimate < np.inf:
            break
        y = F.adjoint().scaled(system, np.eye(len(y), 1, -int(sums.argmax()), y.dtype))
    return float(estimate) if estimate < np.inf else np.inf


def _flaw(system: System, F: Factored, left: Array) -> Flaw | None:
    """Inverse iteration gives the lowest singular vectors, and A itself says what they cost."""
    for _ in range(2):
        right = F.scaled(system, left / abs(left).max())
        left = F.adjoint().scaled(system, right := right / abs(right).max())
    if not np.isfinite(left).all():
        return Flaw(None)
    mode = right * F.column_scale
    left = left / abs(left).max() * F.row_scale if F.inverse_adjoint else mode
    r, terms = system.residual(mode, np.zeros_like(mode))
    energy, rounding = -(left.conj() * r).sum(), EPSILON * (abs(left) * terms).sum()
    if not F.inverse_adjoint:
        # A shift is tried only after a hundredth of it has failed, which the mode may not show.
        volume = float(np.square(abs(right)).sum())
        if (curvature := min(energy.real / volume, -F.shift / 100)) < -rounding / volume:
            return Flaw(mode[:, 0], float(curvature))
    return Flaw(mode[:, 0]) if F.shift or _SENSITIVE * abs(energy) <= rounding else None


def condition_of(
    system: System, F: Factored, wants_norm: bool, solved: Array | None = None
) -> tuple[Condition, float]:
    """Also returns the norm of the scaled inverse, as far as that was estimated.

    Unless it `wants_norm`, one solve settles a matrix that is far from singular. That is the
    adjoint's solve for the probe's load, which the caller may have `solved` already.
    """
    with np.errstate(all="ignore"):
        solved = F.adjoint().inverse(F.probe_load(system)) if solved is None else solved
        y = system.project(solved) / F.row_scale
        if not (F.shift or wants_norm) and column_norms(y)[0] < _QUIET:
            return Condition(), 0.0
        enough = 0.0 if wants_norm else _FAR_FROM_SINGULAR
        norm = np.inf if F.shift else _inverse_norm(system, F, y, enough)
        if norm >= _FAR_FROM_SINGULAR:
            terms = F.row_scale * system.residual(F.column_scale, 0 * F.row_scale).terms
            if not norm * terms.max() * EPSILON < 1 and (flaw := _flaw(system, F, y)):
                return Condition(False, flaw), norm
        weights = _UNDERESTIMATE * norm * float(F.column_scale.max()) * F.row_scale
        return Condition(weights=weights if enough <= norm < np.inf else None), norm
