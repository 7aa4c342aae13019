"""Modes from smooth error: what the smoother leaves of random vectors (Brezina et al. 2004)."""

import numpy as np
import scipy

from cccg._multilevel.ccf_smoother import CcfSmoother
from cccg._multilevel.modes import Modes
from cccg._multilevel.smoother import level_vectors

_FIRST_SWEEPS, _LATER_SWEEPS = 16, 8
"""From random vectors on the finest level, and from the modes that come down on the others."""
_ROUGHNESS = 6
"""The sweeps minimize ∫ λ⁶·p(λ)² dλ. Most of a random vector is rough, so that end must count the
most; Chebyshev's even ripple would leave more rough error than smooth."""


def _roots(sweeps: int) -> list[float]:
    """Of p, from 0 to 1. Each is the farthest from those before it, so that no run of sweeps
    magnifies the rounding errors (Leja's order; Reichel 1991)."""
    roots = (scipy.special.roots_jacobi(sweeps, 0, _ROUGHNESS)[0] + 1) / 2
    distances, ordered = roots.copy(), []
    for _ in range(sweeps):
        ordered.append(float(roots[distances.argmax()]))
        distances *= abs(roots - ordered[-1])
    return ordered


def learn(modes: Modes, smoother: CcfSmoother, is_finest: bool, size: int) -> Modes:
    """Relax on A·x = 0, so that x ← p(M⁻¹A)·x. The known modes stay as they are."""
    perm, position, scale = smoother.numbering
    known = modes.known
    # The modes come out with a few digits, so single precision halves the traffic at no loss.
    x = np.zeros(modes.B.shape, np.float32)
    np.divide(modes.B[:, known:], scale[:, None], out=x[:, known:])
    x = x[perm]
    z = np.empty_like(x)
    for root in _roots(_FIRST_SWEEPS if is_finest else _LATER_SWEEPS):
        relax = smoother.relaxation(1 / (1.05 * smoother.largest * root))
        smoother.run(relax, level_vectors(x, z, z, z), size)
    del z
    B = x[position] * scale[:, None]
    B[:, :known] = modes.B[:, :known]
    return modes._replace(B=B)
