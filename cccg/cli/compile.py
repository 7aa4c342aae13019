"""``cccg compile``: small problems that between them reach every kernel, in every variant."""

import itertools
import multiprocessing
import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Annotated, Any

import numpy as np

import cccg
from cccg.cli import common
from cccg.cli.common import option

_FILES = (
    "%%MatrixMarket matrix coordinate {0} general\n1 1 1\n1 1 {1}",
    "%%MatrixMarket matrix coordinate {0} symmetric\n1 1 1\n1 1 {1}",
    "title\n3 1 1 1\nRUA 1 1 1\n(2I2) (1I2) (1E4.1)\n 1 2\n 1\n 1.0\n",
    "a,0,0,1.5\nb,1,1,1.5",
)


def _spsolve(dtype: type, columns: int) -> None:
    """A matrix that floats, and one with a unit row that left its column."""
    A = cccg.gallery.poisson((33, 33)).astype(dtype).tolil()
    A.setdiag(A.diagonal() - A.sum(axis=1))
    cccg.spsolve(A, np.zeros(33 * 33))
    A[0, 1:] = 0
    cccg.spsolve(A.tocsc(), np.ones((33 * 33, columns)))


def _pivot(dtype: type, columns: int) -> None:
    """It has 2×2 pivots, and a pivot that is nothing but rounding."""
    import scipy.sparse as sp

    B = cccg.gallery.poisson((33, 33)).astype(dtype) / 3
    B = B - sp.diags_array(B.sum(axis=1))
    A = sp.block_array([[None, B], [B, None]])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        cccg.ldl(A).solve(np.ones((A.shape[0], columns)))


def _modes(dtype: type, columns: int) -> None:
    from cccg.eigen.pencil import check_pencil

    A = cccg.gallery.poisson((33, 33)).astype(dtype)
    cccg.eigsh(A, sigma=3.99)
    _ = check_pencil(A, None, 1).K @ np.ones((A.shape[0], columns), dtype)


def _solve(dtype: type, columns: int) -> None:
    import scipy.sparse as sp

    A, b = cccg.gallery.poisson((9, 9)).astype(dtype), np.ones((81, columns))
    for keywords in ({"eta": -81}, {"preconditioner": np.eye(81)}, {"ordering": "amd"}):
        cccg.solve(A, b, **keywords)
    # One part floats, and another hangs on a ground so weak that the first x misses it.
    floating = A - sp.diags_array(A.sum(axis=1))
    parts = sp.block_diag([A, floating, 1e-6 * floating + 1e-15 * A])
    cccg.solve(parts, np.vstack([b, 0 * b, 1e-15 * b]), eta=0)
    _spsolve(dtype, columns)
    _pivot(dtype, columns)
    _modes(dtype, columns)
    C = cccg.cholesky(A)
    _ = C.solve(b), C.sample(0, columns), C.inverse_diagonal()
    factors = [cccg.solve(A, b).factor]
    for storage, extra, ordering in itertools.product(
        ("float32", "float64"), (0, 1), ("natural", "amd")
    ):
        r = cccg.solve(A, b, eta=1, ordering=ordering, storage=storage, intermediate=extra)
        factors.append(r.factor)
    for F in factors:
        _ = F @ b, F.L
        # PETSc hands over vectors that are read-only.
        F._apply_into(np.frombuffer(bytes(A.data[:81]), dtype), *np.empty((2, 81), dtype))
        for is_first in (True, False):
            F._half_into(np.ones(81, dtype), np.empty(81, dtype), is_first)


def _levels(columns: int) -> None:
    import scipy.sparse as sp

    from cccg._multilevel.gradients import all_gradients, curvatures
    from cccg._system.matrix import check_matrix

    grid, solid = cccg.gallery.poisson((9, 9)), cccg.gallery.elasticity(4)
    modes = np.random.default_rng(0).random((81, 9))
    many: dict[str, Any] = {"eta": 0, "near_null_space": modes}
    few: dict[str, Any] = {"near_null_space": modes[:, :2]}
    shuffle = np.random.default_rng(0).permutation(81)
    cccg.solve(scattered := grid[shuffle][:, shuffle], np.ones((81, columns)))
    unknowns = np.roll(np.arange(solid.shape[0]), 3)  # No longer a lattice, so modes are learnt.
    learnt = solid[unknowns][:, unknowns]
    for A, keywords in ((grid, {}), (scattered, {}), (learnt, {}), (grid, few), (grid, many)):
        b = np.ones((A.shape[0], columns))
        _ = cccg.solve(A, b, levels=3, **keywords).preconditioner @ b
    cccg.preconditioner(learnt, eta=0, levels=2)
    cccg.preconditioner(grid @ grid + abs(grid), levels=2)  # It is searched for gradients.
    curvatures(matrix := check_matrix(grid), all_gradients(matrix))
    turns = np.diag([0, 0, 0, 1, 1, 1])
    frame = sp.kron(grid, np.eye(6) - turns) + sp.kron(abs(grid), turns)
    cccg.preconditioner(frame, levels=2)


def _order() -> None:
    A = cccg.gallery.poisson((30, 30))
    cccg.orderings.profile(A, cccg.solve(A, np.ones(900), eta=0, parts=3).factor.perm)
    cccg.cholesky(cccg.gallery.poisson((28, 28, 28)), threads=2)
    for name in cccg.orderings.names():
        cccg.order(A, name)


def _color() -> None:
    A = cccg.gallery.poisson((9, 9)).tolil()
    A[0] = A[:, 0] = A[:9, :9] = 1
    for partition, methods in cccg.coloring.methods.METHODS.items():
        for method in methods:
            model = "intersection" if partition == "row" else "bipartite"
            coloring = cccg.coloring.color(A, partition, method, model=model, max_steps=1000)
            V, W = coloring.seeds()
            coloring.recover(A @ V, W.T @ A)


def _read() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for text, field in itertools.product(_FILES, (("real", "1"), ("complex", "1 0"))):
            Path(folder, "A").write_text(text.format(*field))
            cccg.read_matrix(Path(folder, "A"))


def compile(
    jobs: Annotated[
        int | None, option("Processes.", "--jobs", "-j", min=1, default_is="all cores")
    ] = None,
    as_json: common.Json = False,
) -> None:
    """Compile every kernel into the cache, so that no later run waits."""
    from cccg._jit.cache import writable_folder
    from cccg._jit.cores import available_cores
    from cccg._system.panels import WIDTHS

    folder = writable_folder()
    if folder is None:
        raise cccg.InputError("no cache folder can be written; name one in NUMBA_CACHE_DIR")
    solves = [(_solve, float, 1), (_solve, complex, 1), *((_solve, float, k) for k in WIDTHS[1:])]
    tasks: list[Any] = [solves[0], (_color,), (_order,), *solves[1:]]
    tasks += [*((_levels, columns) for columns in WIDTHS), (_read,)]
    processes = min(jobs or available_cores(), len(tasks))
    common.note(f"Compiling on {processes} processes.")
    with ProcessPoolExecutor(processes, multiprocessing.get_context("spawn")) as pool:
        for done in [pool.submit(*task) for task in tasks]:
            done.result()
    fields = {"folder": str(folder), "kernels": len(list(folder.glob("*.nbc")))}
    common.print_json(fields) if as_json else common.print_summary("The cache", fields)
