"""What threads cost when the cores have other work."""

import contextlib
import os
import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

import cccg
from experiments.benchmarks.problems import numpy_work
from experiments.common import show, timed

_SMALL = ("poisson:150x150", "wathen:80x80", "poisson:300x300", "poisson:70x70x70")
_SECONDS_A_TURN, _TURNS = 0.25, 4


@contextlib.contextmanager
def _spinning(count: int) -> Iterator[None]:
    with contextlib.ExitStack() as rivals:
        for _ in range(count):
            rival = rivals.enter_context(subprocess.Popen([sys.executable, "-c", "while 1: pass"]))
            rivals.callback(rival.kill)
        yield


def _slowdown(name: str, with_numpy: bool) -> float:
    """Of the mean times, since the occasional collapse is what matters."""
    A = cccg.gallery.from_name(name)
    solve = partial(cccg.solve, A, np.ones(A.shape[0]))
    repeats = 1 + int(_SECONDS_A_TURN / timed(partial(solve, threads=1), 2)[0])
    seconds = {None: 0.0, 1: 0.0}
    for threads in [*seconds] * _TURNS:
        for _ in range(repeats):
            if with_numpy:
                numpy_work()
            seconds[threads] += timed(partial(solve, threads=threads), 1)[0]
    return seconds[None] / seconds[1]


def run(out: Path) -> str:
    columns = [[_slowdown(name, with_numpy) for name in _SMALL] for with_numpy in (False, True)]
    for rivals in (1, os.cpu_count() or 1):
        with _spinning(rivals):
            columns.append([_slowdown(name, False) for name in _SMALL])
    header = ["problem", "idle cores", "after NumPy", "one other process", "one on each core"]
    return show(
        "The default's time ÷ that of threads=1", header, zip(_SMALL, *columns, strict=True)
    )
