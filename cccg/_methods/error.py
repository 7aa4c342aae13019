"""How far x is from A⁻¹b, judged by z = M⁻¹r: the error is (M⁻¹A)⁻¹z, so about max|z| / λ at most.

Here λ is the smallest eigenvalue of M⁻¹A. The residual gets some noise first, since rounding may
have hidden that much of it.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cccg._check.sparse import kernel_ready
from cccg._jit import fast_kernel, fused_kernel, fused_step
from cccg._jit.sizes import bits_of, size_of
from cccg._methods.contract import largest
from cccg._system.system import System
from cccg._types import EPSILON, Array

_NOISE = 2 * EPSILON
SAFETY = 2.0


class _Vectors(NamedTuple):
    diagonal: Array
    x: Array
    b: Array
    noisy: Array
    """The residual, with the noise."""


@fused_step
def _noise(own: float, x: complex, b: complex) -> float:
    return _NOISE * (own * abs(x) + abs(b))


@fast_kernel
def _add_noise(v: _Vectors, r: Array, sizes: Array) -> None:
    """Also finds max|x|, max|D⁻¹r| and the largest noisy residual."""
    for k in range(r.shape[1]):
        x_size = jacobi = r_size = 0
        for i in range(v.diagonal.size):
            mixed = (i + 1) * 0x2545F491 & 0xFFFFFFFF
            sign = ((mixed ^ mixed >> 15) * 0x5851F42D >> 24 & 2) - 1.0
            v.noisy[i, k] = r[i, k] + sign * _noise(v.diagonal[i], v.x[i, k], v.b[i, k])
            x_size = max(x_size, bits_of(abs(v.x[i, k])))
            jacobi = max(jacobi, bits_of(abs(r[i, k]) / v.diagonal[i]))
            r_size = max(r_size, bits_of(abs(v.noisy[i, k])))
        sizes[0, k], sizes[1, k] = size_of(x_size), size_of(jacobi)
        sizes[2, k] = size_of(r_size)


@fused_kernel
def _weigh(v: _Vectors, z: Array, z_unit: Array, r_unit: Array, found: Array) -> None:
    """max|z|, zᴴr, zᴴDz, and the variance of zᴴr under other noise. The units avoid overflow."""
    for k in range(z.shape[1]):
        z_size = energy = volume = scatter = 0.0
        per_z, per_r = 1 / z_unit[k], 1 / r_unit[k]
        for i in range(v.diagonal.size):
            scaled, own, size = z[i, k] * per_z, v.diagonal[i], abs(z[i, k])
            z_size = max(z_size, size)
            energy += (scaled.conjugate() * (v.noisy[i, k] * per_r)).real
            volume += (size * per_z) * (own * size * per_r)
            scatter += ((size * per_z) * (_noise(own, v.x[i, k], v.b[i, k]) * per_r)) ** 2
        found[0, k], found[1, k], found[2, k], found[3, k] = z_size, energy, volume, scatter


def estimate_error(
    inverse: Callable[[Array], Array],
    lowest: float,
    vectors: tuple[Array, Array, Array, Array],
    gathered: Callable[[Array], Array],
) -> Array:
    """`inverse` is M⁻¹, `lowest` is λ, and the vectors are the diagonal of A, x, b and r."""
    diagonal, *columns = vectors
    x, b, r = (kernel_ready(block, columns[2].dtype) for block in columns)
    v, sizes = _Vectors(diagonal, x, b, np.empty_like(r)), np.empty((3, x.shape[1]))
    _add_noise(v, r, sizes)
    x_size, jacobi, r_size = gathered(sizes).max(axis=0)
    z, found = kernel_ready(inverse(v.noisy), r.dtype), np.empty((4, x.shape[1]))
    _weigh(v, z, np.maximum(x_size, 1e-300), np.maximum(r_size, 1e-300), found)
    ranks = gathered(found)
    z_size, (energy, volume, scatter) = ranks[:, 0].max(axis=0), abs(ranks[:, 1:].sum(axis=0))
    with np.errstate(all="ignore"):
        # Where one mode fills z, this noise may have missed it by luck. Other noise would not.
        z_size = z_size * np.fmax(np.sqrt(scatter) / energy, 1.0)
        # If z has no energy beyond rounding, M⁻¹ says nothing of A⁻¹ there.
        z_size = np.maximum(z_size, x_size * (energy < EPSILON * volume))
        error = SAFETY * z_size / (max(lowest, 1e-300) if lowest < math.inf else 1.0)
    return np.where(np.isnan(error + energy), np.inf, np.maximum(error, jacobi))


def dominance_bound(system: System, x: Array, r: Array) -> Array:
    """A true bound, for a system whose diagonal dominates. It allows for rounding, too."""
    assert system.dominance is not None
    return largest((abs(r) + _NOISE * system.gross[:, None] * largest(x)) / system.dominance)
