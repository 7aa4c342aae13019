"""petsc4py, imported on first use, and what it lacks: a gather, and a clean exit."""

import atexit
import ctypes
from typing import Any

import numpy as np

from cccg._types import Array

_live_handles: set[int] = set()


def petsc() -> Any:
    try:
        from petsc4py import PETSc
    except ImportError as error:
        raise ImportError(
            "cccg.petsc needs petsc4py. Install it with `pip install petsc petsc4py` (the extra "
            "cccg[petsc]), `conda install -c conda-forge petsc4py`, or "
            f"`apt install python3-petsc4py-real`; see docs/petsc.md. ({error})"
        ) from None
    return PETSc


def gathered(values: Array, comm: Any) -> Array:
    """Those of every rank, along a new first axis."""
    PETSc = petsc()
    own = PETSc.Vec().createWithArray(
        np.array(values, float).ravel(), (values.size, None), comm=comm
    )
    scatter, whole = PETSc.Scatter.toAll(own)
    scatter.scatter(own, whole)
    found = whole.array.reshape(-1, *values.shape).copy()
    for made in (own, scatter, whole):
        made.destroy()
    return found


def remember(pc: Any) -> None:
    """Only the address is kept: a petsc4py object would be a reference, and keep the PC alive."""
    _live_handles.add(pc.handle)


def forget(pc: Any) -> None:
    _live_handles.discard(pc.handle)


@atexit.register
def _detach_from_python() -> None:
    """A parallel KSP that was never destroyed is freed in PetscFinalize, after Python has gone.

    A Python sub-preconditioner would then crash, so each is turned into "none" while it can be.
    """
    if not _live_handles or petsc().Sys.isFinalized():
        return
    library = ctypes.PyDLL(petsc().__file__)
    while _live_handles:
        library.PCSetType(ctypes.c_void_p(_live_handles.pop()), b"none")
