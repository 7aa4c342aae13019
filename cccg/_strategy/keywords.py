"""The checked keywords that bear on the preconditioner."""

from dataclasses import dataclass
from typing import Any

from cccg.orderings.registry import OrderingLike


@dataclass(frozen=True)
class Keywords:
    """What the user asked of the factor."""

    eta: int | str
    ordering: OrderingLike
    refinements: dict[str, Any]
    threads: int
    max_memory: int | None
    ritz_limit: float | None = None

    @property
    def chooses_ordering(self) -> bool:
        return isinstance(self.ordering, str) and self.ordering == "auto"
