"""The pivoted factor L·D·Lᴴ, for a symmetric matrix of any inertia."""

from typing import NamedTuple

import numpy as np

from cccg._methods.condition import Factored
from cccg._methods.contract import Condition, Flaw, Inverse
from cccg._methods.factored import FactoredInverse
from cccg._output.progress import progress_bar
from cccg._system.symmetric import SymmetricMatrix
from cccg._system.system import System
from cccg.factor.ldl.numeric import Settings
from cccg.factor.ldl.pivoting import THRESHOLD
from cccg.factor.ldl.rank import factor_revealing_rank
from cccg.factor.ordered import OrderedMatrix


class Ldl(NamedTuple):
    ordered: OrderedMatrix
    """Its graph holds the pattern of the matrix, and may hold more."""

    def serves(self, A: SymmetricMatrix) -> bool:
        """Whether A has no entry off the diagonal that the analysis does not know."""
        if A.same_pattern(self.ordered.matrix):
            return True
        pattern = abs(A.to_scipy()).sign()
        unknown = (pattern - pattern.multiply(self.ordered.graph.to_scipy())).tocoo()
        return not (unknown.data.astype(bool) & (unknown.row != unknown.col)).any()

    def setup(self, system: System) -> Inverse:
        A, options = system.symmetric, system.options
        assert A is not None
        with progress_bar("LDLᵀ", options.progress) as report, np.errstate(all="ignore"):
            shown = (lambda share: report(share, "")) if options.progress else None
            settings = Settings(THRESHOLD, options.threads, options.max_memory, shown)
            F, is_resolved, z = factor_revealing_rank(self.ordered, A, settings)
        scale, adjoint = F.scale[:, None], None if A.is_hermitian else F._apply_adjoint
        flaw = None if is_resolved and z is None else Flaw(z)
        factored = Factored(F._apply_block, scale, scale, 0.0, adjoint)
        return FactoredInverse(self, factored, F, Condition(is_resolved, flaw))
