"""The class that ``-pc_type python -pc_python_type cccg.petsc.CCF`` selects."""

import sys
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from cccg._check.memory import format_bytes
from cccg._choice.first import candidates_for, cheapest_method, named_method
from cccg._system.matrix import Matrix, check_matrix
from cccg._system.system import System
from cccg._types import Array, Sparse
from cccg.factor.operator import Factor
from cccg.petsc import library
from cccg.petsc.options import read_options
from cccg.solver.keywords import check_options
from cccg.solver.prepare import prepare

_DEFAULTS = {"eta": "auto", "ordering": "auto", "threads": 1, "max_memory": None}
_ONE_APPLICATION = ("preonly", "none")


def _local_block(pc: Any) -> Sparse:
    operator = pc.getOperators()[1]
    block = operator.getDiagonalBlock() if operator.getComm().getSize() > 1 else operator
    if not block.getType().endswith(("seqaij", "mpiaij")):
        block = block.convert("aij", library.petsc().Mat())
    ptr, idx, values = block.getValuesCSR()
    return sp.csr_array((values, idx, ptr), shape=block.getSize())


def _must_tell(ksp: Any) -> bool:
    """PETSc never forgets that an inner solve failed, even once the matrix has been mended.

    So a block leaves it to the outer KSP to find the NaN, unless that is known not to look.
    """
    prefix = ksp.getOptionsPrefix() or ""
    outer = library.petsc().Options().getString(f"{prefix.removesuffix('sub_')}ksp_type", "")
    return ksp.getTabLevel() == 0 or (prefix.endswith("sub_") and outer in _ONE_APPLICATION)


def _first_inverse(system: System) -> Any:
    """PETSc iterates, so "auto" sees no steps. It only takes back a `relax` that needs a shift."""
    candidates: Any = candidates_for(system)
    if not system.options.chooses_method:
        return named_method(candidates).setup(system)
    method = cheapest_method(candidates, is_block=True)
    inverse, is_own = method.setup(system), "relax" not in system.options.factor_keywords
    if inverse.operator.restarts and method.options.relax and is_own:
        return method._replace(options=replace(method.options, relax=0.0)).setup(system)
    return inverse


class CCF:
    """A fixed symmetric preconditioner for one rank's block, or for a serial matrix.

    Its options are the keywords of `cccg.factorize`, read as ``-[prefix]pc_ccf_NAME``. Keywords
    given here are used where the database has none. It uses one thread unless told otherwise.

    Attributes
    ----------
    factor : Factor or None
    error : Exception or None
        Why the latest set-up failed. Raising it would leave the other ranks waiting, so it is
        printed, and `apply` gives NaN. The solve then ends on every rank with a negative reason.
    """

    def __init__(self, **keywords: Any) -> None:
        library.petsc()
        self._defaults = keywords
        self._keywords: dict[str, Any] = {}
        self._factorizations, self._orderings, self._failed_somewhere = 0, 0, False
        self.error: Exception | None = None
        self.reset(None)

    def create(self, pc: Any) -> None:
        library.remember(pc)

    def reset(self, pc: Any) -> None:
        self.factor: Factor | None = None
        self._method: Any = None
        self._scratch: Array = np.empty(0)

    def destroy(self, pc: Any) -> None:
        self.reset(pc)
        library.forget(pc)

    def _matrix(self, pc: Any) -> Matrix:
        return check_matrix(_local_block(pc))

    def _factor(self, pc: Any) -> None:
        keywords = self._defaults | read_options(pc.getOptionsPrefix())
        rest = _DEFAULTS | keywords
        options = check_options({name: rest.pop(name) for name in _DEFAULTS} | {"levels": 1}, rest)
        system, method = prepare(self._matrix(pc), options), self._method
        self.reset(pc)
        is_same = method and method.ordered and method.ordered.matrix.same_pattern(system.matrix)
        if is_same and keywords == self._keywords:
            inverse = method.setup(system)
        else:
            inverse, self._orderings = _first_inverse(system), self._orderings + 1
        self.factor, self._method, self._keywords = inverse.operator, inverse.method, keywords
        self._scratch = np.empty(system.n, inverse.operator.dtype)
        self._factorizations += 1

    def setUp(self, pc: Any) -> None:
        self.error = None
        try:
            self._factor(pc)
        except Exception as error:
            self.reset(pc)
            self.error = error.with_traceback(None)
            rank = library.petsc().COMM_WORLD.getRank()
            print(f"cccg.petsc.CCF failed on rank {rank}: {error}", file=sys.stderr, flush=True)
        self._failed_somewhere = library.anywhere(self.error is not None, pc.getComm())

    def preSolve(self, pc: Any, ksp: Any, b: Any, x: Any) -> None:
        """preonly asks for this mark. Other methods would overwrite their guess on seeing it."""
        pc.setUp()  # A change of the matrix would otherwise be seen only when the PC is applied.
        if self._failed_somewhere and ksp.getType() in _ONE_APPLICATION and _must_tell(ksp):
            library.mark_failed(pc, True)

    def postSolve(self, pc: Any, ksp: Any, b: Any, x: Any) -> None:
        """A KSP that takes no norms has not seen the NaN."""
        if self._failed_somewhere and _must_tell(ksp):
            library.mark_failed(pc, False)
            if ksp.getConvergedReason() > 0:
                ksp.setConvergedReason(ksp.ConvergedReason.DIVERGED_PCSETUP_FAILED)

    def _apply(self, x: Any, y: Any, action: Callable[[Factor, Array, Array], Any]) -> None:
        with y as out:
            if self.factor is None or not x.getLocalSize() == out.size == self._scratch.size:
                out[:] = np.nan  # Not `y.set`, which all ranks would have to call.
            else:
                action(self.factor, x.getArray(readonly=True), out)

    def apply(self, pc: Any, x: Any, y: Any) -> None:
        self._apply(x, y, lambda F, r, out: F._apply_into(r, self._scratch, out))

    def applyTranspose(self, pc: Any, x: Any, y: Any) -> None:
        """Not the adjoint, which is `apply` itself."""
        self._apply(x, y, lambda F, r, out: np.conjugate(F @ r.conj(), out=out))

    def applySymmetricLeft(self, pc: Any, x: Any, y: Any) -> None:
        self._apply(x, y, partial(Factor._half_into, is_first=True))

    def applySymmetricRight(self, pc: Any, x: Any, y: Any) -> None:
        self._apply(x, y, partial(Factor._half_into, is_first=False))

    def view(self, pc: Any, viewer: Any) -> None:
        if viewer.getType() != "ascii":
            return
        F = self.factor
        if F is None:
            lines = [f"failed: {self.error}" if self.error else "not set up yet"]
        else:
            lines = [
                F._summary,
                f"rows {F.shape[0]}, nnz(L) {F.nnz}, {format_bytes(F.nbytes)}",
                f"shift {F.shift:g} after {F.restarts} restarts",
                f"factorizations {self._factorizations}, orderings {self._orderings}",
            ]
        for line in ["controlled Cholesky factorization, CCF", *lines]:
            viewer.printfASCII(f"  {line}\n")


class CoarseCCF(CCF):
    """GAMG gives an aggregate that is too small for its modes rows of zeros."""

    def _matrix(self, pc: Any) -> Matrix:
        block = _local_block(pc)
        return check_matrix(block + sp.diags_array((block.diagonal() == 0).astype(float)))
