"""One call for a distributed system: CG with symmetric additive Schwarz and CCF on each rank."""

import warnings
from dataclasses import dataclass
from typing import Any

from cccg._cg import stopping
from cccg._check.options import integer
from cccg.errors import ConvergenceWarning, InputError
from cccg.petsc.library import petsc
from cccg.petsc.preconditioner import CCF
from cccg.solver.keywords import check_keywords, check_stopping_test

_MOST_RUNS = 4
_LARGEST_INT = 2**31 - 1


@dataclass(frozen=True)
class DistributedResult:
    """`x` is a Vec laid out like b. The rest is the same on all ranks, and as in `cccg.Result`."""

    x: Any
    converged: bool
    status: str
    iterations: int
    residual: float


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


def _make_ksp(A: Any, overlap: int, prefix: str, keywords: dict[str, Any]) -> tuple[Any, list[CCF]]:
    PETSc = petsc()
    ksp = PETSc.KSP().create(A.getComm())
    ksp.setOptionsPrefix(prefix)
    ksp.setOperators(A)
    ksp.setType("cg")
    ksp.setNormType(PETSc.KSP.NormType.UNPRECONDITIONED)
    ksp.setInitialGuessNonzero(True)
    pc = ksp.getPC()
    pc.setType("asm")
    pc.setASMType(PETSc.PC.ASMType.BASIC)  # The default, "restrict", is not symmetric.
    pc.setASMOverlap(overlap)
    ksp.setFromOptions()
    ksp.setUp()
    contexts = []
    for block in pc.getASMSubKSP() if pc.getType() == "asm" else ():
        contexts.append(CCF(**keywords))
        block.getPC().setType("python")
        block.getPC().setPythonContext(contexts[-1])
    return ksp, contexts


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
    overlap: int = 1,
    prefix: str = "cccg_",
    threads: int = 1,
    max_memory: int | str | None = None,
    **refinements: Any,
) -> DistributedResult:
    """Solve A·x = b for a distributed Mat and Vec. Every rank must call it.

    The keywords are those of `cccg.solve`. `overlap` is how many layers of its neighbours' rows
    each rank also factors. PETSc's options apply under `prefix`, as in ``-cccg_ksp_monitor``.
    If a block cannot be factored, every rank raises an `InputError`.
    """
    _check_operands(A, b, x0)
    check_keywords(eta, ordering, refinements, threads, max_memory)
    test = check_stopping_test(A.getSize()[0], rtol, atol, maxiter, "residual")
    keywords = {"eta": eta, "ordering": ordering, "threads": threads, "max_memory": max_memory}
    b_norm = b.norm()
    if not b_norm < float("inf"):
        raise InputError("b holds NaN or infinity")
    x, r = b.duplicate(), b.duplicate()
    x.set(0.0)
    if x0 is not None and b_norm > 0:
        x0.copy(x)
    ksp, contexts = _make_ksp(
        A, integer("overlap", overlap, least=0), prefix, keywords | refinements
    )
    tolerance, iterations = max(test.rtol * b_norm, test.atol), 0
    try:
        for run in range(_MOST_RUNS):
            steps = min(test.maxiter - iterations, _LARGEST_INT)
            aim = max(tolerance, 1e-16 * b_norm, 1e-300) / 2**run
            ksp.setTolerances(rtol=0.0, atol=aim, divtol=1e300, max_it=steps)
            ksp.solve(b, x)
            iterations, reason = iterations + ksp.getIterationNumber(), ksp.getConvergedReason()
            A.mult(x, r)
            r.aypx(-1.0, b)
            norm = r.norm()
            if norm <= tolerance or reason < 0:
                break
        errors = [str(context.error) for context in contexts if context.error]
    finally:
        ksp.destroy()
        r.destroy()
    if reason == petsc().KSP.ConvergedReason.DIVERGED_NANORINF:
        raise InputError(
            errors[0] if errors else "another rank's block cannot be factored, or A holds NaN"
        )
    converged = bool(norm <= tolerance)
    status = stopping.CONVERGED if converged else _status(reason)
    if not converged:
        warnings.warn(
            f"cccg.petsc.solve did not converge: {status}", ConvergenceWarning, stacklevel=2
        )
    return DistributedResult(x, converged, status, iterations, norm / (b_norm or 1.0))
