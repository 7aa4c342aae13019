"""How many cores a process may use, and how many of those are free just now."""

import functools
import math
import os
import time

from cccg._cgroups import cpu_quota

_FEW_THREADS = 4
"""So many are used even if they share cores, since they cannot exhaust the bandwidth."""
_WINDING_DOWN = 1e-3
"""Seconds for which the threads of a finished team may still count as running."""
_BEARABLE_SHARE, _THREAD_START, _MOST_CREDIT = 0.25, 5e-4, 0.02
"""A team may wait for cores this share of its time, and these seconds more. Credit is carried
over, since some systems count a thread's time in ticks of 16 ms."""
_PAUSE_PER_DEBT, _LONGEST_PAUSE = 20, 0.5


def available_cores() -> int:
    """Those that this process may run on, and that its quota of time can keep busy."""
    pinned = hasattr(os, "sched_getaffinity")
    cores = len(os.sched_getaffinity(0)) if pinned else os.cpu_count() or 1
    return max(1, int(min(cores, cpu_quota())))


@functools.cache
def _physical_cores() -> int | None:
    """A second thread on one core adds no bandwidth."""
    import psutil

    return psutil.cpu_count(logical=False)


def default_threads() -> int:
    """One for each available core, or else OMP_NUM_THREADS."""
    outermost = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    wanted = int(outermost) if outermost.isdecimal() else 0
    cores = available_cores()
    if wanted or cores <= _FEW_THREADS:
        return min(cores, wanted or cores)
    return min(cores, max(_physical_cores() or cores, _FEW_THREADS))


def _idle_cores() -> float:
    """Of the whole machine, the caller's included. Only Linux says how many threads run."""
    try:
        with open("/proc/loadavg", "rb", buffering=0) as figures:
            running = int(figures.read(128).split()[3].split(b"/")[0])
    except (OSError, ValueError, IndexError):
        return math.inf
    return (os.cpu_count() or 1) - running + 1


class Crowding:
    """A team whose member has lost its core is far slower than one thread, as all wait for it.

    So a team takes idle cores only, and after one has had to wait there is none for a while. The
    usual rival is BLAS, whose threads spin for 0.1 s after each product.
    """

    def __init__(self) -> None:
        self._credit = self._last_team = self._paused_until = 0.0
        self._idle = math.inf

    def free_cores(self, most: int) -> int:
        now = time.perf_counter()
        if now < self._paused_until:
            return 1
        if now > self._last_team + _WINDING_DOWN:
            self._idle = _idle_cores()
        return int(max(1, min(most, self._idle)))

    def record(self, seconds: float, waited: float) -> None:
        """A team ran this long, and one member was without a core for `waited` of it."""
        self._last_team = time.perf_counter()
        credit = self._credit + _BEARABLE_SHARE * seconds + _THREAD_START - waited
        self._credit = min(max(credit, 0.0), _MOST_CREDIT)
        if credit < 0:
            self._paused_until = self._last_team + min(-_PAUSE_PER_DEBT * credit, _LONGEST_PAUSE)


crowding = Crowding()
