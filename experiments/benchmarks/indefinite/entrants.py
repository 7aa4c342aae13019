"""One solver on one system, as a program of its own.

MUMPS lives in an environment without cccg, so only NumPy and SciPy are imported here. Each entrant
puts the matrix into the form that its library wants, and returns the function that is timed.
"""

import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from experiments.benchmarks import pardiso
from experiments.benchmarks.alone import cap_memory, timed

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


def on_pardiso(A: Any, b: Any, matches: bool, dissection: int) -> Timed:
    kind = pardiso.COMPLEX_SYMMETRIC if b.dtype.kind == "c" else pardiso.INDEFINITE
    return _refined(A, b, pardiso.factorizer(A, kind, dissection, matches))


OURS = "cccg"
ENTRANTS: list[tuple[str, Callable[[Any, Any], Timed]]] = [
    (OURS, ours),
    *(("MUMPS", partial(mumps, ordering=name)) for name in ("metis", "amf")),
    *(
        ("PARDISO", partial(on_pardiso, matches=matches, dissection=dissection))
        for matches in (False, True)
        for dissection in pardiso.DISSECTIONS
    ),
]


def _main(index: str, stem: str, timeout: str, most_bytes: str) -> None:
    """Prints the seconds, the peak of memory above A and b, and the backward error."""
    cap_memory(int(most_bytes))
    A, b = sp.csr_array(sp.load_npz(f"{stem}.npz")), np.load(f"{stem}_b.npy")
    solver, prepare = ENTRANTS[int(index)]
    # A first run loads libraries, and starts their threads. Which kernels we load depends on A.
    small = sp.diags_array([1.0, 1.0, 1.0], offsets=[-1, 0, 1], shape=(99, 99), format="csr")
    (prepare(A, b) if solver == OURS else prepare(small.astype(A.dtype), b[:99] + 1))()
    x, *figures = timed(prepare(A, b), float(timeout))
    print(*figures, backward_error(A, abs(A), x, b)[0])


if __name__ == "__main__":
    _main(*sys.argv[1:])
