"""The stopping test, the statuses, and what has happened to one right-hand side."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from cccg._cached import cached_property
from cccg._cg import loop
from cccg._cg.recurrence import Recurrence
from cccg._cg.ritz import extreme_ritz_values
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
_STUCK = (STAGNATED, UNCONFIRMED, INCONSISTENT, INDEFINITE_PRECONDITIONER)

_ROUNDING_CURVATURE = 1e-13
"""Below this, in either direction, pᴴAp/pᴴp of the scaled system cannot be told from zero."""
ROUNDED_ENTRIES = 1e-5
"""A singular matrix that was written with six digits may be indefinite by this much."""
FLOOR = 1e-14
"""A backward error that rounding alone explains."""
_NOISE_FLOOR = 2.5
"""A residual within this factor of its own rounding errors cannot be made smaller."""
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
    is_paired: bool = False
    """Whether each two columns are the parts of a complex one, and share its norm."""


def is_flat(curvature: float) -> bool:
    return curvature < _ROUNDING_CURVATURE


def is_negative(curvature: float) -> bool:
    return curvature < -_ROUNDING_CURVATURE


def error_tolerance(rtol: float) -> float:
    """One that x = 0 meets asks nothing of the error."""
    return math.sqrt(max(rtol, EPSILON)) if rtol < 1 else math.inf


@dataclass
class Run:
    """What one solve did for one right-hand side."""

    history: list[float]
    """The relative residual at the start, and after each step."""
    coefficients: list[Array] = field(default_factory=list)
    """α and β of the steps, as rows."""
    status: str | None = None
    """None if the method leaves it to refinement to say."""
    curvature: float = math.inf
    """The least pᴴAp / pᴴDp that was met."""
    is_stuck: bool = False
    """Whether it stopped short, where another method might get further."""

    @property
    def iterations(self) -> int:
        return len(self.history) - 1

    @cached_property
    def lowest_ritz_value(self) -> float:
        alpha, beta = np.concatenate([np.empty((0, 2)), *self.coefficients]).T
        return extreme_ritz_values(alpha, beta)[0] if alpha.size else math.inf


@dataclass
class Convergence(Run):
    """All norms are absolute, and `measure` is the one that the stopping rule watches."""

    b_norm: float = 0.0
    reference: float = 0.0
    """The measure of b."""
    tolerance: float = 0.0
    measure: float = math.inf
    norm: float = math.inf
    best_norm: float = math.inf
    noise: float = 0.0
    backward_error: float = 0.0
    restarts: int = 0
    idle_restarts: int = 0

    def target(self) -> float:
        """Where the recurred measure should go before the next restart.

        After a restart the true residual has proved to lag, so this lies below the tolerance;
        but not far below where it starts, since what is left may be rounding alone.
        """
        if self.restarts == 0:
            return max(self.tolerance, EPSILON * self.measure)
        return max(0.25 * self.tolerance, 0.03 * self.measure)

    def record(self, recurrence: Recurrence, column: int, test: StoppingTest) -> None:
        """A correction of x is shown by its plain residual, whichever norm ends it."""
        log = recurrence.log[: int(recurrence.state[loop.STEPS, column]), :, column]
        self.restarts += 1
        self.curvature = min(self.curvature, recurrence.state[loop.CURVATURE, column])
        self.coefficients.append(log[:, [loop.ALPHA, loop.BETA]])
        squares, last, unit = log[:-1, loop.RR], self.norm, self.b_norm
        if test.preconditioned and not test.watches_error:
            squares, last, unit = log[1:, loop.RZ], self.measure, self.reference
        if len(log):
            self.history += (np.sqrt(squares) / unit).tolist() + [last / unit]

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
            is_large = self.backward_error > FLOOR or self.best_norm > 1e-3 * self.b_norm
            self.status = INCONSISTENT if is_large and is_flat(self.curvature) else STAGNATED
        elif self.iterations >= test.maxiter:
            self.status = ITERATION_LIMIT
        is_at_floor = self.status in (STAGNATED, UNCONFIRMED) and self.backward_error < FLOOR
        self.is_stuck = self.status in _STUCK and not (is_at_floor and test.watches_error)
