"""The path of a call that reports: its right-hand sides go in panels, and become a Result."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from cccg._cg.iteration import Monitor
from cccg._cg.stopping import Convergence, StoppingTest
from cccg._jit.helpers import helpers_kept
from cccg._methods.contract import Use
from cccg._output.progress import progress_bar
from cccg._strategy.choice import strategy_for
from cccg._strategy.driver import Strategy
from cccg._strategy.last_resort import LastResort
from cccg._system.panels import panels
from cccg._system.system import System
from cccg._types import Array
from cccg.result import Result
from cccg.solver.panel import PanelSolver
from cccg.solver.prepare import as_stored, prepare
from cccg.solver.report import result_of
from cccg.solver.right_hand_sides import RightHandSides
from cccg.solver.verdict import Verdict


def _solve_panels(solve: PanelSolver, monitor: Monitor) -> tuple[Array, list[Convergence]] | None:
    sides, system, callback = solve.sides, solve.system, monitor.on_iterate
    b, x0, cuts = system.load(sides.b), sides.x0, panels(sides.b.shape[1], system.is_complex)
    if len(cuts) == 1 and callback is None:
        return solve(np.ascontiguousarray(b), x0, monitor)
    x, columns = np.zeros(b.shape, b.dtype) if x0 is None else x0.copy(), []
    for cut in cuts:

        def report(latest: Array, cut: slice = cut) -> None:
            x[:, cut] = latest
            if callback:
                callback(sides.restore(system.least_norm(x.copy())))

        own = monitor._replace(on_iterate=report if callback else None)
        solved = solve(np.ascontiguousarray(b[:, cut]), None if x0 is None else x0[:, cut], own)
        if not solved:
            return None
        x[:, cut] = solved[0]
        columns += solved[1]
    return x, columns


def _as_stored(result: Result) -> Result:
    status, cause = Verdict(result.status, result._cause).as_stored()
    columns = tuple(map(_as_stored, result.columns))
    return replace(result, status=status, _cause=cause, columns=columns)


def solve_systems(
    strategy: Strategy,
    system: System,
    sides: RightHandSides,
    test: StoppingTest,
    callback: Callable[[Array], Any] | None,
    progress: bool,
    is_once: bool = False,
) -> Result:
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be a function of x, not {callback!r}")
    is_once = is_once and len(panels(sides.b.shape[1], system.is_complex)) == 1
    # An explicit stop may leave the null space in, so what is learnt under it must not be kept.
    use = Use(reports=True, is_once=is_once or not test.watches_error)
    solve = PanelSolver(system, LastResort(strategy), sides, test, use)
    with helpers_kept(), progress_bar("Solving", bool(progress)) as report:
        digits = math.log(min(max(test.rtol, 1e-16), 0.1))

        def show(step: int, residual: float) -> None:
            done = math.log(min(max(residual, 1e-300), 1.0)) / digits
            report(min(done, 1.0), f"step {step}, residual {residual:.1e}")

        solved = _solve_panels(solve, Monitor(callback, show if progress else None))
    if solved:
        return result_of(strategy, system, sides, *solved)
    stored, setup = prepare(*as_stored(system, strategy.setup.asked), strategy.setup.clock)
    sides = sides._replace(b=system.load(sides.b))
    return _as_stored(solve_systems(strategy_for(setup), stored, sides, test, callback, progress))
