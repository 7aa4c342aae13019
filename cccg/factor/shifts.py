"""Finding a shift σ with which V + (1 + σ)I + Vᴴ can be factored.

The sequence is unbounded, and a shift that makes the matrix diagonally dominant succeeds.
"""

import math
from collections.abc import Callable, Iterator

from cccg._types import Array
from cccg.errors import NotPositiveDefiniteError
from cccg.factor.options import FactorOptions

FIRST_SHIFT = 5e-4
_TINY_SHIFTS = (1e-14, 1e-12, 1e-10, 1e-8, 1e-6)
"""A complete factor breaks down only if A is singular to rounding, or indefinite."""


def _growing_shifts(from_tiny: bool) -> Iterator[float]:
    yield 0.0
    if from_tiny:
        yield from _TINY_SHIFTS
    shift = FIRST_SHIFT
    while math.isfinite(shift):
        yield shift
        shift *= 8 if from_tiny else 2
    raise NotPositiveDefiniteError(
        "A is not positive definite: an entry so exceeds the diagonal that no shift helps"
    )


def factor_with_shifts(
    attempt: Callable[[float], Array | None], options: FactorOptions
) -> tuple[Array, float, int]:
    """The pivots, the shift and the restarts."""
    sequence = _growing_shifts(options.shift == "search")
    shift, restarts = next(sequence), 0
    while (d := attempt(shift)) is None:
        shift, restarts = next(sequence), restarts + 1
    return d, shift, restarts
