"""Scaling, and one coarse unknown for the constant: M⁻¹ = D⁻¹ + 11ᵀ/1ᵀA1 (Nicolaides 1987).

In a network everything is near everything, and the constant is the only smooth mode. Where the
ground is weak, finding that one mode would take a third of the steps.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from cccg._jit import fast_step
from cccg._jit.lanes import at, per_column, zero
from cccg._system.matrix import Matrix
from cccg._system.operator import PanelOperator
from cccg._system.passes import (
    RD,
    RZ,
    Member,
    Vectors,
    contribute,
    meet,
    own_shares,
    rows_in,
    update,
)
from cccg._system.preconditioner import Step
from cccg._types import Array
from cccg.factor.operator import Factor
from cccg.factor.scaling import Scaling, ScalingPasses, multiply_scaled

_LEAST_GROUND, _MOST_GROUND = 1e-10, 1e-2
"""1ᵀA1 / 1ᵀD1. Less may be rounding, and with more the constant is not slow."""
_NET = RD + 1
"""The sum 1ᵀr."""


class ConstantLevel(PanelOperator):
    """``M @ r`` is the scaled r, and the constant that balances its sum."""

    _summary = "scaling and the constant"

    def __init__(self, scaling: Factor, weight: float) -> None:
        super().__init__(scaling.dtype, scaling.shape)
        self.factors, self.nbytes, self._weight = (scaling,), scaling.nbytes, weight

    def _apply_padded(self, r: Array) -> Array:
        return self.factors[0] @ r + self._weight * r.sum(axis=0)

    def __repr__(self) -> str:
        return f"Preconditioner of order {self.shape[0]:,}: {self._summary}"


@fast_step
def _net(v: Vectors, me: Member) -> Any:
    net = zero(v.r)
    for share in range(me.shares.size - 1):
        net += per_column(me.sums[share, _NET], 0, v.r)
    return net


class ConstantPasses(NamedTuple):
    scaling: ScalingPasses
    weight: float

    @fast_step
    def precondition(self, v: Vectors, me: Member) -> None:
        for share in own_shares(me):
            own = zero(v.r)
            for i in rows_in(me, share):
                own += at(v.r, i)
            contribute(me, share, _NET, own)
        meet(me)
        if me.rank == 0:
            net = _net(v, me)
            contribute(me, 0, RZ, per_column(me.sums[0, RZ], 0, v.r) + self.weight * net * net)
        meet(me)

    @fast_step
    def multiply(self, v: Vectors, beta: Any, me: Member) -> None:
        multiply_scaled(self.scaling, v, beta, self.weight * _net(v, me), me)

    @fast_step
    def update(self, v: Vectors, alpha: Any, me: Member) -> None:
        update(self.scaling, v, alpha, me)


@dataclass
class ScalingAndConstant(Scaling):
    operator: Any

    @property
    def factor(self) -> Factor:
        return self.operator.factors[0]

    def fused_step(self, threads: int) -> Step:
        step = super().fused_step(threads)
        return replace(step, passes=ConstantPasses(step.passes, self.operator._weight))


def with_constant_level(A: Matrix, scaling: Factor) -> Scaling:
    """Or scaling alone, where the constant would not help."""
    if A.is_complex:
        return Scaling(A, scaling)
    with np.errstate(all="ignore"):
        energy = A.values.sum()
        is_slow, weight = _LEAST_GROUND < energy / A.diagonal.sum() < _MOST_GROUND, 1 / energy
    if is_slow and np.isfinite(weight):
        return ScalingAndConstant(A, ConstantLevel(scaling, float(weight)))
    return Scaling(A, scaling)
