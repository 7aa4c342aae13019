"""Where the time of a call went, split as in Carmo (2005)."""

import contextlib
import time
from collections.abc import Iterator, Mapping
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


class Stopwatch:
    """A phase counts neither the phases within it nor the wait for kernels."""

    def __init__(self) -> None:
        self._began, self._compiling = time.perf_counter(), waited.compiling
        self._seconds = dict.fromkeys(_PHASES, 0.0)

    def _uncounted(self) -> float:
        return time.perf_counter() - waited.in_all - sum(self._seconds.values())

    @contextlib.contextmanager
    def phase(self, name: str) -> Iterator[None]:
        before = self._uncounted()
        yield
        spent = self._uncounted() - before
        self._seconds[name] += spent

    def read(self) -> Timings:
        total, compiling = time.perf_counter() - self._began, waited.compiling - self._compiling
        return Timings(**self._seconds, total=total, compile=compiling)
