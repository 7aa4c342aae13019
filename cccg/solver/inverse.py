"""A⁻¹ to a direct solver's accuracy, by whichever method costs least."""

import os
import threading
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from cccg._cached import cached_property
from cccg._cg import stopping
from cccg._check.sparse import SMALL_ORDER
from cccg._jit.helpers import helpers_kept
from cccg._methods.contract import Method, Use, column_norms
from cccg._methods.direct import by_cholesky
from cccg._methods.pcg import Pcg, is_direct
from cccg._methods.superlu import by_superlu, by_superlu_if_definite
from cccg._strategy.choice import strategy_for_full_accuracy
from cccg._strategy.last_resort import LastResort
from cccg._strategy.setup import Keywords
from cccg._strategy.timings import Stopwatch
from cccg._system.panels import as_real_columns, from_real_columns, panels
from cccg._system.readings import balance
from cccg._system.rows import anchored
from cccg._system.signs import with_positive_diagonal
from cccg._system.system import System
from cccg._types import Array, Sparse
from cccg.errors import NotPositiveDefiniteError
from cccg.solver import verdict
from cccg.solver.prepare import as_stored, prepare, prepare_general
from cccg.solver.refinement import Goal, Refined, Tally, refine
from cccg.solver.verdict import Verdict

_ERROR, _BACKWARD_ERROR = 1e-10, 1e-14
_SHIFT_OF_DOUBLES = 1e-12
"""The most that the factor of a semidefinite matrix needs, unless its entries were rounded."""


def _most_steps(system: System) -> int:
    return max(10 * system.n, 1000)


def refined_fully(system: System, method: Method, b: Array) -> Refined:
    goal = Goal(_ERROR, np.inf, _BACKWARD_ERROR, system.least_terms, system.is_unsymmetric)
    return refine(method, np.zeros_like(b), b, goal, Tally(_most_steps(system)))


class Inverse:
    """It refines every column. A must not change meanwhile, and threads may share it.

    `as_stored` makes the inverse that takes nothing for rounding that may be data.
    """

    def __init__(
        self, system: System, method: Method | None, as_stored: Callable[[], "Inverse"] | None
    ) -> None:
        self.system, self._method, self._make_stored = system, method, as_stored

    @cached_property
    def _as_stored(self) -> "Inverse":
        assert self._make_stored is not None
        return self._make_stored()

    def __call__(self, b: Array) -> tuple[Array, str | None]:
        """x for a checked b of shape (n, k), and what the caller must be warned of."""
        if not b.size:
            return b, None
        system, xs, verdicts = self.system, [], []
        columns = as_real_columns(system.load(b), system.is_complex)
        with helpers_kept():
            for cut in panels(columns.shape[1], system.is_complex):
                panel = np.ascontiguousarray(columns[:, cut], system.given.values.dtype)
                x, said = self._solve_panel(panel)
                xs.append(x)
                verdicts += [each for each in said if each.status != stopping.CONVERGED]
        x = from_real_columns(xs[0] if len(xs) == 1 else np.hstack(xs), b.dtype.kind == "c")
        return x, f"cccg stopped: {verdict.worst(verdicts)}" if verdicts else None

    def _solve_panel(self, b: Array) -> tuple[Array, list[Verdict]]:
        system, loads = self.system, balance(self.system, b)
        found = self._refined(loads.b)
        if found.method.flaw:
            verdicts = verdict.of_flaw(system, found, column_norms(b), 0.0)
        else:
            are_met = (found.is_met & found.method.is_sure).tolist()
            verdicts = [Verdict(stopping.CONVERGED if so else stopping.STAGNATED) for so in are_met]
        if said := verdict.with_null_space(verdicts, system, loads, found):
            return system.least_norm(found.x), said
        x, said = self._as_stored._solve_panel(b)
        return x, [each.as_stored() for each in said]

    def _refined(self, b: Array) -> Refined:
        assert self._method is not None
        return refined_fully(self.system, self._method, b)


def general_inverse(A: Sparse, asked: Keywords, permc_spec: str | None) -> Inverse:
    system = prepare_general(A, asked)

    def stored() -> Inverse:
        return general_inverse(*as_stored(system, asked), permc_spec)

    return Inverse(system, by_superlu(system, permc_spec), stored)


class DefiniteInverse(Inverse):
    """Of a matrix that is definite or semidefinite, with either sign.

    It will serve so many `calls`, of so many `columns` each. It raises `NotSymmetricError` or
    `NotPositiveDefiniteError` as soon as A proves to be of another kind.
    """

    def __init__(self, A: Sparse, asked: Keywords, calls: int, columns: int) -> None:
        A, signs = with_positive_diagonal(A)
        system, setup = prepare(A, asked, Stopwatch())
        asked, self._calls = setup.asked, calls

        def stored() -> Inverse:
            return DefiniteInverse(*as_stored(system, asked), calls, columns)

        super().__init__(replace(system, signs=signs), None, stored)
        self._use = Use(reports=False, is_once=calls * columns == 1)
        self._locks: dict[int, threading.Lock] = {}
        setup.most_shift = stopping.ROUNDED_ENTRIES if system.is_rough else _SHIFT_OF_DOUBLES
        if system.n < SMALL_ORDER:
            matrix = anchored(setup.matrix, setup.anchors)
            self._method = by_superlu_if_definite(system, matrix, setup.most_shift, self._use)
        else:
            self._resort = LastResort(strategy_for_full_accuracy(setup, calls, columns))
            self._keep_any_factor()
        if self._method and not self._use.is_once:
            self._require_fit(self._method, has_stalled=False)

    def _keep_any_factor(self) -> None:
        if is_direct(strategy := self._resort.strategy):
            self._method = by_cholesky(self.system, strategy.preconditioner, self._use)

    def _require_fit(self, method: Method, has_stalled: bool) -> None:
        verdict.require_symmetry(self.system, flaw := method.flaw, has_stalled)
        if flaw and flaw.curvature < -stopping.ROUNDED_ENTRIES * self.system.is_rough_at(flaw.mode):
            raise NotPositiveDefiniteError("A has a direction of negative curvature")

    def _iterated(self, b: Array) -> Refined:
        """The strategy learns from each solve, and may change its preconditioner."""
        system, strategy = self.system, self._resort.strategy
        kept = None if self._calls == 1 else strategy.preconditioner
        try:
            found = refined_fully(
                system, Pcg(system, self._resort, self._use, _most_steps(system)), b
            )
        except BaseException:
            strategy.preconditioner = kept  # A change may have been broken off.
            raise
        self._keep_any_factor()
        return found

    def _refined(self, b: Array) -> Refined:
        # One for each process, since a fork may come while another thread holds it.
        with self._locks.setdefault(os.getpid(), threading.Lock()):
            found = None if self._method else self._iterated(b)
        found = found or super()._refined(b)
        self._require_fit(found.method, not found.is_met.all())
        return found
