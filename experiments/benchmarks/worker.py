"""Each solver runs in a process of its own, which can be timed out and has its own peak memory."""

import contextlib
import multiprocessing
import os
import time
import warnings
from multiprocessing.connection import Connection
from typing import Any, NamedTuple

import numpy as np
import threadpoolctl

import cccg
from cccg._types import Array, Sparse
from experiments.benchmarks.memory import reset_peak, resident
from experiments.benchmarks.peers import INPUT_FORMS, PEERS, RTOL, Peer, fit_cholmod_to_the_cores
from experiments.benchmarks.problems import numpy_work
from experiments.benchmarks.system import DRIFT, System

OURS = "cccg"
_LEAST_TIME_A_TURN = 0.15
_STARTUP_LIMIT = 300


class Outcome(NamedTuple):
    seconds: float = np.inf
    peak_bytes: float = np.nan
    failure: str | None = None


def _measure(name: str, solver: Peer, system: System, rtol: float) -> Outcome:
    A = INPUT_FORMS[name](system.A) if name in INPUT_FORMS else system.A
    times: list[float] = []
    before, peak = reset_peak(), np.nan
    while sum(times) < _LEAST_TIME_A_TURN:
        numpy_work()
        began = time.perf_counter()
        x = solver(A, system.b, rtol)
        times.append(time.perf_counter() - began)
        if len(times) == 1:
            peak = resident("VmHWM") - before
            if not system.residual(x) <= rtol * (1 if name == OURS else DRIFT):
                return Outcome(failure="no convergence")
    return Outcome(min(times), peak)


def _ours(A: Sparse, b: Array, rtol: float) -> Array:
    return cccg.solve(A, b, rtol=rtol).x


def _serve(name: str, pipe: Connection) -> None:
    warnings.simplefilter("ignore")
    with open(os.devnull, "w") as quiet:
        os.dup2(quiet.fileno(), 1)
        os.dup2(quiet.fileno(), 2)
    if name == "CHOLMOD":
        fit_cholmod_to_the_cores()
    solver = _ours if name == OURS else PEERS[name]
    small = cccg.gallery.poisson((30, 30))
    with contextlib.suppress(Exception):
        _measure(name, solver, System(small, np.ones(900)), RTOL)
    pipe.send(None)
    while True:
        system, rtol, threads = pipe.recv()
        try:
            if name == OURS:
                solver(system.A, system.b, rtol)  # Which kernels it compiles depends on the matrix.
            with threadpoolctl.threadpool_limits(threads):
                pipe.send(_measure(name, solver, system, rtol))
        except ImportError:
            pipe.send(Outcome(failure="not installed"))
        except Exception:
            pipe.send(Outcome(failure="failed"))


class Worker:
    def __init__(self, name: str) -> None:
        self.name = name
        self._process: Any = None

    def _start(self) -> None:
        context = multiprocessing.get_context("spawn")
        self._pipe, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=(self.name, theirs), daemon=True)
        self._process.start()
        theirs.close()
        if self._pipe.poll(_STARTUP_LIMIT):
            self._pipe.recv()

    def run(self, system: System, rtol: float, timeout: float, threads: int | None) -> Outcome:
        """`threads` limits BLAS and OpenMP; None leaves them all cores."""
        try:
            if self._process is None:
                self._start()
            self._pipe.send((system, rtol, threads))
            if self._pipe.poll(_STARTUP_LIMIT if self.name == OURS else timeout):
                outcome = self._pipe.recv()
                time.sleep(0.15)  # Its BLAS threads spin for a while, and would slow the next.
                return outcome
            failure = "timed out"
        except (EOFError, OSError):
            failure = "crashed"
        self.close()
        return Outcome(failure=failure)

    def close(self) -> None:
        if self._process is not None:
            self._process.kill()
            self._process.join()
            self._process = None
