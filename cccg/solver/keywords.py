"""The keywords of every way in, checked."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from cccg._cg.stopping import StoppingTest
from cccg._check.geometry import check_coordinates, check_real_columns, copy_columns
from cccg._check.options import byte_count, choice, integer, real, suggestion
from cccg._check.sparse import checked_csr
from cccg._jit.cores import default_threads
from cccg._multilevel.prolongation import MOST_UNKNOWNS
from cccg._strategy.setup import Keywords
from cccg._system.matrix import Matrix
from cccg.errors import InputError
from cccg.factor.options import REFINEMENTS, check_refinements
from cccg.orderings.registry import OrderingLike, ordering_name

_FACTOR_KEYWORDS = ("eta", "ordering", "threads", "max_memory", "triangle", *REFINEMENTS)
_SOLVE_KEYWORDS = ("rtol", "atol", "x0", "maxiter", "stop", "callback", "progress")
_LEVEL_KEYWORDS = ("levels", "coordinates", "near_null_space")
_OTHER_KEYWORDS = ("ritz_limit", "n_systems", "preconditioner", "null_space", *_LEVEL_KEYWORDS)
_ALL_KEYWORDS = (*_FACTOR_KEYWORDS, *_SOLVE_KEYWORDS, *_OTHER_KEYWORDS)
_DIRECT_KEYWORDS = {"coordinates", "near_null_space", "null_space", "threads", "max_memory"}
_INSTEAD_OF = {
    "rtol (relative) or atol (absolute)": ("tol", "tolerance"),
    "rtol": ("reltol",),
    "atol": ("abstol",),
    "maxiter": ("maxit", "max_iter", "maxiters", "max_iterations"),
    "preconditioner= in cccg.solve or cccg.Solver": ("M", "preconditioner"),
    "ordering": ("order", "perm", "reorder", "permc_spec", "ordering_method"),
    "eta": ("fill", "fill_in", "add_fill_in", "fill_factor", "lsize"),
    "levels": ("max_levels",),
    "coordinates": ("coords", "points"),
    "near_null_space": ("B", "near_nullspace", "nearnullspace"),
    "null_space": ("nullspace", "kernel"),
    "it in cccg.solve or cccg.Solver": ("null_space",),
    "it in cccg.solve, cccg.Solver or cccg.preconditioner": _LEVEL_KEYWORDS,
    "intermediate": ("rsize",),
    "drop_tol": ("threshold", "discard_threshold"),
    "relax": ("michol",),
    "storage": ("dtype",),
    "threads": ("n_jobs", "workers", "num_threads"),
    "progress": ("verbose",),
    'triangle="lower"': ("lower",),
    "triangle": ("uplo",),
    "it as a keyword of solve": _SOLVE_KEYWORDS,
    "it when the Solver is made": (*_FACTOR_KEYWORDS, "ritz_limit"),
    "it as a keyword of cccg.Solver": ("n_systems",),
}
"""What to use in place of another library's keywords, or of ours in the wrong place."""


def refuse_keywords(given: Mapping[str, Any], allowed: tuple[str, ...] = ()) -> None:
    for name in given:
        if name not in allowed:
            hint = next((use for use, names in _INSTEAD_OF.items() if name in names), None)
            advice = f"; use {hint}" if hint else suggestion(name, _ALL_KEYWORDS)
            raise TypeError(f"unexpected keyword argument {name!r}{advice}")


