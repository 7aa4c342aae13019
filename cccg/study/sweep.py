"""The sweep itself: for each matrix the reference, then each ordering once, then its cells."""

import itertools
from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from cccg._check.options import choice, integer
from cccg._folders import expanded
from cccg._output.atomic import PathLike
from cccg._output.progress import progress_bar
from cccg._types import Sparse
from cccg.errors import InputError
from cccg.solver.keywords import check_stopping_test
from cccg.study import subjects
from cccg.study.cells import Fields, Protocol, cell_task, describe, order_task, reference_task
from cccg.study.cholmod import has_cholmod
from cccg.study.row import NOT_RUN, Row
from cccg.study.schedule import Schedule, scheduled
from cccg.study.store import METADATA, RESULTS, Store, locked, read_metadata, read_rows
from cccg.study.table import Table

THESIS_ORDERINGS = ("natural", "amd", "rcm", "colcount")
THESIS_ETAS = (0, 5, 10, 15, 20, 30, 40, 50)
_ENTRIES_IN_FLIGHT = 100_000_000
"""The next matrix is loaded only while the unfinished ones have fewer entries than this."""


@dataclass
class _Sweep:
    store: Store
    orderings: dict[str, Any]
    etas: list[int]
    protocol: Protocol
    schedule: Schedule
    report: Callable[[Row], None]
    sizes: dict[str, int] = field(default_factory=dict)

    def _missing(self, name: str, orderings: Iterable[str]) -> list[tuple[str, int]]:
        cells = itertools.product(orderings, self.etas)
        return [cell for cell in cells if (name, *cell) not in self.store.rows]

    def _finish(self, name: str, cells: list[tuple[str, int]], shared: Fields, own: Fields) -> None:
        for ordering, eta in cells:
            row = Row(name, ordering, eta, **shared | own)
            self.store.append(row)
            self.report(row)
        if not self._missing(name, self.orderings):
            self.sizes.pop(name, None)

    def _lost(self, name: str, cells: list[tuple[str, int]], error: BaseException) -> None:
        self._finish(name, cells, {}, {"status": NOT_RUN + describe(error)})

    def _after_ordering(
        self, name: str, ordering: str, A: Sparse, shared: Fields, outcome: tuple
    ) -> None:
        perm, shared = outcome[0], shared | outcome[1]
        if perm is None:
            self._finish(name, self._missing(name, [ordering]), shared, {})
        for cell in self._missing(name, [ordering]):
            args = A, perm, cell[1], self.protocol, shared["reorder_s"]
            then = partial(self._finish, name, [cell], shared)
            lost = partial(self._lost, name, [cell])
            self.schedule.submit(cell_task, args, then, lost)

    def _after_reference(self, name: str, A: Sparse, reference: Fields) -> None:
        shared = reference | {"n": A.shape[0], "nnz": A.nnz}
        for ordering, given in self.orderings.items():
            if cells := self._missing(name, [ordering]):
                then = partial(self._after_ordering, name, ordering, A, shared)
                lost = partial(self._lost, name, cells)
                self.schedule.submit(order_task, (A, given), then, lost)

    def start(self, name: str, given: Any, reference: bool) -> None:
        cells = self._missing(name, self.orderings)
        if not cells:
            return
        self.schedule.drain(until=lambda: sum(self.sizes.values()) < _ENTRIES_IN_FLIGHT)
        try:
            A = subjects.load_matrix(given)
        except (InputError, TypeError) as error:
            self._lost(name, cells, error)
            return
        if self.store.check_fingerprint(name, subjects.fingerprint(A)):
            self.store.save_metadata()
        self.sizes[name] = A.nnz
        then = partial(self._after_reference, name, A)
        if reference:
            self.schedule.submit(reference_task, (A, self.protocol.rhs), then, lambda _: then({}))
        else:
            then({})


