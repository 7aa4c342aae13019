"""The ways in: one call, an object, a preconditioner, SciPy's calls, and the complete factor."""

from cccg.solver.complete import cholesky
from cccg.solver.doors import Solver, factorize, preconditioner, solve
from cccg.solver.drop_in import factorized, spsolve

__all__ = ["Solver", "cholesky", "factorize", "factorized", "preconditioner", "solve", "spsolve"]
