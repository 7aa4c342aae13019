"""One solver on one eigenproblem, as a program of its own.

A folder has NAME.npz with K, NAME_M.npz unless M is the identity, and NAME.json with k and sigma.
Each entrant returns the function that is timed. A peer gets K − σ·M ready made, in its own form.
"""

import json
import sys
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse import linalg
from threadpoolctl import ThreadpoolController

import cccg
from cccg.study.cholmod import cholmod_factor
from experiments.benchmarks import pardiso
from experiments.benchmarks.alone import cap_memory, timed
from experiments.benchmarks.peers import fit_cholmod_to_the_cores

GOAL, AGREEMENT = 1e-8, 1e-7
"""The backward error; and the error of a value, as a share of the largest."""
_ARPACK_TOL, _GUARDS, _MOST_STEPS = 1e-9, 2, 1000
Timed = Callable[[], tuple[Any, Any]]


class Problem(NamedTuple):
    K: Any
    M: Any
    k: int
    sigma: float

    @property
    def mass(self) -> Any:
        return sp.eye_array(self.K.shape[0], format="csr") if self.M is None else self.M

    def shifted(self) -> Any:
        return sp.csr_matrix(self.K - self.sigma * self.mass)

    def sizes(self, values: Any, vectors: Any) -> Any:
        """What the norm of each residual is measured against."""
        norms = linalg.norm(self.K, np.inf) + abs(values) * linalg.norm(self.mass, np.inf)
        return norms * np.linalg.norm(vectors, axis=0)

    def error(self, values: Any, vectors: Any) -> float:
        """The largest backward error, or departure from orthonormality."""
        weighted = self.mass @ vectors
        residuals = np.linalg.norm(self.K @ vectors - weighted * values, axis=0)
        departure = abs(vectors.T @ weighted - np.eye(self.k)).max()
        return float(max((residuals / self.sizes(values, vectors)).max(), departure))


def load_problem(stem: Path) -> Problem:
    K, mass = sp.load_npz(f"{stem}.npz"), Path(f"{stem}_M.npz")
    M = sp.load_npz(mass) if mass.exists() else None
    return Problem(K, M, **json.loads(Path(f"{stem}.json").read_text(encoding="utf-8")))


def ours(problem: Problem, timeout: float) -> Timed:
    """With the default tolerance, which is tighter than the goal."""
    (run := partial(cccg.eigsh, problem.K, problem.k, problem.M, problem.sigma))()
    return run


def _arpack(problem: Problem, factor: Callable[[], Callable], is_serial: bool) -> Timed:
    """OpenBLAS's idle threads take the cores from the solves, so it is also tried on one."""
    (K, M, k, sigma), blas = problem, ThreadpoolController().select(internal_api="openblas")

    def run() -> tuple[Any, Any]:
        inverse = linalg.LinearOperator(K.shape, factor(), dtype=float)
        start = np.random.default_rng(0).standard_normal(K.shape[0])
        with blas.limit(limits=1 if is_serial else None):
            return linalg.eigsh(K, k, M, sigma, v0=start, tol=_ARPACK_TOL, OPinv=inverse)

    return run


def on_pardiso(problem: Problem, timeout: float, dissection: int, is_serial: bool) -> Timed:
    """It is told whether the matrix is definite, which a factor before the timed one finds out."""
    A, kind = problem.shifted(), pardiso.DEFINITE
    if problem.sigma > 0 and cccg.ldl(A).inertia != (A.shape[0], 0, 0):
        kind = pardiso.INDEFINITE
    pardiso.factorizer(cccg.gallery.poisson(99), kind, dissection, False)()
    return _arpack(problem, pardiso.factorizer(A, kind, dissection, False), is_serial)


def on_cholmod(problem: Problem, timeout: float, is_serial: bool) -> Timed:
    fit_cholmod_to_the_cores()
    cholmod_factor(cccg.gallery.poisson(99).T)
    A = problem.shifted().T
    return _arpack(problem, lambda: cholmod_factor(A).solve, is_serial)


def on_pyamg(problem: Problem, timeout: float) -> Timed:
    """SciPy's LOBPCG waits for its guard vectors too. So a run before the timed one finds the
    first step at which the wanted pairs meet the goal, and the timed one stops there."""
    import pyamg

    (K, M, k, _), A = problem, problem.shifted()
    start = np.random.default_rng(0).standard_normal((K.shape[0], k + _GUARDS))
    typical = problem.sizes(0.0, np.ones((K.shape[0], 1)) / np.sqrt(problem.mass.trace()))

    def run(steps: int) -> Any:
        np.random.seed(0)  # noqa: NPY002 - PyAMG draws from the global generator.
        cycle = pyamg.smoothed_aggregation_solver(A).aspreconditioner()
        history = {"retLambdaHistory": True, "retResidualNormsHistory": True}
        stop = {"tol": GOAL * typical[0] / 4, "maxiter": steps}
        return linalg.lobpcg(K, start.copy(), M, cycle, largest=False, **stop, **history)

    values, vectors, *history = timed(partial(run, _MOST_STEPS), 2 * timeout)[0]
    earlier, residuals = (np.array(each)[:, :k] for each in history)
    is_met = residuals <= GOAL * problem.sizes(values, vectors)[:k]
    is_met &= abs(earlier - values[:k]) <= AGREEMENT * abs(values[:k]).max()
    steps = int(is_met.all(axis=1).argmax())
    return lambda: tuple(each[..., :k] for each in run(steps)[:2])


OURS = "cccg"
ENTRANTS: list[tuple[str, Callable[[Problem, float], Timed]]] = [
    (OURS, ours),
    *(
        ("ARPACK on PARDISO", partial(on_pardiso, dissection=dissection, is_serial=is_serial))
        for is_serial in (True, False)
        for dissection in pardiso.DISSECTIONS
    ),
    *(("ARPACK on CHOLMOD", partial(on_cholmod, is_serial=so)) for so in (True, False)),
    ("LOBPCG on PyAMG", on_pyamg),
]


def _main(index: str, stem: str, timeout: str, most_bytes: str) -> None:
    """Prints the seconds, the peak of memory above K and M, the error, and the values."""
    cap_memory(int(most_bytes))
    warnings.filterwarnings("ignore", "Exited")
    problem = load_problem(Path(stem))
    run = ENTRANTS[int(index)][1](problem, float(timeout))
    (values, vectors), *figures = timed(run, float(timeout))
    print(json.dumps([*figures, problem.error(values, vectors), sorted(values)]))


if __name__ == "__main__":
    _main(*sys.argv[1:])
