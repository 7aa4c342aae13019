"""The threads that join the caller in a team. None outlives the call that started it.

Within `with_helpers_kept` they sleep between teams, since waking one takes a fifth of the time
of starting one.
"""

import _thread
import contextlib
import os
import threading
import time
from collections.abc import Callable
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

    def launch(self) -> bool:
        """Whether the system grants the thread. Ctrl-C inside `start` would leave it locked for
        ever, so a bare thread calls that: only the main one is interrupted."""
        answer: SimpleQueue[bool] = SimpleQueue()

        def start() -> None:
            with contextlib.suppress(RuntimeError):
                self.start()
            answer.put(self.ident is not None)

        try:
            _thread.start_new_thread(start, ())
        except RuntimeError:
            return False
        return answer.get()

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
    """Without `join`, which cannot be trusted once Ctrl-C has broken into it."""
    for helper in helpers:
        helper.jobs.put(None)
    while not set(helpers).isdisjoint(threading.enumerate()):
        time.sleep(0.001)


def _dismiss(helpers: list[_Helper]) -> None:
    for helper in helpers:
        helper.jobs.put(None)
    for helper in helpers:
        helper.join()


def with_helpers_kept(work: Callable[..., _Outcome], *arguments: object) -> _Outcome:
    """This is no context manager, since Ctrl-C can strike just before one cleans up."""
    if _kept.asleep is not None:
        return work(*arguments)
    asleep: list[_Helper] = []
    try:
        _kept.asleep = asleep
        outcome = work(*arguments)
        _kept.asleep = None
        _dismiss(asleep)
    except BaseException:
        _kept.asleep = None
        _dismiss_in_haste(asleep)
        raise
    return outcome


def _recruit(helpers: list[_Helper], asleep: list[_Helper], most: int) -> None:
    """Adds as many as the system grants. Under gevent's patching a thread is a greenlet, which
    would never run beside the caller."""
    helpers += asleep[:most]
    del asleep[:most]
    are_real = isinstance(threading.get_ident, BuiltinFunctionType)
    while are_real and len(helpers) < most:
        helpers.append(helper := _Helper())
        if not helper.launch():
            helpers.pop()
            return


def run_beside(task: Callable[[int, int], _Outcome], most: int, hurry: Job) -> _Outcome:
    """Runs ``task(rank, size)`` as rank 0, and on up to `most` helpers, where it must not raise.

    If rank 0 does, `hurry` is to end the others soon.
    """
    if (asleep := _kept.asleep) is None:
        return with_helpers_kept(run_beside, task, most, hurry)
    helpers: list[_Helper] = []
    try:
        _recruit(helpers, asleep, most)
        for rank, helper in enumerate(helpers, 1):
            helper.jobs.put(partial(task, rank, len(helpers) + 1))
        outcome = task(0, len(helpers) + 1)
        for helper in helpers:
            helper.finished.get()
        asleep += helpers
    except BaseException:
        hurry()
        asleep[:] = set(asleep).difference(helpers)
        _dismiss_in_haste(helpers)
        raise
    return outcome
