"""Solving with a complete factor, whichever code made it."""

from functools import partial

import numpy as np

from cccg._methods.condition import Condition, Factored, condition_of, examining_load
from cccg._methods.contract import Correction, Flaw, Method, OnStep, Use, largest
from cccg._methods.error import SAFETY, dominance_bound, estimate_error
from cccg._strategy.setup import Built
from cccg._system.panels import beside, has_room_beside
from cccg._system.residual import Residual
from cccg._system.system import System
from cccg._types import Array

_UNDERESTIMATE = 3.0
"""The estimate of a norm is seldom too low by more."""


class Direct(Method):
    """Once it knows its condition it never changes, so threads may share it.

    Without one, its first solve carries the random load that finds it. If it `reports`, the
    estimate of an error costs a solve, and comes near the truth. Otherwise it is a bound that costs
    nothing, and the rest is left to a correction.
    """

    def __init__(
        self, system: System, factor: Factored, condition: Condition | None, reports: bool = False
    ) -> None:
        self._system, self._factor, self._known, self._reports = system, factor, condition, reports

    @property
    def _condition(self) -> Condition:
        self._known = self._known or condition_of(self._system, self._factor, wants_norm=False)
        return self._known

    @property
    def flaw(self) -> Flaw | None:
        return self._condition.flaw

    def _inverse(self, r: Array) -> Array:
        system, F = self._system, self._factor
        if self._known or not has_room_beside(r) or system.dominance is not None:
            return F.inverse(r)
        both = F.inverse(beside(r, examining_load(system, F)))
        self._known = condition_of(system, F, False, both[:, r.shape[1], None])
        return np.ascontiguousarray(both[:, : r.shape[1]])

    def residual(self, x: Array, b: Array) -> Residual:
        return self._system.residual(x, b)

    def solve(self, r: Array, reduction: float, most_steps: int, on_step: OnStep) -> Correction:
        d = self._system.through(self._inverse, r)
        if on_step:
            on_step(d)
        return Correction(d)

    def _estimate(self, x: Array, b: Array, r: Array) -> Array:
        inverse, diagonal = (
            partial(self._system.through, self._inverse),
            self._system.given.diagonal,
        )
        return estimate_error(inverse, 1.0, (diagonal, x, b, r), self.gathered)

    def error_of(self, x: Array, b: Array, r: Array) -> Array:
        # An estimate only foresees the next correction, and that may be small by A's asymmetry.
        if self._reports and not self._system.is_unsymmetric:
            error = self._estimate(x, b, r)
        elif self._system.dominance is not None:
            error = dominance_bound(self._system, x, r)
        elif (inverse_norm := self._condition.inverse_norm) < np.inf:
            gain = _UNDERESTIMATE * inverse_norm * float(self._factor.column_scale.max())
            error = gain * largest(self._factor.row_scale * r)
        else:
            return largest(x)
        return largest(x) if self.flaw else error

    def error_left(self, d: Array, r: Array) -> Array:
        """Refinement goes on only while corrections halve, so all later ones add up to less."""
        return largest(d)

    def rounding_error(self, x: Array, b: Array) -> Array:
        return self._estimate(x, b, np.zeros_like(x)) / SAFETY


def by_cholesky(system: System, M: Built, use: Use) -> Direct:
    """For a complete M. One that is used again keeps its condition."""
    scale = M.matrix.scale[:, None]
    factor = Factored(M.apply, scale, scale, M.operator.shift)
    if not (M.probed or use.is_once):
        M.probed = condition_of(system, factor, wants_norm=not use.reports)
    return Direct(system, factor, M.probed, use.reports)
