"""Every entry of the table of costs, measured again on one thread.

Each prediction is linear in the entries. So a few entries at a time are fitted to the measured
times, by least squares in the relative error, and those fitted earlier keep their new values.
"""

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
from scipy.optimize import nnls

import cccg
from cccg._choice import costs
from cccg._system.matrix import Matrix, check_matrix
from cccg.orderings.applied import by_amd
from experiments.common import race, random_rhs, show

_SCALAR = ["poisson:30x30", "poisson:300x300", "poisson:12x12x12", "poisson:35x35x35"]
_SOLIDS = ["elasticity:6x6x6", "elasticity:16x16x16"]
Observation = tuple[Callable[[], float], float]
"""A prediction from the table as it stands, and the nanoseconds that were measured."""


def _fit(names: list[str], observations: list[Observation]) -> None:
    def predicted(one: str | None) -> Any:
        with patch.multiple(costs, **{name: float(name == one) for name in names}):  # type: ignore[call-overload]
            return np.array([predict() / measured for predict, measured in observations])

    rest = predicted(None)
    values = nnls(np.transpose([predicted(name) - rest for name in names]), 1 - rest)[0]
    vars(costs).update(zip(names, values.tolist(), strict=True))


def _least(call: Callable[[], Any], phase: str) -> float:
    return 1e9 * min(call().timings[phase] for _ in range(4))


def _solver(A: Matrix, **keywords: Any) -> cccg.Solver:
    return partial(cccg.Solver, threads=1, ordering="natural")(A.to_scipy(), **keywords)


def _step(solver: cccg.Solver, b: Any, steps: int = 20) -> tuple[float, float]:
    """Nanoseconds for each step, and for the rest of a call."""
    solves = (partial(solver.solve, b, rtol=0, stop="residual", maxiter=k) for k in (2, 2 + steps))
    short, long = 1e9 * np.array(race(*solves, rounds=7))
    return (long - short) / steps, short - 2 * (long - short) / steps


def _around_iteration(A: Matrix, entries: int) -> float:
    return costs.PYTHON_ITERATION + costs.RESTART * costs.step(A, 1, entries)


def _observe(A: Matrix) -> Iterator[tuple[str, Callable[[], float], float]]:
    """Each observation comes with the entries that it is to determine."""
    b, is_solid = random_rhs(A.to_scipy()), A.nnz > 20 * A.n
    yield "STEP_ENTRY STEP_ROW", partial(costs.step, A, 1), _step(_solver(A, eta=-A.n), b)[0]
    entries = (solver := _solver(A, eta=0)).factor.nnz
    step, rest = _step(solver, b)
    yield "SWEEP_ROW", partial(costs.step, A, 1, entries), step
    yield "PYTHON_ITERATION RESTART", partial(_around_iteration, A, entries), rest
    for eta in (-A.n, 0, 10, 40):
        build = partial(_solver, A, eta=eta, shift="search")
        predict = partial(costs.incomplete_factor, A, 1, build().factor.nnz)
        yield (
            "PYTHON_STAGE COPY_ENTRY CCF_ENTRY SCALAR_FLOP",
            predict,
            _least(build, "precondition"),
        )
    tree, build = by_amd(A).tree, partial(_solver, A, eta=A.n, ordering="amd", supernodal=True)
    predict = partial(costs.supernodal_factor, A, 1, tree.nnz, tree.flops)
    yield "COMPLETE_ENTRY BLOCK_FLOP SUPERNODE_ROW", predict, _least(build, "precondition")
    yield "AMD_ENTRY AMD_ROW", partial(costs.amd, A), _least(build, "reorder")
    if not is_solid:
        build = partial(_solver, A, eta=0, ordering="nd")
        names, predict = "DISSECTION_EDGE DISSECTION_NODE", partial(costs.dissection, A, A.n, 1)
        yield f"{names} PYTHON_DISSECTION", predict, _least(build, "reorder")
    # Off its lattice, a solid has to learn its modes.
    moved = np.roll(np.arange(A.n), 3 * is_solid)
    A = check_matrix(A.to_scipy()[moved][:, moved])
    build = partial(_solver, A, levels=4, ordering="auto")
    predict = partial(costs.cycle, A, 1, 8 if is_solid else 1)
    yield "PYTHON_CYCLE CYCLE MODE_ROW", predict, _step(build(), b, 6)[0]
    names = "LEARNING" if is_solid else "PYTHON_LEVELS COARSENING"
    yield names, partial(costs.levels, A, 1, is_solid), _least(build, "precondition")


def _shared_passes(A: Matrix) -> dict[str, float]:
    B = random_rhs(A.to_scipy(), 16)
    one, two = (_solver(A, eta=0, parts=2, threads=threads) for threads in (1, 2))
    alone = _step(one, B[:, 0])[0]
    extra = (_step(one, B)[0] / alone - 1) / 15
    return {"SECOND_THREAD": alone / _step(two, B[:, 0])[0], "EXTRA_COLUMN": extra}


def run(out: Path) -> str:
    table = {name: value for name, value in vars(costs).items() if name.isupper()}
    matrices = [check_matrix(cccg.gallery.from_name(name)) for name in _SCALAR + _SOLIDS]
    groups: dict[str, list[Observation]] = {}
    with warnings.catch_warnings(), patch.multiple(costs, **table):  # type: ignore[call-overload]
        warnings.simplefilter("ignore", cccg.ConvergenceWarning)
        for A in matrices:
            for names, predict, measured in _observe(A):
                groups.setdefault(names, []).append((predict, measured))
        found = _shared_passes(matrices[1])
        for names, observations in groups.items():
            _fit(names.split(), observations)
            found |= {name: getattr(costs, name) for name in names.split()}
    rows = [[name, value, found[name]] for name, value in table.items()]
    return show("The table of costs", ["entry", "in the table", "measured"], rows)
