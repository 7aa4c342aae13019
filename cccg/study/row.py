"""The cells of a study, and the questions that they answer together."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, TypeVar

from cccg._check.options import choice, refuse_unknown

_Rows = TypeVar("_Rows", bound="Rows")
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


class Rows(Sequence[Row]):
    def __init__(self, rows: Iterable[Row], metadata: dict[str, Any]) -> None:
        self.rows, self.metadata = list(rows), metadata

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, str):
            column = choice("column", key, COLUMNS)
            return [row[column] for row in self.rows]
        return self.rows[key]

    @property
    def matrices(self) -> list[str]:
        return list(dict.fromkeys(self["matrix"]))

    @property
    def orderings(self) -> list[str]:
        return list(dict.fromkeys(self["ordering"]))

    def select(self: _Rows, **wanted: Any) -> _Rows:
        """The rows with these values, as in ``select(matrix="nos3", eta=[0, 5])``."""
        refuse_unknown(wanted, COLUMNS)
        sets = {k: v if isinstance(v, list | tuple | set) else [v] for k, v in wanted.items()}
        matching = (row for row in self.rows if all(row[k] in v for k, v in sets.items()))
        return type(self)(matching, self.metadata)

    def best(self, by: str = "total_s") -> dict[str, Row]:
        """For each matrix, the converged row that is least in this column; ties go to less fill."""
        column, converged = choice("column", by, COLUMNS), self.select(converged=True)
        return {
            name: min(converged.select(matrix=name), key=lambda row: (row[column] or 0, row.nnz_l))
            for name in converged.matrices
        }

    def problems(self) -> list[str]:
        """Why cells failed or did not converge, with equal reasons taken together."""
        reasons: dict[tuple[str, str], list[Row]] = {}
        for row in self.select(converged=False):
            reasons.setdefault((row.matrix, row.status), []).append(row)
        notes = []
        for (name, status), rows in reasons.items():
            cells = "; ".join(f"{row.ordering} η = {row.eta}" for row in rows[:4])
            more = f" and {len(rows) - 4} more" if len(rows) > 4 else ""
            every = len(rows) == len(self.select(matrix=name))
            notes.append(f"{name} ({'every cell' if every else cells + more}): {status}")
        return notes
