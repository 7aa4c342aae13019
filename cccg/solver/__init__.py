"""The ways in: one call, a reusable object, and a preconditioner for SciPy."""

from cccg.solver.complete import cholesky
from cccg.solver.doors import Solver, factorize, preconditioner, solve

__all__ = ["Solver", "cholesky", "factorize", "preconditioner", "solve"]
