"""Two measures of vectors."""

import numpy as np

from cccg._types import Array


def dot(a: Array, b: Array) -> float:
    # Not BLAS, whose threads would go on spinning beside the solver's.
    return float(np.einsum("i,i", a, b))


def largest(g: Array) -> float:
    return float(abs(g).max(initial=0.0))
