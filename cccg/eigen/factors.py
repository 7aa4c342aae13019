"""Factors of K − τ·M for any shift τ, under one ordering, and the eigenvalues that they count."""

import math
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from cccg._check.sparse import compressed_arrays
from cccg._choice.candidates import Candidates, cheapest
from cccg._choice.pivoted import pivoted_method
from cccg._system.matching import Sizes, equilibrate, match
from cccg._system.matrix import Matrix
from cccg._system.options import Options
from cccg._system.rows import rows_of
from cccg._system.symmetric import SymmetricMatrix
from cccg._types import Array
from cccg.eigen.pencil import Pencil
from cccg.factor.ldl.numeric import Settings
from cccg.factor.ldl.operator import PivotedFactor
from cccg.factor.ldl.pivoting import THRESHOLD
from cccg.factor.ordered import OrderedMatrix

_FACTORIZATIONS = 2
"""One is iterated with, and at least one counts."""
_INFINITE = 1e8
"""Times a typical eigenvalue. Under a singular M, larger ones are taken for infinite."""


class Factors:
    """None is kept, so that two need never be held at once."""

    def __init__(self, pencil: Pencil, options: Options) -> None:
        self._pencil, self._options = pencil, options
        self._candidates: Candidates | None = None
        self._first: tuple[float, Matrix] | None = None
        self._ordered: OrderedMatrix | None = None
        self.counts: dict[float, int] = {}
        """The negative eigenvalues of K − τ·M, by τ. From one τ to the next, it grows by the number
        of the pencil's eigenvalues between them (Sylvester's law of inertia)."""

    def candidates(self, shift: float) -> Candidates:
        """Those of the first shift that is asked for. If its diagonal is not positive, they are of
        a stand-in with the same pattern, and good for the complete factor only."""
        if self._candidates is None:
            self._first = shift, self._pencil.shifted(shift)
            if not ((A := self._first[1]).diagonal > 0).all():
                entries = A.to_scipy()
                entries.data = np.ones(A.nnz, A.values.dtype)
                entries = sp.csr_array(entries + sp.diags_array(np.diff(A.ptr) + 1.0))
                A = Matrix(*compressed_arrays(entries), entries.diagonal().real, True)
            self._candidates = Candidates(A, self._options)
            self._candidates.factorizations = _FACTORIZATIONS
        return self._candidates

    def cost_less_than(self, budget: float, shift: float) -> bool:
        """Whether going on with a factor at a new shift would, and fits into the memory."""
        return cheapest([self.candidates(shift).complete(0)], budget) is not None

    def _for_pivoting(self, shift: float) -> tuple[SymmetricMatrix, bool]:
        """Also whether its whole diagonal gives pivots. The scale follows K and M, since one that
        made up for a nearly zero pivot would spoil the accuracy of the vectors."""
        K, M, first = self._pencil.K, self._pencil.M, self._first
        A = first[1] if first and first[0] == shift else self._pencil.shifted(shift)
        is_sound = bool((A.diagonal > THRESHOLD * (K.gross + abs(shift) * M.gross)).all())
        sizes = abs(K.diagonal) + (abs(shift) + self._pencil.softest) * M.diagonal
        scale = sizes**-0.5 if is_sound else equilibrate(Sizes(A.ptr, A.idx, abs(A.values)), sizes)
        scale = np.ldexp(0.5, np.frexp(scale)[1])
        return SymmetricMatrix(*rows_of(A), True, pivot_scale=scale), is_sound

    def at(self, shift: float) -> PivotedFactor:
        (A, is_sound), options = self._for_pivoting(shift), self._options
        if self._ordered is None and is_sound:
            self._ordered = self.candidates(shift).counted[1].ordered
        elif self._ordered is None:
            matched = match(Sizes(A.ptr, A.idx, abs(A.values)), abs(A.diagonal), A.pivot_scale)[0]
            method = pivoted_method(replace(A, matched=matched), options, _FACTORIZATIONS)
            self._ordered = method.ordered
        settings = Settings(THRESHOLD, options.threads, options.max_memory, None)
        F = PivotedFactor(self._ordered, A, np.empty(0, np.int64), settings)
        self.counts[shift] = F.D.inertia().negative  # type: ignore[union-attr]
        return F

    def count_below(self, point: float) -> int:
        """If M is singular, the count need not start from 0."""
        if math.isinf(point):
            if not self._pencil.is_mass_singular:
                return self._pencil.n * (point > 0)
            point = math.copysign(_INFINITE * self._pencil.typical, point)
        if point not in self.counts:
            self.at(point)
        return self.counts[point]

    def count_beyond(self, point: float, direction: float, locked: Array) -> int:
        """The eigenvalues on this side of the point, apart from those that are locked."""
        count = self.count_below(math.copysign(math.inf, direction)) - self.count_below(point)
        return abs(count) - int(np.count_nonzero(direction * (locked - point) > 0))
