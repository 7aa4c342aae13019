"""One solver on one system, as a program of its own.

MUMPS lives in an environment without cccg, so only NumPy and SciPy are imported here. Each entrant
puts the matrix into the form that its library wants, and returns the function that is timed.
"""

import ctypes
import resource
import signal
import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from experiments.benchmarks.memory import reset_peak, resident

GOAL = 1e-9
"""The componentwise backward error."""
_MOST_REFINEMENTS = 5
Timed = Callable[[], Any]


def backward_error(A: Any, sizes: Any, x: Any, b: Any) -> tuple[float, Any]:
    """Also returns the residual. `sizes` is |A|."""
    r = b - A @ x
    return float((abs(r) / (sizes @ abs(x) + abs(b) + 1e-300)).max()), r


def _refined(A: Any, b: Any, factor: Callable[[], Callable[[Any], Any]]) -> Timed:
    sizes = abs(A)

    def run() -> Any:
        x = (solve := factor())(b)
        for _ in range(_MOST_REFINEMENTS):
            error, r = backward_error(A, sizes, x, b)
            if error <= GOAL:
                break
            x = x + solve(r)
        return x

    return run


def ours(A: Any, b: Any) -> Timed:
    import cccg

    return partial(cccg.spsolve, A, b)


def mumps(A: Any, b: Any, ordering: str) -> Timed:
    import mumps as library

    context = library.Context()
    context.set_matrix(A, symmetric=True)

    def factor() -> Callable[[Any], Any]:
        context.factor(ordering=ordering)
        return context.solve

    return _refined(A, b, factor)


def pardiso(A: Any, b: Any, matches: bool, dissection: int) -> Timed:
    """pypardiso takes no complex matrix, so it only finds the library."""
    import pypardiso

    routine, n = pypardiso.ps.libmkl["pardiso"], b.size
    upper, diagonal = sp.triu(A, format="coo"), np.arange(n)
    places = np.r_[upper.row, diagonal], np.r_[upper.col, diagonal]
    upper = sp.coo_array((np.r_[upper.data, np.zeros(n)], places)).tocsr()
    matrix = upper.data, upper.indptr.astype(np.int32), upper.indices.astype(np.int32)

    def factor() -> Callable[[Any], Any]:
        handle, iparm = np.zeros(64, np.int64), np.zeros(64, np.int32)
        # Own settings, the ordering, the perturbation, scaling, matching, 2 × 2 pivots, base 0.
        iparm[[0, 1, 9, 10, 12, 20, 34]] = 1, dissection, 8, matches, matches, 1, 1

        def call(phase: int, load: Any) -> Any:
            x, kind = np.empty_like(load), 6 if b.dtype.kind == "c" else -2
            given = handle, 1, 1, kind, phase, n, *matrix, 0, 1, iparm, 0, load, x, 0
            arrays = [np.array([v], np.int32) if isinstance(v, int) else v for v in given]
            routine(*(ctypes.c_void_p(array.ctypes.data) for array in arrays))
            if arrays[-1][0]:
                raise RuntimeError(f"PARDISO failed with the code {arrays[-1][0]}")
            return x

        call(12, b)
        return partial(call, 33)

    return _refined(A, b, factor)


OURS = "cccg"
ENTRANTS: list[tuple[str, Callable[[Any, Any], Timed]]] = [
    (OURS, ours),
    *(("MUMPS", partial(mumps, ordering=name)) for name in ("metis", "amf")),
    *(
        ("PARDISO", partial(pardiso, matches=matches, dissection=dissection))
        for matches in (False, True)
        for dissection in (2, 3)  # On one thread, or on all.
    ),
]


def _main(index: str, stem: str, timeout: str, most_bytes: str) -> None:
    """Prints the seconds, the peak of memory above A and b, and the backward error."""
    resource.setrlimit(resource.RLIMIT_DATA, (int(most_bytes),) * 2)
    A, b = sp.csr_array(sp.load_npz(f"{stem}.npz")), np.load(f"{stem}_b.npy")
    solver, prepare = ENTRANTS[int(index)]
    # A first run loads libraries, and starts their threads. Which kernels we load depends on A.
    small = sp.diags_array([1.0, 1.0, 1.0], offsets=[-1, 0, 1], shape=(99, 99), format="csr")
    (prepare(A, b) if solver == OURS else prepare(small.astype(A.dtype), b[:99] + 1))()
    run = prepare(A, b)
    time.sleep(0.2)
    before = reset_peak()
    signal.setitimer(signal.ITIMER_REAL, float(timeout))  # Unhandled, so it ends compiled code too.
    began = time.perf_counter()
    x = run()
    seconds = time.perf_counter() - began
    signal.setitimer(signal.ITIMER_REAL, 0)
    print(seconds, resident("VmHWM") - before, backward_error(A, abs(A), x, b)[0])


if __name__ == "__main__":
    _main(*sys.argv[1:])
