"""Set-up: a smoother for each level, the transfers between them, and the factor of the last."""

from dataclasses import dataclass

import numpy as np

from cccg._check.memory import fits, require_memory
from cccg._multilevel.ccf_smoother import ccf_smoother
from cccg._multilevel.coarsening import Coarsening
from cccg._multilevel.cycle import SmoothedLevel
from cccg._multilevel.learning import FIRST_SWEEPS, LATER_SWEEPS, learn
from cccg._multilevel.levels import Level, cycle_team, descend
from cccg._multilevel.operator import Hierarchy
from cccg._multilevel.pivot_smoother import pivot_smoother
from cccg._multilevel.smoother import Smoother
from cccg._multilevel.step import CycleStep
from cccg._multilevel.transfer import Transfer, transfer_of
from cccg._system.matrix import Matrix
from cccg._system.preconditioner import Preconditioner, Step
from cccg._system.product import product_work
from cccg.factor.build import build_factor
from cccg.factor.cholesky import Cholesky
from cccg.factor.operator import Factor
from cccg.factor.options import FactorOptions
from cccg.factor.ordered import Numbering, OrderedMatrix

_ADVICE = 'allow more, or use levels="auto" or levels=1'


@dataclass
class Multilevel(Preconditioner):
    matrix: Matrix
    operator: Hierarchy
    ordered: OrderedMatrix
    coarsening: Coarsening
    """With the aggregates that were found."""

    @property
    def factor(self) -> Factor:
        return self.operator.factors[0]

    def members(self, threads: int) -> int:
        return min(threads, self.operator._size)

    def fused_step(self, threads: int) -> Step:
        size = self.members(threads)
        shares = np.arange(size + 1, dtype=np.int64) * self.matrix.n // size
        return CycleStep(None, shares, product_work(self.matrix), self.ordered, self.operator)


def _smoother(level: Level, coarsening: Coarsening, is_finest: bool, size: int) -> Smoother:
    """Any modes that are to be learnt are learnt with it."""
    if level.options.pivot_range:
        return pivot_smoother(level.ordered, level.options, size)
    smoother = ccf_smoother(level.ordered, level.options, size)
    if coarsening.learnt:
        level.modes = learn(
            level.modes, smoother, FIRST_SWEEPS if is_finest else LATER_SWEEPS, size
        )
    return smoother


def _smoothed_levels(
    smoothers: list[Smoother], transfers: list[Transfer], entries: list[int]
) -> list[SmoothedLevel]:
    """A level corrects twice if it and the next, at each visit, then cost less than the finest."""
    levels, visits = [], 1
    for depth, pair in enumerate(zip(smoothers, transfers, strict=True)):
        is_cheap = 2 * visits * (entries[depth] + entries[depth + 1]) < entries[0]
        levels.append(SmoothedLevel(*pair, corrections=1 + is_cheap))
        visits *= levels[-1].corrections
    return levels


def build_multilevel(
    A: Matrix,
    ordered: OrderedMatrix | None,
    options: FactorOptions,
    coarsening: Coarsening,
    threads: int,
    max_memory: int | None,
) -> Multilevel | Cholesky:
    """The finest factor alone if no node needs an aggregate, as when the diagonal dominates; or
    if levels that were not asked for by number prove too large."""
    size, nbytes = cycle_team(A, threads), 0
    smoothers: list[Smoother] = []
    above: list[Numbering] = []
    transfers, aggregates, entries = [], [], []
    for level in descend(A, ordered, options, coarsening, size):
        ordered, numbering = ordered or level.ordered, level.numbering
        nbytes += level.nbytes
        if max_memory is not None:
            if above and coarsening.levels is None and not fits(nbytes, max_memory):
                return Cholesky(A, smoothers[0].factor, ordered)
            require_memory("the multilevel preconditioner", nbytes, _ADVICE, max_memory)
        entries.append(level.ordered.matrix.nnz)
        if level.aggregates:
            smoothers.append(_smoother(level, coarsening, not above, size))
            aggregates.append(level.aggregates)
        else:
            bottom = build_factor(level.ordered, level.options, size)
            numbering = Numbering.unchanged(bottom.shape[0])
        if level.prolongator:
            transfers.append(transfer_of(level.prolongator, above[0], numbering, size))
        above = [numbering]
        del level
    assert ordered is not None
    if not smoothers:
        return Cholesky(A, bottom, ordered)
    levels = _smoothed_levels(smoothers, transfers, entries)
    found = coarsening._replace(aggregates=tuple(aggregates))
    return Multilevel(A, Hierarchy(levels, bottom, entries, nbytes, size), ordered, found)
