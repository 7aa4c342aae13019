"""All that conjugate gradients knows of a preconditioner."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from cccg._jit import abstract_step, fast_step
from cccg._jit.lanes import at, put, store
from cccg._jit.team import barrier
from cccg._system.matrix import Matrix
from cccg._types import Array


class Preconditioner(Protocol):
    """M, a fixed Hermitian positive definite approximation to the matrix A."""

    matrix: Matrix
    operator: Any
    """M⁻¹ as a SciPy LinearOperator."""

    def apply(self, r: Array) -> Array:
        """M⁻¹·r, for each column of r."""
        return self.operator @ r

    def fused_step(self, threads: int) -> "Step | None":
        """Optional, for speed: a step that applies M⁻¹ and A in compiled passes of its own."""
        return None


class Vectors(NamedTuple):
    x: Array
    p: Array
    q: Array
    r: Array
    z: Array
    best: Array


@dataclass
class Step:
    """One step of conjugate gradients on A·e = r. It may number and scale unknowns its own way."""

    passes: Any
    """A named tuple of arrays, with the methods `precondition`, `multiply` and `update` below."""
    shares: Array
    """The row bounds of each member of the team."""
    work: int
    """About how many stored entries a step visits."""

    def enter(self, r: Array, out: Array) -> None:
        out[:] = r

    def prepare(self, v: Vectors, wanted: int) -> int:
        """Called before each visit to the compiled loop. Returns how many steps that may take."""
        return wanted

    def leave(self, e: Array, x: Array) -> Array:
        return x + e


class Member(NamedTuple):
    """One thread of a team. Its share of the rows is ``first:end``."""

    rank: int
    size: int
    first: int
    end: int
    signals: Array
    sums: Array
    """[member, sum, column]. PP is the squared length of p where A has a unit diagonal."""


PQ, PP, RR, RZ = range(4)


@abstract_step
def precondition(passes: Any, v: Vectors, me: Member) -> None:
    """z ← M⁻¹r, and RZ. Like the other passes, it ends when the team has met."""


@abstract_step
def multiply(passes: Any, v: Vectors, beta: Any, me: Member) -> None:
    """p ← z + βp and q ← A·p, with PQ and PP."""


@abstract_step
def update(passes: Any, v: Vectors, alpha: Any, me: Member) -> None:
    """x += αp and r −= αq, with RR, the squared norm of the caller's residual."""


@fast_step
def move(v: Vectors, alpha: Any, i: int) -> Any:
    """Row i of the update. Returns the new r."""
    put(v.x, i, at(v.x, i) + alpha * at(v.p, i))
    r = at(v.r, i) - alpha * at(v.q, i)
    put(v.r, i, r)
    return r


@fast_step
def contribute(me: Member, which: int, value: Any) -> None:
    store(me.sums[me.rank, which], 0, value)


@fast_step
def meet(me: Member) -> None:
    barrier(me.signals, me.rank, me.size)
