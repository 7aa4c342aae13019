"""A solve that reports: from the caller's b to a Result, judged against A as it was given."""

import math
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from cccg._cg.iteration import Monitor
from cccg._cg.residual import true_residual
from cccg._cg.stopping import CONVERGED, NOT_POSITIVE_DEFINITE, StoppingTest
from cccg._check.vectors import check_vectors
from cccg._methods.contract import Task
from cccg._output.progress import progress_bar
from cccg._output.timings import Timings
from cccg._system.panels import column_norms, in_panels
from cccg._system.system import System
from cccg._types import Array
from cccg.errors import ConvergenceWarning, InputError
from cccg.result import Result, factor_of
from cccg.solver.path import Path, Solution
from cccg.solver.refine import Column
from cccg.solver.verdict import worst


def _negated_product(system: System, x: Array) -> Array:
    return true_residual(system.given, x, np.zeros_like(x), system.options.threads).r


def _figures(solution: Solution, b: Array) -> Array:
    """Rows of relative residuals, backward errors and inconsistencies. The residual is as the
    caller's own ``b - A @ x`` gives it, with what was projected out of b."""
    x, columns, _, system = solution
    b, each = system.load(b.astype(x.dtype, copy=False)), len(columns) // max(b.shape[1], 1) or 1
    references = np.array([column.reference for column in columns[::each]])
    if all(column.is_plain for column in columns):
        residuals = np.hypot.reduce(np.reshape([c.now.residual for c in columns], (-1, each)), 1)
    else:
        product = partial(_negated_product, system)
        residuals = column_norms(b + in_panels(product, x, system.given.values.dtype))
    free = system.fixed.lift(b) if system.fixed and system.null else b
    outside = column_norms(system.null.parts_of(free)) if system.null else 0 * references
    with np.errstate(all="ignore"):
        gross = system.gross.max(initial=0.0) * column_norms(x) + references
        return np.nan_to_num([residuals / references, residuals / gross, outside / references])


def _summary(columns: list[Column], figures: Array) -> dict[str, Any]:
    """The fields of a Result that describe these columns taken together."""
    columns = columns or [Column([0.0], status=CONVERGED)]
    slowest = max(columns, key=lambda column: column.iterations)
    names = "residual", "backward_error", "inconsistency"
    return dict(zip(names, figures.max(axis=1, initial=0.0).tolist(), strict=True)) | {
        "status": worst(columns).status,
        "_cause": worst(columns).cause,
        "iterations": slowest.iterations,
        "error_estimate": max(column.error_estimate for column in columns),
        "history": np.array(slowest.history),
        "_coefficients": np.concatenate([np.empty((0, 2)), *slowest.coefficients]),
    }


def _result(
    solution: Solution, b: Array, shape: tuple[int, ...], timings: Callable[[], Timings]
) -> Result:
    (x, columns, choice, system), figures = solution, _figures(solution, b)
    result = Result(
        x=x.reshape(shape),
        timings=timings(),
        factor=factor_of(choice.inverse.operator),
        preconditioner=choice.inverse.operator,
        refactorizations=choice.refactorizations,
        decisions=choice.decisions,
        fixed=system.fixed.unknowns.copy() if system.fixed else None,
        _null_basis=system.null.basis if system.null else None,
        **_summary(columns, figures),
    )
    each = len(columns) // max(x.shape[1], 1)
    own = enumerate(columns[each * k : each * (k + 1)] for k in range(x.shape[1]))
    singles = (replace(result, x=x[:, k], **_summary(v, figures[:, [k]])) for k, v in own)
    return result if len(shape) == 1 else replace(result, columns=tuple(singles))


def solve_and_report(
    path: Path, b: Array, x0: Any, test: StoppingTest, callback: Any, progress: bool, timings: Any
) -> Result:
    """For a checked b. A warning points at the line that called our caller."""
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be a function of x, not {callback!r}")
    block = b if b.ndim == 2 else b[:, None]
    if x0 is not None:
        if (x0 := check_vectors(x0, len(b), "x0")).size != b.size:
            raise InputError(f"x0 must have the shape of b, {b.shape}, not {x0.shape}")
        block = block.astype(np.result_type(b, x0), copy=False)
        x0 = x0.reshape(block.shape)
    with progress_bar("Solving", bool(progress)) as report:
        digits = math.log(min(max(test.rtol, 1e-16), 0.1))

        def show(step: int, residual: float) -> None:
            done = math.log(min(max(residual, 1e-300), 1.0)) / digits
            report(min(done, 1.0), f"step {step}, residual {residual:.1e}")

        on_iterate = callback and (lambda x: callback(x.reshape(b.shape)))
        monitor = Monitor(on_iterate, show if progress else None)
        solution = path.solve(Task(block, test, monitor, x0))
        report(1.0, "")
    result = _result(solution, block, b.shape, timings)
    if result.status != CONVERGED:
        message = (
            f"cccg {'stopped' if result.converged else 'did not converge'} after "
            f"{result.iterations} iterations: {worst(solution.columns)} "
            f"(residual {result.residual:.2e}, backward error {result.backward_error:.2e}, "
            f"estimated error of x {result.error_estimate:.1e})"
        )
        if result.status == NOT_POSITIVE_DEFINITE:
            message += "; cccg.ldl takes any symmetric matrix"
        warnings.warn(message, ConvergenceWarning, stacklevel=3)
    return result
