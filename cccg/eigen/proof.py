"""The proof that no eigenvalue was missed: the inertia counts those that are more wanted than the
last one found (Ericsson and Ruhe 1980)."""

import numpy as np

from cccg._types import EPSILON
from cccg.eigen.factors import Factors
from cccg.eigen.pairs import Goal, Pairs
from cccg.eigen.wanted import Ranking, Wanted

_ROUNDINGS = 1000 * EPSILON
"""A shift this far from an eigenvalue is on the same side of it in the pivoted factor."""


def _intervals(
    ranking: Ranking, found: Pairs, last: int, margin: float
) -> list[tuple[float, float]]:
    """They end just short of the last eigenvalue, which may have more copies than are wanted, and
    clear of all others."""
    edge, pole = found.values[last], ranking.pole
    while pole is None or margin < abs(edge - pole):
        sides = edge + np.array([-margin, margin])
        intervals = ranking.intervals(float(sides[ranking.score(sides).argmax()]))
        ends = np.array([end for span in intervals for end in span if end != pole])
        if not (abs(found.values[:, None] - ends) < margin / 2).any():
            return intervals
        margin *= 3
    return []


def count_missed(factors: Factors, wanted: Wanted, found: Pairs, goal: Goal, caution: float) -> int:
    """Any other that was missed equals the last one, within `caution` times its own error."""
    missed, values, slack, places = 0, found.values, found.roundings, wanted.among(found.values)
    error = 10 * goal.backward_error * np.ptp(values[places])
    margin = caution * (error + _ROUNDINGS * found.gross[places[-1]]) or np.finfo(float).tiny
    for low, high in _intervals(wanted.ranking, found, places[-1], margin):
        known = int(np.count_nonzero((low - slack < values) & (values < high + slack)))
        # No count falls as the shift rises, so one further down may spare a factorization.
        lower = [count for shift, count in factors.counts.items() if shift <= low]
        if (upper := factors.count_below(high)) - max(lower, default=0) > known:
            missed += max(upper - factors.count_below(low) - known, 0)
    return missed
