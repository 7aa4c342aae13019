"""The inverse that a complete factor gives, whichever method made it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from cccg._cg.iteration import Reviewer
from cccg._cg.stopping import Run
from cccg._methods.condition import Factored, condition_of
from cccg._methods.contract import Condition, Inverse, Solved, Task
from cccg._system.panels import beside, has_room_beside
from cccg._system.system import System
from cccg._types import Array

_EXACT_STEP = np.array([[1.0, 0.0]])
"""A result counts one solve as a step with α = 1 and β = 0."""


@dataclass
class FactoredInverse(Inverse):
    method: Any
    factor: Factored
    operator: Any = None
    condition: Condition | None = None
    is_exact = True

    def apply(self, r: Array) -> Array:
        return self.factor.inverse(r)

    def solve(self, system: System, task: Task, reviewer: Reviewer) -> Solved:
        """If the factor serves one call only, the probe shares the sweeps of its first solve."""
        b, width = task.b, task.b.shape[1]
        F = self.factor.adjoint() if system.is_adjoint else self.factor
        must_probe = self.condition is None and system.dominance is None
        if must_probe and system.options.is_once and has_room_beside(b):
            both = F.inverse(beside(b, F.probe_load(system)))
            self.condition = condition_of(system, F, False, both[:, width, None])[0]
            x = np.ascontiguousarray(both[:, :width])
        else:
            x = F.inverse(b)
        if task.monitor.on_iterate:
            task.monitor.on_iterate(x)
        is_loaded = np.logical_or.reduce(b).tolist()
        return Solved(x, [Run([1.0, 0.0], [_EXACT_STEP]) if so else Run([0.0]) for so in is_loaded])

    def examine(self, system: System, runs: list[Run], steps: int, reviewer: Reviewer) -> Condition:
        if self.condition is None:
            # Over many solves, knowing the norm of the inverse saves more sweeps than it costs.
            wants_norm = system.options.call == "spsolve" and not system.options.is_once
            self.condition = condition_of(system, self.factor, wants_norm)[0]
        is_turned = system.is_adjoint and self.factor.inverse_adjoint
        return self.condition._replace(weights=None) if is_turned else self.condition
