"""SciPy's modes, each as a pencil with a semidefinite M and a ranking of its eigenvalues."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from cccg._system.options import Options
from cccg._types import Array, Sparse
from cccg.eigen import wanted
from cccg.eigen.mass import has_singular_mass
from cccg.eigen.pairs import Goal, Pairs, measure
from cccg.eigen.pencil import Pencil, check_pencil
from cccg.eigen.problem import NoConvergence, Problem
from cccg.eigen.search import find_pairs
from cccg.eigen.wanted import Ranking, Wanted
from cccg.errors import InputError, NotPositiveDefiniteError
from cccg.solver.keywords import check_against

_FOR_BUCKLING = '; for a geometric stiffness pass mode="buckling" and a sigma'
_LARGE = 0.618
"""A share of the largest entry at which no common mode has another."""


class Request(NamedTuple):
    number: int
    sigma: float | None
    which: str
    mode: str
    tolerance: float
    most_steps: int
    rng: Any
    v0: Array | None


def _rankings(request: Request, pencil: Pencil) -> dict[str, Ranking]:
    """By `which`. Each pole stands a little off the shift, which may be an eigenvalue."""
    if (sigma := request.sigma) is None:
        zero = wanted.nearest(-pencil.nudge(0.0))
        return {"lm": wanted.farthest(0.0), "sm": zero, "la": wanted.HIGHEST, "sa": wanted.LOWEST}
    # For buckling the eigenvalues are μ = 1/λ, and λ/(λ − σ) = −(1/σ)/(μ − 1/σ).
    point = 1 / sigma if request.mode == "buckling" else sigma
    under, over = point - pencil.nudge(point), point + pencil.nudge(point)
    sizes = wanted.nearest(under), wanted.farthest(point)
    sides = wanted.above(under), wanted.below(over)
    if request.mode == "cayley":
        sizes = wanted.nearest_in_ratio(under), wanted.nearest_in_ratio(-over)
    if {"normal": False, "buckling": sigma > 0, "cayley": sigma < 0}[request.mode]:
        sides = sides[::-1]
    return dict(zip(("lm", "sm", "la", "sa"), (*sizes, *sides), strict=True))


def _wanted(request: Request, pencil: Pencil) -> list[Wanted]:
    rankings, count = _rankings(request, pencil), request.number
    if request.which != "be":
        return [Wanted(rankings[request.which], count)]
    return [Wanted(rankings["la"], count - count // 2), Wanted(rankings["sa"], count // 2)]


def _posed(K: Sparse, M: Sparse | None, request: Request, options: Options) -> Pencil:
    """For buckling the two change places."""
    pencil = check_pencil(K, M, options.threads)
    of_mass = replace(options, coordinates=None, near_null_space=None)
    if request.mode != "normal" and not request.sigma:
        raise InputError(f'mode="{request.mode}" needs a sigma other than 0')
    if request.mode != "buckling":
        is_singular = has_singular_mass(pencil.M, of_mass, "M", _FOR_BUCKLING)
        return replace(pencil, is_mass_singular=is_singular)
    advice = '; mode="buckling" needs a positive definite A, so hold the structure'
    if has_singular_mass(pencil.K, of_mass, "A", advice):
        raise NotPositiveDefiniteError(f"A is singular{advice}")
    return Pencil(pencil.M, pencil.K)


def _fix_signs(vectors: Array) -> None:
    """The first large entry of each becomes positive. The largest may tie with its mirror image."""
    for vector in vectors.T:
        sizes = abs(vector)
        entry = vector[(sizes >= _LARGE * sizes.max()).argmax()]
        vector *= entry.conjugate() / abs(entry)


def solve_request(
    K: Sparse,
    M: Sparse | None,
    request: Request,
    options: Options,
    report: Callable[[float, str], None],
) -> tuple[Array, Array]:
    """The values in rising order, and their vectors."""
    pencil = _posed(K, M, request, options)
    requests, options = _wanted(request, pencil), check_against(pencil.K, options)

    def as_asked(pairs: Pairs) -> tuple[Array, Array]:
        with np.errstate(divide="ignore"):
            values = 1 / pairs.values if request.mode == "buckling" else pairs.values
        _fix_signs(vectors := pairs.vectors.T[order := np.argsort(values, kind="stable")].T)
        return values[order], vectors

    start = request.rng, request.v0, request.most_steps
    problem = Problem(pencil, requests[0], Goal(request.tolerance), options, *start, report)
    try:
        return as_asked(find_pairs(problem, requests))
    except NoConvergence as error:
        error.eigenvalues, error.eigenvectors = as_asked(measure(pencil, error.eigenvectors))
        raise
