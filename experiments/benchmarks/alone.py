"""One timed run in a process of its own. Only the standard library is imported here."""

import resource
import signal
import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any

from experiments.benchmarks.memory import reset_peak, resident


def cap_memory(most_bytes: int) -> None:
    resource.setrlimit(resource.RLIMIT_DATA, (most_bytes,) * 2)


def timed(run: Callable[[], Any], timeout: float) -> tuple[Any, float, float]:
    """What it returns, its seconds, and its peak of memory above what was held before."""
    time.sleep(0.2)
    before = reset_peak()
    signal.setitimer(signal.ITIMER_REAL, timeout)  # Unhandled, so it ends compiled code too.
    began = time.perf_counter()
    outcome = run()
    seconds = time.perf_counter() - began
    signal.setitimer(signal.ITIMER_REAL, 0)
    return outcome, seconds, resident("VmHWM") - before


def require_peer(python: list[str], library: str, program: str) -> None:
    """That the interpreter which this command starts can import both."""
    if subprocess.call([*python, "-c", f"import {library}, {program}"]):
        command = " ".join(python)
        sys.exit(f"{command} cannot import {library}. A peer that cannot start would flatter us.")
