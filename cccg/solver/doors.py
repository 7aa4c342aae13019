"""The three layers of the solver: one call, a reusable object, and a SciPy preconditioner."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from scipy.sparse.linalg import LinearOperator

from cccg._check.options import integer
from cccg._jit.helpers import helpers_kept
from cccg._multilevel.constant import ScalingAndConstant
from cccg._output.text import summary_table
from cccg._strategy import costs
from cccg._strategy.adaptive import AdaptiveEta
from cccg._strategy.choice import settled_strategy, strategy_for
from cccg._strategy.setup import Plan, Setup
from cccg._strategy.timings import Stopwatch
from cccg._system.matrix import check_matrix, whole_matrix
from cccg._types import Array, MatrixLike
from cccg.errors import InputError
from cccg.factor.operator import Factor
from cccg.orderings.registry import OrderingLike
from cccg.result import Result, describe, factor_of
from cccg.solver.keywords import (
    check_against,
    check_keywords,
    check_stopping_test,
    is_published,
    refuse_adaptive,
    refuse_keywords,
)
from cccg.solver.path import solve_systems
from cccg.solver.prepare import for_published_method, prepare
from cccg.solver.report import with_warning
from cccg.solver.right_hand_sides import check_right_hand_sides

_DEFAULT_SYSTEMS = 20


def solve(
    A: MatrixLike,
    b: Any,
    *,
    eta: int | str = "auto",
    ordering: OrderingLike = "auto",
    levels: int | str | None = None,
    coordinates: Any = None,
    near_null_space: Any = None,
    null_space: Any = None,
    preconditioner: Any = None,
    rtol: float = 1e-8,
    atol: float = 0.0,
    x0: Any = None,
    maxiter: int | None = None,
    stop: str = "auto",
    ritz_limit: float | None = None,
    threads: int | None = None,
    max_memory: int | str | None = None,
    triangle: str | None = None,
    callback: Callable[[Array], Any] | None = None,
    progress: bool = False,
    **refinements: Any,
) -> Result:
    """Solve A·x = b by conjugate gradients with the controlled Cholesky preconditioner.

    Parameters
    ----------
    A : sparse or dense matrix
        Symmetric or Hermitian, and positive definite or semidefinite. Unknowns may be fixed by
        unit rows, with or without their columns, or by a penalty or infinity on the diagonal.
    b : array of shape (n,) or (n, k)
    eta : int or "auto"
        Entries kept in each column of L beyond those of A: −n is diagonal scaling, n the complete
        factor. "auto" chooses from the evidence, and may change its mind on the way.
    ordering : str, function or permutation
        See `cccg.order`.
    levels : int or "auto", optional
        That many levels, the finest included, where A is large enough. "auto" adds coarse levels
        where they pay. It is the default, except that an integer `eta` alone means one level.
    coordinates : array of shape (nodes, 2 or 3), optional
        Where the nodes of a solid are, which gives the coarse levels its rigid-body modes. Without
        it they are found from A. A row for each unknown will also do.
    near_null_space : array of shape (n, k), optional
        Up to 16 smooth modes that the coarse levels are to hold.
    null_space : array of shape (n, k), optional
        Vectors that A annihilates. Constants, and rigid modes from `coordinates`, are found
        without it. They are projected out of b and x. With no columns, nothing is taken for a
        null vector that may be data instead.
    preconditioner : LinearOperator, optional
        Use this symmetric positive definite approximation to A⁻¹, and make no factor.
    rtol, atol : float
        Stop at ‖b − Ax‖ ≤ max(rtol·‖b‖, atol).
    x0 : array, optional
        Where to start. The default is zero.
    maxiter : int, optional
        The default is max(10·n, 1000).
    stop : "auto", "residual" or "preconditioned"
        "auto" also asks for an estimated max|x − exact| / max|x| of at most √rtol. The last is the
        test of Figure 3.1 in Carmo (2005), on the norm of D^(−1/2)·L⁻¹·r.
    ritz_limit : float, optional
        Refactor with a larger η whenever the largest Ritz value after five steps is above this.
    threads : int, optional
        The most threads to use. The default is the available cores, up to four.
    max_memory : int or str, optional
        The most that the factor, or all the levels, may hold, in bytes or as text such as "2 GB".
    triangle : "lower" or "upper", optional
        Read only this triangle of A, and mirror it.
    callback : function, optional
        Called with the current x after every step.
    progress : bool
        Show a progress bar on standard error.
    **refinements
        Departures from the published factorization; see `factorize`.

    Returns
    -------
    Result
        If it has not converged, it holds the best x found, and a `ConvergenceWarning` is raised.

    Examples
    --------
    >>> import numpy as np, cccg
    >>> A = cccg.gallery.poisson((30, 30))
    >>> r = cccg.solve(A, A @ np.ones(900), eta=10, ordering="amd")
    >>> r.converged, bool(np.allclose(r.x, 1))
    (True, True)
    """
    clock = Stopwatch()
    asked = check_keywords(
        eta,
        ordering,
        refinements,
        threads,
        max_memory,
        ritz_limit=ritz_limit,
        preconditioner=preconditioner,
        levels=levels,
        coordinates=coordinates,
        near_null_space=near_null_space,
        null_space=null_space,
    )
    refuse_adaptive(asked)
    given = whole_matrix(A, triangle)
    test = check_stopping_test(given.shape[0], rtol, atol, maxiter, stop)
    with helpers_kept():
        system, setup = prepare(given, asked, clock, published=is_published(asked, test))
        sides = check_right_hand_sides(setup.matrix, b, x0)
        strategy = strategy_for(setup, costs.systems_in(sides.b.shape[1]))
        # An integer η is to keep its steps to the last bit, so no probe goes beside them.
        is_once = asked.eta == "auto" and asked.preconditioner is None
        return with_warning(
            solve_systems(strategy, system, sides, test, callback, progress, is_once)
        )


class Solver:
    """Orders and factors A once, for many right-hand sides or a sequence of similar matrices.

    It keeps a copy of A. Threads may share it for `solve`.

    Parameters
    ----------
    eta : int, "auto" or "adaptive"
        "auto" chooses now, by a trial solve. "adaptive" varies η over the first ten or so solves
        and then keeps the best (Carmo 2005, section 3.2).
    n_systems : int, optional
        How many systems the factor is expected to serve, 20 by default. The more there are, the
        more "auto" and "adaptive" spend on it.
    ordering, levels, coordinates, near_null_space, null_space, preconditioner
        As for `solve`.
    ritz_limit, threads, max_memory, triangle, **refinements
        As for `solve`.

    Attributes
    ----------
    timings : Timings
        Of the latest set-up, here or in `update`.

    Examples
    --------
    >>> import numpy as np, cccg
    >>> A = cccg.gallery.poisson((30, 30))
    >>> solver = cccg.Solver(A, eta=10, ordering="rcm")
    >>> x = solver.solve(np.ones(900)).x
    >>> solver.update(2 * A)
    >>> bool(np.allclose(solver.solve(np.ones(900)).x, x / 2))
    True
    """

    def __init__(
        self,
        A: MatrixLike,
        *,
        eta: int | str = "auto",
        ordering: OrderingLike = "auto",
        levels: int | str | None = None,
        coordinates: Any = None,
        near_null_space: Any = None,
        null_space: Any = None,
        preconditioner: Any = None,
        n_systems: int | None = None,
        ritz_limit: float | None = None,
        threads: int | None = None,
        max_memory: int | str | None = None,
        triangle: str | None = None,
        **refinements: Any,
    ) -> None:
        clock = Stopwatch()
        asked = check_keywords(
            eta,
            ordering,
            refinements,
            threads,
            max_memory,
            ritz_limit=ritz_limit,
            preconditioner=preconditioner,
            levels=levels,
            coordinates=coordinates,
            near_null_space=near_null_space,
            null_space=null_space,
        )
        expected = _DEFAULT_SYSTEMS if n_systems is None else integer("n_systems", n_systems, 1)
        self._system, setup = prepare(whole_matrix(A, triangle), asked, clock, copy=True)
        asked, strategy = setup.asked, settled_strategy(setup, expected)
        # The preconditioner holds the permutation now; a user's function might not pickle.
        self._asked = asked if asked.chooses_ordering else replace(asked, ordering="given")
        self._built: Any = strategy.preconditioner
        self._decisions = tuple(strategy.decisions)
        self._adaptive = AdaptiveEta(expected) if asked.eta == "adaptive" else None
        self._triangle, self._notes, self._anchors = triangle, setup.notes, setup.anchors
        self.timings = clock.read()

    @property
    def factor(self) -> Factor | Any:
        """The finest one. None if the preconditioner is another library's."""
        return factor_of(self._built.operator)

    def solve(
        self,
        b: Any,
        *,
        rtol: float = 1e-8,
        atol: float = 0.0,
        x0: Any = None,
        maxiter: int | None = None,
        stop: str = "auto",
        callback: Callable[[Array], Any] | None = None,
        progress: bool = False,
        **mistyped: Any,
    ) -> Result:
        """As `cccg.solve`, with the factor at hand. The result's timings are of this call alone."""
        clock = Stopwatch()
        refuse_keywords(mistyped)
        built, system = self._built, self._system
        test = check_stopping_test(built.matrix.n, rtol, atol, maxiter, stop)
        sides = check_right_hand_sides(built.matrix, b, x0)
        setup = Setup(built.matrix, self._asked, clock, self._notes, anchors=self._anchors)
        strategy = strategy_for(setup, built=built)
        strategy.decisions += self._decisions
        if self._adaptive:
            self._adaptive.prepare(strategy, built)
        if is_published(self._asked, test):
            system = for_published_method(system, self._asked, built.matrix)
        result = with_warning(solve_systems(strategy, system, sides, test, callback, progress))
        if self._adaptive:
            self._adaptive.observe(strategy.preconditioner, result.history)
        if self._built is built:
            self._built, self._decisions = strategy.preconditioner, tuple(strategy.decisions)
        return result

    def update(self, A: MatrixLike) -> None:
        """Factor a new matrix of the same order, with the same ordering, η and refinements.

        If the pattern is the same too, so is all symbolic work. Coarse levels keep their
        aggregates. A preconditioner that was given is kept as it is. After an error nothing has
        changed.
        """
        clock = Stopwatch()
        given, old = whole_matrix(A, self._triangle), self._built
        if given.shape[0] != old.matrix.n:
            raise InputError(
                f"update needs a matrix of the same shape, {old.operator.shape}, "
                f"not {given.shape}; make a new Solver"
            )
        system, setup = prepare(given, self._asked, clock, copy=True)
        matrix = setup.matrix
        if self._asked.preconditioner is not None:
            self._built = strategy_for(setup).preconditioner
        else:
            options = old.factor._options
            if self._adaptive:
                options = self._adaptive.options_for_update(old, self._asked.max_memory)
            if matrix.is_complex and not self._asked.refinements.get("supernodal"):
                options = replace(options, supernodal=False)
            ordered = old.ordered and old.ordered.with_values(matrix)
            coarsening = None if matrix.is_complex else old.coarsening
            constant_level = isinstance(old, ScalingAndConstant)
            self._built = setup.build(Plan(ordered, options, coarsening, constant_level))
        self._system, self._notes, self._anchors = system, setup.notes, setup.anchors
        self.timings = clock.read()

    def __repr__(self) -> str:
        rows = {"order": f"{self._built.matrix.n:,}", **describe(self._built.operator)}
        return summary_table("Solver", rows | {"set-up": self.timings})


