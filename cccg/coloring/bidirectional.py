"""The best bidirectional colouring that a bounded search finds.

Starts come from Saha's heuristic, from the one-sided colourings, and from giving the longest rows
or columns groups of their own. Each is improved by holding one side fixed and colouring the other
again, class by class, for just the entries that the fixed side misses; that never adds a group.
"""

from collections.abc import Iterator

import numpy as np

from cccg._types import NONE, Array
from cccg.coloring.direct import Colors, left_to_columns, total_groups
from cccg.coloring.greedy import by_classes, color_columns
from cccg.coloring.one_sided import ColumnColorer
from cccg.coloring.pattern import Pattern
from cccg.coloring.rlf import rlf_bidirectional

_BUDGET = 6e6
_ROUNDS = (2, 300)
_FINALISTS = 4
_RESTARTS = 8


def _complete_columns(pattern: Pattern, row_colors: Array) -> Array:
    wanted, needed = left_to_columns(pattern, row_colors)
    longest_first = needed[np.argsort(-pattern.columns.lengths[needed], kind="stable")]
    return color_columns(pattern, longest_first, wanted)


def _recolor_columns(
    pattern: Pattern, colors: Colors, rng: np.random.Generator, turn: int
) -> Array:
    wanted, needed = left_to_columns(pattern, colors[0])
    return color_columns(pattern, by_classes(colors[1], needed, rng, turn), wanted)


def _improve(
    pattern: Pattern, colors: Colors, rounds: int, bound: int, rng: np.random.Generator
) -> Colors:
    rows, columns = colors
    for turn in range(rounds):
        if total_groups((rows, columns)) <= bound:
            break
        rows = _recolor_columns(pattern.T, (columns, rows), rng, turn)
        columns = _recolor_columns(pattern, (rows, columns), rng, turn)
    return rows, columns


def _long_rows_first(pattern: Pattern, limit: int) -> Iterator[Colors]:
    """For k = 1, 2, 3, 4, 6, …: k groups of the longest rows, and columns for the rest."""
    lengths = pattern.rows.lengths
    longest_first = np.argsort(-lengths, kind="stable")
    k = 1
    while k < limit:
        # Rows that column groups could take within the limit need no row group.
        for threshold in {limit - k - 1, (limit - k) * 2 // 3}:
            count = min(int(np.count_nonzero(lengths > threshold)), 64 * k + pattern.nnz // 64)
            rows = color_columns(pattern.T, longest_first[:count])
            rows[rows >= k] = NONE
            if lengths[rows == NONE].max(initial=0) <= 4 * limit:
                yield rows, _complete_columns(pattern, rows)
        k = max(k + 1, k * 3 // 2)


def _starts(
    pattern: Pattern, first: Colors, effort: int, rng: np.random.Generator
) -> Iterator[Colors]:
    limit = total_groups(first)
    for side, step in ((pattern, 1), (pattern.T, -1)):
        if side.rows.longest <= limit + limit // 4:
            colors = ColumnColorer(side).color("best")
            yield (np.full(side.shape[0], NONE, np.int32), colors)[::step]  # type: ignore[misc]
    if effort > _ROUNDS[0]:
        for side, step in ((pattern, 1), (pattern.T, -1)):
            yield from (colors[::step] for colors in _long_rows_first(side, limit))  # type: ignore[misc]
    for _ in range(min(_RESTARTS, effort // 8)):
        yield rlf_bidirectional(pattern, rng)


def best_bidirectional(pattern: Pattern, bound: int, seed: int) -> Colors:
    rng = np.random.default_rng(seed)
    effort = int(np.clip(_BUDGET / (pattern.nnz + 10 * sum(pattern.shape) + 1), *_ROUNDS))
    first = rlf_bidirectional(pattern)
    if total_groups(first) <= bound:
        return first
    finalists = [first]
    for start in _starts(pattern, first, effort, rng):
        finalists.append(_improve(pattern, start, 1 + effort // 50, bound, rng))
        finalists = sorted(finalists, key=total_groups)[:_FINALISTS]
        if total_groups(finalists[0]) <= bound:
            return finalists[0]
    improved = (_improve(pattern, colors, effort, bound, rng) for colors in finalists)
    return min(improved, key=total_groups)
