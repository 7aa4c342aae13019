"""The wait for a first answer, with an empty cache of kernels and with a full one."""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from experiments.common import race, show, timed

_EXAMPLE = Path(__file__).parents[2] / "examples" / "bracket"
_SMALL = "import numpy, cccg; cccg.solve(cccg.gallery.poisson((20, 20)), numpy.ones(400){})"
_FIRST_RUNS: dict[str, str | list[str]] = {
    "the README's command": ["solve", f"{_EXAMPLE}.mtx.gz", f"--rhs={_EXAMPLE}_load.txt"],
    "cccg solve": ["solve"],
    "cccg solve bcsstk17": ["solve", "bcsstk17"],
    "cccg solve 1138_bus --eta 10 --ordering amd": [
        "solve",
        "1138_bus",
        "--eta=10",
        "--ordering=amd",
    ],
    "Python, 20² Poisson": _SMALL.format(""),
    "Python, 20² Poisson, η = 10, AMD": _SMALL.format(", eta=10, ordering='amd'"),
}


def _cold_and_warm(job: str | list[str]) -> tuple[float, float]:
    command = [sys.executable, *(["-c", job] if isinstance(job, str) else ["-m", "cccg", *job])]
    with tempfile.TemporaryDirectory() as cache:
        variables = os.environ | {"NUMBA_CACHE_DIR": cache}
        run = partial(subprocess.run, command, env=variables, check=True, capture_output=True)
        return timed(run, 1)[0], race(run, rounds=2)[0]


def run(out: Path) -> str:
    rows = [
        [name, *np.min([_cold_and_warm(job) for _ in range(3)], axis=0).tolist()]
        for name, job in _FIRST_RUNS.items()
    ]
    return show("A whole process", ["process", "first run, s", "later runs, s"], rows)
