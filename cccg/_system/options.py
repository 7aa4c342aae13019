"""What the caller wants of a solve, after checking."""

from dataclasses import dataclass
from typing import Any


@dataclass
class Options:
    """The fields down to `null_space` are the keywords of `cccg.solve`."""

    eta: int | str
    ordering: Any
    factor_keywords: dict[str, Any]
    threads: int
    max_memory: int | None = None
    ritz_limit: float | None = None
    preconditioner: Any = None
    levels: int | str = 1
    coordinates: Any = None
    near_null_space: Any = None
    null_space: Any = None
    call: str = "solve"
    """"solve" meets a tolerance and reports. The others give full accuracy: "spsolve" for any
    square matrix, and "cholesky" and "ldl" by those factors, which they never shift. "eigsh"
    takes factors and preconditioners, and solves nothing."""
    systems: float = 1
    """How many solves the method is expected to serve."""
    is_once: bool = False
    """Whether it serves one call only, so that nothing need be kept."""
    is_published: bool = False
    """Whether to take nothing out of a matrix that the published method accepts."""
    permc_spec: str | None = None
    progress: bool = False
    """Whether a pivoted factorization shows a bar."""

    @property
    def has_modes(self) -> bool:
        return self.coordinates is not None or self.near_null_space is not None

    @property
    def chooses_method(self) -> bool:
        return self.eta == "auto" and self.levels in (1, "auto") and self.preconditioner is None

    @property
    def chooses_ordering(self) -> bool:
        return isinstance(self.ordering, str) and self.ordering == "auto"
