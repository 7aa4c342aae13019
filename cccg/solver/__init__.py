"""The ways in: one call, a reusable object, and a preconditioner for SciPy."""

from cccg.solver.doors import Solver, factorize, solve

__all__ = ["Solver", "factorize", "solve"]
