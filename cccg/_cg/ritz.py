"""Ritz values from the coefficients of conjugate gradients (Carmo 2005, section 3.2).

T[j, j] = 1/αⱼ + βⱼ/αⱼ₋₁ and T[j, j − 1] = −√βⱼ/αⱼ₋₁. A restart has β = 0, which splits T into
blocks whose eigenvalues all lie within the spectrum.
"""

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal
from scipy.linalg.lapack import dsterf

from cccg._types import Array


def tridiagonal(alpha: Array, beta: Array) -> tuple[Array, Array]:
    diagonal = 1 / alpha
    diagonal[1:] += beta[1:] / alpha[:-1]
    return diagonal, -np.sqrt(beta[1:]) / alpha[:-1]


def ritz_values(alpha: Array, beta: Array) -> Array:
    if alpha.size < 2:
        return 1 / alpha
    return dsterf(*tridiagonal(alpha, beta))[0]


def extreme_ritz_values(alpha: Array, beta: Array) -> tuple[float, float]:
    """The smallest and the largest, in time linear in the steps. NaN if there were none."""
    if alpha.size == 0:
        return np.nan, np.nan
    if alpha.size <= 64:
        values = ritz_values(alpha, beta)
        return float(values[0]), float(values[-1])
    T = tridiagonal(alpha, beta)
    ends = [eigvalsh_tridiagonal(*T, select="i", select_range=(k, k)) for k in (0, alpha.size - 1)]
    return float(ends[0][0]), float(ends[1][0])
