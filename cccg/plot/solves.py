"""Spectra and convergence histories."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from cccg._types import Array
from cccg.errors import InputError
from cccg.plot.style import NEUTRAL, axes, label, legend, literal, ordering_color, panel_grid
from cccg.result import Result
from cccg.spectra import SpectrumEstimate

_LINE_STYLES = ("-", "--", ":", "-.")
_BIN_WIDTHS = (0.02, 0.05, 0.1, 0.2, 0.5, 1.0)


def _eigenvalues(w: Array | SpectrumEstimate) -> tuple[Array, Array]:
    if isinstance(w, SpectrumEstimate):
        return w.nodes, w.weights
    values = np.asarray(w, float).ravel()
    if not (values > 0).any() or not np.isfinite(values).all():
        raise InputError("a spectrum needs finite eigenvalues, and some that are positive")
    return values, np.ones(values.size)


def _common_bins(spectra: Sequence[Array | SpectrumEstimate]) -> Array:
    """One is centred on λ = 1, where a good preconditioner puts most eigenvalues."""
    values = np.concatenate([_eigenvalues(w)[0] for w in spectra])
    logs = np.log10(values[values > 0])
    low, high = min(logs.min(), logs.max() - 0.3), max(logs.max(), logs.min() + 0.3)
    width = next((width for width in _BIN_WIDTHS if high - low <= 60 * width), (high - low) / 60)
    return (np.arange(np.floor(low / width) - 1, np.ceil(high / width) + 2) + 0.5) * width


def spectrum(
    w: Array | SpectrumEstimate,
    ax: Axes | None = None,
    *,
    ordering: str | None = None,
    bins: Any = None,
) -> Axes:
    """The histogram of log₁₀ λ, as in Figures 6.10 to 6.17 of Carmo (2005).

    Counts are on a log scale too, or the few small eigenvalues that slow CG would not show.
    """
    values, weights = _eigenvalues(w)
    ax, positive = axes(ax), values > 0
    edges: Any = _common_bins([w]) if bins is None else bins
    color = ordering_color(ordering) if ordering else NEUTRAL
    logs = np.log10(values[positive])
    ax.hist(logs, edges, weights=weights[positive], color=color, log=True, rwidth=0.85)
    ax.set_ylim(0.5, 8 * weights.sum())
    is_estimate = isinstance(w, SpectrumEstimate)
    note = f"λ from {values.min():.2g} to {values.max():.3g}"
    note += "\nLanczos estimate" * is_estimate
    note += f"\n{(~positive).sum()} not positive" if not positive.all() else ""
    ax.text(0.03, 0.97, note, transform=ax.transAxes, va="top", fontsize="small")
    return label(ax, r"$\log_{10}\,\lambda$", "eigenvalues" + " (estimate)" * is_estimate, grid="y")


def spectrum_panels(
    spectra: Mapping[int, Array | SpectrumEstimate], ordering: str, title: str
) -> Figure:
    """A panel for each η, on common axes."""
    figure, panels = panel_grid(len(spectra), 4, 2.7, 2.9, sharex=True, sharey=True)
    bins = _common_bins(list(spectra.values()))
    for k, (ax, (eta, w)) in enumerate(zip(panels, spectra.items(), strict=True)):
        spectrum(w, ax, ordering=ordering, bins=bins).set_title(f"η = {eta}", fontsize="medium")
        ax.tick_params(labelbottom=True)
        ax.yaxis.label.set_visible(k % 4 == 0)
    figure.suptitle(literal(title))
    return figure


def _name(r: Result) -> str:
    if r.eta is None:
        return "given preconditioner"
    return f"{r.ordering}, η = {r.eta}" if r.eta > -len(r.x) else "scaling alone"


def convergence(
    results: Result | Sequence[Result] | Mapping[str, Result] | Array, ax: Axes | None = None
) -> Axes:
    """The residual history of one result, of several, of a dict of them, or as an array."""
    ax = axes(ax)
    if isinstance(results, Mapping):
        named = list(results.items())
    elif isinstance(results, np.ndarray):
        ax.semilogy(results, color=NEUTRAL)
        return label(ax, "iteration", "relative residual")
    else:
        named = [(_name(r), r) for r in ([results] if isinstance(results, Result) else results)]
    lines: list[Any] = []
    seen: list[str] = []
    for _, result in named:
        style = _LINE_STYLES[seen.count(result.ordering) % len(_LINE_STYLES)]
        seen.append(result.ordering)
        color = ordering_color(result.ordering or "given")
        lines += ax.semilogy(np.maximum(result.history, 1e-17), color=color, linestyle=style)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    legend(ax, lines, [name for name, _ in named])
    return label(ax, "iteration", "relative residual")
