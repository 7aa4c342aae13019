"""From a request to the coach that carries it out, with its first factor made."""

from dataclasses import replace

import numpy as np

from cccg._cg.iteration import Iteration, Settings
from cccg._cg.residual import true_residual
from cccg._cg.stage import Stage
from cccg._strategy.auto import AutoCoach
from cccg._strategy.options import Request
from cccg._strategy.setup import Workshop
from cccg._strategy.strategy import Coach
from cccg._system.matrix import Matrix
from cccg.factor.options import Recipe
from cccg.factor.ordered import Ordered

_AMD_FROM_ETA = 30
"""With this much fill, AMD's smaller complete factor outweighs the better locality of a band."""
_PANEL_DISCOUNT = 0.3
"""One more column of a 2-D b costs about this much of a separate solve."""
_TRIAL = Settings(rtol=1e-8, atol=0.0, maxiter=2000)


def workshop_for(matrix: Matrix, request: Request) -> Workshop:
    return Workshop(matrix, request.threads, request.max_memory)


def fixed_plan(workshop: Workshop, request: Request, eta: int) -> tuple[Ordered | None, Recipe]:
    """The ordering and the recipe for an integer η."""
    A = workshop.matrix
    recipe, ordering = Recipe(eta, **request.refinements), request.ordering
    if request.chooses_ordering:
        if eta <= -A.n and request.eta != "adaptive" and not request.refinements:
            return None, recipe
        if eta >= min(_AMD_FROM_ETA, A.n - 1):
            ordering = "amd"
        if eta >= A.n - 1 and not request.refinements and not A.is_complex:
            recipe = replace(recipe, supernodal=True)
    return workshop.ordered(ordering, recipe.parts), recipe


def first_coach(matrix: Matrix, request: Request, columns: int) -> Coach:
    workshop = workshop_for(matrix, request)
    if request.eta == "auto":
        return AutoCoach(workshop, request, 1 + _PANEL_DISCOUNT * max(columns - 1, 0))
    eta = request.eta if isinstance(request.eta, int) else 0
    return Coach(workshop, workshop.stage(*fixed_plan(workshop, request, eta)), request.ritz_limit)


def settled_coach(matrix: Matrix, request: Request, systems: int) -> Coach:
    """A coach whose factor is final. "auto" has no b to learn from, so it solves a seeded one."""
    if request.eta != "auto":
        return first_coach(matrix, request, 1)
    coach = AutoCoach(workshop_for(matrix, request), request, systems)
    if not coach.stage.is_complete:
        x = np.random.default_rng(0).standard_normal((matrix.n, 1)) * matrix.scale[:, None]
        x = x.astype(matrix.values.dtype)
        Iteration(coach, true_residual(matrix, x, np.zeros_like(x)).r, None, _TRIAL).solve()
    return coach


def one_shot_stage(matrix: Matrix, request: Request) -> Stage:
    """A factor for someone else's iteration, where a trial solve would double the cost."""
    if request.eta != "auto":
        return first_coach(matrix, request, 1).stage
    coach = AutoCoach(workshop_for(matrix, request), request, 1, blind=True)
    F = coach.stage.factor
    if F.restarts and F._recipe.relax and "relax" not in request.refinements:
        return coach.workshop.stage(coach.stage.ordered, replace(F._recipe, relax=0.0))
    return coach.stage


def next_coach(stage: Stage, request: Request, decisions: tuple[str, ...]) -> Coach:
    """The coach of one more solve with a factor that is already there."""
    workshop = workshop_for(stage.matrix, request)
    if request.eta == "auto":
        coach: Coach = AutoCoach(workshop, request, 1, stage)
    else:
        coach = Coach(workshop, stage, request.ritz_limit)
    coach.decisions += decisions
    return coach
