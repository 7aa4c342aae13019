"""From the user's keywords to the strategy that carries them out."""

from dataclasses import replace
from typing import Any

import numpy as np

from cccg._cg.iteration import Monitor, Panel
from cccg._cg.residual import true_residual
from cccg._cg.stopping import StoppingTest
from cccg._strategy import costs
from cccg._strategy.auto import AutoStrategy
from cccg._strategy.candidates import Candidates
from cccg._strategy.coarse_levels import LONG_MESH, CoarseLevels, find_coarsening
from cccg._strategy.complete import CompleteFactor
from cccg._strategy.driver import Strategy
from cccg._strategy.evidence import examine
from cccg._strategy.fixed import RitzCheck, fixed_plan
from cccg._strategy.given import adopt
from cccg._strategy.obvious import obvious_plan
from cccg._strategy.offers import cheapest
from cccg._strategy.setup import Built, Plan, Setup

_TRIAL = StoppingTest(rtol=1e-8, atol=0.0, maxiter=2000)
_FULL_ITERATION, _MORE_DIGITS = 3 * costs.ITERATION, 1.3
"""What more digits, and the corrections of x, make of the overhead and of the steps."""


def strategy_for(setup: Setup, systems: float = 1, built: Any = None) -> Strategy:
    """Its preconditioner is to serve this many systems, and is made now unless it is `built`."""
    asked, A = setup.asked, setup.matrix
    if asked.preconditioner is not None:
        with setup.clock.phase("precondition"):
            return Strategy(setup, built or adopt(A, asked.preconditioner))
    if not built and asked.has_modes and A.n and not A.is_complex:
        find_coarsening(setup, examine(A))  # Used or not, what does not fit A is refused.
    if asked.eta == "auto" and asked.levels in (1, "auto"):
        return AutoStrategy(setup, systems, built)
    if built:
        return RitzCheck(setup, built)
    plan = planned(setup, systems)
    strategy = RitzCheck(setup, setup.build(plan))
    if plan.coarsening:
        strategy.announce(LONG_MESH if asked.levels == "auto" else "levels were asked for")
    return strategy


def strategy_for_full_accuracy(setup: Setup, calls: int, columns: int) -> Strategy:
    """There the complete factor needs no iteration around it, so a cheap one has no rival."""
    systems = calls * costs.systems_in(columns)
    if plan := obvious_plan(setup):
        return RitzCheck(setup, setup.build(plan))
    offer = CompleteFactor(Candidates(setup), systems).offer()
    if not setup.asked.has_modes and (plan := cheapest([offer], calls * _FULL_ITERATION)):
        return RitzCheck(setup, setup.build(plan))
    return strategy_for(setup, systems * _MORE_DIGITS)


def planned(setup: Setup, systems: float = 1) -> Plan:
    """What the keywords alone call for. Without an integer η, that is levels."""
    asked, n = setup.asked, setup.matrix.n
    eta = asked.eta if isinstance(asked.eta, int) else 0
    if asked.refinements.get("supernodal") and asked.eta == "auto":
        eta = n
    if asked.levels != 1 and max(eta, 0) < n - 1:
        candidates = Candidates(setup)
        coarse, forecast = CoarseLevels(candidates, systems), candidates.forecast
        if asked.levels != "auto" or asked.eta == "auto":
            return coarse.plan()
        one_level = candidates.incomplete(systems, forecast.factored_steps).cost
        is_mesh = forecast.seen.is_mesh or asked.has_modes
        if is_mesh and (plan := cheapest([coarse.offer()], one_level)):
            return plan
    return fixed_plan(setup, eta)


def settled_strategy(setup: Setup, systems: int) -> Strategy:
    """Its preconditioner is final. "auto" has no b to learn from, so it solves a seeded one."""
    strategy, A = strategy_for(setup, systems), setup.matrix
    if isinstance(strategy, AutoStrategy) and not strategy.preconditioner.factor._is_complete:
        x = np.random.default_rng(0).standard_normal((A.n, 1)) * A.scale[:, None]
        x = x.astype(A.values.dtype)
        strategy.solve(Panel(true_residual(A, x, np.zeros_like(x)).r), _TRIAL, Monitor())
    return strategy


def untried_preconditioner(setup: Setup) -> Built:
    """For another library's iteration, where a trial solve would double the cost."""
    if isinstance(setup.asked.eta, int):
        return setup.build(fixed_plan(setup, setup.asked.eta))
    built = AutoStrategy(setup, 1, blind=True).preconditioner
    F = built.factor
    if F.restarts and F._options.relax and "relax" not in setup.asked.refinements:
        return setup.build(Plan(built.ordered, replace(F._options, relax=0.0)))
    return built