def check_keywords(
    eta: Any,
    ordering: OrderingLike,
    refinements: Mapping[str, Any],
    threads: Any = None,
    max_memory: Any = None,
    *,
    ritz_limit: Any = None,
    preconditioner: Any = None,
    levels: Any = 1,
    coordinates: Any = None,
    near_null_space: Any = None,
    null_space: Any = None,
) -> Keywords:
    refuse_keywords(refinements, REFINEMENTS)
    if not isinstance(eta, str):
        eta = integer("eta", eta)
    elif eta.lower() in ("auto", "adaptive"):
        eta = eta.lower()
    else:
        hint = suggestion(eta, ("auto", "adaptive"))
        raise InputError(f'eta must be an integer, "auto" or "adaptive", not {eta!r}{hint}')
    name, has_modes = ordering_name(ordering), not (coordinates is None and near_null_space is None)
    asked = Keywords(
        eta,
        name if isinstance(ordering, str) else ordering,
        check_refinements(refinements),
        default_threads() if threads is None else integer("threads", threads, least=1),
        None if max_memory is None else byte_count("max_memory", max_memory),
        None if ritz_limit is None else real("ritz_limit", ritz_limit, least=1e-300),
        None if preconditioner is None else _check_operator(preconditioner),
        _check_levels(levels, eta, has_modes),
        coordinates,
        near_null_space,
        null_space,
    )
    shapes_factor = eta != "auto" or not asked.chooses_ordering or refinements or ritz_limit
    if preconditioner is not None and shapes_factor:
        raise InputError(
            "with preconditioner= no factor is made, so leave out eta, ordering, ritz_limit and "
            "the refinements, or pass them to cccg.factorize"
        )
    if preconditioner is not None and (has_modes or asked.levels not in (1, "auto")):
        raise InputError(
            "with preconditioner= no levels are made, so leave out levels, coordinates and "
            "near_null_space, or pass them to cccg.preconditioner"
        )
    return asked


def check_direct_keywords(given: Mapping[str, Any]) -> Keywords:
    """Those of `spsolve` and `factorized`, which choose the method and the accuracy themselves."""
    for name in given.keys() - _DIRECT_KEYWORDS:
        if name in _ALL_KEYWORDS:
            raise TypeError(f"unexpected keyword argument {name!r}; use it in cccg.solve")
        refuse_keywords({name: None})
    return check_keywords("auto", "auto", {}, levels="auto", **given)


def _check_levels(levels: Any, eta: int | str, has_modes: bool) -> int | str:
    if levels is None:
        levels = "auto" if eta == "auto" or has_modes else 1
    elif isinstance(levels, str):
        levels = choice("levels", levels, ("auto",))
    else:
        levels = integer("levels", levels, least=1)
    if eta == "adaptive" and levels not in (1, "auto"):
        raise InputError('eta="adaptive" varies the factor of one level, so leave out levels')
    return 1 if eta == "adaptive" else levels


def check_against(matrix: Matrix, asked: Keywords) -> Keywords:
    """The keywords whose shape depends on A, as copies."""
    one_level = matrix.is_complex or matrix.n > MOST_UNKNOWNS
    if one_level and asked.levels not in (1, "auto"):
        raise InputError(
            f"coarse levels need a real matrix of order at most {MOST_UNKNOWNS:,}; leave out levels"
        )
    if not (one_level or asked.describes_modes):
        return asked
    points, modes, null = asked.coordinates, asked.near_null_space, asked.null_space
    check_columns = copy_columns if matrix.is_complex else check_real_columns
    return replace(
        asked,
        levels=1 if one_level else asked.levels,
        coordinates=None if points is None else check_coordinates(points, matrix.n),
        near_null_space=None
        if modes is None
        else check_real_columns(modes, matrix.n, "near_null_space"),
        null_space=None if null is None else check_columns(null, matrix.n, "null_space"),
    )


def _check_operator(M: Any) -> LinearOperator:
    """As for SciPy's ``M=``, a matrix stands for the approximate inverse."""
    if sp.issparse(M) or isinstance(M, np.ndarray):
        return aslinearoperator(checked_csr(M, "the preconditioner"))
    if not hasattr(M, "matvec"):
        raise TypeError(
            "preconditioner must be a LinearOperator that approximates the inverse of A, such as "
            f"cccg.factorize(A) or PyAMG's ml.aspreconditioner(); not {type(M).__name__}"
        )
    return aslinearoperator(M)


def refuse_adaptive(asked: Keywords) -> None:
    if asked.eta == "adaptive":
        raise InputError('eta="adaptive" learns from a sequence of systems; use cccg.Solver')


def check_stopping_test(n: int, rtol: Any, atol: Any, maxiter: Any, stop: Any) -> StoppingTest:
    stop = choice("stop", stop, ("auto", "residual", "preconditioned"))
    return StoppingTest(
        real("rtol", rtol),
        real("atol", atol),
        max(10 * n, 1000) if maxiter is None else integer("maxiter", maxiter, least=0),
        preconditioned=stop == "preconditioned",
        watches_error=stop == "auto",
    )


def is_published(asked: Keywords, test: StoppingTest) -> bool:
    """Whether the solve is to be the published method, step for step."""
    return isinstance(asked.eta, int) and not test.watches_error
