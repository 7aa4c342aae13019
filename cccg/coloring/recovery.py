"""From compressed products back to the entries of the matrix, in row order."""

from typing import NamedTuple

import numpy as np

from cccg._jit import kernel
from cccg._types import Array
from cccg.coloring.direct import alone_in_list
from cccg.coloring.greedy import count_colors
from cccg.coloring.pattern import Pattern


def direct_sources(pattern: Pattern, row_colors: Array, column_colors: Array) -> Array:
    """Where each entry stands in A·V, or after it in Wᵀ·A, both flattened by rows."""
    (m, n), p = pattern.shape, count_colors(column_colors)
    i, j = pattern.rows.owners().astype(np.int64), pattern.rows.idx
    from_rows = m * p + row_colors[i].astype(np.int64) * n + j
    return np.where(alone_in_list(pattern.rows, column_colors), i * p + column_colors[j], from_rows)


def _own_cells(pattern: Pattern, colors: Array) -> Array:
    return pattern.rows.owners().astype(np.int64) * count_colors(colors) + colors[pattern.rows.idx]


def star_sources(pattern: Pattern, colors: Array) -> Array:
    """Where each entry stands in H·V. Mirror images are read from the same place."""
    mirror, cells = pattern.by_columns, _own_cells(pattern, colors)
    alone = alone_in_list(pattern.rows, colors)
    use_own = alone & (~alone[mirror] | (cells <= cells[mirror]))
    return np.where(use_own, cells, cells[mirror])


class Substitution(NamedTuple):
    """``entries[k]`` is all that is left in its cell of H·V once the earlier ones are known."""

    entries: Array
    cells: Array
    mirror: Array


@kernel
def _peel_leaves(plan: Substitution, unknowns: Array, last: Array) -> int:
    """`last` is the XOR of a cell's unknown entries, so it names the entry when one is left."""
    entries, cells, mirror = plan
    for entry in range(cells.size):
        unknowns[cells[entry]] += 1
        last[cells[entry]] ^= entry
    count = 0
    for start in range(cells.size):
        cell = cells[start]
        while unknowns[cell] == 1:
            entry = last[cell]
            entries[count] = entry
            count += 1
            unknowns[cell] = 0
            cell = cells[mirror[entry]]
            unknowns[cell] -= 1
            last[cell] ^= mirror[entry]
    return count


def plan_substitution(pattern: Pattern, colors: Array) -> Substitution:
    size = pattern.shape[0] * count_colors(colors)
    entries = np.empty(pattern.nnz, np.int64)
    plan = Substitution(entries, _own_cells(pattern, colors), pattern.by_columns)
    count = _peel_leaves(plan, np.zeros(size, np.int32), np.zeros(size, np.int64))
    return plan._replace(entries=plan.entries[:count])


@kernel
def _substitute(plan: Substitution, compressed: Array, values: Array) -> None:
    for k in range(plan.entries.size):
        entry = plan.entries[k]
        image = plan.mirror[entry]
        values[entry] = values[image] = compressed[plan.cells[entry]]
        compressed[plan.cells[image]] -= values[entry]


def substitute(plan: Substitution, compressed: Array) -> Array:
    values = np.empty(plan.cells.size, compressed.dtype)
    _substitute(plan, compressed.flatten(), values)
    return values
