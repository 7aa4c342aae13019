"""A finished hierarchy, as a SciPy LinearOperator that applies one cycle."""

from collections.abc import Callable

import numpy as np

from cccg._check.memory import format_bytes
from cccg._multilevel.cycle import Cycle, SmoothedLevel
from cccg._output.text import aligned
from cccg._system.operator import PanelOperator
from cccg._system.panels import aligned_array
from cccg._types import Array
from cccg.factor.operator import Factor
from cccg.factor.preconditioner import from_ordered, to_ordered


def _kind(F: Factor) -> str:
    if F._options.pivot_range:
        return "pivots only"
    return "complete" if F._is_complete else f"CCF({F.eta})"


class Hierarchy(PanelOperator):
    """``M @ r`` approximates A⁻¹r. M is symmetric and never changes, and threads may share it.

    Attributes
    ----------
    factors : tuple of Factor
        One for each level, the finest first.
    nbytes : int
        The memory that the levels hold: their factors, matrices and prolongators.
    """

    def __init__(
        self,
        levels: list[SmoothedLevel],
        bottom: Factor,
        entries: list[int],
        nbytes: int,
        size: int,
    ) -> None:
        """`entries` are those of each level's matrix, and `size` is that of the team."""
        self.factors, self.nbytes = (*(level.smoother.factor for level in levels), bottom), nbytes
        self._levels, self._entries, self._size = levels, entries, size
        super().__init__(np.dtype(float), self.factors[0].shape)

    @property
    def _summary(self) -> str:
        return f"{len(self.factors)} levels, the finest with {self.factors[0]._summary}"

    def _cycle(self, width: int, size: int) -> Cycle:
        return Cycle(self._levels, self.factors[-1], width, size)

    def _for_width(self, width: int) -> Callable[[Array], Array]:
        """The cycle with vectors of its own, which one caller may use again and again."""
        numbering, cycle = self._levels[0].smoother.numbering, self._cycle(width, self._size)
        ordered, z, zeros = aligned_array((3, self.shape[0], width), make=np.zeros)

        def apply(r: Array) -> Array:
            to_ordered(numbering, r, ordered, self._size)
            cycle.apply(ordered, z)
            return from_ordered(numbering, z, zeros, self._size)

        return apply

    def _apply_padded(self, r: Array) -> Array:
        return self._for_width(r.shape[1])(r)

    def __repr__(self) -> str:
        levels = enumerate(zip(self.factors, self._entries, strict=True), 1)
        rows = [[level, F.shape[0], entries, F.nnz, _kind(F)] for level, (F, entries) in levels]
        lines = aligned(["level", "unknowns", "nnz(A)", "nnz(L)", "factor"], rows)
        title = f"Multilevel preconditioner: {len(rows)} levels, {format_bytes(self.nbytes)}"
        return "\n".join([title, *("  " + "  ".join(line) for line in lines)])
