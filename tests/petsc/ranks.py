"""What each rank runs: python -m tests.petsc.ranks SCENARIO [PETSc options]. Rank 0 prints JSON."""

import gc
import json
import sys
import warnings
import weakref

import numpy as np
import scipy.sparse as sp

import cccg
from experiments.benchmarks.applications.on_ranks import distributed, gathered
from experiments.benchmarks.system import System
from experiments.petsc_poisson import poisson
from tests.multilevel.problems import bricks
from tests.solver import troubles
from tests.solver.systems import shift_below_a_mode

SIDE = 14


def system():
    A = poisson(SIDE)
    x, b = A.createVecs()
    first, end = b.getOwnershipRange()
    b.array[:] = np.cos(np.arange(first, end))
    return A, x, b


def gap_to_serial(x, factor=1.0):
    serial = cccg.solve(
        factor * cccg.gallery.poisson((SIDE,) * 3), np.cos(np.arange(SIDE**3)), eta=0, rtol=1e-12
    ).x
    gap = x.duplicate()
    gap.array[:] = x.array - serial[slice(*x.getOwnershipRange())]
    return gap.norm()


def from_options(A, prefix=None):
    ksp = cccg.petsc.library.petsc().KSP().create()
    ksp.setOptionsPrefix(prefix)
    ksp.setOperators(A)
    ksp.setType("cg")
    ksp.setTolerances(rtol=1e-11)
    ksp.setFromOptions()
    return ksp


def set_last_diagonal(A, value):
    if A.getOwnershipRange()[1] == SIDE**3:
        A[SIDE**3 - 1, SIDE**3 - 1] = value
    A.assemble()


def leave_undestroyed():
    global survivor
    A, x, b = system()
    survivor = from_options(A)
    survivor.solve(b, x)
    from_options(A).solve(b, x)
    return {"reason": survivor.getConvergedReason()}


def solve_twice():
    A, x, b = system()
    ksp = from_options(A, "my_")
    ksp.solve(b, x)
    first = gap_to_serial(x)
    A.scale(2.0)
    ksp.solve(b, x)
    ksp.view()
    return {"gaps": [first, gap_to_serial(x, 2.0)]}


def one_call():
    A, _, b = system()
    r = cccg.petsc.solve(A, b, rtol=1e-11)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        short = cccg.petsc.solve(A, b, eta=0, maxiter=2)
    exact = cccg.petsc.solve(A, b, x0=r.x)
    set_last_diagonal(A, -1.0)
    try:
        error = cccg.petsc.solve(A, b)
    except cccg.InputError as raised:
        error = str(raised)
    warned = any(w.category is cccg.ConvergenceWarning for w in caught)
    return {
        "converged": r.converged,
        "gap": gap_to_serial(r.x),
        "short": [short.status, warned],
        "restart": exact.iterations,
        "error": error,
    }


def coarse_levels():
    # In natural order a complete factor, which would take one step, is too dear for "auto".
    one_level, found = ({"eta": 0}, {"overlap": 1, "ordering": "natural"}), {}
    for name, S, points in (
        ("poisson", cccg.gallery.poisson((32,) * 3), None),
        ("solid", *bricks(16, 16, 16)),
    ):
        own = System(S, np.ones(S.shape[0]), points)
        A, b = distributed(own)
        r = cccg.petsc.solve(A, b)
        found[name] = {
            "steps": r.iterations,
            "error": own.error(gathered(r.x), cccg.solve(S, own.b, eta=0, rtol=1e-11).x),
            "one level": [cccg.petsc.solve(A, b, **k).iterations for k in one_level],
            "two levels": cccg.petsc.solve(A, b, eta=1, levels=2).iterations
            if points is not None
            else 0,
        }
    return found


def right_answers():
    cube, wave = np.ones((20, 20, 20)), np.cos(np.arange(8000) / 900)
    shifted, mode = shift_below_a_mode(0)
    cases = {
        "layers": troubles.slab(troubles.layers((140, 60), 1e-7)),
        "penalty": troubles.slab(cube, "penalty"),
        "units": troubles.slab(1e-9 * cube, "unit rows"),
        "floating": troubles.floating(cube, wave),
        "below a mode": troubles.Case(shifted, shifted @ mode, mode),
    }
    found = {}
    for name, case in cases.items():
        A, b = distributed(System(sp.csr_array(case.A), case.b, None))
        for method, keywords in (("levels", {}), ("one level", {"eta": 0})):
            r = cccg.petsc.solve(A, b, **keywords)
            found[f"{name}, {method}"] = [r.status, case.error(gathered(r.x)), r.error_estimate]
    A, b = distributed(System(*cases["penalty"][:2], None))
    plain = cccg.petsc.solve(A, b, eta=0, stop="residual")
    return {"auto": found, "residual": [plain.iterations, plain.error_estimate]}


def fail_on_one_rank():
    A, x, b = system()
    ksp, found = from_options(A), {}
    for name, diagonal in (("spoilt", -1.0), ("mended", 6.0)):
        set_last_diagonal(A, diagonal)
        ksp.solve(b, x)
        reasons = b.duplicate()
        reasons.array[:] = ksp.getConvergedReason()
        found[name] = {"least": reasons.min()[1], "most": reasons.max()[1], "norm": x.norm()}
    return found


def twisted():
    """Poisson, but with complex scalars a Hermitian matrix that is not real."""
    A, x, b = system()
    if np.iscomplexobj(b.array):
        x.array[:] = np.exp(1j * np.arange(*x.getOwnershipRange()))
        conjugate = x.copy()
        conjugate.conjugate()
        A.diagonalScale(x, conjugate)
    return A, x, b


def every_application():
    A, x, b = twisted()
    ksp, (u, v, Mb) = from_options(A), (b.duplicate() for _ in range(3))
    ksp.solve(b, x)
    A.mult(x, u)
    found, pc = {"residual": (u - b).norm() / b.norm()}, ksp.getPC()
    pc.apply(b, Mb)
    pc.applyTranspose(x, u)
    found["transpose"] = abs(u.tDot(b) / x.tDot(Mb) - 1)
    pc.applySymmetricLeft(b, u)
    pc.applySymmetricRight(u, v)
    found["halves"] = (v - Mb).norm() / Mb.norm()
    found["adjoint halves"] = abs(u.dot(u) / b.dot(Mb) - 1)
    return found


def twisted_in_one_call():
    A, product, b = twisted()
    r = cccg.petsc.solve(A, b, rtol=1e-10)
    A.mult(r.x, product)
    try:
        on_levels = cccg.petsc.solve(A, b, levels=2).status
    except cccg.InputError as error:
        on_levels = str(error)
    return [r.status, (product - b).norm() / b.norm(), r.error_estimate, on_levels]


def symmetry_and_freeing():
    A, x, b = system()
    ksp = from_options(A)
    ksp.solve(b, x)
    Mx, Mb = x.duplicate(), x.duplicate()
    ksp.getPC().apply(x, Mx)
    ksp.getPC().apply(b, Mb)
    factors = [weakref.ref(found) for found in gc.get_objects() if isinstance(found, cccg.Factor)]
    ksp.destroy()
    return {
        "asymmetry": Mx.dot(b) / Mb.dot(x) - 1,
        "made": len(factors),
        "left": sum(f() is not None for f in factors),
    }


if __name__ == "__main__":
    import petsc4py

    petsc4py.init(sys.argv)
    outcome = globals()[sys.argv[1]]()
    cccg.petsc.library.petsc().Sys.Print(json.dumps(outcome))
