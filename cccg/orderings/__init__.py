"""Orderings of sparse symmetric matrices, and measures of what they do."""

from cccg.orderings.measures import (
    bandwidth,
    complete_fill,
    envelope_size,
    envelope_work,
    one_sum,
    profile,
    two_sum,
    two_sum_bounds,
)
from cccg.orderings.registry import names, order, register, unregister

__all__ = [
    "bandwidth",
    "complete_fill",
    "envelope_size",
    "envelope_work",
    "names",
    "one_sum",
    "order",
    "profile",
    "register",
    "two_sum",
    "two_sum_bounds",
    "unregister",
]
