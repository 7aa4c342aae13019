"""CCF as a smoother, damped or shifted until it is safe: M = L·D·Lᵀ/ω."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal

from cccg._jit import fast_inline, fast_kernel
from cccg._jit.hints import keep_rolled, prefetch
from cccg._jit.lanes import at, put, zero
from cccg._jit.member import PARTS, SEAMS, Member, columns_in, meet, own_shares, rows_in
from cccg._multilevel.smoother import Smoother, level_vectors
from cccg._system.passes import PQ, RZ, Vectors, precondition
from cccg.factor.build import build_factor
from cccg.factor.columns import AHEAD, eliminate, substitute_back
from cccg.factor.options import FactorOptions
from cccg.factor.ordered import OrderedMatrix
from cccg.factor.preconditioner import CholeskyPasses, FactorPreconditioner, multiply_backward

_SAFE = 1.6
"""ω·λ for the largest λ that was found. The rest of the way to 2 is for one that was not."""
_UNSTABLE, _FIRST_SHIFT = 3.0, 0.02
"""A factor with an eigenvalue this large is nearly broken. A shift mends it better than damping."""
_LEAST_STEPS, _MOST_STEPS, _SETTLED = 6, 30, 1.03


@fast_inline
def _load(v: Vectors, me: Member) -> None:
    for share in own_shares(me):
        for j in rows_in(me, share):
            put(v.z, j, at(v.r, j))


@fast_kernel
def _presmooth(A: CholeskyPasses, v: Vectors, me: Member) -> None:
    """With the sums RZ and PQ."""
    _load(v, me)
    meet(me)
    precondition(A, v, me)
    multiply_backward(A, v, 0.0, me, True)


@fast_inline
def _forward_on_residual(A: CholeskyPasses, v: Vectors, first: int, end: int) -> None:
    """z ← D⁻¹L⁻¹(z − A·x). As in the way back, the product fills the waits of the solve."""
    V = A.V
    for j in range(first, end):
        x = at(v.p, j)
        y = at(v.z, j) - x
        prefetch(V.values, V.ptr[j] + AHEAD // 2)
        prefetch(V.rows, V.ptr[j] + AHEAD // 2)
        for k in range(V.ptr[j], V.ptr[j + 1]):
            keep_rolled()
            i, value = V.rows[k], V.values[k]
            y -= value * at(v.p, i)
            put(v.z, i, at(v.z, i) - value * x)
        eliminate(A.L, v.z, j, y)
        put(v.z, j, A.inverse_d[j] * y)


@fast_inline
def _forward_together(A: CholeskyPasses, v: Vectors, me: Member) -> None:
    for stage in range(PARTS, SEAMS + 1):
        meet(me)
        for share in own_shares(me):
            _forward_on_residual(A, v, *columns_in(me, stage, share))


@fast_kernel
def _postsmooth(A: CholeskyPasses, v: Vectors, me: Member) -> None:
    _load(v, me)
    _forward_together(A, v, me)
    multiply_backward(A, v, 1.0, me, True)


@fast_inline
def _correct(A: CholeskyPasses, v: Vectors, first: int, end: int) -> None:
    for j in range(end - 1, first - 1, -1):
        put(v.p, j, at(v.p, j) + substitute_back(A.L, v.z, j))


@fast_kernel
def _relax(A: CholeskyPasses, v: Vectors, me: Member) -> None:
    for share in own_shares(me):
        for j in rows_in(me, share):
            put(v.z, j, zero(v.z))
    _forward_together(A, v, me)
    for stage in range(SEAMS, PARTS - 1, -1):
        for share in own_shares(me):
            _correct(A, v, *columns_in(me, stage, share))
        meet(me)


@dataclass(frozen=True)
class CcfSmoother(Smoother):
    passes: CholeskyPasses
    largest: float
    """About the largest eigenvalue of M⁻¹A."""

    def presmooth(self, v: Vectors, me: Member) -> None:
        _presmooth(self.passes, v, me)

    def postsmooth(self, v: Vectors, me: Member, multiplies: bool) -> None:
        _postsmooth(self.passes, v, me)

    def relaxation(self, omega: float) -> Callable[[Vectors, Member], None]:
        """The sweep x ← x − ωM⁻¹A·x. It uses only p and z."""
        return partial(_relax, self._damped(omega))

    def _damped(self, omega: float) -> CholeskyPasses:
        return self.passes._replace(inverse_d=omega * self.passes.inverse_d)


def _largest_eigenvalue(smoother: Smoother, size: int) -> float:
    """Of M⁻¹A, from below, by Lanczos's method. One that stands far out is found at once."""
    x, product, before, scratch = np.zeros((4, smoother.n, 1))
    r = np.random.default_rng(0).random((smoother.n, 1))
    r -= 0.5
    diagonal: list[float] = []
    squares, largest = [np.inf], 0.0
    for step in range(1, _MOST_STEPS):
        sums = smoother.run(smoother.presmooth, level_vectors(x, product, r, scratch), size)[:, 0]
        if not np.isfinite(sums).all():
            return np.inf
        if diagonal and sums[RZ] <= 1e-12 * squares[-1]:
            break
        diagonal.append(sums[PQ] / sums[RZ])
        before *= -sums[RZ] / squares[-1]  # It becomes the next Lanczos vector.
        before += product - diagonal[-1] * r
        r, before = before, r
        squares.append(sums[RZ])
        beside = np.sqrt(np.divide(squares[2:], squares[1:-1]))
        largest, earlier = float(eigvalsh_tridiagonal(diagonal, beside)[-1]), largest
        if largest > _UNSTABLE or (step >= _LEAST_STEPS and largest < _SETTLED * earlier):
            break
    return largest


def ccf_smoother(ordered: OrderedMatrix, options: FactorOptions, size: int) -> CcfSmoother:
    """An M-matrix has λ < 2 whatever is dropped (Meijerink and van der Vorst 1977), and needs no
    estimate."""
    is_m_matrix = ordered.triangle.values.max(initial=0.0) <= 0
    is_safe, shift = is_m_matrix and not (options.relax or options.intermediate), 0.0
    while True:
        F = build_factor(ordered, options, size, least_shift=shift)
        M = FactorPreconditioner(ordered.matrix, F, ordered)
        smoother = CcfSmoother(F, ordered.numbering, M.stages, M.passes(), _SAFE)
        largest = _SAFE if is_safe else _largest_eigenvalue(smoother, size)
        if largest <= _SAFE:
            return replace(smoother, largest=largest)
        if largest <= _UNSTABLE:
            return replace(smoother, passes=smoother._damped(_SAFE / largest))
        shift = max(3 * F.shift, _FIRST_SHIFT)
