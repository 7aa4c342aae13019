"""The method to begin with: the one that the caller named, or the one predicted to cost least."""

from dataclasses import replace

from cccg._check.sparse import SMALL_ORDER
from cccg._choice.candidates import Candidates, cheapest
from cccg._choice.forecast import HARD_STEPS
from cccg._choice.pivoted import pivoted_method
from cccg._methods.cholesky import Cholesky
from cccg._methods.contract import Method
from cccg._methods.pcg import Pcg
from cccg._methods.superlu import SuperLU
from cccg._system.system import System
from cccg.factor.options import FactorOptions
from cccg.orderings.applied import ordered_by

USUAL_SYSTEMS = 20
"""What a reusable object expects to solve, unless it is told."""
_AMD_FROM_ETA = 30
"""With this much fill, AMD's smaller complete factor outweighs the better locality of a band."""
_PROBE = 0.8
"""The steps that the probe adds to each one of the first solve, unless the diagonal dominates."""
_FULL_ACCURACY = 1.5
"""Solves to the default tolerance that an iteration to full accuracy costs."""


def effort(candidates: Candidates, systems: float) -> float:
    """The number of plain solves that iterating for so many systems amounts to."""
    systems *= 1 if candidates.options.call == "solve" else _FULL_ACCURACY
    return systems + _PROBE * (not candidates.is_dominant)


def _with_integer_eta(candidates: Candidates, eta: int) -> Pcg:
    A, options = candidates.A, candidates.options
    keywords, ordering = options.factor_keywords, options.ordering
    factor = FactorOptions(eta, **keywords)
    if options.chooses_ordering:
        if eta <= -A.n and options.eta != "adaptive" and not keywords:
            return Pcg(None, factor)
        ordering = "amd" if eta >= min(_AMD_FROM_ETA, A.n - 1) else "auto"
        if eta >= A.n - 1 and not keywords:
            factor = replace(factor, supernodal=not A.is_complex)
    return Pcg(candidates.fixed or ordered_by(A, ordering, factor.parts), factor)


def named_method(candidates: Candidates) -> Pcg:
    """What the keywords call for. Without an integer η, that is levels."""
    options, n, systems = candidates.options, candidates.A.n, candidates.options.systems
    eta = options.eta if isinstance(options.eta, int) else 0
    if options.factor_keywords.get("supernodal") and options.eta == "auto":
        eta = n
    if options.levels != 1 and max(eta, 0) < n - 1:
        if options.levels != "auto" or options.eta == "auto":
            return candidates.with_levels()
        if candidates.is_mesh or options.has_modes:
            one_level = candidates.incomplete(systems, candidates.mesh_steps / candidates.gain)
            if method := cheapest([candidates.levels(systems)], one_level.cost):
                return method
    return _with_integer_eta(candidates, eta)


def cheapest_method(candidates: Candidates, is_block: bool = False) -> Pcg | Cholesky:
    """Scaling is only a trial that later steps may overrule. So it is left out for the block of
    another library's iteration, whose steps are not seen, and under the caller's own ordering."""
    systems, may_scale = candidates.options.systems, not (is_block or candidates.fixed)
    steps = candidates.scaled_steps if may_scale or candidates.is_mesh else HARD_STEPS
    work, complete = effort(candidates, systems), candidates.complete(systems)
    scaling = candidates.scaling(work, steps)
    if candidates.options.factor_keywords.get("supernodal"):
        return cheapest([complete]) or scaling.examine()
    incomplete = candidates.incomplete(work, steps / candidates.gain, is_block)
    rivals = [scaling if may_scale else None, incomplete, candidates.levels(work), complete]
    return cheapest(rivals) or scaling.examine()


def choose(system: System, candidates: Candidates | None) -> Method:
    if system.symmetric:
        return pivoted_method(system.symmetric, system.options)
    if candidates is None:
        return SuperLU()
    if system.options.call == "cholesky":
        in_blocks = FactorOptions(system.n, shift="search", supernodal=True)
        return Cholesky(candidates.counted[1].ordered, in_blocks)
    if system.options.preconditioner is not None:
        return Pcg(None, FactorOptions(0))
    return (cheapest_method if system.options.chooses_method else named_method)(candidates)


def candidates_for(system: System) -> Candidates | None:
    """None if there is one method only: for a matrix that is not definite, and for a small one
    under `spsolve`, which goes to SuperLU since compiling would outlast a thousand solves."""
    A, options = system.matrix, system.options
    if A is None or (options.call == "spsolve" and 0 < A.n < SMALL_ORDER):
        return None
    candidates = Candidates(A, options)
    if system.coarsening:
        candidates.coarsening = system.coarsening
    return candidates
