"""PARDISO on one triangle. pypardiso takes no complex matrix, so it only finds the library."""

import ctypes
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp

DEFINITE, INDEFINITE, COMPLEX_SYMMETRIC = 2, -2, 6
DISSECTIONS = 2, 3
"""On one thread, or on all."""


def factorizer(A: Any, kind: int, dissection: int, matches: bool) -> Callable[[], Callable]:
    """A is put into PARDISO's form now. The function factors it, and returns one that solves."""
    import pypardiso

    routine, n = pypardiso.ps.libmkl["pardiso"], A.shape[0]
    upper, diagonal = sp.triu(A, format="coo"), np.arange(n)
    places = np.r_[upper.row, diagonal], np.r_[upper.col, diagonal]
    upper = sp.coo_array((np.r_[upper.data, np.zeros(n)], places)).tocsr()
    matrix = upper.data, upper.indptr.astype(np.int32), upper.indices.astype(np.int32)

    def factor() -> Callable[[Any], Any]:
        handle, iparm = np.zeros(64, np.int64), np.zeros(64, np.int32)
        # Own settings, the ordering, the perturbation, scaling, matching, 2 × 2 pivots, base 0.
        iparm[[0, 1, 9, 10, 12, 20, 34]] = 1, dissection, 8, matches, matches, 1, 1

        def call(phase: int, load: Any) -> Any:
            x = np.empty_like(load)
            given = handle, 1, 1, kind, phase, n, *matrix, 0, 1, iparm, 0, load, x, 0
            arrays = [np.array([v], np.int32) if isinstance(v, int) else v for v in given]
            routine(*(ctypes.c_void_p(array.ctypes.data) for array in arrays))
            if arrays[-1][0]:
                raise RuntimeError(f"PARDISO failed with the code {arrays[-1][0]}")
            return x

        call(12, np.zeros(n, A.dtype))
        return partial(call, 33)

    return factor
