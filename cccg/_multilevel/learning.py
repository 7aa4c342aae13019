"""Modes from smooth error: what the smoother leaves of random vectors (Brezina et al. 2004)."""

import numpy as np
import scipy

from cccg._multilevel.modes import Modes
from cccg._multilevel.smoother import Smoother, level_vectors, relax
from cccg._multilevel.transfer import Numbering

FIRST_SWEEPS, LATER_SWEEPS = 16, 8
"""From random vectors on the finest level, and from the modes that come down on the others."""
_ROUGHNESS = 6
"""The sweeps minimize ∫ λ⁶·p(λ)² dλ. Most of a random vector is rough, so that end must count the
most; Chebyshev's even ripple would leave more rough error than smooth."""


def learn(modes: Modes, smoother: Smoother, numbering: Numbering, sweeps: int, size: int) -> Modes:
    """Relax on A·x = 0, so that x ← p(M⁻¹A)·x. The known modes stay as they are."""
    perm, position, scale = numbering
    known = modes.known
    # The modes come out with a few digits, so single precision halves the traffic at no loss.
    x = np.zeros(modes.B.shape, np.float32)
    np.divide(modes.B[:, known:], scale[:, None], out=x[:, known:])
    x = x[perm]
    z = np.empty_like(x)
    roots = (scipy.special.roots_jacobi(sweeps, 0, _ROUGHNESS)[0] + 1) / 2
    for root in 1.05 * smoother.largest * roots:
        smoother.damped(1 / root).run(relax, level_vectors(x, z, z, z), size)
    del z
    B = x[position] * scale[:, None]
    B[:, :known] = modes.B[:, :known]
    return modes._replace(B=B)
