"""What is to be said of each refined column, whichever call asked for it."""

from typing import NamedTuple

import numpy as np

from cccg._cg import stopping
from cccg._methods.contract import Flaw
from cccg._system.readings import Balance, ambiguity
from cccg._system.system import System
from cccg._types import Array
from cccg.errors import NotSymmetricError
from cccg.solver.refinement import Refined

_IN_RANGE = 1e-6
"""With a larger relative residual, b is taken to have a part along a null vector of A."""
_NAMED = 6
"""Unknowns in a message."""
_AS_SINGULAR = (
    "x is that of the singular matrix, of least norm; for that of A as it is stored, pass a "
    "null_space with no columns"
)
_AS_STORED = "x is that of A as it is stored; for that of the singular matrix, pass its null_space"


class Verdict(NamedTuple):
    status: str
    cause: str = ""
    """Where in A the reason lies, if that is known."""

    def __str__(self) -> str:
        return f"{self.status}; {self.cause}" if self.cause else self.status

    def as_stored(self) -> "Verdict":
        """For a second solve, after the singular reading of A gave no x that could be meant."""
        return (
            Verdict(stopping.AMBIGUOUS, _AS_STORED) if self.status == stopping.CONVERGED else self
        )


def worst(verdicts: list[Verdict]) -> Verdict:
    return max(
        verdicts, key=lambda v: (v.status not in stopping.MET, v.status != stopping.CONVERGED)
    )


def moving_unknowns(mode: Array | None) -> str:
    """That is how an engineer finds the missing support."""
    if mode is None or not np.isfinite(mode).all():
        return ""
    sizes = (abs(mode) / abs(mode).max()).round(3)
    most = [i for i in np.argsort(-sizes, kind="stable")[:_NAMED].tolist() if sizes[i] > 0]
    rest = int((sizes >= sizes[most[-1]]).sum()) - len(most)
    others = f", and {rest:,} more as much" if rest else ""
    return f"the unknowns that move most in the null mode are {', '.join(map(str, most))}{others}"


def require_symmetry(system: System, flaw: Flaw | None, has_stalled: bool) -> None:
    """Methods get the Hermitian part of A alone, so their failure may be the doing of the rest."""
    if flaw and (flaw.curvature < -stopping.ROUNDED_ENTRIES or system.is_rough_at(flaw.mode)):
        return
    if system.is_unsymmetric and (flaw or has_stalled):
        raise NotSymmetricError(
            "A is not symmetric enough for so large a condition number: it differs from its "
            "conjugate transpose by little, but that changes x; use cccg.spsolve"
        )


def of_flaw(system: System, found: Refined, references: Array, rtol: float) -> list[Verdict]:
    """If the method has found one. The residuals are relative to the `references`."""
    flaw = found.method.flaw
    assert flaw is not None
    allowed = stopping.ROUNDED_ENTRIES if flaw.curvature and system.has_rounded_entries else 0.0
    if flaw.curvature < -allowed:
        return [Verdict(stopping.NOT_POSITIVE_DEFINITE)] * references.size
    cause, verdicts = moving_unknowns(flaw.mode), []
    # Where rounding x alone can leave a residual as large as b, a smaller one is luck.
    is_regular = found.is_met & (np.maximum(found.residual, found.floor) < references)
    for residual, reference, is_so in zip(found.residual, references, is_regular, strict=True):
        if residual <= max(rtol, _IN_RANGE) * reference:
            verdicts.append(Verdict(stopping.SINGULAR, cause))
        elif is_so:  # As it is stored, A is regular.
            verdicts.append(Verdict(stopping.STAGNATED, f"A is singular within rounding; {cause}"))
        else:
            verdicts.append(Verdict(stopping.INCONSISTENT, cause))
    return verdicts


def with_null_space(
    verdicts: list[Verdict], system: System, loads: Balance, found: Refined
) -> list[Verdict] | None:
    """A load out of balance is said before all else, and a second reading of A if all else is well.

    None if only A as it is stored gives an x that can be meant.
    """
    if (null := system.null) is None:
        return verdicts
    is_noticeable, is_decisive = ambiguity(system, loads, system.least_norm(found.x))
    if is_decisive.any() or (found.method.flaw and null.stored_energy.any()):
        return None
    for k, is_unbalanced in enumerate(loads.is_inconsistent.T):
        if is_unbalanced.any():
            cause = moving_unknowns(null.vector(int(is_unbalanced.argmax())))
            verdicts[k] = Verdict(stopping.INCONSISTENT, cause)
        elif is_noticeable[k] and verdicts[k].status == stopping.CONVERGED:
            verdicts[k] = Verdict(stopping.AMBIGUOUS, _AS_SINGULAR)
    return verdicts
