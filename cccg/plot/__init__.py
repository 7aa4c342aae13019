"""Figures. Each function draws on `ax`, or on a new figure, and returns the Axes."""

from cccg.plot.patterns import coloring, pattern
from cccg.plot.solves import convergence, spectrum
from cccg.plot.style import ordering_color
from cccg.plot.sweeps import fill, iterations, performance_profile, timings

__all__ = [
    "coloring",
    "convergence",
    "fill",
    "iterations",
    "ordering_color",
    "pattern",
    "performance_profile",
    "spectrum",
    "timings",
]
