"""The solvers that run in one process, on all its cores.

Each takes a system and a tolerance, puts the matrix into the form that its library wants, and
returns the function that is timed.
"""

from collections.abc import Callable

import scipy.sparse as sp

import cccg
from cccg._types import Array
from cccg.study.cholmod import cholmod_factor
from experiments.benchmarks import peers
from experiments.benchmarks.system import System

Timed = Callable[[], tuple[Array, int]]
"""Returns x and the steps."""
MAXITER = 50_000


def ours(system: System, rtol: float, coordinates: bool = False) -> Timed:
    def solve() -> tuple[Array, int]:
        points = system.coordinates if coordinates else None
        result = cccg.solve(system.A, system.b, rtol=rtol, coordinates=points)
        return result.x, result.iterations

    solve()  # Which kernels it compiles or loads depends on the matrix.
    return solve


def pardiso(system: System, rtol: float) -> Timed:
    upper = peers.upper_triangle(system.grounded().A)
    peers.pardiso(upper[:99, :99], system.b[:99], rtol)
    return lambda: (peers.pardiso(upper, system.b, rtol), 0)


def cholmod(system: System, rtol: float) -> Timed:
    peers.fit_cholmod_to_the_cores()
    by_columns = system.grounded().A.T
    cholmod_factor(by_columns[:99, :99])
    return lambda: (cholmod_factor(by_columns).solve(system.b), 0)


def mumps(system: System, rtol: float, ordering: str) -> Timed:
    import mumps as library

    context = library.Context()
    context.set_matrix(system.grounded().A, symmetric=True)

    def solve() -> tuple[Array, int]:
        context.factor(ordering=ordering)
        return context.solve(system.b), 0

    return solve


def pyamg_solver(system: System, rtol: float, classical: bool = False) -> Timed:
    import pyamg

    A, B = sp.csr_matrix(system.A), None
    if system.coordinates is not None and not classical:
        A, B = A.tobsr((system.block_size,) * 2), system.rigid_modes()

    def solve() -> tuple[Array, int]:
        levels = (
            pyamg.ruge_stuben_solver(A) if classical else pyamg.smoothed_aggregation_solver(A, B)
        )
        residuals: list[float] = []
        x = levels.solve(system.b, tol=rtol, accel="cg", maxiter=MAXITER, residuals=residuals)
        return x, len(residuals) - 1

    return solve


def apxchol_solver(system: System, rtol: float) -> Timed:
    import apxchol

    def solve() -> tuple[Array, int]:
        result = apxchol.factorize(system.A).solve(system.b, rtol=rtol, maxiter=MAXITER)
        return result.x, result.iters

    return solve
