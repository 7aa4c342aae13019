"""The path of one call: reduce the right-hand sides, iterate on them in panels, judge, report."""

import contextlib
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from cccg._cg.iteration import Monitor, Panel
from cccg._cg.stopping import Convergence, StoppingTest
from cccg._jit.helpers import helpers_kept
from cccg._output.progress import progress_bar
from cccg._strategy.driver import Strategy
from cccg._system.panels import panels
from cccg._types import Array
from cccg.result import Result
from cccg.solver.accuracy import Accuracy
from cccg.solver.reduction import Reduction
from cccg.solver.report import judge_as_given, references, result_of
from cccg.solver.right_hand_sides import Reduced, Systems, reduce_systems


def _iterate(
    strategy: Strategy, reduced: Reduced, test: StoppingTest, monitor: Monitor
) -> tuple[Array, list[Convergence]]:
    b, x0, callback, clock = reduced.b, reduced.x0, monitor.on_iterate, strategy.setup.clock
    accuracy = Accuracy(strategy, reduced.reduction, test)

    def solve_panel(cut: slice, report: Any) -> tuple[Array, list[Convergence]]:
        panel = Panel(b[:, cut], None if x0 is None else x0[:, cut], reduced.given.split)
        with clock.phase("iterate"):
            cg = strategy.solve(panel, test, monitor._replace(on_iterate=report))
        # A study times the published iteration alone.
        with clock.phase("iterate") if test.watches_error else contextlib.nullcontext():
            accuracy.judge(cg, reduced.fixed_size[cut], report)
        return cg.x, cg.columns

    cuts = panels(b.shape[1], reduced.reduction.matrix.is_complex)
    if len(cuts) == 1 and callback is None:
        y, columns = solve_panel(cuts[0], None)
        return np.ascontiguousarray(y), columns
    y, columns = np.zeros(b.shape, b.dtype) if x0 is None else x0.copy(), []
    for cut in cuts:

        def report(latest: Array, cut: slice = cut) -> None:
            y[:, cut] = latest
            if callback:
                callback(reduced.given.restore(reduced.expand(y.copy())))

        y[:, cut], solved = solve_panel(cut, report if callback else None)
        columns += solved
    return y, columns


def _tightened(test: StoppingTest, reduced: Reduced) -> StoppingTest:
    """So that a reduced system which meets it leaves the given one within `test` too."""
    if not reduced.reduction.constraints:
        return test
    given, lifted = references(reduced)
    share = (given[lifted > given] / lifted[lifted > given]).min(initial=1.0)
    return test._replace(rtol=test.rtol * float(share))


def solve_systems(
    strategy: Strategy,
    reduction: Reduction,
    systems: Systems,
    test: StoppingTest,
    callback: Callable[[Array], Any] | None,
    progress: bool,
) -> Result:
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be a function of x, not {callback!r}")
    reduced = reduce_systems(reduction, systems, test.rtol)
    with helpers_kept(), progress_bar("Solving", bool(progress)) as report:
        digits = math.log(min(max(test.rtol, 1e-16), 0.1))

        def show(step: int, residual: float) -> None:
            done = math.log(min(max(residual, 1e-300), 1.0)) / digits
            report(min(done, 1.0), f"step {step}, residual {residual:.1e}")

        monitor = Monitor(callback, show if progress else None)
        y, columns = _iterate(strategy, reduced, _tightened(test, reduced), monitor)
    x = reduced.expand(y)
    if reduction.constraints or reduction.null:
        judge_as_given(reduced, x, columns, test)
    elif test.watches_error:
        for column in columns:
            column.conclude(column.is_met)
    return result_of(strategy, reduced, x, columns)
