"""One call for a distributed system: its checks, its choice of method, and its verdict."""

import contextlib
import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from cccg._cg import stopping
from cccg._cg.stopping import StoppingTest, error_tolerance
from cccg._check.options import choice, integer
from cccg._types import EPSILON
from cccg.errors import ConvergenceWarning, InputError
from cccg.petsc.iteration import Iteration
from cccg.petsc.library import anywhere, petsc
from cccg.petsc.methods import conjugate_gradients, use_gamg, use_schwarz
from cccg.petsc.preconditioner import CCF
from cccg.solver.keywords import check_keywords, check_stopping_test
from cccg.solver.panel import MARGIN
from cccg.solver.refinement import Goal, Tally, refine

_FEWEST_FOR_LEVELS = 1000


@dataclass(frozen=True)
class DistributedResult:
    """`x` is a Vec laid out like b. The rest is the same on all ranks, and as in `cccg.Result`."""

    x: Any
    converged: bool
    status: str
    iterations: int
    residual: float
    error_estimate: float = math.inf


def _check_operands(A: Any, b: Any, x0: Any) -> None:
    """On global sizes alone, so that all ranks raise or none."""
    PETSc = petsc()
    if not isinstance(A, PETSc.Mat) or not all(
        isinstance(v, PETSc.Vec) for v in (b, b if x0 is None else x0)
    ):
        raise TypeError("cccg.petsc.solve takes a PETSc Mat and Vecs; for SciPy's use cccg.solve")
    rows, columns = A.getSize()
    if rows != columns:
        raise InputError(f"A is not square: its shape is {rows} × {columns}")
    for name, vector in (("b", b), ("x0", x0)):
        if vector is not None and vector.getSize() != rows:
            raise InputError(
                f"{name} has the wrong length: {vector.getSize()}, but A has {rows} rows"
            )
        if vector is not None and list(vector.getOwnershipRanges()) != list(A.getOwnershipRanges()):
            raise InputError(
                f"{name} is not distributed like the rows of A; make it with A.createVecs()"
            )


def _takes_levels(A: Any, levels: int | str, prefix: str) -> bool:
    """From facts that all ranks share. Options for the blocks of Schwarz ask for that method."""
    if np.dtype(petsc().ScalarType).kind == "c":  # GAMG restricts by Pᵀ, where CG needs Pᴴ.
        if levels not in (1, "auto"):
            raise InputError("coarse levels need a PETSc with real scalars; leave out levels")
        return False
    if levels != "auto":
        return levels != 1
    stems = tuple(f"{prefix}{stem}" for stem in ("sub_", "pc_asm", "pc_type"))
    if any(key.startswith(stems) for key in petsc().Options().getAll()):
        return False
    return A.getType() in ("seqaij", "mpiaij") and A.getSize()[0] >= _FEWEST_FOR_LEVELS


class _Attempt(NamedTuple):
    iterations: int
    reason: int
    norm: float
    errors: list[str]
    error_estimate: float = math.inf
    objection: str | None = None
    floor: float = 0.0


def _judge(
    cg: Iteration, b: Any, x: Any, test: StoppingTest, is_met: bool
) -> tuple[float, str | None, float]:
    """Improve x while its estimated error is too large. Returns that, any objection, and a residual
    that may pass for the tolerance since rounding explains it."""
    load, start, b_norm = b.array_r[:, None].copy(), x.array[:, None].copy(), b.norm()
    if not b_norm:
        return 0.0, None, 0.0
    tolerance, goal = max(test.rtol * b_norm, test.atol), Goal(math.inf)
    most = error_tolerance(tolerance / b_norm) if test.watches_error and is_met else math.inf
    if most < math.inf:
        cg.probe()
        goal = Goal(most / MARGIN, tolerance)
    found = refine(cg, cg.project(start), load, goal, Tally(1), with_rounding=True)
    x.array[:], error = found.x[:, 0], float(found.error[0])
    if error <= most:
        return error, None, float(found.floor[0]) * (most < math.inf and test.rtol >= EPSILON)
    if cg.flaw:
        return error, stopping.SINGULAR, 0.0
    is_short = cg.ran_out or not cg.is_sure
    return error, stopping.ITERATION_LIMIT if is_short else stopping.STAGNATED, 0.0


