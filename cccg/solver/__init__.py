"""The ways in: one call, a reusable object, and a preconditioner for SciPy."""

from cccg.solver.doors import Solver, factorize, preconditioner, solve

__all__ = ["Solver", "factorize", "preconditioner", "solve"]
