"""What Lanczos iterates with: (K − τ·M)⁻¹·M at a shift τ that serves, or else M⁻¹·K."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cccg._types import Array
from cccg.eigen.factors import Factors
from cccg.eigen.mass import mass_inverse
from cccg.eigen.problem import Problem
from cccg.errors import InputError
from cccg.factor.ldl.operator import PivotedFactor

_RETREATS, _GROWTH = 14, 16.0
_LEAST_RETREAT = 1e-14
"""As a share of a typical eigenvalue."""
_SHARED_NULL_VECTOR = (
    "A and M share a null vector, so every number is an eigenvalue; give mass or stiffness to the "
    "part that has neither"
)
_NO_LOWEST = "A is negative where M has no mass, so the lowest eigenvalue is −∞; give a sigma"


class Move(NamedTuple):
    """A proposed shift."""

    shift: float
    retreat: float
    """The way to it from the eigenvalue that is sought. If it fails, it goes on that way."""
    is_pole: bool = False
    """Whether it is the caller's own, which serves the eigenvalues on both sides."""


class Operator(NamedTuple):
    apply: Callable[[Array, bool], Array]
    """To a block, and whether with a step of refinement."""
    entries: int
    """How many each of its two sweeps reads."""
    shift: float | None = None
    direction: float = 0.0
    """Unless it is 0, the shift serves only eigenvalues from which the score rises this way."""


def without_shift(problem: Problem) -> Operator:
    K, inverse = problem.pencil.K, mass_inverse(problem.pencil, problem.options)
    return Operator(lambda X, refines: inverse(K @ X), K.nnz // 2)


def _has_passed_some(problem: Problem, factors: Factors, move: Move, locked: Array) -> bool:
    """A shift that heads for an end of the spectrum has to lie beyond all that is not locked."""
    pole, sought = problem.wanted.ranking.pole, move.shift - move.retreat
    if move.is_pole or (pole is not None and move.retreat * (pole - sought) >= 0):
        return False
    if problem.pencil.is_mass_singular and move.retreat < 0:
        return bool(factors.counts[move.shift] > np.count_nonzero(locked < move.shift))
    return factors.count_beyond(move.shift, move.retreat, locked) > 0


def _factor(
    problem: Problem, factors: Factors, move: Move, locked: Array
) -> tuple[PivotedFactor, float]:
    """At the proposed shift, or further back if that has a zero pivot or has gone too far."""
    for _ in range(_RETREATS):
        F = factors.at(move.shift)
        is_regular = F.D.sizes().all()
        if is_regular and not _has_passed_some(problem, factors, move, locked):
            return F, move.shift
        del F
        least = _LEAST_RETREAT * (problem.pencil.typical + abs(move.shift))
        step = math.copysign(max(_GROWTH * abs(move.retreat), least), move.retreat)
        move = move._replace(shift=move.shift + step, retreat=move.retreat + step)
    raise InputError(_NO_LOWEST if is_regular else _SHARED_NULL_VECTOR)


def shift_and_invert(problem: Problem, factors: Factors, move: Move, locked: Array) -> Operator:
    """`locked` are the eigenvalues that it need not serve."""
    (F, shift), K, M = _factor(problem, factors, move, locked), problem.pencil.K, problem.pencil.M

    def apply(X: Array, refines: bool) -> Array:
        Y = F._apply_block(load := M @ X)
        return Y + F._apply_block(load - K @ Y + shift * (M @ Y)) if refines else Y

    entries = int(F.L.length.sum(dtype=np.int64))
    return Operator(apply, entries, shift, 0.0 if move.is_pole else np.sign(move.retreat))
