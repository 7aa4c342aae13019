"""Where the time of a call went, split as in Carmo (2005)."""

import contextlib
import time
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass

_PHASES = ("reorder", "precondition", "iterate")


@dataclass(frozen=True)
class Timings(Mapping[str, float]):
    """Seconds spent by one call, as attributes or as a mapping. `total` includes the checks."""

    reorder: float
    precondition: float
    iterate: float
    total: float

    def __getitem__(self, phase: str) -> float:
        return asdict(self)[phase]

    def __iter__(self) -> Iterator[str]:
        return iter((*_PHASES, "total"))

    def __len__(self) -> int:
        return len(_PHASES) + 1

    def __str__(self) -> str:
        return ", ".join(f"{phase} {seconds:.3g} s" for phase, seconds in self.items())


class Stopwatch:
    """A phase does not count the phases within it."""

    def __init__(self) -> None:
        self._began = time.perf_counter()
        self._seconds = dict.fromkeys(_PHASES, 0.0)

    def _uncounted(self) -> float:
        return time.perf_counter() - sum(self._seconds.values())

    @contextlib.contextmanager
    def phase(self, name: str) -> Iterator[None]:
        before = self._uncounted()
        yield
        spent = self._uncounted() - before
        self._seconds[name] += spent

    def read(self) -> Timings:
        return Timings(**self._seconds, total=time.perf_counter() - self._began)
