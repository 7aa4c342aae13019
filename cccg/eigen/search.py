"""The one way from a checked problem to its pairs: dense algebra, LOBPCG or Lanczos."""

from dataclasses import replace

import numpy as np

from cccg.eigen.dense import dense_pairs
from cccg.eigen.factors import Factors
from cccg.eigen.floor import guess_floor
from cccg.eigen.lowest import Lowest
from cccg.eigen.operators import Move
from cccg.eigen.pairs import Pairs, measure
from cccg.eigen.problem import Problem
from cccg.eigen.slicing import Slicing
from cccg.eigen.wanted import HIGHEST, LOWEST, Wanted
from cccg.errors import NotPositiveDefiniteError


def _first_shift(problem: Problem) -> Move | None:
    pencil, (ranking, _, taken) = problem.pencil, problem.wanted
    if (pole := ranking.pole) is not None:
        return Move(pole, -ranking.side * pencil.nudge(pole), is_pole=True)
    if ranking == LOWEST and (pencil.is_mass_singular or not taken):
        return guess_floor(problem)
    if pencil.is_mass_singular:
        raise NotPositiveDefiniteError(
            'M is singular, so the largest eigenvalues are infinite; give a sigma, or which="SM"'
        )
    return None


def _may_want_the_lowest(problem: Problem, shift: float) -> bool:
    """They are what LOBPCG finds. Its preconditioner needs K − shift·M to be definite."""
    pencil, (ranking, _, taken) = problem.pencil, problem.wanted
    has_positive_diagonal = (pencil.K.diagonal > shift * pencil.M.diagonal).all()
    return bool(ranking.rises and has_positive_diagonal and not (taken or pencil.is_mass_singular))


def _iterate(problem: Problem, taken: Pairs) -> Pairs:
    """Returns the pairs that were `taken`, and then the wanted ones."""
    pencil, wanted = problem.pencil, problem.wanted
    if wanted.ranking == HIGHEST and not (wanted.taken or pencil.is_mass_singular):
        negated, lowest = replace(pencil, K=-pencil.K), wanted._replace(ranking=LOWEST)
        pairs = _iterate(replace(problem, pencil=negated, wanted=lowest), taken)
        return pairs._replace(values=-pairs.values)
    factors, start = Factors(pencil, problem.options), _first_shift(problem)
    if start and _may_want_the_lowest(problem, start.shift):
        lobpcg = Lowest(problem, factors.candidates(start.shift), start.shift)
        method = lobpcg.first_method()
        is_indefinite = not start.is_pole and start.shift < -pencil.nudge(0.0)
        if method and is_indefinite and not method.coarsening and pencil.M.is_diagonal:
            start = None  # Under so rough a shift, one level gains less than a long recurrence.
        elif method and (found := lobpcg.find(method)):
            return found
    return problem.kept(Slicing(problem, factors, start, taken).find())


def find_pairs(problem: Problem, requests: list[Wanted]) -> Pairs:
    """Each request takes from what the earlier ones have left."""
    pencil = problem.pencil
    if pairs := dense_pairs(pencil, requests, problem.goal):
        return pairs
    pairs = measure(pencil, np.empty((pencil.n, 0), pencil.dtype))
    for ranking, number, _ in requests:
        end = pairs.values.size + number
        # Where its own side runs out, a one-sided ranking goes on from the far end of the other.
        for each in (ranking, LOWEST if ranking.side > 0 else HIGHEST):
            if (taken := pairs.values.size) < end:
                pairs = _iterate(replace(problem, wanted=Wanted(each, end - taken, taken)), pairs)
    return pairs