def _check_unchanged(store: Store, matrices: dict[str, Any]) -> None:
    for name in matrices.keys() & store.metadata["fingerprints"].keys():
        try:
            A = subjects.load_matrix(matrices[name])
        except InputError:
            continue  # Its finished rows stand, and the others will say that it is missing.
        store.check_fingerprint(name, subjects.fingerprint(A))


def run(
    matrices: Any,
    orderings: Any = THESIS_ORDERINGS,
    etas: Iterable[int] = THESIS_ETAS,
    *,
    out: PathLike | None = None,
    rtol: float = 1e-8,
    stop: str = "residual",
    maxiter: int | None = None,
    rhs: str = "ones",
    reference: bool = True,
    executor: Executor | None = None,
    jobs: int = 1,
    progress: bool = False,
) -> Table:
    """Solve every matrix under every ordering and η, with plain CCCG(η) on one thread.

    Parameters
    ----------
    matrices : list or dict
        Matrices, paths, collection names or gallery names. A dict gives them names.
    orderings : list or dict
        Names or functions. A dict gives them names, and may hold permutations.
    etas : list of int
    out : path, optional
        A folder for results.csv, metadata.json, the tables and report.html. Rows are saved as they
        finish, and the same call resumes a study that was stopped.
    rtol, stop, maxiter
        As for `cccg.solve`. The thesis's tables fit ``rtol=1e-10, stop="preconditioned"``.
    rhs : "ones" or "random"
        b is A times ones, or A times a seeded random vector.
    reference : bool
        Add CHOLMOD's complete fill and time, if scikit-sparse is installed.
    executor : concurrent.futures.Executor, optional
        Where to run the cells, such as a Dask client's ``get_executor()``.
    jobs : int
        Without an executor, the number of local processes.
    progress : bool
        Show a progress bar on standard error.

    Examples
    --------
    >>> import cccg
    >>> table = cccg.study.run(["poisson:10x10"], orderings=["natural", "amd"], etas=[0, 100])
    >>> [(row.ordering, row.nnz_l) for row in table if row.eta == 100]
    [('natural', 1009), ('amd', 648)]
    """
    named, methods = subjects.name_matrices(matrices), subjects.name_orderings(orderings)
    listed: Any = [etas] if np.isscalar(etas) else etas
    levels = list(dict.fromkeys(integer("eta", eta) for eta in listed))
    if not levels:
        raise InputError("a study needs at least one eta")
    checked = check_stopping_test(0, rtol, 0.0, maxiter, stop)
    stop = "preconditioned" if checked.preconditioned else "residual"
    limit = None if maxiter is None else checked.maxiter
    protocol = Protocol(checked.rtol, stop, limit, choice("rhs", rhs, ("ones", "random")))
    described = subjects.describe_orderings(methods)
    settings = {"matrices": list(named), "orderings": described, "etas": levels}
    folder = None if out is None else expanded(out)
    keys = list(itertools.product(named, methods, levels))
    with locked(folder), scheduled(executor, integer("jobs", jobs, least=1)) as schedule:
        store = Store(folder, settings | protocol._asdict())
        _check_unchanged(store, named)
        store.save_metadata()
        store.rewrite([row for row in store.rows.values() if not row.status.startswith(NOT_RUN)])
        with progress_bar("Study", progress) as show:

            def report(row: Row) -> None:
                show(len(store.rows) / len(keys), f"{row.matrix}, {row.ordering}, eta {row.eta}")

            sweep = _Sweep(store, methods, levels, protocol, schedule, report)
            for name, given in named.items():
                sweep.start(name, given, reference and has_cholmod())
            schedule.drain()
        store.rewrite([store.rows[key] for key in keys])
        table = Table(store.rows.values(), store.metadata)
        if folder:
            table.write_outputs(folder)
    return table


def load(folder: PathLike) -> Table:
    """The study that `run` saved in this folder, finished or not."""
    path = expanded(folder)
    path = path.parent if path.name == RESULTS else path
    metadata = read_metadata(path / METADATA)
    return Table(read_rows(path / RESULTS) if (path / RESULTS).exists() else [], metadata)
