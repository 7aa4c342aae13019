"""The threads that join the caller in a team. None outlives the call that started it.

Within `helpers_kept` they sleep between teams, since waking one takes a fifth of the time of
starting one.
"""

import contextlib
import os
import threading
import time
from collections.abc import Callable, Iterator
from queue import SimpleQueue
from typing import TypeVar

_Outcome = TypeVar("_Outcome")
Job = Callable[[], None]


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


def run_beside(own: Callable[[], _Outcome], jobs: list[Job], hurry: Job) -> _Outcome:
    """Each job gets a helper, and must not raise. If `own` does, `hurry` is to end them soon."""
    asleep, helpers = _kept.asleep, []
    try:
        for job in jobs:
            helpers.append(helper := asleep.pop() if asleep else _Helper())
            helper.jobs.put(job)
            if helper.ident is None:
                helper.start()
        outcome = own()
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
