"""Every solver, with the settings that an expert would try. A peer counts with its best ones."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from experiments.benchmarks.applications import in_process
from experiments.benchmarks.applications.on_ranks import petsc_cg

OURS, OURS_ALONE = "cccg", "cccg, matrix alone"


class Entrant(NamedTuple):
    solver: str
    prepare: Callable[..., in_process.Timed]
    ranks: int = 0
    """Of MPI; 0 for a plain process."""
    timeout: float = 0.0
    """The least time that it is allowed, in seconds, so that its memory is known."""


_boomeramg = partial(
    petsc_cg,
    pc_type="hypre",
    pc_hypre_boomeramg_coarsen_type="HMIS",
    pc_hypre_boomeramg_interp_type="ext+i",
    pc_hypre_boomeramg_P_max=4,
)
_lean_boomeramg = partial(
    _boomeramg,
    pc_hypre_boomeramg_relax_type_down="l1-Gauss-Seidel",
    pc_hypre_boomeramg_relax_type_up="backward-l1-Gauss-Seidel",
    pc_hypre_boomeramg_no_CF=True,
)
_gamg = partial(petsc_cg, pc_type="gamg")
_icc = partial(petsc_cg, pc_type="bjacobi", sub_pc_type="icc")

ENTRANTS = [
    Entrant(OURS, partial(in_process.ours, coordinates=True)),
    Entrant(OURS_ALONE, in_process.ours),
    Entrant("PARDISO", in_process.pardiso, timeout=15),
    Entrant("GAMG", _gamg, 2),
    Entrant("GAMG", partial(_gamg, pc_gamg_threshold=0.01), 2),
    Entrant("BoomerAMG", partial(_lean_boomeramg, pc_hypre_boomeramg_agg_nl=1), 2),
    Entrant("BoomerAMG", partial(_boomeramg, pc_hypre_boomeramg_strong_threshold=0.5), 2),
    Entrant("BoomerAMG", _lean_boomeramg, 2),
    Entrant("CHOLMOD", in_process.cholmod),
    Entrant("ICC", _icc, 2),
    Entrant("ICC", partial(_icc, sub_pc_factor_mat_ordering_type="rcm"), 2),
    Entrant("Jacobi", partial(petsc_cg, pc_type="jacobi"), 2),
    *(Entrant("MUMPS", partial(in_process.mumps, ordering=name)) for name in ("metis", "amf")),
    Entrant("apxchol", in_process.apxchol_solver),
    Entrant("PyAMG", in_process.pyamg_solver),
    Entrant("PyAMG", partial(in_process.pyamg_solver, classical=True)),
]
PEERS = list(dict.fromkeys(entrant.solver for entrant in ENTRANTS[2:]))
