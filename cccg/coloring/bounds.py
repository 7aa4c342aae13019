"""Lower bounds on the number of groups.

A group determines at most one entry in each row, or in each column. So k entries in an i × i
submatrix need ⌈k/i⌉ groups, and Saha (2015, chapter 3) sorts to bring dense ones to the corner.
"""

import numpy as np

from cccg._check.options import choice
from cccg._check.vectors import invert
from cccg._jit import inline, kernel
from cccg._types import Array, MatrixLike
from cccg.coloring.pattern import Lists, Pattern, check_pattern, symmetrized, transposed

PARTITIONS = ("column", "row", "bidirectional", "symmetric")
PARTITION_ALIASES = {
    "columns": "column",
    "rows": "row",
    "hessian": "symmetric",
    "both": "bidirectional",
}


@inline
def _precedes(lists: Lists, a: int, b: int) -> bool:
    """Whether list a sorts strictly before list b, a prefix before its extensions."""
    p, q = lists.ptr[a], lists.ptr[b]
    while p < lists.ptr[a + 1] and q < lists.ptr[b + 1]:
        if lists.idx[p] != lists.idx[q]:
            return lists.idx[p] < lists.idx[q]
        p += 1
        q += 1
    return q < lists.ptr[b + 1]


@kernel
def _merge_runs(lists: Lists, source: Array, out: Array, width: int) -> None:
    for first in range(0, source.size, 2 * width):
        middle, end = min(first + width, source.size), min(first + 2 * width, source.size)
        left, right = first, middle
        for k in range(first, end):
            take_right = left == middle or (
                right < end and _precedes(lists, source[right], source[left])
            )
            out[k] = source[right if take_right else left]
            right += take_right
            left += not take_right


def _lexicographic(lists: Lists) -> Array:
    """Empty lists go last, where they cannot dilute the corner."""
    lengths = lists.lengths
    order = np.flatnonzero(lengths).astype(np.int32)
    spare, width = np.empty_like(order), 1
    while width < order.size:
        _merge_runs(lists, order, spare, width)
        order, spare, width = spare, order, 2 * width
    return np.append(order, np.flatnonzero(lengths == 0))


def _by_degree(lists: Lists) -> Array:
    return np.argsort(-lists.lengths, kind="stable")


def _densest_corner(rows: Array, columns: Array) -> int:
    """The largest ⌈k/i⌉ over the leading i × i blocks, for entries at these positions."""
    entries = np.cumsum(np.bincount(np.maximum(rows, columns)))
    return int((-(-entries // np.arange(1, entries.size + 1))).max(initial=0))


def _corner_bound(pattern: Pattern, row_order: Array, column_order: Array) -> int:
    rows = pattern.rows
    return _densest_corner(invert(row_order)[rows.owners()], invert(column_order)[rows.idx])


def _lexicographic_bound(pattern: Pattern) -> int:
    row_order = _lexicographic(pattern.rows)
    renumbered = Lists(pattern.columns.ptr, invert(row_order)[pattern.columns.idx])
    sorted_columns = transposed(transposed(renumbered, pattern.shape[0]), pattern.shape[1])
    return _corner_bound(pattern, row_order, _lexicographic(sorted_columns))


def _symmetric_bound(pattern: Pattern) -> int:
    """Only one triangle is unknown."""
    position = invert(_by_degree(pattern.rows))
    rows, columns = position[pattern.rows.owners()], position[pattern.rows.idx]
    return _densest_corner(rows[rows >= columns], columns[rows >= columns])


def lower_bound(pattern: MatrixLike, partition: str = "column", *, method: str = "best") -> int:
    """No colouring of this kind has fewer groups.

    For "column" it is the longest row, and for "row" the longest column. For "bidirectional",
    `method` is "degree" or "lexicographic" for one of Saha's bounds, or "best" for the larger.

    Examples
    --------
    >>> import numpy as np
    >>> arrow = np.eye(6); arrow[0] = arrow[:, 0] = 1
    >>> lower_bound(arrow), lower_bound(arrow, partition="bidirectional")
    (6, 3)
    """
    partition = choice("partition", partition, PARTITIONS, PARTITION_ALIASES)
    method = choice("method", method, ("best", "degree", "lexicographic"))
    P = check_pattern(pattern)
    if partition in ("column", "row"):
        by, count = (P, P.shape[0]) if partition == "column" else (P.T, P.shape[1])
        if "rows" in vars(by):
            return by.rows.longest
        return int(np.bincount(by.columns.idx, minlength=count).max(initial=0))
    if partition == "symmetric":
        return _symmetric_bound(symmetrized(P))
    bounds = []
    if method != "lexicographic":
        bounds.append(_corner_bound(P, _by_degree(P.rows), _by_degree(P.columns)))
    if method != "degree":
        bounds.append(_lexicographic_bound(P))
    return max(bounds)
