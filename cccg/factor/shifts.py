"""Finding a shift σ with which V + (1 + σ)I + Vᴴ can be factored.

The sequence is unbounded, and a shift that makes the matrix diagonally dominant succeeds.
"""

import math
from collections.abc import Callable, Iterator

from cccg._types import Array
from cccg.errors import NotPositiveDefiniteError
from cccg.factor.recipe import Recipe

FIRST_SHIFT = 5e-4
_TINY_SHIFTS = (1e-14, 1e-12, 1e-10, 1e-8, 1e-6)
"""A complete factor breaks down only if A is singular to rounding, or indefinite."""
_SMALLER_SHIFTS = (FIRST_SHIFT / 8, FIRST_SHIFT / 64)


def _growing_shifts(recipe: Recipe, is_complete: bool) -> Iterator[float]:
    yield 0.0
    hurried = is_complete and recipe.shift == "search"
    if hurried:
        yield from _TINY_SHIFTS
    shift = FIRST_SHIFT
    while math.isfinite(shift):
        yield shift
        shift *= 8 if hurried else 2
    raise NotPositiveDefiniteError(
        "A is not positive definite: an entry so exceeds the diagonal that no shift helps"
    )


def factor_with_shifts(
    attempt: Callable[[float], Array | None], recipe: Recipe, n: int
) -> tuple[Array, float, int]:
    """The pivots, the shift and the restarts. The last attempt made is the one that counts."""
    is_complete = recipe.eta >= n - 1 and not recipe.drop_tol
    sequence = _growing_shifts(recipe, is_complete)
    shift, restarts = next(sequence), 0
    while (d := attempt(shift)) is None:
        shift, restarts = next(sequence), restarts + 1
    if recipe.shift == "search" and shift == FIRST_SHIFT and not is_complete:
        for smaller in _SMALLER_SHIFTS:
            restarts += 1
            if (better := attempt(smaller)) is None:
                # The failure has overwritten the good factor; two at once would break the bound.
                attempt(shift)
                return d, shift, restarts + 1
            d, shift = better, smaller
    return d, shift, restarts
