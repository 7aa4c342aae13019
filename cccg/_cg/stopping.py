"""What has happened to one right-hand side, and when to stop working on it."""

import math
from dataclasses import dataclass, field

import numpy as np

from cccg._cg import loop
from cccg._cg.recurrence import Recurrence
from cccg._types import Array

CONVERGED = "converged"
ITERATION_LIMIT = "iteration limit (maxiter) reached"
STAGNATED = "stagnated: rounding puts the tolerance out of reach"
UNCONFIRMED = "stagnated: rounding keeps the true residual from confirming the preconditioned test"
NOT_POSITIVE_DEFINITE = "not positive definite"
INCONSISTENT = "inconsistent: A is singular within rounding, and b is not in its range"

_EPSILON = float(np.finfo(np.float64).eps)
_ROUNDING_CURVATURE = 1e-13
"""Below this, in either direction, pᴴAp/pᴴp of the scaled system cannot be told from zero."""
_NOISE_FLOOR = 2.5
"""A residual within this factor of its own rounding errors cannot be made smaller."""
_IDLE_RUNS = 2
_IDLE_RUNS_NEAR_TOLERANCE = 6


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
    runs: int = 0
    idle_runs: int = 0
    curvature: float = math.inf
    history: list[Array] = field(default_factory=list)
    coefficients: list[Array] = field(default_factory=list)
    """α and β of the runs with the latest factor."""

    @property
    def residual(self) -> float:
        return self.best_norm / (self.b_norm or 1.0)

    def target(self) -> float:
        """Where the recurred measure should go in the next run.

        After a restart the true residual has proved to lag, so the run aims below the tolerance;
        but not far below where it starts, since what is left may be rounding alone.
        """
        if self.runs == 0:
            return max(self.tolerance, _EPSILON * self.measure)
        return max(0.25 * self.tolerance, 0.03 * self.measure)

    def record(self, run: Recurrence, column: int, preconditioned: bool) -> None:
        steps = int(run.state[loop.STEPS, column])
        log = run.log[:steps, :, column]
        self.iterations += steps
        self.runs += 1
        self.curvature = min(self.curvature, run.state[loop.CURVATURE, column])
        self.coefficients.append(log[:, [loop.ALPHA, loop.BETA]])
        if steps:
            recurred = log[1:, loop.RZ] if preconditioned else log[:-1, loop.RR]
            self.history.append(np.sqrt(np.append(recurred, 0.0)) / self.reference)

    def judge(self, outcome: int, previous_best: float, maxiter: int, literal: bool) -> None:
        """Set the status from the true residual after a run, or leave None to go on.

        The `literal` method of Figure 3.1 ends when its own test is met, and never restarts.
        """
        if outcome != loop.RUNNING:
            self.idle_runs = 0 if self.best_norm < 0.5 * previous_best else self.idle_runs + 1
        near = self.measure < 4 * self.tolerance
        is_noise = self.best_norm < _NOISE_FLOOR * self.noise and self.runs > 0
        patience = _IDLE_RUNS_NEAR_TOLERANCE if near else 0 if is_noise else _IDLE_RUNS
        if self.measure <= self.tolerance:
            self.status = CONVERGED
        elif self.curvature < -_ROUNDING_CURVATURE:
            self.status = NOT_POSITIVE_DEFINITE
        elif literal and outcome == loop.REACHED:
            self.status = UNCONFIRMED
        elif self.idle_runs >= patience:
            self.status = INCONSISTENT if self._met_null_space() else STAGNATED
        elif self.iterations >= maxiter:
            self.status = ITERATION_LIMIT

    def _met_null_space(self) -> bool:
        flat = self.curvature < _ROUNDING_CURVATURE
        return flat and (self.backward_error > 1e-14 or self.residual > 1e-3)
