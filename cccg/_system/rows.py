"""A matrix by rows, as kernels take it."""

from typing import NamedTuple

from cccg._system.matrix import Matrix
from cccg._types import Array


class Rows(NamedTuple):
    ptr: Array
    idx: Array
    values: Array
    diagonal: Array


def rows_of(A: Matrix) -> Rows:
    return Rows(A.ptr, A.idx, A.values, A.diagonal)
