"""x ← x + M⁻¹r. For an M that is A but for rounding, that is all that a step of CG would do."""

from typing import NamedTuple

import numpy as np

from cccg._jit import fast_kernel
from cccg._jit.sizes import bits_of, size_of
from cccg._types import Array


class DirectStep(NamedTuple):
    x: Array
    sizes: Array
    """max|d| in each column, where d = M⁻¹r."""
    curvatures: list[float]
    """dᴴMd / dᴴDd. It is NaN where d is zero, or out of range."""


@fast_kernel
def _add_and_weigh(diagonal: Array, x: Array, d: Array, r: Array, found: Array) -> None:
    """d ← x + d."""
    for k in range(x.shape[1]):
        size, energy, volume = 0, 0.0, 0.0
        for i in range(diagonal.size):
            own = d[i, k]
            size = max(size, bits_of(abs(own)))
            energy += (own.conjugate() * r[i, k]).real
            volume += (own.conjugate() * (diagonal[i] * own)).real
            d[i, k] = x[i, k] + own
        is_in_range = 0 < volume < np.inf and abs(energy) < np.inf
        found[0, k], found[1, k] = size_of(size), energy / volume if is_in_range else np.nan


def direct_step(diagonal: Array, x: Array, d: Array, r: Array) -> DirectStep:
    """It overwrites d."""
    found = np.empty((2, x.shape[1]))
    _add_and_weigh(diagonal, x, d, r, found)
    return DirectStep(d, found[0], found[1].tolist())
