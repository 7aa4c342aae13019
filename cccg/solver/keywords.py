"""The keywords of every public call, checked."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from cccg._cg.stopping import StoppingTest
from cccg._check.options import byte_count, choice, integer, real, suggestion
from cccg._check.sparse import checked_csr
from cccg._check.vectors import check_coordinates, copy_columns
from cccg._jit.cores import default_threads
from cccg._multilevel.prolongation import MOST_UNKNOWNS
from cccg._system.matrix import Matrix
from cccg._system.options import Options
from cccg.errors import InputError
from cccg.factor.options import FACTOR_KEYWORDS, check_factor_keywords
from cccg.orderings.registry import ordering_name

_SETUP_KEYWORDS = ("eta", "ordering", "threads", "max_memory", "triangle", *FACTOR_KEYWORDS)
_SOLVE_KEYWORDS = ("rtol", "atol", "x0", "maxiter", "stop", "callback", "progress")
_LEVEL_KEYWORDS = ("levels", "coordinates", "near_null_space")
_OTHER_KEYWORDS = ("ritz_limit", "n_systems", "preconditioner", "null_space", *_LEVEL_KEYWORDS)
_ALL_KEYWORDS = (*_SETUP_KEYWORDS, *_SOLVE_KEYWORDS, *_OTHER_KEYWORDS)
_DROP_IN_KEYWORDS = {*_LEVEL_KEYWORDS[1:], "null_space", "threads", "max_memory", "triangle"}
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
    "it when the Solver is made": (*_SETUP_KEYWORDS, "ritz_limit"),
    "it as a keyword of cccg.Solver": ("n_systems",),
}
"""What to use in place of another library's keywords, or of ours in the wrong place."""


def refuse_keywords(given: Mapping[str, Any], allowed: tuple[str, ...] = ()) -> None:
    for name in given:
        if name not in allowed:
            hint = next((use for use, names in _INSTEAD_OF.items() if name in names), None)
            advice = f"; use {hint}" if hint else suggestion(name, _ALL_KEYWORDS)
            raise TypeError(f"unexpected keyword argument {name!r}{advice}")


def check_options(
    arguments: Mapping[str, Any], factor_keywords: Mapping[str, Any], **use: Any
) -> Options:
    """A call passes its ``locals()`` as the `arguments`, and says in `use` how it will solve."""
    refuse_keywords(factor_keywords, FACTOR_KEYWORDS)
    given = {name: arguments[name] for name in _OPTIONS if arguments.get(name) is not None}
    eta, ordering = arguments.get("eta", "auto"), arguments.get("ordering", "auto")
    if not isinstance(eta, str):
        eta = integer("eta", eta)
    elif (eta := eta.lower()) not in ("auto", "adaptive"):
        hint = suggestion(eta, ("auto", "adaptive"))
        raise InputError(f'eta must be an integer, "auto" or "adaptive", not {eta!r}{hint}')
    elif eta == "adaptive" and "n_systems" not in arguments:
        raise InputError('eta="adaptive" learns from a sequence of systems; use cccg.Solver')
    name = ordering_name(ordering)
    given |= {key: _CHECKS[key](value) for key, value in given.items() if key in _CHECKS}
    given["threads"] = given.get("threads") or default_threads()
    ordering = name if isinstance(ordering, str) else ordering
    options = Options(eta, ordering, check_factor_keywords(factor_keywords), **given, **use)
    options.levels = _check_levels(given.get("levels"), eta, options.has_modes)
    if options.preconditioner is None:
        return options
    if eta != "auto" or not options.chooses_ordering or factor_keywords or options.ritz_limit:
        raise InputError(
            "with preconditioner= no factor is made, so leave out eta, ordering, ritz_limit and "
            "the keywords of the factor, or pass them to cccg.factorize"
        )
    if options.has_modes or options.levels not in (1, "auto"):
        raise InputError(
            "with preconditioner= no levels are made, so leave out levels, coordinates and "
            "near_null_space, or pass them to cccg.preconditioner"
        )
    return options


def check_drop_in_options(given: Mapping[str, Any], **use: Any) -> Options:
    """Those of `spsolve`, `factorized` and `splu`, which choose the method and the accuracy."""
    for name in given.keys() - _DROP_IN_KEYWORDS:
        if name in _ALL_KEYWORDS:
            raise TypeError(f"unexpected keyword argument {name!r}; use it in cccg.solve")
        refuse_keywords({name: None})
    return check_options(given, {}, call="spsolve", **use)


def check_column_order(permc_spec: str | None) -> str | None:
    """In SuperLU's spelling."""
    names = ("natural", "mmd-ata", "mmd-at-plus-a", "colamd")
    return (
        None
        if permc_spec is None
        else choice("permc_spec", permc_spec, names).upper().replace("-", "_")
    )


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


def check_against(matrix: Matrix, options: Options) -> Options:
    """With the keywords whose shape depends on A, as checked copies."""
    n, points, modes = matrix.n, options.coordinates, options.near_null_space
    one_level = matrix.is_complex or n > MOST_UNKNOWNS
    if one_level and options.levels not in (1, "auto"):
        raise InputError(
            f"coarse levels need a real matrix of order at most {MOST_UNKNOWNS:,}; leave out levels"
        )
    # The copies are kept, so that the caller's arrays may change before an update.
    if points is not None:
        options.coordinates = check_coordinates(points, n)
    if modes is not None:
        options.near_null_space = copy_columns(modes, n, "near_null_space", is_real=True)
    if (null := options.null_space) is not None:
        options.null_space = copy_columns(null, n, "null_space", is_real=not matrix.is_complex)
    return replace(options, levels=1) if one_level else options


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


_CHECKS: dict[str, Any] = {
    "threads": partial(integer, "threads", least=1),
    "max_memory": partial(byte_count, "max_memory"),
    "ritz_limit": partial(real, "ritz_limit", least=1e-300),
    "preconditioner": _check_operator,
}
_OPTIONS = (*_CHECKS, *_LEVEL_KEYWORDS, "null_space")


def check_stopping_test(n: int, rtol: Any, atol: Any, maxiter: Any, stop: Any) -> StoppingTest:
    stop = choice("stop", stop, ("auto", "residual", "preconditioned"))
    limit = max(10 * n, 1000) if maxiter is None else integer("maxiter", maxiter, least=0)
    watched = {"preconditioned": stop == "preconditioned", "watches_error": stop == "auto"}
    return StoppingTest(real("rtol", rtol), real("atol", atol), limit, **watched)
