"""Conjugate gradients with the controlled Cholesky preconditioner, CCCG(η).

>>> import numpy as np, cccg
>>> A = cccg.gallery.poisson((50, 50))
>>> cccg.solve(A, np.ones(2500)).converged
True
"""

import lazy_loader

from cccg import errors as errors

# The names in __init__.pyi are imported on first use, so that a solve never waits for matplotlib.
__getattr__, _, __all__ = lazy_loader.attach_stub(__name__, __file__)
__all__.remove("petsc")  # Whatever imports every name must not need petsc4py.


def __dir__() -> list[str]:
    return __all__
