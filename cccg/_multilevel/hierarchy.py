"""Set-up: a smoother for each level, the transfers between them, and the factor of the last."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np

from cccg._check.memory import fits, require_memory
from cccg._jit.member import shares_by_rows
from cccg._jit.team import LINE
from cccg._multilevel.ccf_smoother import ccf_smoother
from cccg._multilevel.coarsening import Coarsening
from cccg._multilevel.cycle import CycleKernels, SmoothedLevel
from cccg._multilevel.learning import learn
from cccg._multilevel.levels import Level, cycle_team, descend, level_team
from cccg._multilevel.operator import Hierarchy
from cccg._multilevel.pivot_smoother import pivot_smoother
from cccg._multilevel.smoother import Smoother
from cccg._multilevel.transfer import Transfer, transfer_of
from cccg._system.matrix import Matrix
from cccg._system.panels import in_panels
from cccg._system.preconditioner import CgKernels, Preconditioner
from cccg._system.product import product_work
from cccg._types import Array
from cccg.factor.build import build_factor
from cccg.factor.options import FactorOptions
from cccg.factor.ordered import Numbering, OrderedMatrix
from cccg.factor.preconditioner import FactorPreconditioner

_ADVICE = 'allow more, or use levels="auto" or levels=1'


@dataclass
class Multilevel(Preconditioner):
    matrix: Matrix
    operator: Hierarchy
    ordered: OrderedMatrix
    coarsening: Coarsening
    """With the aggregates that were found."""

    def for_one_caller(self) -> Callable[[Array], Array]:
        cycle_for = lru_cache(2)(self.operator._for_width)
        return partial(in_panels, lambda r: cycle_for(r.shape[1])(r), dtype=self.operator.dtype)

    def members(self, threads: int) -> int:
        return min(threads, self.operator._size)

    def cg_kernels(self, threads: int) -> CgKernels:
        size = self.members(threads)
        shares = shares_by_rows(np.arange(size + 1, dtype=np.int64) * self.matrix.n // size)
        work = product_work(self.matrix)
        return CycleKernels(None, shares, work, self.ordered, self.operator._cycle)


def _smoother(level: Level, coarsening: Coarsening, is_finest: bool, size: int) -> Smoother:
    """Any modes that are to be learnt are learnt with it."""
    if level.options.pivot_range:
        return pivot_smoother(level.ordered, level.options, size)
    smoother = ccf_smoother(level.ordered, level.options, size)
    if coarsening.learnt:
        level.modes = learn(level.modes, smoother, is_finest, size)
    return smoother


def _smoothed_levels(
    smoothers: list[Smoother], transfers: list[Transfer], entries: list[int], teams: list[int]
) -> list[SmoothedLevel]:
    """A level corrects twice if it and the next, at each visit, then cost less than the finest."""
    levels, visits = [], 1
    for depth, pair in enumerate(zip(smoothers, transfers, strict=True)):
        is_cheap = 2 * visits * (entries[depth] + entries[depth + 1]) < entries[0]
        # Each depth has barriers of its own, as far as a line of signals goes.
        size = min(teams[: depth + 1]) if depth < LINE else 1
        levels.append(SmoothedLevel(*pair, 1 + is_cheap, size))
        visits *= levels[-1].corrections
    return levels


def build_multilevel(
    A: Matrix,
    ordered: OrderedMatrix | None,
    options: FactorOptions,
    coarsening: Coarsening,
    threads: int,
    max_memory: int | None,
) -> Multilevel | FactorPreconditioner:
    """The finest factor alone if no node needs an aggregate, as when the diagonal dominates; or
    if levels that were not given by number prove too large."""
    size, nbytes = cycle_team(A, threads), 0
    smoothers: list[Smoother] = []
    above: list[Numbering] = []
    transfers, aggregates, entries, teams = [], [], [], []
    for level in descend(A, ordered, options, coarsening, size):
        ordered, numbering = ordered or level.ordered, level.numbering
        nbytes += level.nbytes
        if max_memory is not None:
            if above and coarsening.levels is None and not fits(nbytes, max_memory):
                return FactorPreconditioner(A, smoothers[0].factor, ordered)
            require_memory("the multilevel preconditioner", nbytes, _ADVICE, max_memory)
        entries.append(level.ordered.matrix.nnz)
        teams.append(level_team(level.ordered.matrix, size))
        if level.aggregates:
            smoothers.append(_smoother(level, coarsening, not above, size))
            aggregates.append(level.aggregates)
        else:
            bottom = build_factor(level.ordered, level.options, size)
            same = np.arange(bottom.shape[0], dtype=np.int32)  # It reorders for itself.
            numbering = Numbering(same, same, np.ones(same.size))
        if level.prolongator:
            transfers.append(transfer_of(level.prolongator, above[0], numbering, size))
        above = [numbering]
        del level
    assert ordered is not None
    if not smoothers:
        return FactorPreconditioner(A, bottom, ordered)
    levels = _smoothed_levels(smoothers, transfers, entries, teams)
    found = coarsening._replace(aggregates=tuple(aggregates))
    return Multilevel(A, Hierarchy(levels, bottom, entries, nbytes, size), ordered, found)
