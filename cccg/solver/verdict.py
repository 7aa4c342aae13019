"""The status of each refined column, whichever call it is for."""

import math

import numpy as np

from cccg._cg import stopping
from cccg._cg.stopping import ROUNDED_ENTRIES
from cccg._methods.contract import Flaw
from cccg._system.panels import joined, largest
from cccg._system.readings import Balance, ambiguity
from cccg._system.system import System
from cccg._types import EPSILON, Array
from cccg.errors import NotPositiveDefiniteError, NotSymmetricError
from cccg.solver.refine import MARGIN, Column, Refinement

_IN_RANGE = 1e-6
"""With a larger relative residual, b is taken to have a part along a null vector of A."""
_NAMED = 6
"""Unknowns in a message."""
_AS_SINGULAR = (
    "x is that of the singular matrix, of least norm; for that of A as it is stored, pass a "
    "null_space with no columns"
)
MAY_BE_ROUNDED = (
    "the rows of a component sum to zero within the precision of their entries, so A may be a "
    "singular matrix that was rounded; this is its factor as it is stored, and {}"
)
_AS_STORED = "x is that of A as it is stored; for that of the singular matrix, pass its null_space"


def worst(columns: list[Column]) -> Column:
    return min(columns, key=lambda c: (c.status in stopping.MET, c.status == stopping.CONVERGED))


def moving_unknowns(mode: Array | None) -> str:
    """That is how an engineer finds the missing support."""
    if mode is None or not np.isfinite(mode).all():
        return ""
    sizes = (abs(mode) / abs(mode).max()).round(3)
    most = [i for i in np.argsort(-sizes, kind="stable")[:_NAMED].tolist() if sizes[i] > 0]
    rest = int((sizes >= sizes[most[-1]]).sum()) - len(most)
    others = f", and {rest:,} more as much" if rest else ""
    return f"the unknowns that move most in the null mode are {', '.join(map(str, most))}{others}"


def needs_rank(columns: list[Column], system: System) -> bool:
    """Whether A may be singular, and x huge for it. Only a pivoted factor finds zero pivots."""
    if system.matrix:
        return any(column.is_flawed and column.status != stopping.SINGULAR for column in columns)
    return any(column.is_flawed or column.status == stopping.STAGNATED for column in columns)


def _require_fit(refined: Refinement) -> None:
    """Methods get the Hermitian part of A alone, so their failure may be the doing of the rest."""
    system, flaw = refined.system, refined.condition.flaw
    is_rough = flaw is not None and system.is_rough_at(flaw.mode)
    if system.is_unsymmetric and not (is_rough or (flaw and flaw.curvature < -ROUNDED_ENTRIES)):
        has_stalled = refined.steps_left > 0 and any(c.has_failed for c in refined.columns)
        if flaw or has_stalled:
            raise NotSymmetricError(
                "A is not symmetric enough for so large a condition number: it differs from its "
                "conjugate transpose by little, but that changes x; use cccg.spsolve"
            )
    if system.options.call == "spsolve" and flaw and flaw.curvature < -ROUNDED_ENTRIES * is_rough:
        raise NotPositiveDefiniteError("A has a direction of negative curvature")


def _is_in_range(refined: Refinement, k: int) -> bool:
    """Where A was scaled for pivoting, its rows must agree in that scale too."""
    column, A = refined.columns[k], refined.system.symmetric
    share, is_paired = max(refined.test.rtol, _IN_RANGE), refined.test.is_paired
    if not (is_small := column.now.residual <= share * column.reference) or A is None:
        return is_small
    r, b = (joined(largest(A.pivot_scale[:, None] * v), is_paired) for v in (refined.r, refined.b))
    return bool(r[k] <= share * b[k])


def _status_under(flaw: Flaw, refined: Refinement, k: int) -> tuple[str, str]:
    allowed = ROUNDED_ENTRIES if flaw.curvature and refined.system.has_rounded_entries else 0.0
    column, cause = refined.columns[k], moving_unknowns(flaw.mode)
    if flaw.curvature < -allowed:
        return stopping.NOT_POSITIVE_DEFINITE, ""
    if _is_in_range(refined, k):
        return stopping.SINGULAR, cause
    # Where rounding x alone can leave a residual as large as b, a smaller one is luck.
    is_lucky = max(column.now.residual, column.now.floor) >= column.reference
    if not (column.has_failed or is_lucky or refined.condition.is_sure):
        return stopping.STAGNATED, f"A is singular within rounding; {cause}"
    return stopping.INCONSISTENT, cause


def _status(refined: Refinement, k: int) -> tuple[str, str]:
    column = refined.columns[k]
    test, now, (is_sure, flaw, *_) = refined.test, column.now, refined.condition
    if not column.is_refined:
        return column.status or stopping.CONVERGED, ""
    # With a small error, a residual that rounding explains is as good as the one that was wanted.
    floor = now.floor * ((test.watches_error or test.preconditioned) and test.rtol >= EPSILON)
    is_met = now.residual <= max(column.most_residual, floor)
    is_met &= now.backward_error <= column.most_backward_error
    is_met &= not column.error_estimate > column.most_error * (1 if refined.is_full else MARGIN)
    if flaw and (test.watches_error or not is_met):
        column.is_flawed = True
        return _status_under(flaw, refined, k)
    if is_met:
        return stopping.CONVERGED, ""
    is_short = refined.steps_left <= 0 or (test.watches_error and not is_sure)
    return stopping.ITERATION_LIMIT if is_short else stopping.STAGNATED, ""


def judge(refined: Refinement, loads: Balance) -> bool:
    """Give each column its status. Returns False if only A as it is stored can be meant.

    A load out of balance is said before all else, and a second reading of A if all else is well.
    """
    system, null, condition = refined.system, refined.system.null, refined.condition
    if refined.test.watches_error:
        _require_fit(refined)
    least = EPSILON if condition.is_sure and not condition.flaw else 1.0
    for k, column in enumerate(refined.columns):
        error = max(column.relative_error, (column.now.size > 0) * least)
        column.error_estimate = error if error < 1 / EPSILON else math.inf
        column.status, column.cause = _status(refined, k)
    if null is None:
        return True
    is_noticeable, is_decisive = ambiguity(system, loads, system.least_norm(refined.x))
    for k, column in enumerate(refined.columns):
        if (is_unbalanced := loads.is_inconsistent[:, k]).any():
            mode = null.vector(int(is_unbalanced.argmax()))
            column.status, column.cause = stopping.INCONSISTENT, moving_unknowns(mode)
        elif is_noticeable[k] and column.status == stopping.CONVERGED:
            column.status, column.cause = stopping.AMBIGUOUS, _AS_SINGULAR
    return not (is_decisive.any() or (condition.flaw and null.stored_energy.any()))


def say_as_stored(columns: list[Column]) -> None:
    """For a second solve, after the singular reading of A gave no x that could be meant."""
    for column in columns:
        if column.status == stopping.CONVERGED:
            column.status, column.cause = stopping.AMBIGUOUS, _AS_STORED
