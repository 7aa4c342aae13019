"""The inverse in use, and the reasons to change it for another during a solve or between two."""

import copy
import math
import sys
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from cccg._cg.recurrence import Progress
from cccg._cg.ritz import extreme_ritz_values
from cccg._cg.stopping import INDEFINITE_PRECONDITIONER, Run
from cccg._choice import costs
from cccg._choice.candidates import Candidates, cheapest
from cccg._choice.first import effort
from cccg._choice.forecast import EASY_STEPS, HARD_STEPS, slowdown, steps_at_recent_rate
from cccg._methods.contract import Solved, Task
from cccg._methods.pcg import Pcg
from cccg._output.timings import phase
from cccg._system.system import System
from cccg.factor.storage import factor_fits
from cccg.orderings.applied import ordered_by

_FIRST_REVIEW = 8
"""Steps. With `relax` it is twice as many, since the start is then slow."""
_RITZ_STEPS = 5
"""The largest Ritz value converges first, and is within a few percent by now."""
BUDGET = 2e10
"""Nanoseconds that a complete factor may cost if nothing else can vouch for x."""


class Refactorization(NamedTuple):
    """A change of factor during a solve, which then went on from its current x."""

    iteration: int
    old_eta: int
    new_eta: int
    reason: str


@dataclass
class Choice:
    """Each call works on a copy of its own, so that threads can share the original."""

    system: System
    candidates: Any
    """None if there is no other method."""
    inverse: Any
    """The one that a result shows, and that later calls start from."""
    helper: Any = None
    """A complete factor that serves this call in place of an inverse that the caller named."""
    decisions: tuple[str, ...] = ()
    refactorizations: tuple[Refactorization, ...] = ()
    runs: list[Run] = field(default_factory=list)
    """What the inverse has done in this call."""
    columns: int = 1
    systems_solved: float = 0.0
    work: float = 0.0
    """What the steps of the inverse have cost in all calls."""
    _solved_in: int = 0
    _wanted: tuple[Any, str] | None = None

    @staticmethod
    def of(system: System, candidates: Any, inverse: Any, earlier: "Choice | None") -> "Choice":
        choice, options = Choice(system, candidates, inverse), system.options
        if earlier:
            choice.decisions = earlier.decisions
        elif options.call == "solve" and options.chooses_method:
            mesh = ", since rows sum to zero as on a mesh" if candidates.is_mesh else ""
            choice.announce(f"predicted to cost least{mesh}")
        elif getattr(inverse.method, "coarsening", None):
            choice.announce("the keywords call for it")
        return choice

    def suits(self, system: System) -> bool:
        """Whether the method can serve this system too. A `Solver` always keeps its ordering."""
        if system.symmetric:
            return bool(self.system.symmetric) and self.inverse.method.serves(system.symmetric)
        old, new = self.system.matrix, system.matrix
        return system.options.call == "solve" or bool(old and new and old.same_pattern(new))

    @property
    def in_use(self) -> Any:
        return self.helper or self.inverse

    def announce(self, reason: str) -> None:
        coarsening = getattr(self.inverse.method, "coarsening", None)
        modes = f"; coarse levels from {coarsening.origin}" if coarsening else ""
        self.decisions += (f"{self.inverse.summary}: {reason}{modes}",)

    def change(self, method: Any, reason: str, iteration: int = 0) -> None:
        old_eta, self.inverse = self.inverse.method.options.eta, None  # This frees it first.
        with phase("precondition"):
            self.inverse = method.setup(self.system)
        self.runs, self.work, self.systems_solved, self._solved_in = [], 0.0, 0.0, 0
        self.refactorizations += (Refactorization(iteration, old_eta, method.options.eta, reason),)
        self.announce(f"{reason} (step {iteration})")

    def begin_call(self, columns: int) -> "Choice":
        """It moves to the complete factor once the calls so far would have paid for one."""
        own = self if self.system.options.is_once else copy.copy(self)
        own.runs, own.columns = [], columns
        is_free = self.work and self.system.options.chooses_method and self._iterates
        complete = is_free and self.candidates.complete(self.systems_solved)
        if complete and (method := cheapest([complete], self.work)):
            own.change(method, "the solves so far would have paid for it")
        return own

    def after_call(self) -> "Choice":
        """What the next call starts from."""
        solved = self.systems_solved + costs.systems_in(self.columns)
        decisions = self.decisions[: -1 if self.helper else None]
        kept: Any = {"decisions": decisions, "refactorizations": (), "systems_solved": solved}
        return replace(self, helper=None, runs=[], **kept)

    def solve(self, system: System, task: Task) -> Solved:
        """One solve, which goes on from its x after each change of method."""
        histories: list[list[float]] = []
        while True:
            with phase("iterate"):
                solved = self.in_use.solve(system, task, self)
            steps = max(run.iterations for run in solved.runs)
            for run, earlier in zip(solved.runs, histories, strict=False):
                run.history[:1] = earlier
            if not self._iterates:
                self.runs += solved.runs
                return solved
            self.runs = self.runs + solved.runs
            self.work += costs.PYTHON_ITERATION + (costs.RESTART + steps) * self._step_cost
            self._solved_in = max(self._solved_in, steps)
            wanted, self._wanted, left = self._wanted, None, task.test.maxiter - steps
            total = max(run.iterations for run in solved.runs)
            if wanted and left and any(run.status is None for run in solved.runs):
                self.change(*wanted, total)
            elif not (left and self._rescue(solved.runs, total)):
                return solved
            histories = [run.history for run in solved.runs]
            task = task._replace(x0=solved.x, test=task.test._replace(maxiter=left))

    @property
    def _iterates(self) -> bool:
        """Whether a preconditioner of our own is in use, which another method might beat."""
        return isinstance(self.in_use.method, Pcg) and self.system.options.preconditioner is None

    @property
    def _step_cost(self) -> float:
        M, method = self.inverse.preconditioner, self.inverse.method
        threads = M.members(self.system.options.threads)
        if method.coarsening:
            return costs.cycle(M.matrix, threads, method.coarsening.modes)
        return costs.step(M.matrix, threads, M.operator.nnz if method.ordered else 0)

    def _rescue(self, runs: list[Run], steps: int) -> bool:
        """A factor is always definite; a cycle only if A is, and its smoothers are damped."""
        method, stuck = self.inverse.method, [run.status for run in runs if run.is_stuck]
        if method.coarsening and INDEFINITE_PRECONDITIONER in stuck:
            finest = Pcg(method.ordered, method.options)
            self.change(finest, "the cycle was not positive definite", steps)
            return True
        is_free = bool(stuck) and self.system.options.chooses_method
        return is_free and self.factor_completely("the iteration stopped short", steps, BUDGET)

    def _complete_within(self, steps: float, budget: float) -> Any:
        """The complete factor, if it costs less than the budget or than twice these steps."""
        options, candidates = self.system.options, self.candidates
        if not self._iterates:
            return None
        if not (options.chooses_method and options.chooses_ordering):
            room = options.max_memory and max(options.max_memory - self.inverse.operator.nbytes, 1)
            free = replace(options, ordering="auto", factor_keywords={}, max_memory=room)
            candidates = Candidates(candidates.A, free)
        budget = max(budget, 2 * steps * self._step_cost)
        return cheapest([candidates.complete(1, guesses=False)], budget)

    def factor_completely(self, reason: str, steps: int, budget: float = 0.0) -> bool:
        """Returns whether time and memory allow it."""
        options = self.system.options
        if not (method := self._complete_within(steps, budget)):
            return False
        if options.chooses_method and options.chooses_ordering:
            self.change(method, reason, steps)
        else:
            with phase("precondition"):
                self.helper, self.runs = method.setup(self.system), []
            self.decisions += (f"the complete factor took over, since {reason} (step {steps})",)
        return True

    def interrupts_probe(self, steps: int) -> bool:
        """A factor that would serve only this call of many is no match for a probe that is kept."""
        options = self.system.options
        is_rival = options.is_once or (options.chooses_method and options.chooses_ordering)
        return is_rival and bool(self._complete_within(steps, 0.0))

    @property
    def _first_review(self) -> int:
        """The steps of an earlier solve with this inverse say more than the first few of this."""
        method = self.inverse.method
        # On the range of a singular matrix the start is slow too, so it gets its predicted steps.
        predicted = int(self.candidates.length) if method.gradients else 0
        return max(_FIRST_REVIEW * (1 + (method.options.relax > 0)), predicted, self._solved_in)

    def next_review(self, steps: int) -> int:
        options = self.system.options
        if self._iterates and options.ritz_limit and steps < _RITZ_STEPS:
            return _RITZ_STEPS
        is_free = self._iterates and options.chooses_method
        return max(self._first_review, steps + steps // 2 + 2) if is_free else sys.maxsize

    def interrupts(self, steps: int, running: list[Progress]) -> bool:
        if steps == _RITZ_STEPS and self.system.options.ritz_limit:
            self._wanted = self._by_ritz_value(running[0])
        else:
            self._wanted = self._by_cost(steps, max(running, key=steps_at_recent_rate))
        return self._wanted is not None

    def _by_ritz_value(self, column: Progress) -> tuple[Pcg, str] | None:
        """The check of Carmo (2005), section 3.2."""
        options, (ordered, factor, coarsening, _) = self.system.options, self.inverse.method
        largest, n = extreme_ritz_values(column.alpha, column.beta)[1], self.system.n
        limit = options.ritz_limit or math.inf
        if coarsening or largest <= limit or factor.eta >= n - 1:
            return None
        eta = min(0 if factor.eta < 0 else max(2 * factor.eta, factor.eta + 5), n)
        ordered, factor = ordered or ordered_by(self.candidates.A, "auto"), replace(factor, eta=eta)
        if not factor_fits(ordered, factor, options.max_memory):
            return None
        reason = f"the largest Ritz value, {largest:.3g}, is above ritz_limit={limit:g}"
        return Pcg(ordered, factor), reason

    def _by_cost(self, steps: int, slowest: Progress) -> tuple[Any, str] | None:
        """Another method, if it costs less than the steps that are predicted for this one."""
        candidates, method = self.candidates, self.inverse.method
        to_go = steps_at_recent_rate(slowest)
        is_scaling = method.options.eta < 0 and not method.coarsening
        if is_scaling and to_go <= min(2 * steps, 2 * EASY_STEPS - steps):
            return None  # A closer look would cost several such steps.
        # A plateau predicts nothing. It is taken to last as long as a mesh would take, or longer.
        is_hard = candidates.is_mesh or not candidates.is_dominant
        gain, power = (1, 1) if is_scaling else (candidates.gain, 1 / 2)
        plateau = max(HARD_STEPS, candidates.mesh_steps * is_hard) / gain
        to_go = min(to_go * slowdown(slowest) ** power, plateau + 4 * steps)
        expected = self.system.options.systems - self.systems_solved
        systems = max(expected, costs.systems_in(self.columns))
        work = effort(candidates, systems)
        ahead = (work * (steps + to_go) - steps) * self._step_cost
        rivals = [candidates.levels(work), candidates.complete(systems)]
        if is_scaling:
            rivals.append(candidates.incomplete(work, (steps + to_go) / candidates.gain))
            if self.system.options.call == "solve":  # Full accuracy is out of its reach.
                rivals.append(candidates.on_the_range(work))
        elif not method.coarsening:
            spent = systems * steps * self._step_cost
            rivals.append(candidates.larger(method, self.inverse.operator.restarts, ahead, spent))
        better = cheapest(rivals, ahead)
        return better and (better, f"cheaper than the {to_go:.0f} more steps that were predicted")
