"""From A as it was given to the matrix that CG gets, and between their vectors."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from cccg._strategy.coarse_levels import find_coarsening
from cccg._strategy.evidence import examine
from cccg._strategy.setup import Keywords, Setup
from cccg._strategy.timings import Stopwatch
from cccg._system import null_space
from cccg._system.constraints import (
    Admitted,
    Constraints,
    admit_with_constraints,
    find_constraints,
    taken_out,
    without_penalties,
)
from cccg._system.matrix import Matrix, admit
from cccg._system.null_space import Modes
from cccg._system.survey import HELD, Survey, survey
from cccg._types import Array, Sparse
from cccg.errors import InputError
from cccg.solver.keywords import check_against

_NONE = np.empty(0, np.int64)


class NullSpace(NamedTuple):
    basis: Sparse
    """Orthonormal columns."""
    anchors: Array
    """One unknown of each component that floats."""
    pinned: Array
    """Unknowns held at zero, where rounded entries would make A slightly indefinite."""
    is_partial: bool
    """Whether it lacks the rotations of a floating solid."""


@dataclass(frozen=True)
class Reduction:
    matrix: Matrix
    rows: Survey
    given: Sparse | None = None
    """If `matrix` differs from it."""
    infinite: Array = field(default_factory=_NONE.copy)
    constraints: Constraints | None = None
    null: NullSpace | None = None
    null_was_given: bool = False

    def untouched(self) -> "Reduction":
        """For the published method: none at all, if the matrix needs none."""
        is_needed = self.given is not None or self.null_was_given
        return self if is_needed else Reduction(self.matrix, self.rows)

    def project(self, v: Array) -> Array:
        """Onto the space in which `matrix` is definite."""
        if self.null is None:
            return v
        if self.null.pinned.size:
            v = v.copy()
            v[self.null.pinned] = 0
        return null_space.without(self._free_basis, v) if self._free_basis.shape[1] else v

    @cached_property
    def _free_basis(self) -> Sparse:
        assert self.null is not None
        Z, pinned = self.null.basis, self.null.pinned
        return Z[:, abs(Z[pinned]).sum(axis=0) == 0] if pinned.size else Z


def _candidates(setup: Setup, known: Modes) -> tuple[Array | None, bool]:
    """Modes that may be null beside the constants, and whether rotations are missing."""
    A, asked = setup.matrix, setup.asked
    if asked.null_space is not None or A.is_complex:
        return asked.null_space, False
    if not (asked.has_modes or known.vectors.any()):
        return None, False
    seen = examine(A)
    if seen.is_diffusion and not asked.has_modes:
        return None, False
    coarsening = find_coarsening(setup, seen)
    return coarsening.known, bool(coarsening.learnt and coarsening.nodes.translations.size)


def _require_null(given: Array, basis: Sparse) -> None:
    left = abs(null_space.without(basis, given)).max(axis=0)
    if (wrong := np.flatnonzero(left > 1e-3 * abs(given).max(axis=0))).size:
        raise InputError(
            f"column {wrong[0]} of null_space is not a null vector of A; "
            "pass modes of low energy as near_null_space"
        )


def _mended(A: Matrix, is_rough: Array, pinned: Array) -> Matrix:
    """These rows are made to sum to zero exactly, and the pinned unknowns are taken out."""
    half = A.to_scipy() / 2
    matrix = half + half.conj().T
    matrix -= sp.diags_array((matrix @ np.ones(A.n)).real * is_rough)
    return admit(taken_out(sp.csr_array(matrix), pinned))


def _null_space(
    setup: Setup, rows: Survey, empty: Array, precision: float
) -> tuple[NullSpace | None, Matrix]:
    A, given = setup.matrix, setup.asked.null_space
    is_told = A.n and (setup.asked.describes_modes or empty.size)
    pieces = null_space.components_of(A) if is_told else null_space.balanced_components(A, rows)
    if pieces is None:
        return None, A
    modes = constants = null_space.constant_modes(A, pieces, precision)
    B, is_partial = _candidates(setup, constants)
    if B is not None and B.any():
        B = B[:, B.any(axis=0)]
        modes = null_space.null_modes(A, pieces, B / abs(B).max(axis=0), precision, constants)
    V = modes.vectors
    V[empty, 0] = 1
    basis = null_space.as_basis(pieces, V)
    if given is not None:
        _require_null(given, basis)
    if not basis.shape[1]:
        return None, A
    floats, pinned = pieces.sum(abs(V)).any(axis=1), _NONE
    if modes.is_rough.any():
        is_rough = modes.is_rough[pieces.of]
        if modes is not constants:
            pinned, is_rough = null_space.pins(pieces, V * is_rough[:, None]), np.zeros(A.n, bool)
        A = _mended(A, is_rough, pinned)
    anchors = pieces.where_largest(A.diagonal)[floats]
    return NullSpace(basis, anchors, pinned, is_partial), A


def reduce(
    A: Sparse, asked: Keywords, clock: Stopwatch, *, copy: bool = False, published: bool = False
) -> tuple[Reduction, Setup]:
    """With an integer η a finite penalty stays in the matrix, so the factor is the published one.

    `published` leaves alone whatever the published method can take.
    """
    admitted = admit_with_constraints(A, asked.threads)
    if copy and admitted.given is None:
        admitted = Admitted(admitted.matrix.detached())
    asked, rows = check_against(admitted.matrix, asked), survey(admitted.matrix, asked.threads)
    null_was_given = asked.null_space is not None
    if published and admitted.given is None and not null_was_given:
        return Reduction(admitted.matrix, rows), Setup(admitted.matrix, asked, clock)
    if rows.counts[HELD] and asked.eta == "auto" and asked.preconditioner is None:
        admitted, before = without_penalties(admitted, rows), admitted
        rows = rows if admitted is before else survey(admitted.matrix, asked.threads)
    setup, given = Setup(admitted.matrix, asked, clock), admitted.given
    constraints = find_constraints(admitted, rows)
    null, setup.matrix = _null_space(setup, rows, admitted.empty, null_space.precision_of(A))
    if setup.matrix is not admitted.matrix and given is None:
        given = admitted.matrix.to_scipy()
    infinite = admitted.infinite
    return Reduction(setup.matrix, rows, given, infinite, constraints, null, null_was_given), setup
