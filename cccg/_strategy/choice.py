"""From a asked to the strategy that carries it out, with its first factor made."""

from dataclasses import replace

import numpy as np

from cccg._cg.iteration import ConjugateGradients, StoppingTest
from cccg._cg.residual import true_residual
from cccg._strategy.auto import AutoStrategy
from cccg._strategy.keywords import Keywords
from cccg._strategy.setup import Built, Setup
from cccg._strategy.strategy import Strategy
from cccg._system.matrix import Matrix
from cccg.factor.options import FactorOptions
from cccg.factor.ordered import OrderedMatrix

_AMD_FROM_ETA = 30
"""With this much fill, AMD's smaller complete factor outweighs the better locality of a band."""
_PANEL_DISCOUNT = 0.3
"""One more column of a 2-D b costs about this much of a separate solve."""
_TRIAL = StoppingTest(rtol=1e-8, atol=0.0, maxiter=2000)


def setup_for(matrix: Matrix, asked: Keywords) -> Setup:
    return Setup(matrix, asked.threads, asked.max_memory)


def fixed_plan(
    setup: Setup, asked: Keywords, eta: int
) -> tuple[OrderedMatrix | None, FactorOptions]:
    """The ordering and the options for an integer η."""
    A = setup.matrix
    options, ordering = FactorOptions(eta, **asked.refinements), asked.ordering
    if asked.chooses_ordering:
        if eta <= -A.n and asked.eta != "adaptive" and not asked.refinements:
            return None, options
        if eta >= min(_AMD_FROM_ETA, A.n - 1):
            ordering = "amd"
        if eta >= A.n - 1 and not asked.refinements and not A.is_complex:
            options = replace(options, supernodal=True)
    return setup.ordered(ordering, options.parts), options


def first_strategy(matrix: Matrix, asked: Keywords, columns: int) -> Strategy:
    setup = setup_for(matrix, asked)
    if asked.eta == "auto":
        return AutoStrategy(setup, asked, 1 + _PANEL_DISCOUNT * max(columns - 1, 0))
    eta = asked.eta if isinstance(asked.eta, int) else 0
    return Strategy(setup, setup.build(*fixed_plan(setup, asked, eta)), asked.ritz_limit)


def settled_strategy(matrix: Matrix, asked: Keywords, systems: int) -> Strategy:
    """Its factor is final. "auto" has no b to learn from, so it solves a seeded one."""
    if asked.eta != "auto":
        return first_strategy(matrix, asked, 1)
    strategy = AutoStrategy(setup_for(matrix, asked), asked, systems)
    if not strategy.preconditioner.operator._is_complete:
        x = np.random.default_rng(0).standard_normal((matrix.n, 1)) * matrix.scale[:, None]
        x = x.astype(matrix.values.dtype)
        ConjugateGradients(
            strategy, true_residual(matrix, x, np.zeros_like(x)).r, None, _TRIAL
        ).solve()
    return strategy


def one_shot_preconditioner(matrix: Matrix, asked: Keywords) -> Built:
    """A factor for someone else's iteration, where a trial solve would double the cost."""
    if asked.eta != "auto":
        return first_strategy(matrix, asked, 1).preconditioner
    strategy = AutoStrategy(setup_for(matrix, asked), asked, 1, blind=True)
    F = strategy.preconditioner.operator
    if F.restarts and F._options.relax and "relax" not in asked.refinements:
        return strategy.setup.build(strategy.preconditioner.ordered, replace(F._options, relax=0.0))
    return strategy.preconditioner


def next_strategy(
    preconditioner: Built, asked: Keywords, decisions: tuple[str, ...], notes: dict[str, float]
) -> Strategy:
    """The strategy of one more solve with a factor that is already there."""
    setup = setup_for(preconditioner.matrix, asked)
    setup.notes = notes
    if asked.eta == "auto":
        strategy: Strategy = AutoStrategy(setup, asked, 1, preconditioner)
    else:
        strategy = Strategy(setup, preconditioner, asked.ritz_limit)
    strategy.decisions += decisions
    return strategy