def preconditioner(
    A: MatrixLike,
    *,
    eta: int | str = "auto",
    ordering: OrderingLike = "auto",
    levels: int | str | None = None,
    coordinates: Any = None,
    near_null_space: Any = None,
    threads: int | None = None,
    max_memory: int | str | None = None,
    triangle: str | None = None,
    **refinements: Any,
) -> LinearOperator:
    """What a `Solver` would build, as a symmetric approximation to A⁻¹ for any solver.

    The keywords are those of `solve`. With one level it is a `Factor`; with more, printing it
    gives a table of them. Either has `nbytes`.

    Examples
    --------
    >>> import numpy as np, scipy.sparse.linalg, cccg
    >>> A = cccg.gallery.poisson((30, 30))
    >>> M = cccg.preconditioner(A, levels=2)
    >>> scipy.sparse.linalg.cg(A, np.ones(900), M=M, maxiter=12)[1]
    0
    """
    asked = check_keywords(
        eta,
        ordering,
        refinements,
        threads,
        max_memory,
        levels=levels,
        coordinates=coordinates,
        near_null_space=near_null_space,
    )
    refuse_adaptive(asked)
    matrix = check_matrix(A, triangle)
    setup = Setup(matrix, check_against(matrix, asked))
    return settled_strategy(setup, _DEFAULT_SYSTEMS).preconditioner.operator


