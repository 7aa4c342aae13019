"""Sparsity patterns, drawn as images so that ten million entries cost no more than a thousand."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba, to_rgba_array
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator

from cccg._check.sparse import checked_sparse
from cccg._check.vectors import check_permutation, invert
from cccg._types import Array, MatrixLike
from cccg.coloring import Coloring
from cccg.coloring.direct import alone_in_list
from cccg.factor.operator import Factor
from cccg.plot.style import NEUTRAL, SERIES_COLORS, axes, ordering_color

Box = tuple[float, float, float, float]


def _paint(
    ax: Axes, i: Array, j: Array, shape: tuple[int, int], colors: Array, box: Box | None = None
) -> None:
    """No more cells than the axes have pixels, so that resampling loses no entry."""
    m, n = max(shape[0], 1), max(shape[1], 1)
    pixels = max(int(0.6 * min(ax.bbox.width, ax.bbox.height)), 50)
    high, wide = min(m, pixels), min(n, pixels)
    cells = (i * (high / m) + 1e-9).astype(np.intp) * wide + (j * (wide / n) + 1e-9).astype(np.intp)
    image = np.zeros((high * wide, 4))
    if colors.ndim == 1:
        image[np.bincount(cells, minlength=high * wide) > 0] = colors
    else:
        image[cells] = colors
    extent = box or (-0.5, n - 0.5, m - 0.5, -0.5)
    aspect: Any = "equal" if max(m, n) <= 6 * min(m, n) else "auto"
    ax.imshow(image.reshape(high, wide, 4), extent=extent, interpolation="nearest", aspect=aspect)


def _whole_ticks(ax: Axes) -> None:
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator(4, integer=True, steps=[1, 2, 5, 10]))


def pattern(
    A: MatrixLike | Factor, ax: Axes | None = None, *, perm: Any = None, color: Any = None
) -> Axes:
    """The nonzeros of a matrix, reordered by `perm` if given; or those of a factor's L."""
    if isinstance(A, Factor):
        A, color = A.L, color or ordering_color(A.ordering)
    entries = checked_sparse(A).tocoo()
    i, j = entries.row, entries.col
    if not entries.data.all():
        i, j = i[entries.data != 0], j[entries.data != 0]
    if perm is not None:
        positions = [invert(check_permutation(perm, size, "perm")) for size in entries.shape]
        i, j = positions[0][i], positions[1][j]
    ax = axes(ax, (4.2, 4.2))
    _paint(ax, i, j, entries.shape, np.array(to_rgba(color or NEUTRAL)))
    _whole_ticks(ax)
    ax.set_xlabel(f"nnz = {i.size:,}")
    return ax


def _palette(count: int) -> Array:
    if count < len(SERIES_COLORS):
        return to_rgba_array([SERIES_COLORS[k] for k in (1, 7, 3, 2, 6, 4, 8, 10, 5, 9)])
    return colormaps["turbo"](0.05 + 0.9 * (np.arange(count) * 0.382 % 1))


def _frame(ax: Axes, box: Box, name: str) -> None:
    left, right, bottom, top = box
    size, middle = (right - left, bottom - top), ((left + right) / 2, top)
    ax.add_patch(Rectangle((left, top), *size, fill=False, linewidth=0.8, clip_on=False))
    ax.annotate(name, middle, (0, 3), textcoords="offset points", ha="center", va="bottom")


def coloring(c: Coloring, ax: Axes | None = None) -> Axes:
    """The pattern with each entry in its group's colour, A·V to its right and Wᵀ·A below it."""
    ax = axes(ax, (6.0, 5.0))
    (m, n), p, q = c.shape, c.n_column_groups, c.n_row_groups
    rows = c._pattern.rows
    i, j = rows.owners(), rows.idx
    column, row, palette = c.column_colors[j], c.row_colors[i], _palette(p + q)
    by_column = alone_in_list(rows, c.column_colors) | (q == 0)
    whole: Box = (-0.5, n - 0.5, m - 0.5, -0.5)
    right, bottom = whole[1:3]
    if p:
        right = 1.07 * n + max(p, 0.15 * n)
        box = (1.07 * n, right, m - 0.5, -0.5)
        _paint(ax, i[column >= 0], column[column >= 0], (m, p), palette[column[column >= 0]], box)
        _frame(ax, box, f"$AV$ ({p})")
    if q:
        bottom = 1.12 * m + max(q, 0.12 * m)
        box = (-0.5, n - 0.5, bottom, 1.12 * m)
        _paint(ax, row[row >= 0], j[row >= 0], (q, n), palette[p + row[row >= 0]], box)
        _frame(ax, box, f"$W^T\\!A$ ({q})")
    _paint(ax, i, j, (m, n), palette[np.where(by_column, column, p + row)], whole)
    _frame(ax, whole, f"$A$ ({m:,} × {n:,})")
    ax.set_xlim(-0.5, max(right, 0.5))
    ax.set_ylim(max(bottom, 0.5), -0.5)
    ax.set_axis_off()
    return ax
