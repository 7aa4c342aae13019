"""Which entries a colouring determines directly, and dropping the groups that determine none."""

import numpy as np

from cccg._jit import kernel
from cccg._types import NONE, Array
from cccg.coloring.greedy import count_colors
from cccg.coloring.pattern import Lists, Pattern

Colors = tuple[Array, Array]
"""Of the rows, and of the columns."""


@kernel
def _find_alone(lists: Lists, colors: Array, tally: Array, alone: Array) -> None:
    """`tally` is indexed by colour + 1, and is zero between lists."""
    for i in range(lists.ptr.size - 1):
        first, end = lists.ptr[i], lists.ptr[i + 1]
        for p in range(first, end):
            tally[colors[lists.idx[p]] + 1] += 1
        for p in range(first, end):
            color = colors[lists.idx[p]]
            alone[p] = (color != NONE) & (tally[color + 1] == 1)
        for p in range(first, end):
            tally[colors[lists.idx[p]] + 1] = 0


def alone_in_list(lists: Lists, colors: Array) -> Array:
    """For each entry, whether it has a colour that no other entry of its list has."""
    alone = np.empty(lists.idx.size, np.bool_)
    _find_alone(lists, colors, np.zeros(count_colors(colors) + 1, np.int32), alone)
    return alone


def left_to_columns(pattern: Pattern, row_colors: Array) -> tuple[Array, Array]:
    """Flags, in column order, of the entries that the row groups miss; and their columns."""
    wanted = ~alone_in_list(pattern.columns, row_colors)
    before = np.append(0, np.cumsum(wanted, dtype=np.int64))[pattern.columns.ptr]
    return wanted, np.flatnonzero(np.diff(before)).astype(np.int32)


def _renumbered(colors: Array, needed: Array) -> Array:
    kept = np.full(colors.size, NONE, np.int32)
    kept[needed] = np.unique(colors[needed], return_inverse=True)[1]
    return kept


def pruned(pattern: Pattern, row_colors: Array, column_colors: Array) -> Colors:
    """Take out of their groups the rows, and then the columns, that the other side makes idle."""
    row_colors = _renumbered(row_colors, left_to_columns(pattern.T, column_colors)[1])
    return row_colors, _renumbered(column_colors, left_to_columns(pattern, row_colors)[1])


def total_groups(colors: Colors) -> int:
    return count_colors(colors[0]) + count_colors(colors[1])
