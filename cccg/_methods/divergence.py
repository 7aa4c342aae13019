"""A load in the range of a matrix whose null vectors are the columns of Z: b − D·Z·(ZᵀDZ)⁻¹Zᵀb.

The other modes of A are orthogonal to D·Z, so each keeps its part of b. For the gradients of edge
elements ZᵀDZ is a Laplacian, of about a seventh of the order of A.
"""

import scipy.sparse as sp

from cccg._cg.probe import LEAST_PROBE_STEPS, Probe
from cccg._cg.recurrence import Recurrence
from cccg._multilevel.gradients import Gradients, as_columns
from cccg._system.matrix import Matrix, admit
from cccg._types import Array
from cccg.factor.operator import Factor
from cccg.factor.options import FactorOptions
from cccg.factor.preconditioner import Scaling

_DEEPER = 1e5
"""The Laplacian is solved this much further than a probe goes. Were that too little, the probe of A
would not end, and would vouch for nothing."""


def without_divergence(A: Matrix, G: Gradients, b: Array, threads: int) -> Array:
    Z = as_columns(G)
    DZ = sp.diags_array(A.diagonal) @ Z
    laplacian = admit((Z.T @ DZ).tocsr())
    scaling = Scaling(laplacian, Factor(FactorOptions(-G.total), "natural", laplacian))
    recurrence = Recurrence(scaling.cg_kernels(threads), _DEEPER * (Z.T @ b), 1)
    Probe(recurrence, 0).advance(LEAST_PROBE_STEPS + G.total // 100)
    return b - DZ @ (recurrence.solution(0) / _DEEPER)
