"""The stopping test, the statuses, and what has happened to one right-hand side."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from cccg._cg import loop
from cccg._cg.recurrence import Recurrence
from cccg._types import EPSILON, Array

CONVERGED = "converged"
SINGULAR = "converged, but A is singular within rounding, so x is one of many solutions"
AMBIGUOUS = "converged, but A may be a singular matrix with rounded entries, which has another x"
ITERATION_LIMIT = "iteration limit (maxiter) reached"
STAGNATED = "stagnated: rounding puts the tolerance out of reach"
UNCONFIRMED = "stagnated: rounding keeps the true residual from confirming the preconditioned test"
NOT_POSITIVE_DEFINITE = "not positive definite"
INDEFINITE_PRECONDITIONER = "not positive definite: the preconditioner is indefinite"
INCONSISTENT = "inconsistent: A is singular within rounding, and b is not in its range"
MET = (CONVERGED, SINGULAR, AMBIGUOUS)
"""The statuses that count as converged."""

_ROUNDING_CURVATURE = 1e-13
"""Below this, in either direction, pᴴAp/pᴴp of the scaled system cannot be told from zero."""
ROUNDED_ENTRIES = 1e-5
"""A singular matrix that was written with six digits may be indefinite by this much."""
FLOOR = 1e-14
"""A backward error that rounding alone explains."""
_NOISE_FLOOR = 2.5
"""A residual within this factor of its own rounding errors cannot be made smaller."""
_DIRECT_COEFFICIENTS = np.array([[1.0, 0.0]])
_IDLE_RESTARTS = 2
_IDLE_RESTARTS_NEAR_TOLERANCE = 6


class StoppingTest(NamedTuple):
    rtol: float
    atol: float
    maxiter: int
    preconditioned: bool = False
    """The test of Figure 3.1 in Carmo (2005). The solve ends when that is met, with no restart."""
    watches_error: bool = False
    """Whether x is refined until its error is small. CG then ends at the rounding floor."""


def is_flat(curvature: float) -> bool:
    return curvature < _ROUNDING_CURVATURE


def is_negative(curvature: float) -> bool:
    return curvature < -_ROUNDING_CURVATURE


def error_tolerance(rtol: float) -> float:
    """One that x = 0 meets asks nothing of the error."""
    return math.sqrt(max(rtol, EPSILON)) if rtol < 1 else math.inf


@dataclass
class Convergence:
    """All norms are absolute, and `measure` is the one that the stopping rule watches."""

    b_norm: float
    reference: float = 0.0
    """The measure of b."""
    tolerance: float = 0.0
    measure: float = math.inf
    norm: float = math.inf
    best_norm: float = math.inf
    noise: float = 0.0
    backward_error: float = 0.0
    status: str | None = None
    iterations: int = 0
    restarts: int = 0
    idle_restarts: int = 0
    curvature: float = math.inf
    history: list[Array] = field(default_factory=list)
    coefficients: list[Array] = field(default_factory=list)
    """α and β of the steps with the latest preconditioner."""
    norms: list[Array] = field(default_factory=list)
    """The recurred ‖r‖/‖b‖ after each step, under the preconditioned test."""
    error: float = 0.0
    """The estimate of max|x − exact| / max|x|."""
    cause: str = ""
    """Where in A the reason for the status lies, if that is known."""
    outside: float = 0.0
    """The share of b that was projected out."""

    @property
    def residual(self) -> float:
        return self.best_norm / (self.b_norm or 1.0)

    @property
    def is_at_floor(self) -> bool:
        return self.status in (STAGNATED, UNCONFIRMED) and self.backward_error < FLOOR

    @property
    def is_stuck(self) -> bool:
        return self.status not in (None, CONVERGED, NOT_POSITIVE_DEFINITE)

    def target(self) -> float:
        """Where the recurred measure should go before the next restart.

        After a restart the true residual has proved to lag, so this lies below the tolerance;
        but not far below where it starts, since what is left may be rounding alone.
        """
        if self.restarts == 0:
            return max(self.tolerance, EPSILON * self.measure)
        return max(0.25 * self.tolerance, 0.03 * self.measure)

    def record(self, recurrence: Recurrence, column: int, preconditioned: bool) -> None:
        steps = int(recurrence.state[loop.STEPS, column])
        log = recurrence.log[:steps, :, column]
        self.iterations += steps
        self.restarts += 1
        self.curvature = min(self.curvature, recurrence.state[loop.CURVATURE, column])
        self.coefficients.append(log[:, [loop.ALPHA, loop.BETA]])
        if steps and preconditioned:
            self.norms.append(np.sqrt(log[:, loop.RR]) / self.b_norm)
        if steps:
            recurred = log[1:, loop.RZ] if preconditioned else log[:-1, loop.RR]
            self.history.append(np.sqrt(np.append(recurred, 0.0)) / self.reference)
        self.history[-1][-1] = self.measure / self.reference

    def extend(self, correction: "Convergence") -> None:
        """Count the steps of a solve for this one's residual."""
        self.iterations += correction.iterations
        self.history += [norms * self.history[-1][-1] for norms in correction.norms]
        self.coefficients += correction.coefficients

    def count_direct_step(self) -> None:
        """A solve with a complete factor is a step with α = 1 and β = 0."""
        self.iterations += 1
        self.history.append(self.history[-1][-1:].copy())
        self.coefficients.append(_DIRECT_COEFFICIENTS)

    def judge(self, outcome: int, previous_best: float, test: StoppingTest) -> None:
        """Set the status from the true residual after a recurrence, or leave None to go on."""
        if outcome != loop.RUNNING:
            has_halved = self.best_norm < 0.5 * previous_best
            self.idle_restarts = 0 if has_halved else self.idle_restarts + 1
        near = self.measure < 4 * self.tolerance and not test.watches_error
        is_noise = self.best_norm < _NOISE_FLOOR * self.noise and self.restarts > 0
        patience = _IDLE_RESTARTS_NEAR_TOLERANCE if near else 0 if is_noise else _IDLE_RESTARTS
        if self.measure <= self.tolerance:
            self.status = CONVERGED
        elif is_negative(self.curvature):
            self.status = NOT_POSITIVE_DEFINITE
        elif outcome == loop.INDEFINITE_M:
            self.status = INDEFINITE_PRECONDITIONER
        elif test.preconditioned and outcome == loop.REACHED:
            self.status = UNCONFIRMED
        elif self.idle_restarts >= patience:
            self.status = INCONSISTENT if self._met_null_space() else STAGNATED
        elif self.iterations >= test.maxiter:
            self.status = ITERATION_LIMIT

    def _met_null_space(self) -> bool:
        return is_flat(self.curvature) and (self.backward_error > FLOOR or self.residual > 1e-3)
