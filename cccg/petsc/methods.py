"""CG with CCF on each rank: alone under additive Schwarz, or as the smoother of GAMG's levels."""

import contextlib
from collections.abc import Iterator
from typing import Any

from cccg._multilevel.levels import CCF_SMOOTHER
from cccg.petsc.iteration import MOST_STEPS
from cccg.petsc.library import petsc
from cccg.petsc.preconditioner import CCF, CoarseCCF

_SMOOTHER = {"eta": CCF_SMOOTHER.eta, **CCF_SMOOTHER.refinements()}
_WHILE_COARSENING = {"mg_levels_ksp_type": "richardson", "mg_levels_pc_type": "none"}
"""GAMG would otherwise fit its own smoother's eigenvalues, and keep them for ours."""
_SMOOTHING = {
    "mg_levels_ksp_type": "chebyshev",
    "mg_levels_ksp_max_it": 2,
    "mg_levels_ksp_chebyshev_esteig": "0,0.1,0,1.1",
    "mg_levels_esteig_ksp_type": "cg",
    "mg_levels_esteig_ksp_max_it": 10,
}


@contextlib.contextmanager
def _by_default(prefix: str, options: dict[str, Any]) -> Iterator[None]:
    """Some settings have no call in petsc4py. The user's own options go first."""
    database = petsc().Options(prefix)
    missing = [name for name in options if not database.hasName(name)]
    for name in missing:
        database[name] = options[name]
    try:
        yield
    finally:
        for name in missing:
            del database[name]


def conjugate_gradients(A: Any, prefix: str) -> Any:
    PETSc = petsc()
    ksp = PETSc.KSP().create(A.getComm())
    ksp.setOptionsPrefix(prefix)
    ksp.setOperators(A)
    ksp.setType("cg")
    ksp.setNormType(PETSc.KSP.NormType.UNPRECONDITIONED)
    ksp.setInitialGuessNonzero(True)
    ksp.setComputeSingularValues(True)
    return ksp


def _set_up(ksp: Any) -> None:
    ksp.setFromOptions()
    ksp.setTolerances(max_it=MOST_STEPS)
    ksp.setUp()


def _use_ccf(ksp: Any, context: CCF) -> CCF:
    """It is factored at once, since some methods would hide its NaN: Chebyshev's, or preonly."""
    ksp.getPC().setType("python")
    ksp.getPC().setPythonContext(context)
    ksp.getPC().setUp()
    return context


def use_schwarz(ksp: Any, overlap: int, keywords: dict[str, Any]) -> list[CCF]:
    pc = ksp.getPC()
    pc.setType("asm")
    pc.setASMType(petsc().PC.ASMType.BASIC)  # The default, "restrict", is not symmetric.
    pc.setASMOverlap(overlap)
    _set_up(ksp)
    blocks = pc.getASMSubKSP() if pc.getType() == "asm" else ()
    return [_use_ccf(block, CCF(**keywords)) for block in blocks]


def use_gamg(ksp: Any, levels: int | None, keywords: dict[str, Any]) -> list[CCF]:
    """`keywords` are for the finest level. GAMG takes the block size and modes from the Mat."""
    pc, prefix = ksp.getPC(), ksp.getOptionsPrefix()
    pc.setType("gamg")
    if levels:
        pc.setGAMGLevels(levels)
    with _by_default(prefix, _WHILE_COARSENING):
        _set_up(ksp)
    count = pc.getMGLevels() if pc.getType() == "gamg" else 0
    is_auto = keywords["eta"] == "auto"
    finest = _SMOOTHER | keywords | {"eta": CCF_SMOOTHER.eta} if is_auto else keywords
    contexts = []
    with _by_default(prefix, _SMOOTHING):
        for level in range(1, count):
            smoother = pc.getMGSmoother(level)
            smoother.setFromOptions()
            context = CCF(**finest) if level == count - 1 else CoarseCCF(**_SMOOTHER)
            contexts.append(_use_ccf(smoother, context))
    return contexts
