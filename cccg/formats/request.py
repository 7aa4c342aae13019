"""What the caller asks of a file."""

from pathlib import Path
from typing import NamedTuple


class Request(NamedTuple):
    """The arguments of `read_matrix` or `read_vector`, checked."""

    path: Path
    vector: bool
    variable: str | None
    index_base: int | None
    decimal: str | None
