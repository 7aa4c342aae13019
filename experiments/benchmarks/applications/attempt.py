"""One entrant on one system, in processes of its own, with a cap on their time and memory."""

import os
import resource
import signal
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil

from cccg._types import Array
from experiments.benchmarks.alone import require_peer
from experiments.benchmarks.applications.entrants import ENTRANTS
from experiments.benchmarks.memory import reset_peak, resident
from experiments.benchmarks.system import load_system

_STARTUP_LIMIT = 300
_SHARE_OF_MEMORY = 0.6


class Attempt(NamedTuple):
    seconds: float = np.inf
    peak_bytes: float = np.nan
    """Above the system itself, added up over the ranks."""
    steps: int = 0
    x: Array = np.empty(0)
    failure: str | None = None


class Pythons(NamedTuple):
    """The interpreters of the peers that live in environments of their own."""

    petsc: str
    mumps: str


def require_peers(pythons: Pythons) -> None:
    require_peer(["mpiexec", "-n", "2", pythons.petsc], "petsc4py.PETSc", __name__)
    require_peer([pythons.mumps], "mumps", __name__)


def attempt(
    entrant: int, folder: Path, name: str, rtol: float, timeout: float, pythons: Pythons
) -> Attempt:
    ranks = ENTRANTS[entrant].ranks
    alone = pythons.mumps if ENTRANTS[entrant].solver == "MUMPS" else sys.executable
    python = ["mpiexec", "-n", str(ranks), pythons.petsc] if ranks else [alone]
    one_thread = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"} if ranks else {}
    with tempfile.TemporaryDirectory() as out:
        arguments = map(str, (entrant, folder, name, rtol, timeout, out))
        process = subprocess.Popen(
            [*python, "-m", __name__, *arguments],
            env=os.environ | one_thread,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        try:
            code = process.wait(_STARTUP_LIMIT + timeout)
        except subprocess.TimeoutExpired:
            for each in (*psutil.Process(process.pid).children(recursive=True), process):
                each.kill()
            code = -signal.SIGALRM
        if code:
            timed_out = code in (-signal.SIGALRM, 128 + signal.SIGALRM)
            return Attempt(failure=f"over {timeout:.0f} s" if timed_out else "failed")
        saved = [dict(np.load(path)) for path in Path(out).iterdir()]
    seconds = max(float(rank["seconds"]) for rank in saved)
    peak = sum(float(rank["peak"]) for rank in saved)
    return Attempt(seconds, peak, int(saved[0]["steps"]), saved[0]["x"])


def _main(index: str, folder: str, name: str, rtol: str, timeout: str, out: str) -> None:
    warnings.simplefilter("ignore")
    entrant = ENTRANTS[int(index)]
    cap = int(_SHARE_OF_MEMORY * psutil.virtual_memory().total / max(entrant.ranks, 1))
    resource.setrlimit(resource.RLIMIT_DATA, (cap, cap))
    solve = entrant.prepare(load_system(Path(folder), name), float(rtol))
    time.sleep(0.2)  # BLAS threads spin for a while after the preparation.
    before = reset_peak()
    signal.setitimer(signal.ITIMER_REAL, float(timeout))  # Unhandled, so it ends compiled code too.
    began = time.perf_counter()
    x, steps = solve()
    seconds = time.perf_counter() - began
    signal.setitimer(signal.ITIMER_REAL, 0)
    peak = resident("VmHWM") - before
    np.savez(Path(out) / str(os.getpid()), seconds=seconds, peak=peak, steps=steps, x=x)


if __name__ == "__main__":
    _main(*sys.argv[1:])
