"""From an ordered matrix and a recipe to a factor."""

from cccg._check.memory import require_memory
from cccg.factor.ccf import Elimination
from cccg.factor.operator import Factor
from cccg.factor.options import Recipe, check_supernodal
from cccg.factor.ordered import Ordered
from cccg.factor.shifts import factor_with_shifts
from cccg.factor.storage import column_quota, factor_bytes, workspace_bytes
from cccg.factor.supernodal import SupernodalElimination

_ADVICE = 'use a smaller eta, ordering="amd" or eta="auto"'


def _allocate(
    ordered: Ordered, recipe: Recipe, threads: int, max_memory: int | None
) -> Elimination | SupernodalElimination:
    if recipe.supernodal:
        check_supernodal(recipe, ordered.matrix.n, ordered.matrix.is_complex)
    quota = None if recipe.supernodal else column_quota(ordered, recipe.eta)
    what = f"the factor with eta={recipe.eta}"
    needed = factor_bytes(ordered, recipe, quota)
    if max_memory is not None:
        require_memory(what, needed, _ADVICE, max_memory)
    require_memory(what, needed + workspace_bytes(ordered, recipe), _ADVICE)
    if quota is None:
        return SupernodalElimination(ordered, threads)
    room = column_quota(ordered, recipe.eta, recipe.intermediate) if recipe.intermediate else quota
    return Elimination(ordered, recipe, quota, room, threads)


def build_factor(
    ordered: Ordered, recipe: Recipe, threads: int = 1, max_memory: int | None = None
) -> Factor:
    """Factor with each shift in turn, until all pivots are positive."""
    elimination = _allocate(ordered, recipe, threads, max_memory)
    d, shift, restarts = factor_with_shifts(elimination.attempt, recipe)
    columns, nnz = elimination.result()
    return Factor(
        recipe,
        ordered.name,
        ordered.matrix,
        columns=columns,
        d=d,
        perm=ordered.perm,
        nnz=nnz,
        shift=shift,
        restarts=restarts,
    )
