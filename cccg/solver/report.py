"""From the columns of a solve to a Result, judged against the system as it was given."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from cccg._cg.stopping import CONVERGED, INCONSISTENT, SINGULAR, Convergence, StoppingTest
from cccg._strategy.driver import Strategy
from cccg._types import Array
from cccg.errors import ConvergenceWarning
from cccg.result import Result, factor_of
from cccg.solver.right_hand_sides import Reduced

_OTHER_UNITS = 1e3


def references(reduced: Reduced) -> tuple[Array, Array]:
    """The norms to which the given and the reduced residuals are relative.

    Unit rows that left their columns can make b tiny beside the forces that it causes. Both
    residuals are then relative to those.
    """
    given, lifted = reduced.given.norms(reduced.given.b), reduced.given.norms(reduced.b)
    return np.where(lifted > _OTHER_UNITS * given, lifted, given), lifted


def judge_as_given(
    reduced: Reduced, x: Array, columns: list[Convergence], test: StoppingTest
) -> None:
    """Where a part of b was projected out, the residual test is that of the rest."""
    reduction, systems = reduced.reduction, reduced.given
    A = reduction.matrix.to_scipy() if reduction.given is None else reduction.given
    with np.errstate(all="ignore"):
        r = systems.b - A @ x
        r[reduction.infinite] = 0
        sizes, b_norms = systems.norms(r), references(reduced)[0]
        norm = reduction.rows.norm if reduction.given is None else abs(A).sum(axis=1).max()
        products = norm * systems.norms(x)
    for k, column in enumerate(columns):
        is_met = bool(sizes[k] <= max(test.rtol * b_norms[k], test.atol))
        if not test.preconditioned:
            column.conclude(is_met or bool(reduction.null and column.is_met))
        if reduced.is_inconsistent[k]:
            column.status = INCONSISTENT
        column.best_norm, column.b_norm = float(sizes[k]), float(b_norms[k])
        column.backward_error = column.best_norm / (products[k] + column.b_norm or 1.0)
        column.outside = float(reduced.outside[k]) / (column.b_norm or 1.0)


def _summary(columns: list[Convergence]) -> dict[str, Any]:
    """The fields of a Result that describe these columns taken together."""
    columns = columns or [Convergence(0.0, status=CONVERGED, best_norm=0.0, history=[np.zeros(1)])]
    slowest = max(columns, key=lambda column: column.iterations)
    worst = max(
        columns, key=lambda c: (c.status not in (CONVERGED, SINGULAR), c.status != CONVERGED)
    )
    return {
        "status": worst.status,
        "iterations": slowest.iterations,
        "residual": max(column.residual for column in columns),
        "backward_error": float(max(column.backward_error for column in columns)),
        "error_estimate": max(column.error for column in columns),
        "inconsistency": max(column.outside for column in columns),
        "history": np.concatenate(slowest.history),
        "_coefficients": np.concatenate([np.empty((0, 2)), *slowest.coefficients]),
    }


def result_of(strategy: Strategy, reduced: Reduced, x: Array, columns: list[Convergence]) -> Result:
    x, reduction = reduced.given.restore(x), reduced.reduction
    result = Result(
        x=x,
        timings=strategy.setup.clock.read(),
        factor=factor_of(strategy.preconditioner.operator),
        preconditioner=strategy.preconditioner.operator,
        refactorizations=tuple(strategy.refactorizations),
        decisions=(*strategy.decisions, *strategy.remarks),
        fixed=reduction.constraints.fixed.copy() if reduction.constraints else None,
        _null_basis=reduction.null.basis if reduction.null else None,
        **_summary(columns),
    )
    if x.ndim == 1:
        return result
    each = 2 if reduced.given.split else 1
    singles = (
        replace(result, x=x[:, k], **_summary(columns[each * k : each * (k + 1)]))
        for k in range(x.shape[1])
    )
    return replace(result, columns=tuple(singles))


def complaint(result: Result) -> str:
    outcome = "stopped" if result.converged else "did not converge"
    return (
        f"cccg {outcome} after {result.iterations} iterations: {result.status} "
        f"(residual {result.residual:.2e}, backward error {result.backward_error:.2e}, "
        f"estimated error of x {result.error_estimate:.1e})"
    )


def with_warning(result: Result) -> Result:
    """The result, after any warning at the line that called `solve`."""
    if result.status != CONVERGED:
        warnings.warn(complaint(result), ConvergenceWarning, stacklevel=3)
    return result
