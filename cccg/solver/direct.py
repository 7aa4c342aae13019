"""A complete factor with iterative refinement, on residuals in twice the precision."""

from collections.abc import Callable

import numpy as np

from cccg._cg.compensated import compensated_residual
from cccg._jit import kernel
from cccg._system.matrix import Matrix
from cccg._system.panels import in_panels
from cccg._types import Array

Apply = Callable[[Array], Array]
ERROR = 1e-10
"""max|x − exact| / max|x|."""
_CONTRACTION = 0.01
"""If corrections shrink more slowly, A may be singular within rounding, and needs a closer look."""
_PROBE_FROM = 3
"""Systems. A probe costs two solves, and may save one on each."""


class _Unsettled(Exception):
    pass


@kernel
def _add_correction(x: Array, d: Array) -> float:
    """x ← x + d. Returns the largest max|d| / max|x| of a column, or NaN if x is not finite."""
    worst = check = 0.0
    for k in range(x.shape[1]):
        x_size = d_size = 0.0
        for i in range(x.shape[0]):
            x[i, k] += d[i, k]
            x_size, d_size = max(x_size, abs(x[i, k])), max(d_size, abs(d[i, k]))
            check += abs(x[i, k]) * 0
        worst = max(worst, d_size / x_size if d_size else 0.0)
    return worst + check


class DirectSolver:
    """`apply` is A⁻¹ but for rounding, on a padded panel. It will serve so many `systems`.

    If it leaves out the columns of fixed unknowns, `lift` moves their loads into b first.
    """

    def __init__(
        self, A: Matrix, apply: Apply, threads: int, systems: int, lift: Apply | None = None
    ) -> None:
        self._A, self._apply, self._threads, self._lift = A, apply, threads, lift
        is_division = A.nnz == A.n and not A.is_complex
        self._is_trusted = is_division or (systems >= _PROBE_FROM and self._probe())

    def _first(self, b: Array) -> Array:
        return self._apply(self._lift(b) if self._lift else b)

    def _correction(self, x: Array, b: Array) -> Array:
        return self._apply(compensated_residual(self._A, x, b, self._threads))

    def _probe(self) -> bool:
        """A random load brings out the modes in which the factor's rounding shows most. They are
        also measured on the scaled matrix, or the softest part would hide all others."""
        root = np.sqrt(abs(self._A.diagonal))[:, None].astype(self._A.values.dtype)
        b = root * np.random.default_rng(0).uniform(-1, 2, root.shape)
        with np.errstate(all="ignore"):
            d = self._correction(x := self._first(b), b)
            return all(_add_correction(s * x, s * d) <= 0.1 * ERROR for s in (1, root))

    def _refined(self, b: Array) -> Array:
        x, size = self._first(b), 1.0
        if self._is_trusted and np.isfinite(x).all():
            return x
        while size > ERROR:
            size, before = _add_correction(x, self._correction(x, b)), size
            if not size <= max(_CONTRACTION * before, ERROR):
                raise _Unsettled
        return x

    def solve(self, b: Array) -> Array | None:
        """None if the corrections do not settle."""
        try:
            with np.errstate(all="ignore"):
                return in_panels(self._refined, b, self._A.values.dtype)
        except _Unsettled:
            return None
