"""Preconditioned conjugate gradients.

Its estimates rest on the lowest eigenvalue of M⁻¹A. Nothing in the entries of A is trusted to rule
out a hidden one: either the diagonal dominates, or each preconditioner is probed.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from cccg._cg.iteration import ConjugateGradients, Reviewer
from cccg._cg.probe import Probe
from cccg._cg.recurrence import Recurrence
from cccg._cg.stopping import CONVERGED, Run, is_flat, is_negative
from cccg._check.memory import require_memory
from cccg._methods.contract import Condition, Flaw, Inverse, Solved, Task, random_load
from cccg._methods.divergence import without_divergence
from cccg._methods.given import adopt
from cccg._multilevel.coarsening import Coarsening
from cccg._multilevel.gradients import Gradients, are_null, curvatures
from cccg._multilevel.hierarchy import Multilevel, build_multilevel
from cccg._system.panels import has_room_beside
from cccg._system.preconditioner import Preconditioner
from cccg._system.system import System
from cccg._types import Array
from cccg.factor.build import build_factor
from cccg.factor.operator import Factor
from cccg.factor.options import FactorOptions
from cccg.factor.ordered import OrderedMatrix
from cccg.factor.preconditioner import FactorPreconditioner, Scaling

_FIRST_REVIEW = 100
"""Steps of a probe, from which the complete factor is weighed against it."""
_RESOLVED = 1e-14
"""A probe may get past a direction of less curvature, but the factor would call A singular."""


class Pcg(NamedTuple):
    """M is CCF(η) under the ordering, or the finest of some levels if there is a `coarsening`.

    With neither it is the diagonal, unless the caller has brought a preconditioner.
    """

    ordered: OrderedMatrix | None
    options: FactorOptions
    coarsening: Coarsening | None = None
    gradients: Gradients | None = None
    """Null vectors of A, which its probe has to be free of."""

    def setup(self, system: System) -> "IterativeInverse":
        A, options, limit = system.matrix, self.options, system.options.max_memory
        assert A is not None
        ordered, threads = self.ordered and self.ordered.with_values(A), system.options.threads
        if system.options.preconditioner is not None:
            return IterativeInverse(self, adopt(A, system.options.preconditioner))
        if self.coarsening and not A.is_complex:
            M = build_multilevel(A, ordered, options, self.coarsening, threads, limit)
            if isinstance(M, Multilevel):
                finest = M.operator.factors[0]._options
                return IterativeInverse(Pcg(M.ordered, finest, M.coarsening), M)
            return IterativeInverse(Pcg(M.ordered, M.operator._options), M)
        if ordered is None:
            require_memory("diagonal scaling", 8 * A.n, "no smaller factor exists", limit)
            return IterativeInverse(self, Scaling(A, Factor(options, "natural", A)))
        if A.is_complex and not system.options.factor_keywords.get("supernodal"):
            options = replace(options, supernodal=False)
        F = build_factor(ordered, options, threads, limit)
        G = self.gradients  # They were those of an earlier matrix, if this is an update.
        method = Pcg(ordered, self.options, None, G if G and are_null(curvatures(A, G)) else None)
        return IterativeInverse(method, FactorPreconditioner(A, F, ordered))


@dataclass
class IterativeInverse(Inverse):
    method: Any
    preconditioner: Preconditioner
    _probe: Probe | None = None
    """One that has gone beside a solve, and may go on."""
    _probed: tuple[Run, Array | None] | None = None

    def __post_init__(self) -> None:
        self.operator = self.preconditioner.operator

    def apply(self, r: Array) -> Array:
        return self.preconditioner.apply(r)

    @property
    def _gradients(self) -> Gradients | None:
        return self.method.gradients if isinstance(self.method, Pcg) else None

    def _probe_load(self, system: System) -> Array:
        A = self.preconditioner.matrix
        load = random_load(np.sqrt(A.diagonal)[:, None])
        if self._gradients:
            load = without_divergence(A, self._gradients, load, system.options.threads)
        return system.project(load.astype(A.values.dtype, copy=False))

    def solve(self, system: System, task: Task, reviewer: Reviewer) -> Solved:
        """Carrying the probe through the same passes costs less than a solve of its own. It changes
        how x is rounded, so an integer η, which is to keep its steps, does without."""
        (b, test, monitor, x0), options = task, system.options
        must_probe = test.watches_error and not self._probed and system.dominance is None
        carries = must_probe and options.is_once and options.chooses_method and has_room_beside(b)
        cg = ConjugateGradients(self.preconditioner, b, x0, test, options.threads)
        cg.run(monitor, reviewer, self._probe_load(system) if carries else None)
        self._probe, runs = cg.probe, list[Run](cg.columns)
        is_correction = test.preconditioned and test.watches_error
        goes_on = any(run.status is None for run in runs)
        is_sound = not any(is_flat(run.curvature) for run in runs)
        x, residual = cg.solution(is_latest=goes_on or (is_correction and is_sound))
        return Solved(x, runs, residual)

    def _run_probe(self, system: System, steps: int, until: int, reviewer: Reviewer) -> Any:
        """Its findings are kept, unless the reviewer ends it early."""
        probe, self._probe = self._probe, None
        if probe is None:
            kernels = self.preconditioner.cg_kernels(system.options.threads)
            probe = Probe(Recurrence(kernels, self._probe_load(system), 1), 0)
        while probe.is_running and probe.steps < steps:
            probe.advance(min(until, steps))
            if probe.is_running and reviewer.interrupts_probe(until):
                return probe.findings()
            until *= 2
        self._probed = probe.findings()
        return self._probed

    def examine(self, system: System, runs: list[Run], steps: int, reviewer: Reviewer) -> Condition:
        slowest = max(runs, key=lambda run: run.iterations, default=Run([0.0]))
        probed, mode = self._probed or (Run([0.0]), None)
        if steps and not self._probed:
            until = max(_FIRST_REVIEW, 2 * slowest.iterations)
            probed, mode = self._run_probe(system, steps, until, reviewer)
        is_sure = probed.status == CONVERGED
        lowest = min(probed.lowest_ritz_value, slowest.lowest_ritz_value)
        curvature = min(run.curvature for run in [probed, *([] if is_sure else runs)])
        if not is_flat(curvature) or (is_sure and curvature > _RESOLVED):
            flaw = Flaw(self._gradients.vector(0)) if self._gradients else None
            return Condition(is_sure, flaw, lowest)
        return Condition(False, Flaw(mode, curvature * is_negative(curvature)), lowest)
