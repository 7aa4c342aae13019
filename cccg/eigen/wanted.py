"""Which eigenvalues a call wants. SciPy's modes all rank them by one fraction, or by its size."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cccg._types import Array


class Ranking(NamedTuple):
    """The larger (a·λ + b) / (c·λ + d), or the larger its size, the more λ is wanted."""

    a: float
    b: float
    c: float
    d: float
    by_size: bool = False

    @property
    def pole(self) -> float | None:
        """Where the most wanted are, unless that is an end of the spectrum."""
        return -self.d / self.c if self.c else None

    @property
    def is_one_sided(self) -> bool:
        """Whether it takes the eigenvalues on one side of a pole, before any on the other."""
        return bool(self.c) and not self.by_size

    @property
    def side(self) -> float:
        """−1 if it takes those under the pole first, else 1."""
        return -1.0 if self.is_one_sided and self.b < 0 else 1.0

    @property
    def rises(self) -> bool:
        """Whether it takes the eigenvalues from the lowest up, if all lie above the pole."""
        return self.a < 0 or (self.a == 0 and self.b > 0)

    def with_pole(self, pole: float) -> "Ranking":
        return self._replace(d=-pole * self.c)

    def score(self, values: Array) -> Array:
        with np.errstate(all="ignore"):
            fraction = (self.a * values + self.b) / (self.c * values + self.d)
        return abs(fraction) if self.by_size else fraction

    def direction(self, values: Array) -> Array:
        """In which the score rises from each value: 1 or −1."""
        with np.errstate(all="ignore"):
            signs = np.sign(self.a * values + self.b) * np.sign(self.c * values + self.d)
        slope = np.sign(self.a * self.d - self.b * self.c)
        return slope * np.where(self.by_size & (signs < 0), -1, 1)

    def intervals(self, edge: float) -> list[tuple[float, float]]:
        """Those in which an eigenvalue would be more wanted than this one."""
        (a, b, c, d, by_size), least = self, float(self.score(np.array(edge)))
        cuts = [edge] if by_size or self.pole is None else [edge, self.pole]
        if by_size and math.isfinite(least):
            mirrored = -(a * edge + b) / (c * edge + d)
            cuts += [(d * mirrored - b) / (a - c * mirrored)] if a != c * mirrored else []
        cuts, reach = sorted(cuts), max(map(abs, cuts)) or 1.0
        middles = np.array([cuts[0] - reach, *map(np.mean, pairwise(cuts)), cuts[-1] + reach])
        spans = pairwise([-math.inf, *cuts, math.inf])
        return [span for span, s in zip(spans, self.score(middles), strict=True) if s > least]


LOWEST, HIGHEST = Ranking(-1, 0, 0, 1), Ranking(1, 0, 0, 1)


def nearest(point: float) -> Ranking:
    return Ranking(0, 1, 1, -point, by_size=True)


def farthest(point: float) -> Ranking:
    return Ranking(1, -point, 0, 1, by_size=True)


def above(point: float) -> Ranking:
    return Ranking(0, 1, 1, -point)


def below(point: float) -> Ranking:
    return Ranking(0, -1, 1, -point)


def nearest_in_ratio(point: float) -> Ranking:
    """By the size of the Cayley transform."""
    return Ranking(1, point, 1, -point, by_size=True)


class Wanted(NamedTuple):
    """So many by this ranking, apart from the first `taken` values, which an earlier one took."""

    ranking: Ranking
    number: int
    taken: int = 0

    @property
    def end(self) -> int:
        return self.taken + self.number

    def among(self, values: Array) -> Array:
        """Their places, the most wanted first. Of equal ones the first wins."""
        order = np.argsort(-self.ranking.score(values[self.taken :]), kind="stable")
        return self.taken + order[: self.number]

    def taking_in(self, values: Array, roundings: Array) -> "Wanted":
        """A one-sided ranking moves its pole back, clear of any value that may lie on it."""
        if (pole := self.ranking.pole) is None or not self.ranking.is_one_sided:
            return self
        reach = roundings[abs(values - pole) < roundings].max(initial=0.0)
        return self._replace(ranking=self.ranking.with_pole(pole - 3 * self.ranking.side * reach))
