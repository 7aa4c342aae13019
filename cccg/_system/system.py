"""A as the caller gave it, and the way from its vectors to those of the matrix that is solved."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from cccg._cached import cached_property
from cccg._system.fixed import FixedUnknowns
from cccg._system.matrix import Matrix, hermitian_part
from cccg._system.mirrors import ASYMMETRY_OF_DOUBLES
from cccg._system.null_space import NullSpace
from cccg._system.options import Options
from cccg._system.panels import column_norms, largest
from cccg._system.pieces import Pieces
from cccg._system.precision import precisions
from cccg._system.residual import Residual, accurate_residual
from cccg._system.rows import (
    Rows,
    adjoint_of,
    anchored_rows,
    row_sums,
    rows_of,
    with_diagonal_added,
)
from cccg._system.symmetric import SymmetricMatrix
from cccg._types import Array

_LEAST_DOMINANCE = 1e-6
"""With a smaller excess of the diagonal, the bound that it gives is too loose to be of use."""
_UNDERFLOW = 1e-275
"""Smaller terms of a row leave a residual that has lost its digits to underflow."""


@dataclass
class System:
    """Every x is judged against it. Vectors are blocks of columns, of the type of its entries."""

    given: Rows
    """Every row stores an entry. Rows may have changed sign, and an infinite one is a unit row."""
    gross: Array
    """Σⱼ |aᵢⱼ| of each row."""
    options: Options
    matrix: Matrix | None = None
    """The reduced matrix, which the methods get. None if A is not symmetric and definite."""
    infinite: Array = field(default_factory=lambda: np.empty(0, np.int64))
    fixed: FixedUnknowns | None = None
    null: NullSpace | None = None
    is_unsymmetric: bool = False
    """Whether it is so by more than the rounding of doubles, apart from the fixed unknowns."""
    signs: Array | None = None
    """Of each row, as a column."""
    coarsening: Any = None
    """The nodes and modes for coarse levels, if the caller has described them."""
    is_adjoint: bool = False
    symmetric: SymmetricMatrix | None = None
    """The reduced matrix, if it is read as symmetric but not as definite."""

    @property
    def n(self) -> int:
        return self.gross.size

    @property
    def is_complex(self) -> bool:
        return self.given.values.dtype.kind == "c"

    @property
    def is_reduced(self) -> bool:
        """Whether the residuals of the reduced matrix differ from those of A as it was given."""
        return bool(self.fixed or self.null or self.is_unsymmetric)

    @property
    def is_rough(self) -> bool:
        """Whether it is singular only as far as its entries were coarsely rounded."""
        return self.null is not None and self.null.mending is not None

    def is_rough_at(self, mode: Array | None) -> bool:
        """Whether this mode moves most in a component that floats, and A is rough."""
        if self.null is None or mode is None or not self.is_rough:
            return False
        return bool((self.null.basis.indices == abs(mode).argmax()).any())

    def load(self, b: Array) -> Array:
        """The caller's b, as the right-hand side that goes with `given`."""
        if self.signs is not None and not self.is_adjoint:
            b = self.signs * b
        if self.infinite.size:
            b = b.copy()
            b[self.infinite] = 0
        return b

    @cached_property
    def judged(self) -> Rows:
        """`given`, with the coarse rounding undone that would spoil its null space."""
        if self.null is None or self.null.mending is None:
            return self.given
        return with_diagonal_added(self.given, self.null.mending)

    @property
    def anchored(self) -> Rows:
        """`judged`, tied down where it floats, as a factor with pivoting needs it."""
        return anchored_rows(self.judged, self.null.anchors) if self.null else self.given

    @cached_property
    def least_terms(self) -> Array:
        return _UNDERFLOW * np.maximum(self.gross, 1.0)[:, None]

    def residual(self, x: Array, b: Array) -> Residual:
        """Without the part that no x could remove."""
        r, terms = accurate_residual(self.judged, x, b, self.options.threads)
        return Residual(self.project(r), terms)

    def project(self, v: Array) -> Array:
        """Onto the space in which the matrix is definite."""
        return v if self.null is None or self.null.is_anchored else self.null.without(v)

    def reduce(self, b: Array) -> Array:
        """The right-hand side that is left for the free unknowns."""
        return self.project(self.fixed.lift(b) if self.fixed else b)

    def start(self, x0: Array, b: Array) -> Array:
        """A guess for x, as one for the reduced system."""
        return self.project(self.fixed.start(x0, b) if self.fixed else x0)

    def expand(self, y: Array, b: Array) -> Array:
        """x, from the solution y for `reduce(b)`."""
        return self.project(self.fixed.restore(y.copy(), b) if self.fixed else y)

    def least_norm(self, x: Array) -> Array:
        return self.null.without(x) if self.null and self.null.is_anchored else x

    def finish(self, x: Array) -> Array:
        """x, as the caller gets it."""
        return self.signs * x if self.signs is not None and self.is_adjoint else x

    def under(self, watches_error: bool) -> "System":
        """An integer η with an explicit stop is the published method, which takes nothing out."""
        options, A = self.options, self.matrix
        is_needed = A is None or self.given.values is not A.values or options.null_space is not None
        if watches_error or is_needed or not isinstance(options.eta, int):
            return self
        return replace(self, fixed=None, null=None)

    @cached_property
    def adjoint(self) -> "System":
        """That of Aᴴ. The reduced matrix stays: it is Hermitian, or its inverse has an adjoint."""
        given, fixed = adjoint_of(self.given), self.fixed and self.fixed.adjoint()
        return replace(self, given=given, gross=row_sums(given).gross, fixed=fixed, is_adjoint=True)

    def definite_matrix(self) -> Matrix:
        """The reduced matrix as a complete factor needs it: Hermitian, and tied down."""
        A = self.matrix
        assert A is not None
        A = hermitian_part(A) if A.asymmetry > ASYMMETRY_OF_DOUBLES else A
        if self.null is None or self.null.is_anchored:
            return A
        return Matrix(*anchored_rows(rows_of(A), self.null.anchors), A.symmetric_pattern)

    # Under PETSc, where each process holds some rows, these three take all processes together.
    largest, norms = staticmethod(largest), staticmethod(column_norms)

    def gathered(self, values: Array) -> Array:
        return values[None]

    @cached_property
    def dominance(self) -> Array | None:
        """The excess of each diagonal entry over the rest of its row, if all have enough. The error
        of x is then at most the largest |r| / excess (Varah 1975)."""
        diagonal = abs(self.given.diagonal)
        if self.null or not (self.gross < (2 - _LEAST_DOMINANCE) * diagonal).all():
            return None
        return ((2 - _LEAST_DOMINANCE / 2) * diagonal - self.gross)[:, None]

    @cached_property
    def has_rounded_entries(self) -> bool:
        """Whether they seem to have been rounded to float32 or to a few digits."""
        whole = Pieces(np.zeros(self.n, np.int32), 1)
        return len(list(precisions(self.given, self.gross, whole, np.ones(self.n)))) > 1
