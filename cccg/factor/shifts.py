"""The shifts σ to try, until V + (1 + σ)I + Vᴴ can be factored.

Each sequence is unbounded, and a shift that makes the matrix diagonally dominant succeeds.
"""

import math
from collections.abc import Iterator

from cccg.errors import NotPositiveDefiniteError
from cccg.factor.recipe import Recipe

_PUBLISHED = (5e-4, 2.0)
_SEARCH = (1e-3, 4.0)
_SEARCH_COMPLETE = (1e-14, 100.0)
"""A complete factor breaks down only if A is singular to rounding, or indefinite."""


def shifts(recipe: Recipe, n: int) -> Iterator[float]:
    yield 0.0
    if recipe.shift == "doubling":
        shift, growth = _PUBLISHED
    else:
        is_complete = recipe.eta >= n - 1 and not recipe.drop_tol
        shift, growth = _SEARCH_COMPLETE if is_complete else _SEARCH
    while math.isfinite(shift):
        yield shift
        shift *= growth if shift < 1e-4 else min(growth, _SEARCH[1])
    raise NotPositiveDefiniteError(
        "A is not positive definite: an entry is so much larger than the diagonal that no shift helps"
    )
