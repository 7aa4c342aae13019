"""Wall time from a SciPy matrix to x, for us and for every peer, with NumPy work before each."""

import contextlib
import sys
from pathlib import Path

import numpy as np
import threadpoolctl

from experiments.benchmarks.peers import PEERS
from experiments.benchmarks.problems import load_problem, problem_names
from experiments.benchmarks.system import System
from experiments.benchmarks.worker import OURS, Outcome, Worker
from experiments.common import geometric_mean, random_rhs, show

TIMEOUT, _PATIENCE = 12.0, 2.0
"""Seconds: the most for any solver, and the most beyond that of a contender."""
LOADS = {"b = A·x": random_rhs, "b = 1": lambda A: np.ones(A.shape[0])}
_CONTENDER, _STALL = 2.5, 0.2
"""Peers this near the fastest run again, on one thread and on all, and keep their best. Threads
that compete with NumPy's may have stalled the first run for so many seconds."""


def _race(workers: dict[str, Worker], system: System) -> dict[str, Outcome]:
    rtol, best, timeout = system.tolerance(), {}, TIMEOUT
    for name, worker in workers.items():
        best[name] = worker.run(system, rtol, timeout, None)
        if name != OURS:
            timeout = min(timeout, _PATIENCE + _CONTENDER * best[name].seconds)
    for threads in (1, None):
        near = _STALL + _CONTENDER * min(best[name].seconds for name in PEERS)
        for name, known in best.items():
            if not known.failure and (name == OURS or known.seconds <= near):
                again = workers[name].run(system, rtol, TIMEOUT, threads)
                best[name] = known._replace(seconds=min(known.seconds, again.seconds))
    return best


def _blas() -> str:
    with contextlib.suppress(ImportError):
        import sksparse.cholmod  # noqa: F401
    pools = [pool for pool in threadpoolctl.threadpool_info() if pool["user_api"] == "blas"]
    return ", ".join(f"{p['internal_api']} {p['version']} ({p.get('architecture')})" for p in pools)


def _tables(load: str, results: dict[str, dict[str, Outcome]]) -> str:
    rows, memory, speedups = [], [], []
    for name, outcomes in results.items():
        rival = min(PEERS, key=lambda peer: outcomes[peer].seconds)
        speedups.append(outcomes[rival].seconds / outcomes[OURS].seconds)
        times = [o.failure or 1000 * o.seconds for o in outcomes.values()]
        rows.append([name, *times, rival, speedups[-1]])
        memory.append([name, *(round(o.peak_bytes / 1e6, 1) for o in outcomes.values())])
    solved = sum(not outcomes[OURS].failure for outcomes in results.values())
    summary: list[list[object]] = [
        ["problems that cccg solved", f"{solved} of {len(results)}"],
        ["speed-up, geometric mean", geometric_mean(filter(np.isfinite, speedups))],
        ["least speed-up", np.nanmin(speedups)],
        ["BLAS", _blas()],
    ]
    header = ["problem", OURS, *PEERS]
    return "\n".join(
        [
            show(f"Milliseconds, {load}", [*header, "fastest peer", "speed-up"], rows),
            show(f"Peak memory above A and b, MB, {load}", header, memory),
            show(f"Against the fastest peer, {load}", ["measure", "value"], summary),
        ]
    )


def run(out: Path, names: list[str] | None = None) -> str:
    workers = {name: Worker(name) for name in (OURS, *PEERS)}
    results: dict[str, dict[str, dict[str, Outcome]]] = {load: {} for load in LOADS}
    for name in names or problem_names():
        A = load_problem(name)
        print(name, "is missing" * (A is None), file=sys.stderr, flush=True)
        if A is not None:
            for load, make in LOADS.items():
                results[load][name] = _race(workers, System(A, make(A)))
    for worker in workers.values():
        worker.close()
    return "\n".join(_tables(load, results[load]) for load in LOADS)
