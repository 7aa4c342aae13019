"""One call for a distributed system: its checks, its choice of method, and its verdict."""

import contextlib
import math
import warnings
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from cccg._cg import stopping
from cccg._cg.iteration import Monitor
from cccg._cg.stopping import StoppingTest
from cccg._check.options import choice, integer
from cccg._choice.review import Choice
from cccg._system.options import Options
from cccg._system.readings import balance
from cccg.errors import ConvergenceWarning, InputError
from cccg.petsc.iteration import DistributedSystem, Iteration
from cccg.petsc.library import anywhere, petsc
from cccg.petsc.methods import conjugate_gradients, use_gamg, use_schwarz
from cccg.petsc.preconditioner import CCF
from cccg.solver.keywords import check_options, check_stopping_test
from cccg.solver.refine import Column, Refinement
from cccg.solver.verdict import judge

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
    vectors = {"b": b} if x0 is None else {"b": b, "x0": x0}
    if not (isinstance(A, PETSc.Mat) and all(isinstance(v, PETSc.Vec) for v in vectors.values())):
        raise TypeError("cccg.petsc.solve takes a PETSc Mat and Vecs; for SciPy's use cccg.solve")
    rows, columns = A.getSize()
    if rows != columns:
        raise InputError(f"A is not square: its shape is {rows} × {columns}")
    for name, vector in vectors.items():
        if (size := vector.getSize()) != rows:
            raise InputError(f"{name} has the wrong length: {size}, but A has {rows} rows")
        if list(vector.getOwnershipRanges()) != list(A.getOwnershipRanges()):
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


def _status(reason: int) -> str:
    reasons = petsc().KSP.ConvergedReason
    if reason > 0:
        return stopping.STAGNATED
    if reason in (reasons.DIVERGED_INDEFINITE_MAT, reasons.DIVERGED_INDEFINITE_PC):
        return stopping.NOT_POSITIVE_DEFINITE
    is_limit = reason == reasons.DIVERGED_MAX_IT
    return stopping.ITERATION_LIMIT if is_limit else f"PETSc's reason {reason}"


def _attempt(
    ksp: Any, contexts: list[CCF], b: Any, x: Any, test: StoppingTest, options: Options
) -> tuple[DistributedResult, int]:
    """Improve x with a KSP that is set up. Also returns PETSc's reason."""
    reasons, b_norm = petsc().KSP.ConvergedReason, b.norm()
    if anywhere(any(context.error for context in contexts), b.getComm()):
        return DistributedResult(x, False, "", 0, 1.0), reasons.DIVERGED_NANORINF
    with contextlib.ExitStack() as stack:
        system = DistributedSystem(ksp.getOperators()[0], options)
        stack.callback(system.source.destroy), stack.callback(system.image.destroy)
        cg, tolerance = Iteration(ksp, system), max(test.rtol * b_norm, test.atol)
        steps, reason = cg.reach(b, x, test)
        status = stopping.CONVERGED if cg.residual_norm(b, x) <= tolerance else _status(reason)
        column = Column([1.0] * (steps + 1), status=status, error_estimate=math.inf)
        if status in (stopping.CONVERGED, stopping.STAGNATED, stopping.ITERATION_LIMIT):
            load = b.array_r[:, None].copy()
            refinement = Refinement(system, Choice(system, None, cg), load, test, Monitor())
            column = refinement.columns[0] = replace(column, reference=b_norm)
            x.array[:] = refinement.correct(system.project(x.array[:, None].copy()))[:, 0]
            judge(refinement, balance(system, load))
        norm, status = cg.residual_norm(b, x), str(column.status)
        if norm > max(tolerance, column.now.floor):  # Refinement does not see the null space.
            status = _status(reason)
        found = column.iterations, norm / (b_norm or 1.0), column.error_estimate
        return DistributedResult(x, status in stopping.MET, status, *found), reason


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
    **factor_keywords: Any,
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
    options = check_options(locals(), factor_keywords)
    overlap = 1 if overlap is None else integer("overlap", overlap, least=0)
    stop = choice("stop", stop, ("auto", "residual"))
    test = check_stopping_test(A.getSize()[0], rtol, atol, maxiter, stop)
    if not (b_norm := b.norm()) < math.inf:
        raise InputError("b holds NaN or infinity")
    keywords = {"eta": options.eta, "ordering": ordering, "threads": threads, **factor_keywords}
    keywords["max_memory"] = max_memory
    methods = [partial(use_schwarz, overlap=overlap, keywords=keywords)]
    if _takes_levels(A, options.levels, prefix):
        count = options.levels if isinstance(options.levels, int) else None
        methods.insert(0, partial(use_gamg, levels=count, keywords=keywords))
    x, iterations, reasons = b.duplicate(), 0, petsc().KSP.ConvergedReason
    for method in methods:  # Where the levels break down, one level goes through or says why.
        x.set(0.0)
        if x0 is not None and b_norm > 0:
            x0.copy(x)
        left = test._replace(maxiter=test.maxiter - iterations)
        ksp = conjugate_gradients(A, prefix)
        try:
            result, reason = _attempt(ksp, contexts := method(ksp), b, x, left, options)
            errors = [str(context.error) for context in contexts if context.error]
        finally:
            ksp.destroy()
        iterations += result.iterations
        if reason > 0 or reason == reasons.DIVERGED_MAX_IT:
            break
    if reason == reasons.DIVERGED_NANORINF:
        raise InputError([*errors, "another rank's block cannot be factored, or A holds NaN"][0])
    if result.status != stopping.CONVERGED:
        outcome = "stopped" if result.converged else "did not converge"
        error = f"estimated error of x {result.error_estimate:.1e}"
        message = f"cccg.petsc.solve {outcome}: {result.status} ({error})"
        warnings.warn(message, ConvergenceWarning, stacklevel=2)
    return replace(result, iterations=iterations)
