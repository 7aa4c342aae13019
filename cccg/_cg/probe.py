"""The low end of the spectrum of M⁻¹A, from a solve for a random load.

CG sees an eigenvalue only if the right-hand side has a part along its vector that is above the
tolerance. The caller's own may have none, but a random one has a part along all of them.
"""

import numpy as np

from cccg._cg import loop
from cccg._cg.recurrence import Recurrence
from cccg._cg.stopping import CONVERGED, Run, is_flat
from cccg._types import Array

UNSEEN = 1e-4
"""The probe ends once ‖D^-½·r‖ is below this. Each mode starts with a part of about 1, so this is
also about the chance that a mode is missed."""
LEAST_PROBE_STEPS = 1000
"""It may take so many, however few the caller allows for x."""


class Probe:
    """One lane of a recurrence. It advances with the others, and can go on once they have ended."""

    def __init__(self, recurrence: Recurrence, lane: int) -> None:
        self._recurrence, self._lane, self._state = recurrence, lane, recurrence.state[:, lane]
        self._state[[loop.OUTCOME, loop.LIMIT, loop.RD_TARGET]] = loop.RUNNING, np.inf, UNSEEN**2
        # Its plain residual is not watched, and none of its iterates is saved.
        self._state[[loop.RR_TARGET, loop.RR_SAVED]] = -1.0, 0.0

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

    def findings(self) -> tuple[Run, Array | None]:
        """Its steps, with the status CONVERGED if no mode can have hidden; and its solution, if it
        met so little curvature that this is near a null vector."""
        log, outcome = self._recurrence.log[: self.steps, :, self._lane], self._state[loop.OUTCOME]
        has_ended = outcome == loop.REACHED_RD or (outcome == loop.REACHED and not self.steps)
        status, curvature = CONVERGED if has_ended else None, float(self._state[loop.CURVATURE])
        run = Run([], [log[:, [loop.ALPHA, loop.BETA]]], status, curvature)
        return run, self._recurrence.solution(self._lane)[:, 0] if is_flat(curvature) else None
