"""Wall time from K and M to k M-orthonormal pairs with a backward error of 10⁻⁸."""

import json
import math
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import psutil

from experiments.benchmarks.alone import require_peer
from experiments.benchmarks.modes import entrants
from experiments.benchmarks.modes.entrants import ENTRANTS, GOAL, OURS, load_problem
from experiments.common import geometric_mean, show

_TIMEOUT, _SHARE_OF_MEMORY = 40.0, 0.6
_CONTENDER, _ROUNDS = 1.2, 3
"""We, and entrants this near the fastest peer, run this often, and keep our best times."""
_HOPELESS = 2
"""A peer is stopped at this many times the time of the fastest so far."""
_SOLVERS = list(dict.fromkeys(solver for solver, _ in ENTRANTS))


class Attempt(NamedTuple):
    seconds: float = math.inf
    """Infinite if it failed, ran out of time or missed the goal."""
    peak_bytes: float = math.nan
    error: float = math.nan
    values: Sequence[float] = ()


def _attempt(entrant: int, stem: Path, timeout: float) -> Attempt:
    cap = int(_SHARE_OF_MEMORY * psutil.virtual_memory().total)
    command = [sys.executable, "-m", entrants.__name__, *map(str, (entrant, stem, timeout, cap))]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    found = Attempt() if done.returncode else Attempt(*json.loads(done.stdout.splitlines()[-1]))
    print(stem.name, ENTRANTS[entrant][0], *found[:3], done.stderr[-80:].strip(), file=sys.stderr)
    return found if found.error <= GOAL else Attempt()


def _race(stem: Path) -> dict[str, Attempt]:
    best = [Attempt()] * len(ENTRANTS)
    for turn in range(_ROUNDS):
        for k, attempt in enumerate(best):
            fastest = min(each.seconds for each in best[1:])
            if not (turn and k) or attempt.seconds < _CONTENDER * fastest:
                timeout = min(_HOPELESS * fastest, _TIMEOUT) if k else _TIMEOUT
                best[k] = min(attempt, _attempt(k, stem, timeout), key=lambda each: each.seconds)
    slowest_first = sorted(zip(best, ENTRANTS, strict=True), key=lambda pair: -pair[0].seconds)
    return {solver: attempt for attempt, (solver, _) in slowest_first}


def run(out: Path, folder: Path, names: list[str] | None) -> str:
    require_peer([sys.executable], "pyamg, pypardiso, sksparse.cholmod", entrants.__name__)
    rows: list[list[Any]] = []
    for name in names or sorted(path.stem for path in folder.glob("*.json")):
        outcomes, problem = _race(folder / name), load_problem(folder / name)
        own = outcomes[OURS]
        rival = min((outcomes[peer] for peer in _SOLVERS[1:]), key=lambda each: each.seconds)
        seconds = [outcomes[solver].seconds for solver in _SOLVERS]
        ratios = rival.seconds / own.seconds, own.peak_bytes / rival.peak_bytes
        gap = math.nan
        if own.values and rival.values:
            gap = abs(np.subtract(own.values, rival.values)).max() / np.abs(own.values).max()
        rows.append([name, problem.K.shape[0], problem.k, *seconds, *ratios, f"{gap:.0e}"])
    means = [geometric_mean(row[column] for row in rows) for column in (-3, -2)]
    rows.append(["geometric mean", *[None] * (2 + len(_SOLVERS)), *means, None])
    header = ["problem", "unknowns", "k", *_SOLVERS, "speed-up", "memory", "values differ by"]
    return show("Seconds, and ratios to the fastest peer", header, rows)
