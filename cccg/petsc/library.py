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
    """The real values of every rank, along a new first axis."""
    PETSc = petsc()
    flat = np.array(values, PETSc.ScalarType).ravel()
    own = PETSc.Vec().createWithArray(flat, (values.size, None), comm=comm)
    scatter, whole = PETSc.Scatter.toAll(own)
    scatter.scatter(own, whole)
    found = whole.array.real.reshape(-1, *values.shape).copy()
    for made in (own, scatter, whole):
        made.destroy()
    return found


def anywhere(is_so: bool, comm: Any) -> bool:
    return bool(gathered(np.array([is_so]), comm).any() if comm.getSize() > 1 else is_so)


def _in_c() -> ctypes.PyDLL:
    return ctypes.PyDLL(petsc().__file__)


def mark_failed(pc: Any, has_failed: bool) -> None:
    """PC_FACTOR_OTHER, or PC_NOERROR. petsc4py 3.18 has no such call."""
    _in_c().PCSetFailedReason(ctypes.c_void_p(pc.handle), 4 if has_failed else 0)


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
    while _live_handles:
        _in_c().PCSetType(ctypes.c_void_p(_live_handles.pop()), b"none")
