"""Runs tasks on an executor, or in turn, and hands each outcome back in the calling thread."""

import contextlib
import multiprocessing
import os
import pickle
import queue
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from typing import Any

Handler = Callable[[Any], None]


def _travels(function: Any) -> bool:
    """Whether another process can get this function by importing it."""
    try:
        return b"__main__" not in pickle.dumps(function)
    except Exception:
        return False


class Schedule:
    def __init__(self, executor: Executor | None) -> None:
        self._executor = executor
        self._pending: dict[Future[Any], tuple[Handler, Handler]] = {}
        self._finished: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()

    def submit(self, task: Callable[..., Any], args: tuple, then: Handler, lost: Handler) -> None:
        """Call ``then(task(*args))``; or ``lost(error)`` if the executor could not run it."""
        if self._executor is None or not all(_travels(arg) for arg in args if callable(arg)):
            then(task(*args))
            return
        try:
            future = self._executor.submit(task, *args)
        except RuntimeError as error:
            lost(error)
            return
        self._pending[future] = then, lost
        future.add_done_callback(self._finished.put)

    def drain(self, until: Callable[[], bool] = lambda: False) -> None:
        """Handle outcomes until none is pending, or `until` holds and none is waiting."""
        while self._pending and not (until() and self._finished.empty()):
            future = self._finished.get()
            then, lost = self._pending.pop(future)
            try:
                outcome = future.result()
            except Exception as error:
                lost(error)
            else:
                then(outcome)

    def cancel(self) -> None:
        for future in self._pending:
            future.cancel()


def _exit_with_parent() -> None:
    """A pool's workers would otherwise wait for ever once the study has been killed."""

    def watch() -> None:
        parent = multiprocessing.parent_process()
        if parent:
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@contextlib.contextmanager
def scheduled(executor: Executor | None, jobs: int) -> Iterator[Schedule]:
    own = None
    if executor is None and jobs > 1:
        own = ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"), _exit_with_parent)
    schedule = Schedule(executor or own)
    try:
        yield schedule
    finally:
        schedule.cancel()
        if own:
            own.shutdown(cancel_futures=True)
