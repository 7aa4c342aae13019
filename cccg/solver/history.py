"""The steps of refinement, as a Result counts them and a callback sees them."""

from collections.abc import Callable

import numpy as np

from cccg._cg.iteration import Monitor
from cccg._cg.stopping import Convergence, StoppingTest
from cccg._methods.contract import Correction, OnStep
from cccg._types import Array
from cccg.solver.refinement import Tally


class History(Tally):
    """It adds to the columns of one panel. `relative` turns their residual norms into shares."""

    def __init__(
        self,
        columns: list[Convergence],
        test: StoppingTest,
        monitor: Monitor,
        relative: Callable[[Array], Array],
    ) -> None:
        self._columns, self._maxiter = columns, test.maxiter
        self._monitor, self._relative = monitor, relative
        self._moved = np.array([not column.history for column in columns])
        """The columns whose last residual is yet to be entered."""
        for column in columns:
            column.history = column.history or [np.zeros(1)]
        super().__init__(test.maxiter - self._iterations)

    @property
    def _iterations(self) -> int:
        return max(column.iterations for column in self._columns)

    def watcher(self, x: Array) -> OnStep:
        on_iterate = self._monitor.on_iterate
        return (lambda d: on_iterate(x + d)) if on_iterate else None

    def count(self, correction: Correction, is_open: Array) -> None:
        for k in np.flatnonzero(is_open).tolist():
            if correction.steps:
                self._columns[k].extend(correction.steps[k])
            else:
                self._columns[k].count_direct_step()
        self._moved, self.steps_left = is_open, self._maxiter - self._iterations

    def note(self, residuals: Array) -> None:
        shares = self._relative(residuals)
        for k in np.flatnonzero(self._moved).tolist():
            self._columns[k].history[-1][-1] = shares[k]
        if self._monitor.on_progress:
            self._monitor.on_progress(self._iterations, float(shares.max()))
