"""The threads that join the caller in a team. None outlives the call that started it.

Within `helpers_kept` they sleep between teams, since waking one takes a fifth of the time of
starting one.
"""

import contextlib
import os
import threading
import time
from collections.abc import Callable, Iterator
from functools import partial
from queue import SimpleQueue
from types import BuiltinFunctionType
from typing import TypeVar

_Outcome = TypeVar("_Outcome")
Job = Callable[[], object]


class _Helper(threading.Thread):
    def __init__(self) -> None:
        super().__init__(daemon=True)
        self.jobs: SimpleQueue[Job | None] = SimpleQueue()
        self.finished: SimpleQueue[None] = SimpleQueue()

    def run(self) -> None:
        while job := self.jobs.get():
            job()
            del job  # Its arrays are not to be held during the sleep.
            self.finished.put(None)


class _Kept(threading.local):
    asleep: list[_Helper] | None = None


_kept = _Kept()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=lambda: vars(_kept).clear())


def _dismiss_in_haste(helpers: list[_Helper]) -> None:
    """Without `join`, which cannot be trusted once Ctrl-C has broken into it or into `start`."""
    for helper in helpers:
        helper.jobs.put(None)
    while not set(helpers).isdisjoint(threading.enumerate()):
        time.sleep(0.001)


def _dismiss(helpers: list[_Helper]) -> None:
    try:
        for helper in helpers:
            helper.jobs.put(None)
        for helper in helpers:
            helper.join()
    except BaseException:
        _dismiss_in_haste(helpers)
        raise


@contextlib.contextmanager
def helpers_kept() -> Iterator[None]:
    if _kept.asleep is not None:
        yield
        return
    asleep: list[_Helper] = []
    try:
        _kept.asleep = asleep
        yield
    finally:
        _kept.asleep = None
        _dismiss(asleep)


def _recruit(helpers: list[_Helper], most: int) -> None:
    """Adds as many as the system grants. Under gevent's patching a thread is a greenlet, which
    would never run beside the caller."""
    are_real = isinstance(threading.get_ident, BuiltinFunctionType)
    while are_real and len(helpers) < most:
        helpers.append(helper := _kept.asleep.pop() if _kept.asleep else _Helper())
        try:
            if helper.ident is None:
                helper.start()
        except RuntimeError:
            helpers.pop()
            return


def run_beside(task: Callable[[int, int], _Outcome], most: int, hurry: Job) -> _Outcome:
    """Runs ``task(rank, size)`` as rank 0, and on up to `most` helpers, where it must not raise.

    If rank 0 does, `hurry` is to end the others soon.
    """
    asleep = _kept.asleep
    helpers: list[_Helper] = []
    try:
        _recruit(helpers, most)
        for rank, helper in enumerate(helpers, 1):
            helper.jobs.put(partial(task, rank, len(helpers) + 1))
        outcome = task(0, len(helpers) + 1)
        for helper in helpers:
            helper.finished.get()
        if asleep is None:
            _dismiss(helpers)
        else:
            asleep += helpers
    except BaseException:
        hurry()
        _dismiss_in_haste(helpers)
        raise
    return outcome
