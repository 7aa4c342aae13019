"""Solving by preconditioned conjugate gradients.

Its estimates rest on the lowest eigenvalue of M⁻¹A. Nothing in the entries of A is trusted to rule
out a hidden one: either the diagonal dominates, or each preconditioner is probed.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from cccg._cached import cached_property
from cccg._cg.iteration import ConjugateGradients, Monitor, Panel
from cccg._cg.probe import LEAST_PROBE_STEPS, Probe, Spectrum, lowest_ritz_value_of
from cccg._cg.stopping import ROUNDED_ENTRIES, Convergence, StoppingTest, is_flat, is_negative
from cccg._methods.contract import Correction, Flaw, Method, OnStep, Use, largest, random_load
from cccg._methods.direct import by_cholesky
from cccg._methods.error import SAFETY, dominance_bound, estimate_error
from cccg._strategy.driver import Strategy
from cccg._strategy.last_resort import LastResort
from cccg._system.residual import Residual
from cccg._system.system import System
from cccg._types import Array

_FIRST_REVIEW = 100
"""Steps of a probe, from which the complete factor is weighed against it."""
_USUAL_SOLVES = 3
"""For one panel. From then on, the complete factor is weighed against further corrections."""
_BUDGET = 2e10
"""What a complete factor may cost if only it can vouch for x: about 20 s."""
_RESOLVED = 1e-14
"""A probe may get past a direction of less curvature, but the factor would call A singular."""
_DEEPEST_IF_FLOATING, _DEEPEST_IF_SINGULAR = 1e-8, 1e-4
"""Rounding gives each residual a part in the null space, in which a deeper solve would wander. That
starts later if the null space is known, and so is taken out of the load."""


def is_direct(strategy: Strategy) -> bool:
    """Whether its preconditioner can do without the iteration."""
    M = strategy.preconditioner
    return bool(M.is_complete and M.operator.shift <= ROUNDED_ENTRIES)


class Pcg(Method):
    """It serves one panel, and its strategy may change the preconditioner at any solve.

    With `probe_steps` at 0 it does not probe, and so vouches for nothing.
    """

    def __init__(self, system: System, resort: LastResort, use: Use, probe_steps: int) -> None:
        self.system, self._resort, self._strategy = system, resort, resort.strategy
        needs_probe = probe_steps and system.dominance is None
        self._probe_steps = max(probe_steps, LEAST_PROBE_STEPS) if needs_probe else 0
        self._use = use
        self._probe: Probe | None = None
        self._steps = self._solves = 0
        self._runs: list[list[Convergence]] = []
        """The columns of each solve, as far as their Ritz values hold for the present M."""

    def forgo_probe(self) -> None:
        """For an x that is past saving."""
        self._probe_steps, self._probe = 0, None

    def residual(self, x: Array, b: Array) -> Residual:
        return self.system.residual(x, b)

    def _probe_load(self) -> Array:
        A = self._strategy.preconditioner.matrix
        return self.system.project(
            random_load(np.sqrt(A.diagonal)[:, None]).astype(A.values.dtype, copy=False)
        )

    def iterate(self, panel: Panel, test: StoppingTest, monitor: Monitor) -> ConjugateGradients:
        """On the reduced system."""
        strategy, changes = self._strategy, len(self._strategy.refactorizations)
        if self._use.is_once and self._probe_steps and not strategy.preconditioner.probed:
            panel = panel._replace(probe_load=self._probe_load)
        self._probe = None
        cg = strategy.solve(panel, test, monitor)
        if len(strategy.refactorizations) > changes:
            self._runs.clear()
            vars(self).pop("_probed", None)
        self._runs.append(cg.columns)
        self._probe, cg.probe = cg.probe, None
        self._steps, self._solves = self._steps + cg.iterations, self._solves + 1
        return cg

    def solve(self, r: Array, reduction: float, most_steps: int, on_step: OnStep) -> Correction:
        system, monitor = self.system, Monitor()
        if on_step:
            monitor = Monitor(lambda y: on_step(system.expand(y, r)))
        if is_singular := bool(self._solves and self.flaw):
            reduction = max(reduction, _DEEPEST_IF_SINGULAR)
        elif system.null:
            reduction = max(reduction, _DEEPEST_IF_FLOATING)
        test = StoppingTest(reduction, 0.0, most_steps, preconditioned=True, watches_error=True)
        changes = len(self._strategy.refactorizations)
        cg = self.iterate(Panel(system.reduce(r)), test, monitor)
        steps = cg.columns
        if changes < len(self._strategy.refactorizations):  # A Result's Ritz values are of one M.
            steps = [replace(column, coefficients=[]) for column in steps]
        return Correction(system.expand(cg.x if is_singular else cg.latest, r), steps)

    @cached_property
    def _probed(self) -> Spectrum:
        """It ends early if the complete factor would cost less than going on."""
        M, threads = self._strategy.preconditioner, self.system.threads
        if is_direct(self._strategy) or not (M.probed or self._probe_steps):
            return Spectrum()
        if M.probed:
            return M.probed
        probe, self._probe = self._probe or Probe.alone(M, self._probe_load(), threads), None
        until = max(_FIRST_REVIEW, 2 * self._steps)
        while probe.is_running and probe.steps < self._probe_steps:
            probe.advance(min(until, self._probe_steps))
            if probe.is_running and self._resort.ends_probe(until := 2 * until):
                return probe.spectrum()._replace(is_sure=False)
        M.probed = probe.spectrum()
        return M.probed

    @property
    def flaw(self) -> Flaw | None:
        if self.system.dominance is not None:
            return None
        curvature, is_sure, mode = (
            self._probed.curvature,
            self._probed.is_sure,
            self._probed.flat_mode,
        )
        if not is_sure:
            curvature = min([curvature, *(c.curvature for run in self._runs for c in run)])
        if not is_flat(curvature) or (is_sure and curvature > _RESOLVED):
            return None
        return Flaw(None if mode is None else mode[:, 0], curvature * is_negative(curvature))

    @property
    def is_sure(self) -> bool:
        return self.system.dominance is not None or (self._probed.is_sure and not self.flaw)

    def _estimate(self, x: Array, b: Array, r: Array, lowest: float) -> Array:
        system = self.system
        if system.dominance is not None:
            return dominance_bound(system, x, r)
        inverse = partial(system.through, self._strategy.preconditioner.apply)
        return estimate_error(inverse, lowest, (system.given.diagonal, x, b, r), self.gathered)

    def error_of(self, x: Array, b: Array, r: Array) -> Array:
        lowest = min([self._probed.lowest, *map(lowest_ritz_value_of, self._runs)])
        error = self._estimate(x, b, r, lowest)
        return error if self.is_sure else np.maximum(error, largest(x))

    def error_left(self, d: Array, r: Array) -> Array:
        return self.error_of(d, r, self.residual(d, r).r)

    def rounding_error(self, x: Array, b: Array) -> Array:
        return self._estimate(x, b, np.zeros_like(x), math.inf) / SAFETY

    def stronger(self, is_stalled: bool) -> Method | None:
        resort = self._resort
        if is_direct(self._strategy):
            M = self._strategy.preconditioner
        elif not self._solves or (self.flaw and self.flaw.curvature < -ROUNDED_ENTRIES):
            return None
        elif is_stalled or (self._probe_steps and not self.is_sure):
            # No factor makes the x of a singular matrix unique, so it is not worth any price.
            budget = _BUDGET if self._use.reports or self.flaw else math.inf
            M = resort.complete_factor(self._steps, budget)
        else:
            M = resort.complete_factor(self._steps) if self._solves >= _USUAL_SOLVES else None
        if M is None or M.operator.shift > ROUNDED_ENTRIES:
            return None
        return by_cholesky(self.system, M, self._use)
