"""Teams of plain threads that run one kernel together.

numba's own thread pools abort after a fork, or when two threads call at once. A team here lives
for one call and shares nothing with any other, so neither can happen. Its members meet at spinning
barriers, which cost a fraction of a microsecond and yield the core when they have to wait long.
"""

import os
import sys
import threading
import time
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numba.core import types
from numba.extending import intrinsic

from cccg._jit import step
from cccg._jit.lanes import address
from cccg._types import Array

_Outcome = TypeVar("_Outcome")
_Other = TypeVar("_Other")
_LINE = 16
_ABORTED = 0
_SPINS_BEFORE_YIELD = 2000
_MOST_DEFAULT_THREADS = 4
_LEAST_PIECE, _LONGEST_PIECE = 5e5, 2e8
_yield_core = types.ExternalFunction(
    "SwitchToThread" if sys.platform == "win32" else "sched_yield", types.int32()
)


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def default_threads() -> int:
    """The usable cores, at most four, and at most OMP_NUM_THREADS where that is set."""
    asked = os.environ.get("OMP_NUM_THREADS", "")
    limit = int(asked) if asked.isdigit() and int(asked) > 0 else _MOST_DEFAULT_THREADS
    return min(available_cores(), limit)


def run_team(size: int, task: Callable[[int, Array], _Outcome]) -> _Outcome:
    """Run ``task(rank, signals)`` for every rank below `size`; return what rank 0 returns.

    If any member raises, or Ctrl-C arrives, all waits end at once and the error is raised here.
    """
    signals = np.zeros(_LINE * (size + 1), np.int64)
    if size == 1:
        return task(0, signals)
    errors: list[BaseException] = []

    def member(rank: int) -> None:
        try:
            task(rank, signals)
        except BaseException as error:
            errors.append(error)
            abort(signals)

    others = [threading.Thread(target=member, args=(rank,), daemon=True) for rank in range(1, size)]
    try:
        for thread in others:
            thread.start()
        outcome = task(0, signals)
        for thread in others:
            thread.join()
    except BaseException:
        abort(signals)
        # Not `join`, which cannot be trusted once Ctrl-C has broken into it or into `start`.
        while not set(others).isdisjoint(threading.enumerate()):
            time.sleep(0.001)
        raise
    if errors:
        raise errors[0]
    return outcome


def share_out(
    task: Callable[[int, int], _Outcome], count: int, work: float, threads: int
) -> list[_Outcome]:
    """Run ``task(first, end)`` on pieces of ``range(count)``, and list what it returns, in order.

    `work` is that of all pieces, in about nanoseconds. Ctrl-C is seen between them.
    """
    size = max(1, min(threads, int(work / _LEAST_PIECE)))
    pieces = size * (1 + int(work / (size * _LONGEST_PIECE)))
    outcomes: list[Any] = [None] * pieces

    def member(rank: int, signals: Array) -> None:
        for piece in range(rank, pieces, size):
            if not is_aborted(signals):
                outcomes[piece] = task(count * piece // pieces, count * (piece + 1) // pieces)

    run_team(size, member)
    return outcomes


def side_by_side(
    first: Callable[[], _Outcome], second: Callable[[], _Other], work: float, threads: int
) -> tuple[_Outcome, _Other]:
    """Two serial tasks, at once if their work repays a thread."""
    outcomes: list[Any] = [None, None]
    size = 2 if threads > 1 and work >= 2 * _LEAST_PIECE else 1

    def member(rank: int, signals: Array) -> None:
        for k in range(rank, 2, size):
            outcomes[k] = (first, second)[k]()

    run_team(size, member)
    return outcomes[0], outcomes[1]


def abort(signals: Array) -> None:
    signals[_ABORTED] = 1


def is_aborted(signals: Array) -> bool:
    return bool(signals[_ABORTED])


@intrinsic
def acquire(typing: Any, flags: Any, i: Any) -> Any:
    """Read ``flags[i]``, and with it all that its writer did before `release`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load_atomic(address(context, builder, signature, args), "acquire", 8)

    return types.int64(flags, i), emit


@intrinsic
def release(typing: Any, flags: Any, i: Any, value: Any) -> Any:
    """Set ``flags[i]``, publishing every earlier write."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store_atomic(args[2], address(context, builder, signature, args), "release", 8)
        return context.get_dummy_value()

    return types.void(flags, i, types.int64), emit


@intrinsic
def take_ticket(typing: Any, counters: Any, i: Any) -> Any:
    """Return ``counters[i]`` and add one to it, atomically."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        one = context.get_constant(types.int64, 1)
        return builder.atomic_rmw("add", address(context, builder, signature, args), one, "acq_rel")

    return types.int64(counters, i), emit


@step
def signal_abort(signals: Array) -> None:
    release(signals, _ABORTED, 1)


@step
def aborted(signals: Array) -> bool:
    return acquire(signals, _ABORTED) != 0


@step
def wait_for(flags: Array, i: int, value: int, signals: Array) -> None:
    """Wait until ``flags[i] >= value``, or the team is aborted."""
    spins = 0
    while acquire(flags, i) < value and not aborted(signals):
        spins += 1
        if spins > _SPINS_BEFORE_YIELD:
            _yield_core()


@step
def barrier(signals: Array, rank: int, size: int) -> None:
    """Wait until every member has come here."""
    if size > 1:
        arrival = signals[_LINE * (rank + 1)] + 1
        release(signals, _LINE * (rank + 1), arrival)
        for other in range(size):
            wait_for(signals, _LINE * (other + 1), arrival, signals)
