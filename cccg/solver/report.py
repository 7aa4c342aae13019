"""From the columns of a solve to a Result, judged against the system as it was given."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from cccg._cg.residual import true_residual
from cccg._cg.stopping import CONVERGED, Convergence
from cccg._check.sparse import kernel_ready
from cccg._strategy.driver import Strategy
from cccg._system.panels import padded
from cccg._system.system import System
from cccg._types import Array
from cccg.errors import ConvergenceWarning
from cccg.result import Result, factor_of
from cccg.solver.right_hand_sides import RightHandSides
from cccg.solver.verdict import Verdict, worst


def measure_as_given(
    system: System,
    given: RightHandSides,
    b: Array,
    x: Array,
    references: Array,
    columns: list[Convergence],
) -> None:
    """The residual as the caller's own ``b - A @ x`` gives it, with what was projected out of b."""
    wide_x, wide_b = (kernel_ready(padded(block), b.dtype) for block in (x, b))
    r, norm, _ = true_residual(system.given, wide_x, wide_b, system.threads)
    sizes, x_sizes = given.norms(r[:, : b.shape[1]]).tolist(), given.norms(x).tolist()
    for k, column in enumerate(columns):
        column.best_norm, column.b_norm = sizes[k], float(references[k])
        column.backward_error = column.best_norm / (norm * x_sizes[k] + column.b_norm or 1.0)


def _summary(columns: list[Convergence]) -> dict[str, Any]:
    """The fields of a Result that describe these columns taken together."""
    columns = columns or [Convergence(0.0, status=CONVERGED, best_norm=0.0, history=[np.zeros(1)])]
    slowest = max(columns, key=lambda column: column.iterations)
    status, cause = worst([Verdict(str(column.status), column.cause) for column in columns])
    return {
        "status": status,
        "_cause": cause,
        "iterations": slowest.iterations,
        "residual": max(column.residual for column in columns),
        "backward_error": float(max(column.backward_error for column in columns)),
        "error_estimate": max(column.error for column in columns),
        "inconsistency": max(column.outside for column in columns),
        "history": np.concatenate(slowest.history),
        "_coefficients": np.concatenate([np.empty((0, 2)), *slowest.coefficients]),
    }


def result_of(
    strategy: Strategy, system: System, given: RightHandSides, x: Array, columns: list[Convergence]
) -> Result:
    x = given.restore(np.ascontiguousarray(x))
    result = Result(
        x=x,
        timings=strategy.setup.clock.read(),
        factor=factor_of(strategy.preconditioner.operator),
        preconditioner=strategy.preconditioner.operator,
        refactorizations=tuple(strategy.refactorizations),
        decisions=(*strategy.decisions, *strategy.remarks),
        fixed=system.fixed.unknowns.copy() if system.fixed else None,
        _null_basis=system.null.basis if system.null else None,
        **_summary(columns),
    )
    if x.ndim == 1:
        return result
    each = 2 if given.split else 1
    singles = (
        replace(result, x=x[:, k], **_summary(columns[each * k : each * (k + 1)]))
        for k in range(x.shape[1])
    )
    return replace(result, columns=tuple(singles))


def complaint(result: Result) -> str:
    outcome = "stopped" if result.converged else "did not converge"
    return (
        f"cccg {outcome} after {result.iterations} iterations: "
        f"{Verdict(result.status, result._cause)} "
        f"(residual {result.residual:.2e}, backward error {result.backward_error:.2e}, "
        f"estimated error of x {result.error_estimate:.1e})"
    )


def with_warning(result: Result) -> Result:
    """The result, after any warning at the line that called `solve`."""
    if result.status != CONVERGED:
        warnings.warn(complaint(result), ConvergenceWarning, stacklevel=3)
    return result
