"""Whether numbers may be indices, and from where they count."""

import numpy as np

from cccg._check.sparse import MAX_ORDER
from cccg._types import Array
from cccg.errors import FormatError


def is_fractional(numbers: Array) -> bool:
    return bool((numbers != np.floor(numbers)).any())


def are_indices(numbers: Array) -> bool:
    return bool(((numbers >= 0) & (numbers < MAX_ORDER)).all()) and not is_fractional(numbers)


def counts_up(numbers: Array) -> bool:
    """By ones, from 0 or 1."""
    return numbers.size > 0 and numbers[0] in (0, 1) and bool((np.diff(numbers) == 1).all())


def index_base(indices: Array, shape: list[int]) -> int:
    """The least index if it is 0 or 1, or else 1 if some row of `indices` reaches the shape."""
    least = indices.min() if indices.size else 0
    if least > 1 and not (shape and (indices.max(axis=1) == shape).any()):
        raise FormatError(
            "ambiguous: the indices fit both 0-based and 1-based counting; pass index_base=0 or "
            "index_base=1 (--index-base on the command line)"
        )
    return int(least > 0)
