"""What a solve returns."""

import math
from dataclasses import dataclass
from typing import Any

from cccg._cached import cached_property
from cccg._cg.ritz import extreme_ritz_values, ritz_values
from cccg._cg.stopping import MET
from cccg._choice.review import Refactorization
from cccg._multilevel.operator import Hierarchy
from cccg._output.text import summary_table
from cccg._output.timings import Timings
from cccg._types import Array
from cccg.factor.operator import Factor

__all__ = ["Refactorization", "Result", "Timings"]

_FEW_COLUMNS, _FEW_ENTRIES = 16, 10**7


def factor_of(preconditioner: Any) -> Factor | None:
    """The finest factor of one of our own."""
    if isinstance(preconditioner, Hierarchy):
        return preconditioner.factors[0]
    return preconditioner if isinstance(preconditioner, Factor) else None


def describe(preconditioner: Any) -> dict[str, str]:
    """Its rows in a summary."""
    if (F := factor_of(preconditioner)) is None:
        return {"preconditioner": f"given, a {type(preconditioner).__name__}"}
    shift = f", shift {F.shift:g} after {F.restarts} restarts" if F.restarts else ""
    rows = {"factor": f"{F._summary}, nnz(L) {F.nnz:,}{shift}"}
    if isinstance(preconditioner, Hierarchy):
        orders = ", ".join(f"{each.shape[0]:,}" for each in preconditioner.factors)
        rows["levels"] = f"{len(preconditioner.factors)}, of orders {orders}"
    return rows


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The outcome of a solve. For a 2-D b the numbers are those of the worst column.

    Attributes
    ----------
    x : ndarray
        The solution, in the shape of b; the best one found if the solve did not converge.
    status : str
        "converged", or the reason for stopping.
    iterations : int
    residual : float
        The true ‖b − Ax‖/‖b‖.
    backward_error : float
        ‖b − Ax‖/(‖A‖∞‖x‖ + ‖b‖). Near 1e-16, x is as good as double precision allows.
    error_estimate : float
        Of max|x − exact| / max|x|. It errs on the high side, and is at least 1 where nothing
        vouches for x.
    fixed : ndarray or None
        The unknowns that were recognized as fixed.
    inconsistency : float
        The norm of the part of b that lay in the null space, over ‖b‖. `residual` includes it.
    history : ndarray
        The relative residual that the stopping rule watches, at steps 0 to `iterations`.
    timings : Timings
    preconditioner : LinearOperator
        The last one applied, with all its levels.
    factor : Factor or None
        Its finest factor, unless it is another library's. Then this, `eta` and `ordering` are None.
    refactorizations : tuple of Refactorization
        The changes of preconditioner during the solve.
    decisions : tuple of str
        What "auto", "adaptive" or the Ritz check chose, and why.
    columns : tuple of Result
        One result for each column of a 2-D b.
    """

    x: Array
    status: str
    iterations: int
    residual: float
    backward_error: float
    history: Array
    timings: Timings
    factor: Factor | Any  # "| None" would make every user of it check for None first.
    refactorizations: tuple[Refactorization, ...]
    decisions: tuple[str, ...]
    _coefficients: Array
    columns: tuple["Result", ...] = ()
    preconditioner: Any = None
    error_estimate: float = math.inf
    fixed: Array | None = None
    inconsistency: float = 0.0
    _null_basis: Any = None
    _cause: str = ""

    @property
    def converged(self) -> bool:
        """Whether the stopping test is met; or the residual is small, if A leaves x open."""
        return self.status in MET

    @cached_property
    def null_space(self) -> Any:
        """Orthonormal columns that were projected out of b and x, or None. Sparse if very many."""
        if (Z := self._null_basis) is None:
            return None
        is_small = Z.shape[1] <= _FEW_COLUMNS or math.prod(Z.shape) <= _FEW_ENTRIES
        return Z.toarray() if is_small else Z.copy()

    @property
    def eta(self) -> int | Any:
        return self.factor and self.factor.eta

    @property
    def ordering(self) -> str | Any:
        return self.factor and self.factor.ordering

    @cached_property
    def ritz_values(self) -> Array:
        """Estimates of the eigenvalues of the preconditioned matrix, ascending."""
        return ritz_values(*self._coefficients.T)

    @cached_property
    def condition_estimate(self) -> float:
        """The largest Ritz value over the smallest: a lower bound. NaN if no step was taken."""
        smallest, largest = extreme_ritz_values(*self._coefficients.T)
        return math.inf if smallest <= 0 else largest / smallest

    def _rows(self) -> dict[str, Any]:
        found = {} if self.fixed is None else {"fixed unknowns": f"{self.fixed.size:,}"}
        if self._null_basis is not None:
            found["null space"] = (
                f"dimension {self._null_basis.shape[1]:,}, with {self.inconsistency:.1e} of b"
            )
        return {
            "status": self.status,
            **({"cause": self._cause} if self._cause else {}),
            "iterations": self.iterations,
            "residual": f"{self.residual:.2e}",
            "backward error": f"{self.backward_error:.2e}",
            "error estimate": f"{self.error_estimate:.1e}",
            **found,
            "condition estimate": f"{self.condition_estimate:.3g}",
            **describe(self.preconditioner or self.factor),
            **{f"decision {k}": text for k, text in enumerate(self.decisions, 1)},
            "timings": self.timings,
        }

    def __repr__(self) -> str:
        return summary_table("Result", self._rows())
