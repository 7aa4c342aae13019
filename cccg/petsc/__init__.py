"""CCF as a PETSc preconditioner. PETSc distributes, and each rank factors its own block."""

from cccg.petsc.one_call import DistributedResult, solve
from cccg.petsc.preconditioner import CCF

__all__ = ["CCF", "DistributedResult", "solve"]
