"""``cccg solve``."""

import sys
from functools import partial
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import numpy as np
import typer

import cccg
from cccg._output.atomic import check_writable
from cccg.cli import common
from cccg.cli.common import option, output_option

_DEMONSTRATION = "poisson:200x200"
_SCALARS = ("converged", "status", "iterations", "residual", "backward_error", "condition_estimate")
_MORE = ("error_estimate", "inconsistency", "eta", "ordering", "decisions")
_AS_GIVEN = ("ordering", "rtol", "atol", "maxiter", "stop", "ritz_limit", "threads", "max_memory")
_FOR_LDL = ("ordering", "threads", "max_memory", "progress")
_DEFAULT_LOADS = {
    "A*1": "A·1 (A times ones, the default)",
    "A*random": "A times a seeded random vector, since A·1 is rounding noise or infinite",
}
_FACTOR = ("eta", "ordering", "nnz", "shift", "restarts", "nbytes", "refinements")


class _Outcome(NamedTuple):
    x: Any
    fields: dict[str, Any]
    """For --json."""
    rows: dict[str, Any]
    """For the summary."""
    is_unique: bool


def _iterated(A: Any, b: Any, keywords: dict[str, Any]) -> _Outcome:
    result = cccg.solve(A, b, **keywords)
    fields = {name: getattr(result, name) for name in (*_SCALARS, *_MORE)}
    fields["timings"] = vars(result.timings)
    fields["factor"] = {name: getattr(result.factor, name) for name in _FACTOR}
    fields["levels"] = len(getattr(result.preconditioner, "factors", [result.factor]))
    fields["refactorizations"] = [change._asdict() for change in result.refactorizations]
    fields |= {"history": result.history, "ritz_values": result.ritz_values}
    return _Outcome(result.x, fields, result._rows(), result._null_basis is None)


def _pivoted(A: Any, b: Any, keywords: dict[str, Any]) -> _Outcome:
    from cccg._cg.stopping import MET
    from cccg._check.vectors import check_vectors
    from cccg._output.timings import stopwatch
    from cccg.solver.inverse import to_full_accuracy
    from cccg.solver.verdict import worst

    b, timings = check_vectors(b, A.shape[0], "b"), stopwatch()
    F = cccg.ldl(A, **{name: keywords[name] for name in _FOR_LDL})
    x, columns, *_ = F._path.solve(to_full_accuracy(b.reshape(len(b), -1)))
    status, spent = worst(columns), timings()
    figures = {
        "residual": max(each.now.residual / (each.reference or 1) for each in columns),
        "backward_error": max(each.now.backward_error for each in columns),
    }
    fields: dict[str, Any] = {"converged": status.status in MET, "status": status.status}
    fields |= figures | {
        "inertia": F.inertia,
        "ordering": F._factor.ordering,
        "timings": vars(spent),
    }
    rows = {"status": str(status), **{name: f"{value:.2e}" for name, value in figures.items()}}
    rows |= {"method": "pivoted LDL", **F._factor.rows(), "time": str(spent)}
    return _Outcome(x.reshape(b.shape), fields, rows, not any(each.is_flawed for each in columns))


def _by_any_method(A: Any, b: Any, keywords: dict[str, Any]) -> _Outcome:
    """The pivoted factor takes what proves not to be definite."""
    from cccg._cg.stopping import NOT_POSITIVE_DEFINITE

    try:
        outcome = _iterated(A, b, keywords)
        if outcome.fields["status"] != NOT_POSITIVE_DEFINITE:
            return outcome
    except (cccg.NotPositiveDefiniteError, cccg.NotSymmetricError):
        pass
    return _pivoted(A, b, keywords)


def _default_load(A: Any) -> tuple[Any, str]:
    from cccg._system.null_modes import SIX_DIGITS

    diagonal, b = abs(A.diagonal()), A @ np.ones(A.shape[0])
    if np.isfinite(b).all() and not (b.size and (abs(b) <= 2 * SIX_DIGITS * diagonal).all()):
        return b, "A*1"
    is_free = np.isfinite(diagonal)
    b = A @ (np.random.default_rng(0).standard_normal(b.size) * is_free)
    return np.where(is_free, b, 0.0), "A*random"


