"""Wall time from a SciPy matrix to a true relative residual of 1e-8, for us and for every peer."""

import contextlib
import sys
from pathlib import Path

import numpy as np
import threadpoolctl

import cccg
from cccg._types import Sparse
from cccg.plot.style import panel_row
from experiments.benchmarks.peers import PEERS
from experiments.benchmarks.problems import load_problem, problem_names
from experiments.benchmarks.worker import OURS, Outcome, Worker
from experiments.common import geometric_mean, random_rhs, show

TIMEOUT = 6.0
_CONTENDER = 2.5
"""Peers this near the fastest run again, on one thread and on all, and keep their best."""


def _race(workers: dict[str, Worker], A: Sparse) -> dict[str, Outcome]:
    b = random_rhs(A)
    best = {name: worker.run(A, b, TIMEOUT, None) for name, worker in workers.items()}
    for threads in (1, None):
        fastest = min(best[name].seconds for name in PEERS)
        for name, known in best.items():
            if not known.failure and (name == OURS or known.seconds <= _CONTENDER * fastest):
                again = workers[name].run(A, b, TIMEOUT, threads)
                best[name] = known._replace(seconds=min(known.seconds, again.seconds))
    return best


def _blas() -> str:
    with contextlib.suppress(ImportError):
        import sksparse.cholmod  # noqa: F401
    pools = [pool for pool in threadpoolctl.threadpool_info() if pool["user_api"] == "blas"]
    return ", ".join(f"{p['internal_api']} {p['version']} ({p.get('architecture')})" for p in pools)


def run(out: Path, names: list[str] | None = None) -> str:
    workers = {name: Worker(name) for name in (OURS, *PEERS)}
    results: dict[str, dict[str, Outcome]] = {}
    for name in names or problem_names():
        A = load_problem(name)
        print(name, "is missing" * (A is None), file=sys.stderr, flush=True)
        if A is not None:
            results[name] = _race(workers, A)
    for worker in workers.values():
        worker.close()
    rows, memory, speedups = [], [], []
    for name, outcomes in results.items():
        rival = min(PEERS, key=lambda peer: outcomes[peer].seconds)
        speedups.append(outcomes[rival].seconds / outcomes[OURS].seconds)
        rows.append(
            [name, *(o.failure or 1000 * o.seconds for o in outcomes.values()), speedups[-1]]
        )
        memory.append([name, *(round(o.peak_bytes / 1e6, 1) for o in outcomes.values())])
    figure, (ax,) = panel_row(1, 7.0, 3.9)
    costs = {
        solver: [outcomes[solver].seconds for outcomes in results.values()] for solver in workers
    }
    cccg.plot.performance_profile(costs, ax, orderings=False)
    figure.savefig(out / "profile.png", dpi=130)
    summary: list[list[object]] = [
        ["problems that cccg solved", f"{np.isfinite(costs[OURS]).sum()} of {len(results)}"],
        [
            "speed-up over the fastest peer, geometric mean",
            geometric_mean(filter(np.isfinite, speedups)),
        ],
        ["least speed-up", min(speedups)],
        ["BLAS", _blas()],
    ]
    return "\n".join(
        [
            show("Milliseconds to a residual of 1e-8", ["problem", *workers, "speed-up"], rows),
            show("Peak memory above A and b, MB", ["problem", *workers], memory),
            show("Against the peers", ["measure", "value"], summary),
        ]
    )
