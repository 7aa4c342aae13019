"""What all figures share: one colour and marker for each ordering, and plain axes."""

import zlib
from collections.abc import Iterable
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

DPI = 140
NEUTRAL = "#3B4A5A"

# The colour-blind-safe palettes of Okabe and Ito, and of Paul Tol.
_STYLES = {
    "natural": ("#000000", "o"),
    "amd": ("#0072B2", "s"),
    "rcm": ("#D55E00", "^"),
    "colcount": ("#009E73", "D"),
    "md": ("#56B4E9", "v"),
    "mmd": ("#332288", "P"),
    "spectral": ("#CC79A7", "X"),
    "sloan": ("#E69F00", "<"),
    "nd": ("#882255", ">"),
    "redblack": ("#999999", "p"),
    "weighted-rcm": ("#999933", "h"),
}
SERIES_COLORS = [color for color, _ in _STYLES.values()]
_OTHER_COLORS = ("#AA4499", "#44AA99", "#CC6677", "#117733", "#DDCC77", "#6699CC", "#661100")
_OTHER_MARKERS = ("*", "d", "8", "H", "X")


def ordering_style(name: str) -> tuple[str, str]:
    code = zlib.crc32(name.encode())
    return _STYLES.get(name) or (_OTHER_COLORS[code % 7], _OTHER_MARKERS[code % 5])


def ordering_color(name: str) -> str:
    """The colour that this ordering has in every figure."""
    return ordering_style(name)[0]


def literal(text: str) -> str:
    """Text that matplotlib will not take for mathematics."""
    return text.replace("$", r"\$")


def axes(ax: Axes | None, size: tuple[float, float] = (5.6, 3.8)) -> Axes:
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(figsize=size, layout="constrained")[1]


def label(ax: Axes, x: str, y: str, grid: Any = "both") -> Axes:
    ax.set_xlabel(x)
    ax.set_ylabel(y)
    ax.spines[["top", "right"]].set_visible(False)
    ax.set_axisbelow(True)
    ax.grid(axis=grid, color="0.9", linewidth=0.7)
    return ax


def legend(ax: Axes, handles: Iterable[Any], names: Iterable[str], beside: bool = False) -> None:
    place: Any = {"loc": "upper left", "bbox_to_anchor": (1, 1)} if beside else {}
    ax.legend(handles, list(map(literal, names)), frameon=False, fontsize="small", **place)


def panel_grid(
    count: int, columns: int, width: float, height: float, **sharing: Any
) -> tuple[Figure, list[Axes]]:
    """A figure that needs no display, and its panels."""
    columns = min(count, columns)
    rows = -(-count // columns)
    figure = Figure(figsize=(width * columns, height * rows), dpi=DPI, layout="constrained")
    panels = list(figure.subplots(rows, columns, squeeze=False, **sharing).flat)
    for spare in panels[count:]:
        spare.remove()
    return figure, panels[:count]


def panel_row(count: int, width: float, height: float = 3.4) -> tuple[Figure, list[Axes]]:
    return panel_grid(count, count, width, height)
