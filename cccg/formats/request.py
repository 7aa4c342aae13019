"""What the caller asks of a file."""

from pathlib import Path
from typing import NamedTuple

from cccg._types import Sparse
from cccg.errors import FormatError


class Request(NamedTuple):
    """The arguments of `read_matrix` or `read_vector`, checked."""

    path: Path
    vector: bool
    variable: str | None
    index_base: int | None
    decimal: str | None
    layout: str | None
    matrix: Sparse | None = None
    """The matrix that a vector belongs to."""

    @property
    def length(self) -> int | None:
        return None if self.matrix is None else self.matrix.shape[0]


def ambiguous(**readings: str) -> FormatError:
    """The refusal of a file that can be read in several ways, each under its layout's name."""
    listed = " or ".join(f'{what} (layout="{layout}")' for layout, what in readings.items())
    return FormatError(
        f"ambiguous: it may be {listed}; pass the layout (--layout or --rhs-layout on the command "
        "line)"
    )
