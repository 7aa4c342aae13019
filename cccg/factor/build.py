"""From an ordered matrix and a options to a factor."""

from cccg._check.memory import require_memory
from cccg.factor.ccf import Elimination
from cccg.factor.operator import Factor
from cccg.factor.options import FactorOptions, check_supernodal
from cccg.factor.ordered import OrderedMatrix
from cccg.factor.shifts import factor_with_shifts
from cccg.factor.storage import column_quota, factor_bytes, workspace_bytes
from cccg.factor.supernodal import SupernodalElimination

_ADVICE = 'use a smaller eta, ordering="amd" or eta="auto"'


def _allocate(
    ordered: OrderedMatrix, options: FactorOptions, threads: int, max_memory: int | None
) -> Elimination | SupernodalElimination:
    if options.supernodal:
        check_supernodal(options, ordered.matrix.n, ordered.matrix.is_complex)
    quota = None if options.supernodal else column_quota(ordered, options.eta)
    what = f"the factor with eta={options.eta}"
    needed = factor_bytes(ordered, options, quota)
    if max_memory is not None:
        require_memory(what, needed, _ADVICE, max_memory)
    require_memory(what, needed + workspace_bytes(ordered, options), _ADVICE)
    if quota is None:
        return SupernodalElimination(ordered, threads)
    room = (
        column_quota(ordered, options.eta, options.intermediate) if options.intermediate else quota
    )
    return Elimination(ordered, options, quota, room, threads)


def build_factor(
    ordered: OrderedMatrix, options: FactorOptions, threads: int = 1, max_memory: int | None = None
) -> Factor:
    """Factor with each shift in turn, until all pivots are positive."""
    elimination = _allocate(ordered, options, threads, max_memory)
    d, shift, restarts = factor_with_shifts(elimination.attempt, options)
    columns, nnz = elimination.result()
    return Factor(
        options,
        ordered.name,
        ordered.matrix,
        columns=columns,
        d=d,
        perm=ordered.perm,
        nnz=nnz,
        shift=shift,
        restarts=restarts,
    )
