"""How far x is from A⁻¹b, judged by z = M⁻¹r: the error is (M⁻¹A)⁻¹z, so about max|z| / λ at most.

Here λ is the smallest eigenvalue of M⁻¹A. The residual gets some noise first, since rounding may
have hidden that much of it.
"""

import math
from collections.abc import Callable

import numpy as np

from cccg._check.sparse import kernel_ready
from cccg._jit import fused_inline, fused_kernel
from cccg._system.panels import largest
from cccg._system.system import System
from cccg._types import EPSILON, Array

_NOISE, _NEGLIGIBLE = 2 * EPSILON, 1e-3
SAFETY = 2.0


@fused_inline
def _noise(own: float, x: complex, b: complex) -> float:
    return _NOISE * (own * abs(x) + abs(b))


@fused_kernel
def _add_noise(diagonal: Array, x: Array, b: Array, r: Array, noisy: Array, sizes: Array) -> None:
    """Also finds max|D⁻¹r| and the largest noisy residual."""
    for k in range(r.shape[1]):
        jacobi = r_size = 0.0
        for i in range(diagonal.size):
            mixed = (i + 1) * 0x2545F491 & 0xFFFFFFFF
            sign = ((mixed ^ mixed >> 15) * 0x5851F42D >> 24 & 2) - 1.0
            noisy[i, k] = r[i, k] + sign * _noise(diagonal[i], x[i, k], b[i, k])
            jacobi, r_size = max(jacobi, abs(r[i, k]) / diagonal[i]), max(r_size, abs(noisy[i, k]))
        sizes[0, k], sizes[1, k] = jacobi, r_size


@fused_kernel
def _weigh(
    diagonal: Array, x: Array, b: Array, r: Array, z: Array, units: Array, found: Array
) -> None:
    """zᴴr, zᴴDz, and the variance of zᴴr under other noise. The units avoid overflow. Rows where z
    is negligible are left out, since they would hide a mode that lies in a small region."""
    for k in range(z.shape[1]):
        energy = volume = scatter = 0.0
        per_z, per_r = 1 / units[0, k], 1 / units[1, k]
        for i in range(diagonal.size):
            own, size = diagonal[i], abs(z[i, k])
            if not size * per_z < _NEGLIGIBLE:
                energy += ((z[i, k] * per_z).conjugate() * (r[i, k] * per_r)).real
                volume += (size * per_z) * (own * size * per_r)
                scatter += ((size * per_z) * (_noise(own, x[i, k], b[i, k]) * per_r)) ** 2
        found[0, k], found[1, k], found[2, k] = energy, volume, scatter


def estimate_error(
    system: System, apply: Callable[[Array], Array], lowest: float, x: Array, b: Array, r: Array
) -> Array:
    """Of max|x − exact|, for each column. `apply` is M⁻¹, and `lowest` is λ if that is known."""
    x, b, r = (kernel_ready(block, r.dtype) for block in (x, b, r))
    known, noisy, found = (system.given.diagonal, x, b), np.empty_like(r), np.empty((3, r.shape[1]))
    _add_noise(*known, r, noisy, found)
    x_size, (jacobi, r_size) = system.largest(x), system.gathered(found[:2]).max(axis=0)
    z = kernel_ready(system.expand(apply(system.reduce(noisy)), noisy), r.dtype)
    z_size = system.largest(z)
    _weigh(*known, noisy, z, np.maximum([z_size, r_size], 1e-300), found)
    energy, volume, scatter = abs(system.gathered(found).sum(axis=0))
    # Where one mode fills z, this noise may have missed it by luck. Other noise would not.
    z_size = z_size * np.fmax(1.5 * np.sqrt(scatter) / energy, 1.0)
    # If z has no energy beyond rounding, M⁻¹ says nothing of A⁻¹ there.
    z_size = np.maximum(z_size, x_size * (energy < EPSILON * volume))
    error = SAFETY * z_size / (max(lowest, 1e-300) if lowest < math.inf else 1.0)
    return np.where(np.isnan(error + energy), np.inf, np.maximum(error, jacobi))


def dominance_bound(system: System, x: Array, r: Array) -> Array:
    """A true bound, for a system whose diagonal dominates. It allows for rounding, too."""
    return largest((abs(r) + _NOISE * system.gross[:, None] * largest(x)) / system.dominance)