def solve(
    matrix: common.Matrix = _DEMONSTRATION,
    eta: Annotated[str, option("Extra entries a column: an integer, n, -n or auto.")] = "auto",
    ordering: common.Ordering = "auto",
    rhs: Annotated[Path | None, option("A file with b. By default A times ones, if not 0.")] = None,
    x0: Annotated[Path | None, option("A file with the starting guess.")] = None,
    output: Annotated[Path | None, output_option("Write x here: .mtx, .npy, .csv or text.")] = None,
    rtol: common.Rtol = 1e-8,
    atol: Annotated[float, option("The absolute tolerance.")] = 0.0,
    maxiter: common.Maxiter = None,
    stop: common.Stop = "auto",
    ritz_limit: Annotated[float | None, option("Refactor if a Ritz value is above this.")] = None,
    threads: common.Threads = None,
    max_memory: common.MaxMemory = None,
    triangle: common.Triangle = None,
    index_base: common.IndexBase = None,
    decimal: common.Decimal = None,
    variable: common.Variable = None,
    layout: common.Layout = None,
    levels: Annotated[str | None, option("A number, or auto. An integer eta alone has 1.")] = None,
    coordinates: Annotated[Path | None, option("A file with x, y, z of a solid's nodes.")] = None,
    rhs_variable: Annotated[str | None, option("b, in a file with several variables.")] = None,
    rhs_layout: Annotated[str | None, option("How to read b and x0, if ambiguous.")] = None,
    as_json: common.Json = False,
) -> None:
    """Solve A x = b. For an indefinite A it also prints the inertia."""
    from cccg._system.matrix import whole_matrix
    from cccg.formats.write import check_vector_format

    if output:
        check_writable(output)
    stored = common.load(given := locals())
    A = whole_matrix(stored, triangle)
    read_vector = partial(
        cccg.read_vector, decimal=decimal, layout=rhs_layout, index_base=index_base, matrix=stored
    )
    b, name = (read_vector(rhs, variable=rhs_variable), str(rhs)) if rhs else _default_load(A)
    if output:
        check_vector_format(output, "c" in (A.dtype.kind, b.dtype.kind))
    keywords = {name: given[name] for name in _AS_GIVEN} | {
        "eta": eta if eta.lower() in ("auto", "adaptive") else common.eta_value(eta, A.shape[0]),
        "levels": int(levels) if levels and levels.lstrip("+-").isdecimal() else levels,
        "coordinates": cccg.read_vector(coordinates, decimal=decimal) if coordinates else None,
        "x0": read_vector(x0) if x0 else None,
        "progress": sys.stderr.isatty() and A.nnz > 1_000_000,
    }
    may_pivot = eta.lower() == stop.lower() == "auto" and (levels or "auto").lower() == "auto"
    outcome = _by_any_method(A, b, keywords) if may_pivot else _iterated(A, b, keywords)
    if output:
        cccg.write_vector(output, outcome.x)
    entries = int(A.count_nonzero())
    if as_json:
        about = {"matrix": matrix, "n": A.shape[0], "nnz": entries, "rhs": name}
        common.print_json(about | outcome.fields | {"output": output and str(output)})
    else:
        rows = {"b": name if rhs else _DEFAULT_LOADS[name], **outcome.rows}
        if not rhs and name == "A*1" and outcome.is_unique:
            rows["max |x - 1|"] = f"{abs(outcome.x - 1).max(initial=0.0):.2e}"
        if output:
            rows["x written to"] = str(output)
        common.print_summary(f"{matrix}: order {A.shape[0]:,}, {entries:,} entries", rows)
    if not outcome.fields["converged"]:
        common.note(f"cccg: not converged: {outcome.fields['status']}")
        raise typer.Exit(common.NOT_CONVERGED)
