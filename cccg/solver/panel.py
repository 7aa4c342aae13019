"""One panel of a call that reports: a first solve, its refinement, and each column's status."""

import contextlib
import math
from dataclasses import dataclass

import numpy as np

from cccg._cg import stopping
from cccg._cg.iteration import Monitor, Panel
from cccg._cg.stopping import Convergence, StoppingTest, error_tolerance
from cccg._methods.contract import Method, Use
from cccg._methods.direct import by_cholesky
from cccg._methods.pcg import Pcg, is_direct
from cccg._strategy.last_resort import LastResort
from cccg._system.readings import balance
from cccg._system.system import System
from cccg._types import EPSILON, Array
from cccg.solver import verdict
from cccg.solver.history import History
from cccg.solver.refinement import Goal, Refined, refine
from cccg.solver.report import measure_as_given
from cccg.solver.right_hand_sides import RightHandSides
from cccg.solver.verdict import Verdict

MARGIN = 10.0
"""Refinement aims this far below the error that is asked for, since that is only estimated."""
_OTHER_UNITS = 1e3


@dataclass
class PanelSolver:
    """It serves all panels of one call."""

    system: System
    resort: LastResort
    sides: RightHandSides
    test: StoppingTest
    use: Use

    def __call__(
        self, b: Array, x0: Array | None, monitor: Monitor
    ) -> tuple[Array, list[Convergence]] | None:
        """None if A has to be read as it is stored."""
        system, test, clock = self.system, self.test, self.resort.strategy.setup.clock
        loads, (references, lifted) = balance(system, b), self._references(b)
        with clock.phase("iterate"):
            # A reduced system that meets this leaves the given one within the tolerance too.
            share = (references[lifted > references] / lifted[lifted > references]).min(initial=1)
            tighter = test._replace(rtol=test.rtol * float(share))
            method, first, r, columns = self._first_solve(loads.b, x0, tighter, monitor)
        goal, units = self._goal(columns, references), np.where(references > 0, references, 1.0)
        history = History(columns, test, monitor, lambda norms: self.sides.joined(norms) / units)
        # A study times the published iteration alone.
        with clock.phase("iterate") if test.watches_error else contextlib.nullcontext():
            found = refine(method, first, loads.b, goal, history, r, with_rounding=True)
        verdicts = self._verdicts(found, goal, columns, references, history.steps_left <= 0)
        if not (said := verdict.with_null_space(verdicts, system, loads, found)):
            return None
        for column, (status, cause), error in zip(columns, said, found.error.tolist(), strict=True):
            column.status, column.cause, column.error = status, cause, error
        x = system.least_norm(found.x)
        if x is not first or r is None:  # Otherwise CG has measured it.
            measure_as_given(system, self.sides, b, x, references, columns)
        for column, outside in zip(columns, self.sides.norms(loads.net) / units, strict=True):
            column.outside = float(outside)
        return x, columns

    def _references(self, b: Array) -> tuple[Array, Array]:
        """The norms to which the given and the reduced residuals are relative.

        Unit rows that left their columns can make b tiny beside the forces that it causes. Both
        residuals are then relative to those.
        """
        given, fixed = self.sides.norms(b), self.system.fixed
        lifted = self.sides.norms(fixed.lift(b)) if fixed else given
        return np.where(lifted > _OTHER_UNITS * given, lifted, given), lifted

    @property
    def _is_reduced(self) -> bool:
        """Whether the residuals of CG differ from those of A as it was given."""
        return bool(self.system.fixed or self.system.null or self.system.is_unsymmetric)

    @property
    def _sees_asymmetry(self) -> bool:
        """Whether CG gets A with its rounded symmetry, and not the Hermitian part."""
        return self.system.is_unsymmetric and bool(self.resort.strategy.setup.matrix.asymmetry)

    def _is_hopeful(self, column: Convergence) -> bool:
        """Whether refinement may yet help. A nearly singular matrix can have a good x whose
        residual is as large as b, and a singular one can have been made indefinite by rounding."""
        if column.status == stopping.NOT_POSITIVE_DEFINITE:
            return column.curvature > -stopping.ROUNDED_ENTRIES and self.system.has_rounded_entries
        return column.status in (
            None,
            stopping.CONVERGED,
            stopping.STAGNATED,
            stopping.INCONSISTENT,
        )

    def _factor_alone(self) -> Method | None:
        """The factor of one triangle may be too far from an unsymmetric A."""
        strategy = self.resort.strategy
        if is_direct(strategy) and not self._sees_asymmetry:
            return by_cholesky(self.system, strategy.preconditioner, self.use)
        return None

    def _first_solve(
        self, b: Array, x0: Array | None, test: StoppingTest, monitor: Monitor
    ) -> tuple[Method, Array, Array | None, list[Convergence]]:
        """By CG; but an exact factor leaves it all to refinement. x may come with its residual."""
        system, y0 = self.system, None if x0 is None else self.system.start(x0, b)
        is_exact = self.resort.strategy.preconditioner.is_exact
        if test.watches_error and is_exact and (method := self._factor_alone()):
            x = np.zeros_like(b) if y0 is None else system.expand(y0, b) * b.any(axis=0)
            return method, x, None, [Convergence(0.0) for _ in b.T]
        if on_iterate := monitor.on_iterate:
            monitor = monitor._replace(on_iterate=lambda y: on_iterate(system.expand(y, b)))
        probe_steps = max(test.maxiter, 1) if test.watches_error else 0
        pcg = Pcg(system, self.resort, self.use, probe_steps)
        cg = pcg.iterate(Panel(system.reduce(b), y0, self.sides.split), test, monitor)
        if not any(map(self._is_hopeful, cg.columns)):
            pcg.forgo_probe()
        r = None if self._is_reduced else cg.residual
        return self._factor_alone() or pcg, system.expand(cg.x, b), r, cg.columns

    def _goal(self, columns: list[Convergence], references: Array) -> Goal:
        """Under an explicit stop, refinement only makes up for what CG did not see of A."""
        test, (errors, residuals) = self.test, np.full((2, len(columns)), np.inf)
        is_unseen = self.system.is_unsymmetric and not (self._sees_asymmetry or test.preconditioned)
        for k, (column, reference) in enumerate(zip(columns, references.tolist(), strict=True)):
            if self._is_hopeful(column) and reference and (test.watches_error or is_unseen):
                tolerance = max(test.rtol * reference, test.atol)
                residuals[k] = tolerance / math.sqrt(1 + self.sides.split)
                if test.watches_error:
                    errors[k] = error_tolerance(tolerance / reference) / MARGIN
        is_confirmed = self.system.is_unsymmetric and test.watches_error
        return Goal(errors, residuals, is_confirmed=is_confirmed, is_paired=self.sides.split)

    def _verdicts(
        self, found: Refined, goal: Goal, columns: list[Convergence], norms: Array, ran_out: bool
    ) -> list[Verdict]:
        """A column that was not refined keeps the status that CG gave it."""
        test, flaw, is_refined = self.test, found.method.flaw, np.isfinite(goal.residual)
        if test.watches_error:
            verdict.require_symmetry(self.system, flaw, not (ran_out or found.is_met.all()))
        if test.watches_error and flaw:
            found = found._replace(residual=self.sides.joined(found.residual))
            verdicts = verdict.of_flaw(self.system, found, norms, test.rtol)
        else:
            # With a small error, a residual that rounding explains is as good as the one asked for.
            floor = found.floor * (test.watches_error and test.rtol >= EPSILON)
            is_met = found.residual <= np.maximum(goal.residual, floor)
            is_met &= ~(found.error > MARGIN * goal.error)
            is_short = ran_out or (test.watches_error and not found.method.is_sure)
            unmet = stopping.ITERATION_LIMIT if is_short else stopping.STAGNATED
            verdicts = [Verdict(stopping.CONVERGED if met else unmet) for met in is_met]
        kept = (Verdict(column.status or stopping.CONVERGED) for column in columns)
        return [new if so else old for new, old, so in zip(verdicts, kept, is_refined, strict=True)]
