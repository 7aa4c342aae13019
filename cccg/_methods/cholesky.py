"""The complete Cholesky factor, simplicial or supernodal."""

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from cccg._cg.stopping import ROUNDED_ENTRIES
from cccg._check.sparse import compressed_arrays
from cccg._methods.condition import Factored
from cccg._methods.contract import Inverse
from cccg._methods.factored import FactoredInverse
from cccg._methods.pcg import IterativeInverse
from cccg._system.matrix import Matrix, symmetrized
from cccg._system.system import System
from cccg._types import Array
from cccg.factor.build import build_factor
from cccg.factor.operator import Factor
from cccg.factor.options import FactorOptions
from cccg.factor.ordered import OrderedMatrix
from cccg.factor.preconditioner import FactorPreconditioner


def most_shift(system: System) -> float:
    """If the factor of a semidefinite matrix needs more, the matrix is indefinite."""
    return ROUNDED_ENTRIES if system.is_rough else 1e-12


def _allowed_shift(system: System) -> float:
    """`solve` can iterate with any shifted factor, and `spsolve` has the pivoted one instead."""
    if (call := system.options.call) == "solve":
        return math.inf
    return 0.0 if call == "spsolve" and not system.null else most_shift(system)


def _real_form(ordered: OrderedMatrix, earlier: OrderedMatrix | None) -> OrderedMatrix:
    """Each complex entry a + ib becomes the block [[a, −b], [b, a]]. The factor then has the same
    form, and its vectors are the complex ones viewed as real."""
    A = symmetrized(ordered.matrix)
    a, b = A.values.real, A.values.imag
    blocks = np.stack([a, -b, b, a], axis=1).reshape(-1, 2, 2)
    whole = sp.bsr_array((blocks, A.idx, A.ptr), shape=(2 * A.n, 2 * A.n)).tocsr()
    matrix = Matrix(*compressed_arrays(whole), np.repeat(A.diagonal, 2), True)
    if earlier:
        return earlier.with_values(matrix)
    pairs = 2 * ordered.perm[:, None] + np.arange(2, dtype=np.int32)
    return OrderedMatrix(matrix, ordered.name, pairs.reshape(-1))


def _apply_real_form(F: Factor, b: Array) -> Array:
    x = F._apply_block(np.stack([b.real, b.imag], axis=1).reshape(F.shape[0], b.shape[1]))
    return x[::2] + 1j * x[1::2]


class Cholesky(NamedTuple):
    ordered: OrderedMatrix
    options: FactorOptions
    real_form: OrderedMatrix | None = None
    """What was factored in place of a complex matrix. Supernodes are real, and `cccg.cholesky`
    needs them for its samples and variances."""

    def setup(self, system: System) -> Inverse:
        A, options, call = system.definite_matrix(), self.options, system.options.call
        ordered, real_form = self.ordered.with_values(A), None
        if A.is_complex and call == "cholesky":
            real_form, options = _real_form(ordered, self.real_form), replace(options, eta=2 * A.n)
        elif A.is_complex:
            options = replace(options, supernodal=False, simplicial=True)
        limits = system.options.threads, system.options.max_memory
        F = build_factor(real_form or ordered, options, *limits, most_shift=_allowed_shift(system))
        method = Cholesky(ordered, self.options, real_form)
        if F.shift > ROUNDED_ENTRIES:  # This is no factor of A. CG will find out what is wrong.
            return IterativeInverse(method, FactorPreconditioner(A, F, ordered))
        inverse = partial(_apply_real_form, F) if real_form else F._apply_block
        scale = A.scale[:, None]
        return FactoredInverse(method, Factored(inverse, scale, scale, F.shift), F)
