"""The low end of the spectrum of M⁻¹A, from a solve for a random load.

CG sees an eigenvalue only if the right-hand side has a part along its vector that is above the
tolerance. The caller's own may have none, but a random one has a part along all of them.
"""

import math
from typing import NamedTuple

import numpy as np

from cccg._cg import loop
from cccg._cg.plain_step import step_for
from cccg._cg.recurrence import Recurrence
from cccg._cg.ritz import extreme_ritz_values
from cccg._cg.stopping import Convergence, is_flat
from cccg._system.preconditioner import Preconditioner
from cccg._types import Array

UNSEEN = 1e-4
"""The probe ends once ‖D^-½·r‖ is below this. Each mode starts with a part of about 1, so this is
also about the chance that a mode is missed."""
LEAST_PROBE_STEPS = 1000
"""It may take so many, however few the caller allows for x."""


class Spectrum(NamedTuple):
    """What some steps have shown of its low end."""

    lowest: float = math.inf
    """The smallest Ritz value of M⁻¹A."""
    curvature: float = math.inf
    """The least pᴴAp / pᴴDp."""
    is_sure: bool = False
    """Whether a probe has ended, so that no much smaller eigenvalue can be hiding."""
    flat_mode: Array | None = None
    """The solution of a probe that met no curvature to speak of. It is near a null vector."""

    def lowered(self, lowest: float, curvature: float) -> "Spectrum":
        return self._replace(
            lowest=min(self.lowest, lowest), curvature=min(self.curvature, curvature)
        )


def _lowest_ritz_value(alpha: Array, beta: Array) -> float:
    return extreme_ritz_values(alpha, beta)[0] if alpha.size else math.inf


def lowest_ritz_value_of(columns: list[Convergence]) -> float:
    """That of the slowest."""
    steps = max(columns, key=lambda column: column.iterations).coefficients
    return _lowest_ritz_value(*np.concatenate([np.empty((0, 2)), *steps]).T)


class Probe:
    """One lane of a recurrence. It advances with the others, and can go on once they have ended."""

    def __init__(self, recurrence: Recurrence, lane: int) -> None:
        self._recurrence, self._lane, self._state = recurrence, lane, recurrence.state[:, lane]
        self._state[[loop.OUTCOME, loop.LIMIT, loop.RD_TARGET]] = loop.RUNNING, np.inf, UNSEEN**2
        # Its plain residual is not watched, and none of its iterates is saved.
        self._state[[loop.RR_TARGET, loop.RR_SAVED]] = -1.0, 0.0

    @staticmethod
    def alone(M: Preconditioner, load: Array, threads: int) -> "Probe":
        return Probe(Recurrence(step_for(M, threads), load, 1), 0)

    @property
    def steps(self) -> int:
        return int(self._state[loop.STEPS])

    @property
    def is_running(self) -> bool:
        return bool(self._state[loop.OUTCOME] == loop.RUNNING)

    def advance(self, until: int) -> None:
        outcomes = self._recurrence.state[loop.OUTCOME, : self._lane]
        outcomes[outcomes == loop.RUNNING] = loop.REACHED
        while self.is_running and self.steps < until:
            self._recurrence.advance(until - self.steps)

    def spectrum(self) -> Spectrum:
        log, outcome = self._recurrence.log[: self.steps, :, self._lane], self._state[loop.OUTCOME]
        curvature = float(self._state[loop.CURVATURE])
        return Spectrum(
            _lowest_ritz_value(log[:, loop.ALPHA], log[:, loop.BETA]),
            curvature,
            outcome == loop.REACHED_RD or (outcome == loop.REACHED and not self.steps),
            self._recurrence.solution(self._lane) if is_flat(curvature) else None,
        )
