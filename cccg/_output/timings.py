"""Where the time of a call went, split as in Carmo (2005)."""

import contextlib
import operator
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict, dataclass

from cccg._jit.dispatcher import waited

_PHASES = ("reorder", "precondition", "iterate")


@dataclass(frozen=True)
class Timings(Mapping[str, float]):
    """Seconds spent by one call, as attributes or by key.

    `total` is the whole call: the phases, `compile`, the checks, and loading cached kernels.
    Iteration leaves `compile` out, since programs unpack the other four.
    """

    reorder: float
    precondition: float
    iterate: float
    total: float
    compile: float = 0.0

    def __getitem__(self, phase: str) -> float:
        return asdict(self)[phase]

    def __iter__(self) -> Iterator[str]:
        return iter((*_PHASES, "total"))

    def __len__(self) -> int:
        return len(_PHASES) + 1

    def __str__(self) -> str:
        shown = (*_PHASES, "compile", "total") if self.compile else self
        return ", ".join(f"{phase} {self[phase]:.3g} s" for phase in shown)


class _Seconds(threading.local):
    """What this thread has spent in each phase since it began."""

    reorder = precondition = iterate = 0.0

    def outside(self) -> float:
        counted = self.reorder + self.precondition + self.iterate
        return time.perf_counter() - waited.in_all - counted


_seconds = _Seconds()


@contextlib.contextmanager
def phase(name: str) -> Iterator[None]:
    """A phase counts neither the phases within it nor the wait for kernels."""
    before = _seconds.outside()
    yield
    setattr(_seconds, name, getattr(_seconds, name) + _seconds.outside() - before)


def stopwatch() -> Callable[[], Timings]:
    """Returns a function that gives this thread's timings from now until it is called."""

    def read() -> list[float]:
        spent = (getattr(_seconds, name) for name in _PHASES)
        return [*spent, time.perf_counter(), waited.compiling]

    start = read()
    return lambda: Timings(*map(operator.sub, read(), start))
