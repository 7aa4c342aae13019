"""Solving to a tolerance: in one call, with a reusable object, or as a SciPy preconditioner."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from scipy.sparse.linalg import LinearOperator

from cccg._cg.stopping import StoppingTest
from cccg._check.options import integer
from cccg._check.sparse import require_same_shape
from cccg._check.vectors import check_vectors
from cccg._choice import costs
from cccg._choice.adaptive import AdaptiveEta
from cccg._choice.first import USUAL_SYSTEMS
from cccg._methods.contract import Task, random_load
from cccg._output.text import summary_table
from cccg._output.timings import stopwatch
from cccg._system.matrix import check_matrix, whole_matrix
from cccg._system.options import Options
from cccg._types import Array, MatrixLike
from cccg.factor.operator import Factor
from cccg.orderings.registry import OrderingLike
from cccg.result import Result, describe, factor_of
from cccg.solver.keywords import check_options, check_stopping_test, refuse_keywords
from cccg.solver.path import Path
from cccg.solver.report import solve_and_report

_TRIAL = StoppingTest(rtol=1e-8, atol=0.0, maxiter=2000)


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
    **factor_keywords: Any,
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
        The most threads to use. The default is one for each available core.
    max_memory : int or str, optional
        The most that the factor, or all the levels, may hold, in bytes or as text such as "2 GB".
    triangle : "lower" or "upper", optional
        Read only this triangle of A, and mirror it.
    callback : function, optional
        Called with the current x after every step.
    progress : bool
        Show a progress bar on standard error.
    **factor_keywords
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
    timings, options = stopwatch(), check_options(locals(), factor_keywords, is_once=True)
    A = whole_matrix(A, triangle)
    b = check_vectors(b, n := A.shape[0], "b")
    test = check_stopping_test(n, rtol, atol, maxiter, stop)
    options.systems = costs.systems_in(b.shape[1] if b.ndim == 2 else 1)
    options.is_published = isinstance(options.eta, int) and not test.watches_error
    return solve_and_report(Path(A, options), b, x0, test, callback, progress, timings)


def _settled(A: Any, options: Options) -> Path:
    """There is no b for "auto" to learn from yet, so it solves for a seeded random x."""
    path = Path(A, options)
    choice, matrix = path.choice, path.choice.system.matrix
    if matrix and options.chooses_method and not choice.inverse.is_exact:
        b = matrix.to_scipy() @ random_load(matrix.scale[:, None])
        choice.solve(choice.system, Task(b, _TRIAL))
        path.choice = replace(choice, refactorizations=(), runs=[], work=0.0)
    return path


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
    ritz_limit, threads, max_memory, triangle, **factor_keywords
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
        **factor_keywords: Any,
    ) -> None:
        expected = USUAL_SYSTEMS if n_systems is None else integer("n_systems", n_systems, 1)
        timings, options = stopwatch(), check_options(locals(), factor_keywords, systems=expected)
        self._path, self._triangle = _settled(whole_matrix(A, triangle).copy(), options), triangle
        self._adaptive = AdaptiveEta(expected) if options.eta == "adaptive" else None
        self.timings = timings()

    @property
    def factor(self) -> Factor | Any:
        """The finest one. None if the preconditioner is another library's."""
        return factor_of(self._path.choice.inverse.operator)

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
        timings, path, n = stopwatch(), self._path, self._path.A.shape[0]
        refuse_keywords(mistyped)
        b, test = check_vectors(b, n, "b"), check_stopping_test(n, rtol, atol, maxiter, stop)
        if self._adaptive:
            path.choice = self._adaptive.before_solve(path.choice)
        result = solve_and_report(path, b, x0, test, callback, progress, timings)
        if self._adaptive:
            self._adaptive.observe(path.choice.candidates.A, result.factor, result.history)
        return result

    def update(self, A: MatrixLike) -> None:
        """Factor a new matrix of the same order, with the same ordering, η and factor keywords.

        If the pattern is the same too, so is all symbolic work. Coarse levels keep their
        aggregates. A preconditioner that was given is kept as it is. After an error nothing has
        changed.
        """
        timings, A, choice = stopwatch(), whole_matrix(A, self._triangle), self._path.choice
        require_same_shape(A, self._path.A)
        earlier = self._adaptive.before_update(choice) if self._adaptive else choice
        self._path = Path(A.copy(), self._path.options, earlier)
        self.timings = timings()

    def __repr__(self) -> str:
        path = self._path
        rows = {"order": f"{path.A.shape[0]:,}"} | describe(path.choice.inverse.operator)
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
    **factor_keywords: Any,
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
    options = check_options(locals(), factor_keywords, systems=USUAL_SYSTEMS)
    return _settled(check_matrix(A, triangle), options).choice.inverse.operator


def factorize(
    A: MatrixLike,
    *,
    eta: int | str = "auto",
    ordering: OrderingLike = "auto",
    threads: int | None = None,
    max_memory: int | str | None = None,
    triangle: str | None = None,
    **factor_keywords: Any,
) -> Factor:
    """An *approximate* factor of A, CCF(η), as a preconditioner for SciPy's iterative solvers.

    ``F @ b`` does not solve A·x = b. For a true inverse, use `factorized` or `cholesky`.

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
    options = check_options(locals() | {"levels": 1}, factor_keywords, systems=USUAL_SYSTEMS)
    return _settled(check_matrix(A, triangle), options).choice.inverse.operator
