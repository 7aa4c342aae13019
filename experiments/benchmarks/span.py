"""The speed-up on many cores, predicted from work and span on one.

A solve is planned for p threads, but what they would do side by side is done in turn, and timed.
A clock then counts only the longest thread of each such stretch, and the turns that threads take
at the GIL. Memory bandwidth is taken to be no limit.
"""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np

import cccg
from cccg._jit import team
from cccg._jit.dispatcher import Kernel
from cccg._jit.member import PARTS, ROWS, SEAMS, Member
from cccg.factor.schedule import Queue
from cccg.factor.supernodes import Supernodes
from experiments.common import show, timed

_COMPLETE = {"supernodal": True}
_PROBLEMS: list[tuple[str, dict[str, Any]]] = [
    ("poisson:1500x1500", {}),
    ("poisson:130x130x130", {}),
    ("elasticity:40x40x40", {}),
    ("elasticity:28x28x28", _COMPLETE),
    ("poisson:800x800", _COMPLETE),
]
_THREADS, _ROUNDS = (2, 8, 32), 4
_PER_CALL = 2e-5
"""Seconds for which a thread holds the GIL around each kernel."""


def _share_of_team(me: Member, sweeps: bool) -> float:
    """The longest share of the rows; or of the parts, and then that of the seams."""
    longest = np.diff(me.shares).max(axis=1) / me.shares[ROWS, -1]
    return float(longest[PARTS] + longest[SEAMS] if sweeps else longest[ROWS])


def _share_of_queue(S: Supernodes, queue: Queue, size: int) -> float:
    """By Brent's bound. Of a supernode, only the last update and its own factor have to wait."""
    path = 3.0 * np.diff(S.first) * np.diff(S.value_ptr)
    for s, parent in enumerate(S.parent.tolist()[::-1], 1):
        path[-s] += path[parent] * (parent >= 0)
    return 1 / size + (1 - 1 / size) * min(float(path.max() / queue.work.sum()), 1.0)


class _Clock:
    def __init__(self) -> None:
        self.saved, self.calls, self._size = 0.0, 0, 1
        self._queue: tuple[Queue | None, float] = None, 1.0

    def now(self) -> float:
        return time.perf_counter() - self.saved

    def run_team(self, most: int, task: Callable[[team.Team], Any], work: float = 0.0) -> Any:
        """One member does all shares, as it does on a busy machine."""
        outer, self._size = self._size, most
        outcome = task(team.Team(0, 1, np.zeros(2 * team.LINE, np.int64)))
        self._size = outer
        return outcome

    def run_each(self, task: Callable[[int], Any], count: int, work: float, threads: int) -> Any:
        ends, outcomes = [0.0] * max(min(team.repaid_threads(work, threads), count), 1), []
        calls = self.calls
        for k in range(count):
            began = self.now()
            outcomes.append(task(k))
            ends[ends.index(min(ends))] += self.now() - began
        self.saved += sum(ends) - min(max(*ends, _PER_CALL * (self.calls - calls)), sum(ends))
        return outcomes

    def run_kernel(self, kernel: Kernel, *arguments: Any) -> Any:
        began = time.perf_counter()
        outcome = kernel(*arguments)
        ended, share, self.calls = time.perf_counter(), 1.0, self.calls + 1
        for each in arguments:
            if isinstance(each, Member):
                share = _share_of_team(each, sweeps=hasattr(arguments[0], "L"))
                self.saved -= _PER_CALL * (each.shares.shape[1] - 2)
            elif isinstance(each, Queue) and self._size > 1:
                if each is not self._queue[0]:
                    S = getattr(arguments[0], "A", arguments[0]).supernodes
                    self._queue = each, _share_of_queue(S, each, self._size)
                share = self._queue[1]
        self.saved += (1 - share) * (ended - began) + time.perf_counter() - ended
        return outcome


@contextlib.contextmanager
def _on_clock(clock: _Clock) -> Iterator[None]:
    stand_ins = {id(team.run_team): clock.run_team, id(team.run_each): clock.run_each}
    with contextlib.ExitStack() as patches:
        for module in [each for name, each in sys.modules.items() if name.startswith("cccg.")]:
            for name, value in list(vars(module).items()):
                is_kernel = isinstance(value, Kernel)
                new = partial(clock.run_kernel, value) if is_kernel else stand_ins.get(id(value))
                if new:
                    patches.enter_context(patch.object(module, name, new))
        yield


def predicted_seconds(solve: Callable[..., Any], threads: int) -> float:
    with _on_clock(clock := _Clock()):
        began = clock.now()
        solve(threads=threads)
        return clock.now() - began


def _one_round(solve: Callable[..., Any]) -> list[float]:
    measured = [timed(partial(solve, threads=threads), 1)[0] for threads in (1, 2)]
    return [*measured, *(predicted_seconds(solve, threads) for threads in _THREADS)]


def run(out: Path) -> str:
    rows = []
    for matrix, keywords in _PROBLEMS:
        A = cccg.gallery.from_name(matrix)
        solve = partial(cccg.solve, A, np.ones(A.shape[0]), **keywords)
        solve(threads=1)
        one, two, *spans = np.min([_one_round(solve) for _ in range(_ROUNDS)], axis=0).tolist()
        name = matrix + ", complete factor" * bool(keywords)
        rows.append([name, one, one / two, *(one / span for span in spans)])
    header = ["problem", "one thread, s", "measured on 2", *(f"predicted on {p}" for p in _THREADS)]
    return show("Speed-up over one thread, set-up included", header, rows)
