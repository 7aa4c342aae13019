"""What a study measured, against η; and performance profiles."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import to_rgb
from matplotlib.patches import Patch

from cccg.errors import InputError
from cccg.plot.style import SERIES_COLORS, axes, label, legend, ordering_color, ordering_style

Table: TypeAlias = Any
"""A `cccg.study.Table`. The study draws its report with these functions, so it lies above them."""
_PHASES = {"reorder": 1.0, "precondition": 0.6, "iterate": 0.25}
"""Each phase's share of its ordering's colour."""
_LINE_STYLES = ("-", "--", "-.", ":")


def _of_matrix(table: Table, matrix: str | None) -> Table:
    if matrix is None and len(table.matrices) == 1:
        return table
    if matrix not in table.matrices:
        raise InputError(f"matrix must be one of the study's: {', '.join(table.matrices)}")
    return table.select(matrix=matrix)


def _plain_log_ticks(axis: Axis, span: float) -> None:
    subs = (1.0,) if span > 3000 else (1, 2, 5) if span > 8 else (1, 1.5, 2, 3, 4, 5, 7)
    axis.set_major_locator(ticker.LogLocator(subs=subs) if span > 2 else ticker.MaxNLocator(5))
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:,g}"))
    axis.set_minor_locator(ticker.NullLocator())


def _against_eta(table: Table, column: str, ax: Axes) -> Axes:
    etas = sorted(set(table["eta"]))
    # η = n beside η = 5 would squeeze everything else into a corner.
    is_even = len(etas) < 3 or etas[-1] - etas[0] <= 40 * min(np.diff(etas))
    place = {eta: eta if is_even else k for k, eta in enumerate(etas)}
    handles = []
    for name in table.orderings:
        measured = (row for row in table.select(ordering=name) if row[column] is not None)
        rows = sorted(measured, key=lambda row: row.eta)
        color, marker = ordering_style(name)
        x, y = [place[row.eta] for row in rows], [row[column] for row in rows]
        handles += ax.plot(x, y, color=color, marker=marker, markersize=5, linewidth=1.3)
        if shifted := [k for k, row in enumerate(rows) if row.restarts]:
            points = np.take(x, shifted), np.take(y, shifted)
            ax.scatter(*points, 30, "white", marker=marker, edgecolors=color, zorder=3)
    ax.set_xticks(list(place.values()), map(str, place))
    legend(ax, handles, table.orderings)
    return ax


def fill(table: Table, matrix: str | None = None, ax: Axes | None = None) -> Axes:
    """nnz(L) against η for each ordering. Hollow marks needed a shift."""
    ax = _against_eta(_of_matrix(table, matrix), "nnz_l", axes(ax))
    ax.yaxis.set_major_formatter(ticker.StrMethodFormatter("{x:,.0f}"))
    return label(ax, "η", "nnz(L)")


def iterations(table: Table, matrix: str | None = None, ax: Axes | None = None) -> Axes:
    """Iterations against η for each ordering, on a log scale. Hollow marks needed a shift."""
    rows = _of_matrix(table, matrix)
    ax = _against_eta(rows, "iterations", axes(ax))
    if counts := [count for count in rows["iterations"] if count]:
        ax.set_yscale("log")
        _plain_log_ticks(ax.yaxis, max(counts) / min(counts))
    return label(ax, "η", "iterations")


def _tint(color: str, share: float) -> tuple[float, float, float]:
    red, green, blue = (1 - share * (1 - channel) for channel in to_rgb(color))
    return red, green, blue


def timings(table: Table, matrix: str | None = None, ax: Axes | None = None) -> Axes:
    """For each η a bar for each ordering, stacked by phase."""
    rows, ax = _of_matrix(table, matrix), axes(ax, (8.0, 3.6))
    etas, width = sorted(set(rows["eta"])), 0.84 / len(rows.orderings)
    for k, name in enumerate(rows.orderings):
        cells = [row for row in rows.select(ordering=name) if row.total_s is not None]
        x = [etas.index(row.eta) - 0.42 + (k + 0.5) * width for row in cells]
        bottom, color = np.zeros(len(cells)), ordering_color(name)
        for phase, share in _PHASES.items():
            heights = np.array([1000 * row[f"{phase}_s"] for row in cells])
            tint = _tint(color, share)
            ax.bar(x, heights, 0.85 * width, bottom, color=tint, edgecolor=color, linewidth=0.6)
            bottom = bottom + heights
    handles = [Patch(color=ordering_color(name)) for name in rows.orderings]
    shares = reversed(_PHASES.values())
    handles += [Patch(facecolor=_tint("0.3", share), edgecolor="0.3") for share in shares]
    legend(ax, handles, [*rows.orderings, *reversed(_PHASES)], beside=True)
    ax.set_xticks(range(len(etas)), map(str, etas))
    return label(ax, "η", "time (ms)", grid="y")


def performance_profile(
    costs: Mapping[str, Sequence[float | None]], ax: Axes | None = None, *, orderings: bool = True
) -> Axes:
    """The share of problems solved within a factor of the best (Dolan and Moré 2002).

    `costs` gives each method's cost on every problem, with None or infinity for a failure. With
    `orderings`, the methods are named after orderings and take their colours.
    """
    if len({len(values) for values in costs.values()}) != 1:
        raise InputError("every method needs one cost for each problem")
    matrix = np.array([list(values) for values in costs.values()], float)  # None becomes NaN.
    matrix[np.isnan(matrix)] = np.inf
    with np.errstate(invalid="ignore", divide="ignore"):
        ratios = np.where(matrix == 0, 1.0, matrix / matrix.min(axis=0))
    ax, widest = axes(ax, (6.8, 3.8)), 1.2 * min(ratios[np.isfinite(ratios)].max(initial=1.5), 100)
    handles = []
    for k, (name, own) in enumerate(zip(costs, ratios, strict=True)):
        solved = np.sort(own[own <= widest])
        shares = np.arange(solved.size + 1) / own.size
        color = ordering_color(name) if orderings else SERIES_COLORS[k % len(SERIES_COLORS)]
        x, y = np.r_[1, solved, widest], np.r_[shares, shares[-1]]
        handles += ax.step(x, y, where="post", color=color, linestyle=_LINE_STYLES[k % 4])
    ax.set(xscale="log", xlim=(0.98, widest), ylim=(0, 1.03))
    _plain_log_ticks(ax.xaxis, widest)
    legend(ax, handles, costs, beside=True)
    return label(ax, "within this factor of the best", "share of problems")