def _attempt(
    ksp: Any, set_up: Callable[[Any], list[CCF]], b: Any, x: Any, test: StoppingTest
) -> _Attempt:
    """Improve x. The KSP is destroyed."""
    with contextlib.ExitStack() as stack:
        stack.callback(ksp.destroy)
        contexts, reasons = set_up(ksp), petsc().KSP.ConvergedReason
        if anywhere(bool(_errors(contexts)), b.getComm()):
            return _Attempt(0, reasons.DIVERGED_NANORINF, b.norm(), _errors(contexts))
        cg = Iteration(ksp, test)
        stack.callback(cg.destroy)
        reason, norm = cg.reach(b, x)
        is_met = norm <= max(test.rtol * b.norm(), test.atol)
        if not (is_met or reason > 0 or reason == reasons.DIVERGED_MAX_IT):
            return _Attempt(cg.iterations, reason, norm, _errors(contexts))
        verdict = _judge(cg, b, x, test, is_met or reason > 0)
        return _Attempt(cg.iterations, reason, cg.residual_norm(b, x), [], *verdict)


def _errors(contexts: list[CCF]) -> list[str]:
    return [str(context.error) for context in contexts if context.error]


def _status(reason: int) -> str:
    reasons = petsc().KSP.ConvergedReason
    if reason > 0:
        return stopping.STAGNATED
    if reason in (reasons.DIVERGED_INDEFINITE_MAT, reasons.DIVERGED_INDEFINITE_PC):
        return stopping.NOT_POSITIVE_DEFINITE
    is_limit = reason == reasons.DIVERGED_MAX_IT
    return stopping.ITERATION_LIMIT if is_limit else f"PETSc's reason {reason}"


def solve(
    A: Any,
    b: Any,
    *,
    eta: int | str = "auto",
    ordering: Any = "auto",
    rtol: float = 1e-8,
    atol: float = 0.0,
    x0: Any = None,
    maxiter: int | None = None,
    stop: str = "auto",
    levels: int | str | None = None,
    overlap: int | None = None,
    prefix: str = "cccg_",
    threads: int = 1,
    max_memory: int | str | None = None,
    **refinements: Any,
) -> DistributedResult:
    """Solve A·x = b for a distributed Mat and Vec. Every rank must call it.

    The keywords are those of `cccg.solve`. The levels are GAMG's, with CCF as each rank's
    smoother; give A its block size and near-null space for them. One level is additive Schwarz,
    and `overlap` is how many layers of its neighbours' rows each rank then also factors, 1 by
    default. Like an integer `eta`, it means one level unless `levels` is given.

    PETSc's options apply under `prefix`, as in ``-cccg_ksp_monitor``.
    If a block cannot be factored, every rank raises an `InputError`.
    """
    _check_operands(A, b, x0)
    levels = 1 if levels is None and overlap is not None else levels
    asked = check_keywords(eta, ordering, refinements, threads, max_memory, levels=levels)
    overlap = 1 if overlap is None else integer("overlap", overlap, least=0)
    test = check_stopping_test(
        A.getSize()[0], rtol, atol, maxiter, choice("stop", stop, ("auto", "residual"))
    )
    keywords = {
        "eta": asked.eta,
        "ordering": ordering,
        "threads": threads,
        "max_memory": max_memory,
    }
    b_norm = b.norm()
    if not b_norm < float("inf"):
        raise InputError("b holds NaN or infinity")
    keywords |= refinements
    methods = [partial(use_schwarz, overlap=overlap, keywords=keywords)]
    if _takes_levels(A, asked.levels, prefix):
        count = asked.levels if isinstance(asked.levels, int) else None
        methods.insert(0, partial(use_gamg, levels=count, keywords=keywords))
    x, tolerance, iterations = b.duplicate(), max(test.rtol * b_norm, test.atol), 0
    reasons = petsc().KSP.ConvergedReason
    for method in methods:  # Where the levels break down, one level goes through or says why.
        x.set(0.0)
        if x0 is not None and b_norm > 0:
            x0.copy(x)
        left = test._replace(maxiter=test.maxiter - iterations)
        found = _attempt(conjugate_gradients(A, prefix), method, b, x, left)
        iterations, reason = iterations + found.iterations, found.reason
        if reason > 0 or reason == reasons.DIVERGED_MAX_IT:
            break
    if reason == reasons.DIVERGED_NANORINF:
        raise InputError(
            found.errors[0]
            if found.errors
            else "another rank's block cannot be factored, or A holds NaN"
        )
    is_met = found.norm <= max(tolerance, found.floor)
    status = found.objection or stopping.CONVERGED if is_met else _status(reason)
    converged, error = status in (stopping.CONVERGED, stopping.SINGULAR), found.error_estimate
    if status != stopping.CONVERGED:
        outcome = "stopped" if converged else "did not converge"
        warnings.warn(
            f"cccg.petsc.solve {outcome}: {status} (estimated error of x {error:.1e})",
            ConvergenceWarning,
            stacklevel=2,
        )
    return DistributedResult(x, converged, status, iterations, found.norm / (b_norm or 1.0), error)
