"""One cell of a study."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields
from typing import Any

FAILED, NOT_RUN = "failed: ", "not run: "
"""A cell that was not run, for want of its matrix or a worker, is tried again on resuming."""


@dataclass(frozen=True, eq=False)
class Row(Mapping[str, Any]):
    """Its fields are attributes and keys. What a failed cell could not measure is None.

    `remainder_norm` is ‖A − LDLᵀ‖ in the Frobenius norm, with A scaled to a unit diagonal.
    `complete_fill` is nnz of the complete factor under this ordering. Times are in seconds.
    """

    matrix: str
    ordering: str
    eta: int
    status: str
    converged: bool = False
    n: int | None = None
    nnz: int | None = None
    nnz_l: int | None = None
    iterations: int | None = None
    shift: float | None = None
    restarts: int | None = None
    residual: float | None = None
    condition_estimate: float | None = None
    bandwidth: int | None = None
    profile: int | None = None
    complete_fill: int | None = None
    remainder_norm: float | None = None
    reorder_s: float | None = None
    precondition_s: float | None = None
    iterate_s: float | None = None
    total_s: float | None = None
    cholmod_nnz: int | None = None
    cholmod_s: float | None = None

    @property
    def key(self) -> tuple[str, str, int]:
        return self.matrix, self.ordering, self.eta

    def __getitem__(self, name: str) -> Any:
        return vars(self)[name]

    def __iter__(self) -> Iterator[str]:
        return iter(COLUMNS)

    def __len__(self) -> int:
        return len(COLUMNS)


COLUMNS = tuple(field.name for field in fields(Row))
