"""The one path from A and b to x: prepare, choose, set up, refine. Every public call takes it."""

import contextlib
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from cccg._cached import cached_property
from cccg._cg.iteration import Monitor
from cccg._choice.first import candidates_for, choose
from cccg._choice.review import Choice
from cccg._jit.helpers import with_helpers_kept
from cccg._methods.contract import Task
from cccg._output.timings import phase
from cccg._system.options import Options
from cccg._system.panels import as_real_columns, from_real_columns, panels
from cccg._system.readings import balance
from cccg._system.system import System
from cccg._types import Array
from cccg.errors import NotPositiveDefiniteError, NotSymmetricError
from cccg.solver import verdict
from cccg.solver.prepare import Reading, prepare_symmetric, readings
from cccg.solver.refine import Column, Refinement

_UNFIT = (NotSymmetricError, NotPositiveDefiniteError)


class Solution(NamedTuple):
    x: Array
    columns: list[Column]
    """How each fared. For a real matrix, a complex column counts as two."""
    choice: Choice
    system: System


class Path:
    """A with the method that serves it. A must not change meanwhile, and threads may share it."""

    def __init__(self, A: Any, options: Options, earlier: Choice | None = None) -> None:
        """The method of an `earlier` matrix is used again where it suits this one."""
        self.A, self.options = A, options
        self._read(readings(A.shape[0], options, earlier.system if earlier else None), earlier)

    def _read(self, left: list[Reading], earlier: Choice | None = None) -> None:
        """Takes the first of these readings that A bears out."""
        try:
            self.choice = with_helpers_kept(self._set_up, left[0](self.A, self.options), earlier)
            self._left = left[1:]
            return
        except _UNFIT:
            if not left[1:]:
                raise
        self._read(left[1:], earlier)

    def _set_up(self, system: System, earlier: Choice | None = None) -> Choice:
        candidates = candidates_for(system)
        with phase("precondition"):
            if earlier and earlier.suits(system):
                inverse = earlier.inverse.update(system)
            else:
                inverse = choose(system, candidates).setup(system)
        if candidates and candidates.fixed:  # The caller's own function might not pickle.
            self.options.ordering = system.options.ordering = candidates.fixed
        return Choice.of(system, candidates, inverse, earlier)

    @cached_property
    def _as_stored(self) -> "Path":
        """For when rows that nearly sum to zero prove to be data, and not rounding."""
        return Path(self.A, replace(self.options, null_space=np.empty((self.A.shape[0], 0))))

    def solve(self, task: Task, adjoint: bool = False) -> Solution:
        """For checked columns. With `adjoint`, it solves Aᴴ·x = b."""
        left = self._left
        try:
            solution = with_helpers_kept(self._solve, task, adjoint)
        except _UNFIT:  # An iteration may show it late.
            if not left:
                raise
            self._read(left)
            return self.solve(task, adjoint)
        if (
            solution
            and prepare_symmetric in left
            and verdict.needs_rank(solution.columns, solution.system)
        ):
            with contextlib.suppress(MemoryError):
                self._read(left[left.index(prepare_symmetric) :])
                return self.solve(task, adjoint)
        if solution is None:
            solution = self._as_stored.solve(task, adjoint)
            verdict.say_as_stored(solution.columns)
        return solution

    def _solve(self, task: Task, adjoint: bool) -> Solution | None:
        """None if A has to be read as it is stored."""
        (b, test, monitor, x0), original, columns = task, self.choice, []
        b = b.astype(np.result_type(b, original.system.given.values), copy=False)
        x = np.zeros(b.shape, b.dtype) if x0 is None else x0.astype(b.dtype)
        is_complex = b.dtype.kind == "c"
        choice = original.begin_call(b.shape[1])
        system = choice.system.adjoint if adjoint else choice.system.under(test.watches_error)
        test = test._replace(is_paired=is_complex and not system.is_complex)
        b, x = (as_real_columns(block, system.is_complex) for block in (system.load(b), x))

        def finished(x: Array) -> Array:
            return from_real_columns(system.finish(x), is_complex)

        for cut in panels(b.shape[1], system.is_complex):

            def show(latest: Array, cut: slice = cut) -> None:
                x[:, cut] = system.least_norm(latest)
                monitor.on_iterate(finished(x.copy()))  # type: ignore[misc]

            loads = balance(system, np.ascontiguousarray(b[:, cut]))
            own = Monitor(monitor.on_iterate and show, monitor.on_progress)
            refinement = Refinement(system, choice, loads.b, test, own)
            x[:, cut] = refinement.run(None if x0 is None else x[:, cut].copy())
            if not verdict.judge(refinement, loads):
                return None
            columns += refinement.columns
        if self.choice is original and not self.options.is_once:
            self.choice = choice.after_call()
        return Solution(finished(x), columns, choice, system)
