"""Teams of plain threads that run one kernel together.

numba's own thread pools abort after a fork, or when two threads call at once. A team here lives
for one call and shares nothing with any other, so neither can happen. Its members meet at spinning
barriers, which cost a fraction of a microsecond and yield the core when they have to wait long.
"""

import itertools
import time
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from cccg._jit.cores import crowding
from cccg._jit.helpers import run_beside
from cccg._types import Array

_Outcome = TypeVar("_Outcome")
_Other = TypeVar("_Other")
LINE, ABORTED = 16, 0
"""Each signal has a cache line to itself. The first one aborts the team."""
_LEAST_PIECE, _TAPERED_WORK, _LONGEST_PIECE, _LONG_WORK = 2e5, 2e6, 2e8, 4e7
"""Nanoseconds."""
_TAPERED_PIECES = 2
"""More for each thread."""


class Team(NamedTuple):
    """As one member sees it."""

    rank: int
    size: int
    signals: Array


def run_team(most: int, task: Callable[[Team], _Outcome], work: float = 0.0) -> _Outcome:
    """Run the task on up to `most` threads, and return what rank 0 returns.

    Busy cores make the team smaller, unless it has `work` for many turns on a core, and so does a
    system that refuses threads. If any member raises, or Ctrl-C arrives, all waits end at once and
    the error is raised here.
    """
    size = most if most == 1 or work > _LONG_WORK else crowding.free_cores(most)
    signals = np.zeros(LINE * (size + 1), np.int64)
    if size == 1:
        return task(Team(0, 1, signals))
    errors: list[BaseException] = []
    began, waits = time.perf_counter(), [0.0] * size

    def member(rank: int, size: int) -> Any:
        used = time.thread_time()
        try:
            return task(Team(rank, size, signals))
        except BaseException as error:
            if rank == 0:
                raise
            errors.append(error)
            abort(signals)
        finally:
            waits[rank] = time.perf_counter() - began - (time.thread_time() - used)

    outcome = run_beside(member, size - 1, hurry=partial(abort, signals))
    if errors:
        raise errors[0]
    crowding.record(time.perf_counter() - began, max(waits))
    return outcome


def run_each(
    task: Callable[[int], _Outcome], count: int, work: float, threads: int
) -> list[_Outcome]:
    """``[task(k) for k in range(count)]``, on as many threads as the work repays.

    `work` is that of all tasks, in about nanoseconds. Ctrl-C is seen between them.
    """
    size = min(repaid_threads(work, threads), count)
    if size <= 1:
        return [task(k) for k in range(count)]
    outcomes: list[Any] = [None] * count
    tickets = itertools.count()

    def member(team: Team) -> None:
        while not is_aborted(team.signals) and (k := next(tickets)) < count:
            outcomes[k] = task(k)

    run_team(size, member, work)
    return outcomes


def share_out(
    task: Callable[[int, int], _Outcome], count: int, work: float, threads: int
) -> list[_Outcome]:
    """Run ``task(first, end)`` on pieces of ``range(count)``, as `run_each` does.

    Long work comes in ever smaller pieces, so that unequal rows or cores still finish together.
    """
    size = repaid_threads(work, threads)
    is_tapered = size > 1 and work > size * _TAPERED_WORK
    pieces = size * (_TAPERED_PIECES * is_tapered + 1 + int(work / (size * _LONGEST_PIECE)))
    if pieces == 1:
        return [task(0, count)]
    power = 1 + is_tapered
    bounds = [count - count * left**power // pieces**power for left in range(pieces, -1, -1)]
    return run_each(lambda k: task(*bounds[k : k + 2]), pieces, work, size)


def side_by_side(
    first: Callable[[], _Outcome], second: Callable[[], _Other], work: float, threads: int
) -> tuple[_Outcome, _Other]:
    one, other = run_each(lambda k: (first, second)[k](), 2, work, threads)
    return cast(_Outcome, one), cast(_Other, other)


def repaid_threads(work: float, threads: int, least: float = _LEAST_PIECE) -> int:
    """Two need the `least` work each. Every further one costs as much to wake, and saves less."""
    return max(1, min(threads, int(2 * (work / least / 2) ** (2 / 3))))


def abort(signals: Array) -> None:
    signals[ABORTED] = 1


def is_aborted(signals: Array) -> bool:
    return bool(signals[ABORTED])
