"""The class that ``-pc_type python -pc_python_type cccg.petsc.CCF`` selects."""

import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from cccg._check.memory import format_bytes
from cccg._strategy.choice import untried_preconditioner
from cccg._strategy.setup import Plan, Setup
from cccg._system.matrix import Matrix, check_matrix
from cccg._types import Array, Sparse
from cccg.factor.operator import Factor
from cccg.factor.ordered import OrderedMatrix
from cccg.petsc import library
from cccg.petsc.options import read_options
from cccg.solver.keywords import check_keywords, refuse_adaptive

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
        self._ordered: OrderedMatrix | None = None
        self._scratch: Array = np.empty(0)
        self._factorizations = self._orderings = 0
        self.factor: Factor | None = None
        self.error: Exception | None = None
        self._failed_somewhere = False

    def create(self, pc: Any) -> None:
        library.remember(pc)

    def reset(self, pc: Any) -> None:
        self.factor = self._ordered = None
        self._scratch = np.empty(0)

    def destroy(self, pc: Any) -> None:
        self.reset(pc)
        library.forget(pc)

    def _matrix(self, pc: Any) -> Matrix:
        return check_matrix(_local_block(pc))

    def _factor(self, pc: Any) -> None:
        keywords = self._defaults | read_options(pc.getOptionsPrefix())
        rest = _DEFAULTS | keywords
        eta, ordering, threads, limit = map(rest.pop, _DEFAULTS)
        asked = check_keywords(eta, ordering, rest, threads, limit)
        refuse_adaptive(asked)
        matrix, before = self._matrix(pc), self._ordered
        options = self.factor._options if self.factor is not None else None
        self.reset(pc)
        if before and options and keywords == self._keywords and matrix.same_pattern(before.matrix):
            built = Setup(matrix, asked).build(Plan(before.with_values(matrix), options))
        else:
            built = untried_preconditioner(Setup(matrix, asked))
            self._orderings += 1
        self._factorizations += 1
        self.factor, self._ordered, self._keywords = built.operator, built.ordered, keywords
        if self._ordered:
            self._ordered.keep_pattern_only()
        self._scratch = np.empty(matrix.n, self.factor.dtype)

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
