"""Limits on what a file may claim, so that a damaged or hostile one is refused cheaply."""

from cccg._check.memory import require_memory
from cccg._check.sparse import MAX_ORDER
from cccg.errors import FormatError

FREE_EXPANSION = 256 * 2**20
MAX_RATIO = 100
"""Beyond `FREE_EXPANSION` bytes, compressed data may grow this many times."""
MAX_DEFLATE_RATIO = 1032
"""One round of zip's usual compression can do no better."""
MAX_EMPTY_ROWS = 10**8
MAX_DENSE_VALUES = 2**31
MAX_NESTING = 3


def expansion_limit(compressed_size: int) -> int:
    return max(FREE_EXPANSION, MAX_RATIO * compressed_size)


def check_expansion(size: int, limit: int) -> None:
    if size > limit:
        raise FormatError(
            f"it expands beyond the size limit of {limit:,} bytes ({MAX_RATIO} times its own "
            "size); if it is genuine, unpack it first"
        )


def check_shape(rows: int, columns: int, entries: int) -> None:
    if min(rows, columns) < 0:
        raise FormatError(f"the shape {rows} × {columns} is negative")
    if max(rows, columns) > min(MAX_ORDER, MAX_EMPTY_ROWS + 2 * entries):
        raise FormatError(
            f"the shape {rows:,} × {columns:,} with {entries:,} entries is too large: the limit is "
            f"order {MAX_ORDER:,}, with at most {MAX_EMPTY_ROWS:,} empty rows or columns"
        )
    require_memory("this matrix", 16 * rows + 40 * entries, "use a machine with more memory")


def check_dense(rows: int, columns: int) -> None:
    if rows * columns > MAX_DENSE_VALUES:
        raise FormatError(f"{rows:,} × {columns:,} dense values are above the limit of 2³¹")
    require_memory("these vectors", 8 * rows * columns, "is this the matrix and not b?")
