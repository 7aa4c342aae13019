"""Wall time from the matrix to a componentwise backward error of 10⁻⁹."""

import math
import subprocess
import sys
from pathlib import Path
from typing import Any, NamedTuple

import psutil

from experiments.benchmarks.alone import require_peer
from experiments.benchmarks.indefinite import entrants
from experiments.benchmarks.indefinite.entrants import ENTRANTS, GOAL, OURS
from experiments.benchmarks.system import load_system, names_in
from experiments.common import geometric_mean, show

_TIMEOUT, _SHARE_OF_MEMORY = 30.0, 0.6
_CONTENDER, _ROUNDS = 1.3, 3
"""We, and settings this near the fastest peer's, run this often, and keep our best times."""
_PEERS = ("PARDISO", "MUMPS")


class Attempt(NamedTuple):
    seconds: float = math.inf
    """Infinite if it failed, ran out of time or missed the goal."""
    peak_bytes: float = math.nan
    backward_error: float = math.nan


def _attempt(entrant: int, stem: Path, mumps_python: str) -> Attempt:
    solver, cap = ENTRANTS[entrant][0], int(_SHARE_OF_MEMORY * psutil.virtual_memory().total)
    python = mumps_python if solver == "MUMPS" else sys.executable
    command = [python, "-m", entrants.__name__, *map(str, (entrant, stem, _TIMEOUT, cap))]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    found = Attempt() if done.returncode else Attempt(*map(float, done.stdout.split()[-3:]))
    print(stem.name, solver, entrant, found, file=sys.stderr)
    return found if found.backward_error <= GOAL else Attempt()


def _race(stem: Path, mumps_python: str) -> dict[str, Attempt]:
    best = [_attempt(k, stem, mumps_python) for k in range(len(ENTRANTS))]
    for _ in range(_ROUNDS - 1):
        for k, attempt in enumerate(best):
            if not k or attempt.seconds < _CONTENDER * min(best[1:]).seconds:
                best[k] = min(attempt, _attempt(k, stem, mumps_python))
    slowest_first = sorted(zip(best, ENTRANTS, strict=True), key=lambda pair: -pair[0].seconds)
    return {solver: attempt for attempt, (solver, _) in slowest_first}


def run(out: Path, folder: Path, names: list[str] | None, mumps_python: str) -> str:
    for python, library in ((mumps_python, "mumps"), (sys.executable, "pypardiso")):
        require_peer([python], library, entrants.__name__)
    rows: list[list[Any]] = []
    for name in names or names_in(folder):
        outcomes = _race(folder / name, mumps_python)
        own, rival = outcomes[OURS], min(outcomes[peer] for peer in _PEERS)
        seconds = [outcomes[solver].seconds for solver in (OURS, *_PEERS)]
        ratios = rival.seconds / own.seconds, own.peak_bytes / rival.peak_bytes
        size = load_system(folder, name).b.size
        rows.append([name, size, *seconds, *ratios, f"{own.backward_error:.0e}"])
    means = [geometric_mean(row[column] for row in rows) for column in (5, 6)]
    rows.append(["geometric mean", *[None] * 4, *means, None])
    header = ["system", "unknowns", OURS, *_PEERS, "speed-up", "memory", "our backward error"]
    return show("Seconds, and ratios to the faster peer", header, rows)
