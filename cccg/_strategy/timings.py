"""Where the time of a call went, split as in Carmo (2005)."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, fields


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
        return (field.name for field in fields(self))

    def __len__(self) -> int:
        return len(fields(self))

    def __str__(self) -> str:
        return ", ".join(f"{phase} {seconds:.3g} s" for phase, seconds in self.items())
