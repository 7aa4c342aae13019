"""How far x is from A⁻¹b, judged by z = M⁻¹r: the error is (M⁻¹A)⁻¹z, so about max|z| / λ at most.

Here λ is the smallest eigenvalue of M⁻¹A. The residual gets some noise first, since rounding may
have hidden that much of it.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from cccg._jit import fast_kernel, fast_step
from cccg._types import EPSILON, Array

TELLING_FALL = 1e3
"""From a guess, the residual must fall this far before the Ritz values say much."""
_NOISE = 2 * EPSILON
_MARGIN = 2.0
_X, _Z, _JACOBI = range(3)
_ENERGY, _VOLUME, _SCATTER = range(3)


@dataclass
class Spectrum:
    """What the steps so far have shown of its low end."""

    lowest: float = math.inf
    """The smallest Ritz value of M⁻¹A."""
    curvature: float = math.inf
    """The least pᴴAp / pᴴDp."""
    is_sure: bool = False
    """Whether no much smaller eigenvalue can be hiding."""

    def observe(self, lowest: float, curvature: float) -> None:
        self.lowest, self.curvature = min(self.lowest, lowest), min(self.curvature, curvature)


class Corrector(Protocol):
    """A solver, as far as judging and improving its x needs it. Vectors are this rank's rows."""

    diagonal: Array
    spectrum: Spectrum

    def residual(self, x: Array, b: Array) -> Array: ...

    def fine_residual(self, x: Array, b: Array) -> Array:
        """With less rounding, at more cost."""
        return self.residual(x, b)

    def precondition(self, r: Array) -> Array: ...

    def solve(self, r: Array, rtol: float, x: Array | None) -> tuple[Array, bool]:
        """A⁻¹r, to `rtol` in the norm of M⁻¹, and whether the steps ran out. `spectrum` observes
        them. They count as iterations if the result is to correct an `x`."""

    def project(self, v: Array) -> Array:
        """v without its part in the known null space."""
        return v

    def gathered(self, values: Array) -> Array:
        """Those of every rank, along a new first axis."""
        return values[None]


class Bound(NamedTuple):
    """Largest entries, for each column."""

    x: Array
    z: Array
    error: Array


@fast_step
def _noise(own: float, x: complex, b: complex) -> float:
    return _NOISE * (own * abs(x) + abs(b))


@fast_kernel
def _add_noise(diagonal: Array, x: Array, b: Array, r: Array, out: Array, largest: Array) -> None:
    for k in range(x.shape[1]):
        x_size = jacobi = 0.0
        for i in range(diagonal.size):
            mixed = (i + 1) * 0x2545F491 & 0xFFFFFFFF
            sign = ((mixed ^ mixed >> 15) * 0x5851F42D >> 24 & 2) - 1.0
            out[i, k] = r[i, k] + sign * _noise(diagonal[i], x[i, k], b[i, k])
            x_size, jacobi = max(x_size, abs(x[i, k])), max(jacobi, abs(r[i, k]) / diagonal[i])
        largest[_X, k], largest[_JACOBI, k] = x_size, jacobi


@fast_kernel
def _weigh(
    diagonal: Array, x: Array, b: Array, r: Array, z: Array, unit: Array, found: Array
) -> None:
    largest, sums = found[0], found[1]
    for k in range(x.shape[1]):
        z_size = energy = volume = scatter = 0.0
        for i in range(diagonal.size):
            scaled = z[i, k] * unit[k]
            z_size = max(z_size, abs(z[i, k]))
            energy += (scaled.conjugate() * r[i, k]).real
            volume += abs(scaled) * diagonal[i] * abs(z[i, k])
            scatter += (abs(scaled) * _noise(diagonal[i], x[i, k], b[i, k])) ** 2
        largest[_Z, k] = z_size
        sums[_ENERGY, k], sums[_VOLUME, k], sums[_SCATTER, k] = energy, volume, scatter


def bound_error(solver: Corrector, x: Array, b: Array, r: Array) -> Bound:
    found, noisy = np.zeros((2, 3, x.shape[1])), np.empty_like(r)
    _add_noise(solver.diagonal, x, b, r, noisy, found[0])
    z = solver.project(solver.precondition(noisy := solver.project(noisy)))
    x_size = solver.gathered(found[0, _X]).max(axis=0)
    _weigh(solver.diagonal, x, b, noisy, z, 1 / np.where(x_size > 1e-300, x_size, 1.0), found)
    found = solver.gathered(found)
    (_, z_size, jacobi), sums = found[:, 0].max(axis=0), found[:, 1].sum(axis=0)
    energy, volume, scatter = sums
    with np.errstate(all="ignore"):
        # Where one mode fills z, this noise may have missed it by luck. Other noise would not.
        z_size = z_size * np.fmax(1.0, np.sqrt(scatter) / abs(energy))
        # If z has no energy beyond rounding, M⁻¹ says nothing of A⁻¹ there.
        z_size = np.where(abs(energy) < EPSILON * volume, np.maximum(z_size, x_size), z_size)
        lowest = solver.spectrum.lowest
        error = _MARGIN * z_size / (max(lowest, 1e-300) if lowest < math.inf else 1.0)
    error[np.isnan(error) | np.isnan(energy)] = np.inf
    return Bound(x_size, z_size, np.maximum(error, jacobi))
