"""This tree against an earlier commit: the wait for a first answer, and the speed afterwards."""

import contextlib
import json
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from experiments.benchmarks.problems import problem_names
from experiments.common import geometric_mean, race, show, timed

ROOT = Path(__file__).parents[2]
RELEASE = "17aefb3"
_EXAMPLE = ROOT / "examples" / "bracket"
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
_TASKS = {
    "auto": "cccg.solve(A, b).iterations",
    "η = 10, AMD": "cccg.solve(A, b, eta=10, ordering='amd', maxiter=300).iterations",
    "scaling": "cccg.solve(A, b, eta=-len(b), maxiter=100).iterations",
    "16 columns": "cccg.solve(A, B, eta=0, maxiter=20).iterations",
}
_SERVER = """
import json, sys, time, warnings, numpy, cccg
warnings.simplefilter("ignore")
loaded = None
for name, task in map(json.loads, sys.stdin):
    if name != loaded:
        A = cccg.gallery.from_name(name) if ":" in name else cccg.datasets.load(name)
        B = A @ numpy.random.default_rng(0).standard_normal((A.shape[0], 16))
        loaded, b = name, B[:, 0].copy()
    began = time.perf_counter()
    steps = eval(task)
    print(json.dumps([time.perf_counter() - began, steps]), flush=True)
"""


@contextlib.contextmanager
def _both_trees(commit: str) -> Iterator[tuple[Path, Path]]:
    """The folders from which Python imports that commit's cccg, and this one."""
    with tempfile.TemporaryDirectory() as folder:
        archive = Path(folder, "release.zip")
        subprocess.run(["git", "archive", "-o", archive, commit, "cccg"], cwd=ROOT, check=True)
        shutil.unpack_archive(archive, folder)
        yield Path(folder), ROOT


def _cold_and_warm(tree: Path, job: str | list[str]) -> tuple[float, float]:
    command = [sys.executable, *(["-c", job] if isinstance(job, str) else ["-m", "cccg", *job])]
    with tempfile.TemporaryDirectory() as cache:
        variables = os.environ | {"NUMBA_CACHE_DIR": cache}
        run = partial(
            subprocess.run, command, cwd=tree, env=variables, check=True, capture_output=True
        )
        return timed(run, 1)[0], race(run, rounds=2)[0]


def first_run(out: Path, commit: str = RELEASE) -> str:
    rows = []
    with _both_trees(commit) as trees:
        for name, job in _FIRST_RUNS.items():
            rounds = [[_cold_and_warm(tree, job) for tree in trees] for _ in range(3)]
            before, now = np.min(rounds, axis=0).tolist()
            rows.append([name, now[0], now[0] / before[0], now[1], now[1] / before[1]])
    header = ["process", "first run, s", f"÷ {commit}", "later runs, s", f"÷ {commit}"]
    return show("A whole process", header, rows)


def _ask(server: Any, name: str, task: str) -> list[float]:
    print(json.dumps([name, task]), file=server.stdin, flush=True)
    return json.loads(server.stdout.readline())


def _compare(servers: list[Any], name: str, task: str) -> tuple[float, bool]:
    """The ratio of the least times, taking turns; and whether the step counts are equal."""
    _, steps = np.transpose([_ask(server, name, task) for server in servers])
    times: list[list[float]] = []
    while len(times) < 5 or np.sum(times) < 1.0:
        times.append([_ask(server, name, task)[0] for server in servers])
    before, now = np.min(times, axis=0).tolist()
    return now / before, steps[0] == steps[1]


def speed(out: Path, commit: str = RELEASE, names: list[str] | None = None) -> str:
    with _both_trees(commit) as trees, contextlib.ExitStack() as stack:
        pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        servers = [
            stack.enter_context(
                subprocess.Popen([sys.executable, "-c", _SERVER], cwd=tree, **pipes)
            )
            for tree in trees
        ]
        results = {
            name: [_compare(servers, name, task) for task in _TASKS.values()]
            for name in names or problem_names()
        }
    rows: list[list[Any]] = [
        [name, *(ratio for ratio, _ in row), all(same for _, same in row)]
        for name, row in results.items()
    ]
    means = [geometric_mean(row[k] for row in rows) for k in range(1, 1 + len(_TASKS))]
    header = ["problem", *_TASKS, "same steps"]
    return show(f"Time ÷ that of {commit}", header, [*rows, ["geometric mean", *means, None]])
