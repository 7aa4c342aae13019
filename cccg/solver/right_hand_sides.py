"""From checked right-hand sides, through the iteration in panels, to a Result."""

import math
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from cccg._cg.iteration import Monitor, Panel
from cccg._cg.stopping import CONVERGED, Convergence, StoppingTest
from cccg._check.vectors import check_vectors
from cccg._output.progress import progress_bar
from cccg._strategy.driver import Strategy
from cccg._system.matrix import Matrix
from cccg._system.panels import as_real_columns, from_real_columns, panels
from cccg._types import Array
from cccg.errors import ConvergenceWarning, InputError
from cccg.result import Result, factor_of


class Systems(NamedTuple):
    """The right-hand sides as columns of the matrix's own type."""

    b: Array
    x0: Array | None
    shape: tuple[int, ...]
    split: bool
    """Whether each of the user's columns became two: its real and its imaginary part."""

    def restore(self, columns: Array) -> Array:
        return from_real_columns(columns, self.split).reshape(self.shape)


def check_systems(matrix: Matrix, b: Any, x0: Any) -> Systems:
    b = check_vectors(b, matrix.n, "b")
    count = b.shape[1] if b.ndim == 2 else 1
    if x0 is not None:
        x0 = check_vectors(x0, matrix.n, "x0")
        if x0.size != b.size:
            raise InputError(f"x0 must have the shape of b, {b.shape}, not {x0.shape}")
    is_complex = any(given is not None and given.dtype.kind == "c" for given in (b, x0))

    def as_columns(values: Array) -> Array:
        block = values.reshape(matrix.n, count)
        if is_complex or matrix.is_complex:
            block = block.astype(np.complex128, copy=False)
        return as_real_columns(block, matrix.is_complex)

    start = None if x0 is None else as_columns(x0)
    return Systems(as_columns(b), start, b.shape, is_complex and not matrix.is_complex)


def _iterate(
    strategy: Strategy, systems: Systems, test: StoppingTest, monitor: Monitor
) -> tuple[Array, list[Convergence]]:
    b, x0, callback = systems.b, systems.x0, monitor.on_iterate
    cuts = panels(b.shape[1], strategy.setup.matrix.is_complex)
    if len(cuts) == 1 and callback is None:
        cg = strategy.solve(Panel(b, x0, systems.split), test, monitor)
        return np.ascontiguousarray(cg.x), cg.columns
    x = np.zeros(b.shape, b.dtype) if x0 is None else x0.copy()
    columns: list[Convergence] = []
    for cut in cuts:

        def report(latest: Array, cut: slice = cut) -> None:
            x[:, cut] = latest
            if callback:
                callback(systems.restore(x.copy()))

        panel = Panel(b[:, cut], None if x0 is None else x0[:, cut], systems.split)
        cg = strategy.solve(panel, test, monitor._replace(on_iterate=report if callback else None))
        x[:, cut] = cg.x
        columns += cg.columns
        del cg  # It holds a factor that the next panel may replace.
    return x, columns


def _summary(columns: list[Convergence]) -> dict[str, Any]:
    """The fields of a Result that describe these columns taken together."""
    columns = columns or [Convergence(0.0, status=CONVERGED, best_norm=0.0, history=[np.zeros(1)])]
    slowest = max(columns, key=lambda column: column.iterations)
    failures = [column.status for column in columns if column.status != CONVERGED]
    return {
        "status": failures[0] if failures else CONVERGED,
        "iterations": slowest.iterations,
        "residual": max(column.residual for column in columns),
        "backward_error": float(max(column.backward_error for column in columns)),
        "history": np.concatenate(slowest.history),
        "_coefficients": np.concatenate([np.empty((0, 2)), *slowest.coefficients]),
    }


def solve_systems(
    strategy: Strategy,
    systems: Systems,
    test: StoppingTest,
    callback: Callable[[Array], Any] | None,
    progress: bool,
) -> Result:
    """Warns the caller of `solve` if a column did not converge."""
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be a function of x, not {callback!r}")
    clock = strategy.setup.clock
    with progress_bar("Solving", bool(progress)) as report, clock.phase("iterate"):
        digits = math.log(min(max(test.rtol, 1e-16), 0.1))

        def show(step: int, residual: float) -> None:
            done = math.log(min(max(residual, 1e-300), 1.0)) / digits
            report(min(done, 1.0), f"step {step}, residual {residual:.1e}")

        monitor = Monitor(callback, show if progress else None)
        x, columns = _iterate(strategy, systems, test, monitor)
    x = systems.restore(x)
    result = Result(
        x=x,
        timings=clock.read(),
        factor=factor_of(strategy.preconditioner.operator),
        preconditioner=strategy.preconditioner.operator,
        refactorizations=tuple(strategy.refactorizations),
        decisions=tuple(strategy.decisions),
        **_summary(columns),
    )
    if x.ndim == 2:
        each = 2 if systems.split else 1
        singles = (
            replace(result, x=x[:, k], **_summary(columns[each * k : each * (k + 1)]))
            for k in range(x.shape[1])
        )
        result = replace(result, columns=tuple(singles))
    if not result.converged:
        warnings.warn(
            f"cccg did not converge after {result.iterations} iterations: {result.status} "
            f"(residual {result.residual:.2e}, backward error {result.backward_error:.2e})",
            ConvergenceWarning,
            stacklevel=3,
        )
    return result