def factorize(
    A: MatrixLike,
    *,
    eta: int | str = "auto",
    ordering: OrderingLike = "auto",
    threads: int | None = None,
    max_memory: int | str | None = None,
    triangle: str | None = None,
    **refinements: Any,
) -> Factor:
    """An *approximate* factor of A, CCF(η), as a preconditioner for SciPy's iterative solvers.

    ``F @ b`` does not solve A·x = b. For a true inverse, as `eigsh` needs for ``OPinv=``, use
    `factorized` or `cholesky`.

    Parameters
    ----------
    A, eta, ordering, threads, max_memory, triangle
        As for `solve`. "auto" chooses as a `Solver` with one level does.
    drop_tol : float
        Also drop the entries of L·√D below this.
    relax : float
        Add this share, from 0 to 1, of each dropped entry to the diagonal.
    intermediate : int
        Let this many more entries a column update later columns, and then throw them away.
    shift : "doubling" or "search"
        The published shifts, or ones from 1e-14 up, for the complete factor of a singular A.
    storage : "float64" or "float32"
        The precision in which L is kept. The iteration is always in double precision.
    supernodal : bool
        Compute the complete factor (η = n) in dense blocks.
    parts : int
        Rearrange the ordering into this many parts that threads can factor and solve at once.

    Examples
    --------
    >>> import numpy as np, scipy.sparse.linalg, cccg
    >>> A = cccg.gallery.poisson((30, 30))
    >>> F = cccg.factorize(A, eta=0, ordering="natural")
    >>> F.nnz, scipy.sparse.linalg.cg(A, np.ones(900), M=F)[1]
    (2640, 0)
    """
    asked = check_keywords(eta, ordering, refinements, threads, max_memory)
    refuse_adaptive(asked)
    setup = Setup(check_matrix(A, triangle), asked)
    return settled_strategy(setup, _DEFAULT_SYSTEMS).preconditioner.operator
