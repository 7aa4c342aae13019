"""From the user's keywords to the strategy that carries them out."""

from dataclasses import replace
from typing import Any

import numpy as np

from cccg._cg.iteration import Monitor, Panel
from cccg._cg.residual import true_residual
from cccg._cg.stopping import StoppingTest
from cccg._strategy.auto import AutoStrategy
from cccg._strategy.driver import Strategy
from cccg._strategy.fixed import RitzCheck, fixed_plan
from cccg._strategy.given import adopt
from cccg._strategy.setup import Built, Plan, Setup

_TRIAL = StoppingTest(rtol=1e-8, atol=0.0, maxiter=2000)


def strategy_for(setup: Setup, systems: float = 1, built: Any = None) -> Strategy:
    """Its preconditioner is to serve this many systems, and is made now unless it is `built`."""
    eta, given = setup.asked.eta, setup.asked.preconditioner
    if given is not None:
        with setup.clock.phase("precondition"):
            return Strategy(setup, built or adopt(setup.matrix, given))
    if eta == "auto":
        return AutoStrategy(setup, systems, built)
    first_eta = eta if isinstance(eta, int) else 0
    return RitzCheck(setup, built or setup.build(fixed_plan(setup, first_eta)))


def settled_strategy(setup: Setup, systems: int) -> Strategy:
    """Its preconditioner is final. "auto" has no b to learn from, so it solves a seeded one."""
    strategy, A = strategy_for(setup, systems), setup.matrix
    if isinstance(strategy, AutoStrategy) and not strategy.preconditioner.operator._is_complete:
        x = np.random.default_rng(0).standard_normal((A.n, 1)) * A.scale[:, None]
        x = x.astype(A.values.dtype)
        strategy.solve(Panel(true_residual(A, x, np.zeros_like(x)).r), _TRIAL, Monitor())
    return strategy


def untried_preconditioner(setup: Setup) -> Built:
    """For another library's iteration, where a trial solve would double the cost."""
    if isinstance(setup.asked.eta, int):
        return setup.build(fixed_plan(setup, setup.asked.eta))
    built = AutoStrategy(setup, 1, blind=True).preconditioner
    F = built.operator
    if F.restarts and F._options.relax and "relax" not in setup.asked.refinements:
        return setup.build(Plan(built.ordered, replace(F._options, relax=0.0)))
    return built
