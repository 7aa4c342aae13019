"""CHOLMOD through scikit-sparse 0.4 or 0.5, as the complete-factor reference."""

import importlib.util
from collections.abc import Callable
from typing import NamedTuple

import scipy.sparse as sp

from cccg._types import Array, Sparse


class CholmodFactor(NamedTuple):
    solve: Callable[[Array], Array]
    permutation: Callable[[], Array]
    update: Callable[[Sparse], object]


def has_cholmod() -> bool:
    return importlib.util.find_spec("sksparse") is not None


def cholmod_factor(A: Sparse) -> CholmodFactor:
    from sksparse import cholmod

    if hasattr(cholmod, "cho_factor"):
        factor = cholmod.cho_factor(sp.csc_array(A))
        return CholmodFactor(factor.solve, factor.get_perm, factor.factorize)
    factor = cholmod.cholesky(sp.csc_matrix(A))
    return CholmodFactor(factor, factor.P, factor.cholesky_inplace)
