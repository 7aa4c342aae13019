"""The lowest pairs by LOBPCG, for as long as that is predicted to cost less than a factor."""

import math
from dataclasses import replace

import numpy as np

from cccg._cg.stopping import ROUNDED_ENTRIES
from cccg._choice import costs
from cccg._choice.candidates import Candidates, cheapest
from cccg._choice.forecast import HARD_STEPS
from cccg._methods.pcg import Pcg
from cccg._system.panels import WIDTHS
from cccg._system.rows import rows_of
from cccg._system.system import System
from cccg._types import EPSILON, Array
from cccg.eigen.lobpcg import Lobpcg
from cccg.eigen.pairs import AT_ROUNDING, Pairs, measure
from cccg.eigen.problem import Problem

_LEAST_GUARDS = 2
_FIRST_REVIEW, _HOPELESS = 10, 100
"""Steps. So many without a gain end the iteration, even if no factor is predicted to fit."""
_SHARED_STEPS = 0.7
"""Steps of LOBPCG for each that CG would take. Its columns help each other."""
_WORTH_A_COUNT = 20
"""If iterating costs so many times as much as AMD, the factor's fill is counted and not guessed."""


def _rounded_up(columns: int) -> int:
    """To a width that the kernels take at no further cost."""
    panels, rest = divmod(columns, WIDTHS[-1])
    return panels * WIDTHS[-1] + min(width for width in (0, *WIDTHS[2:]) if width >= rest)


class Lowest:
    """The candidates are those of K − shift·M, which is taken to be definite."""

    def __init__(self, problem: Problem, candidates: Candidates, shift: float) -> None:
        self._problem, self._candidates, self._shift = problem, candidates, shift
        count = problem.wanted.number
        self._size = _rounded_up(count + max(_LEAST_GUARDS, count // 5))
        self._systems = costs.systems_in(self._size)
        beside = costs.lobpcg_step(candidates.A, problem.pencil.M, self._size)
        candidates.beside_step = beside / self._systems
        self._lanczos_systems = costs.lanczos_systems(count)

    def first_method(self) -> Pcg | None:
        """None if a factor costs less, or if a constant vector shows the shift to lie inside."""
        candidates, systems = self._candidates, _SHARED_STEPS * self._systems
        pencil, is_pole = self._problem.pencil, self._problem.wanted.ranking.pole is not None
        if is_pole and candidates.A.values.sum().real < -ROUNDED_ENTRIES * pencil.K.gross.sum():
            return None
        steps = max(candidates.scaled_steps, 0 if candidates.is_mesh else HARD_STEPS)
        scaling = candidates.scaling(systems, steps)
        incomplete = candidates.incomplete(systems, steps / candidates.gain)
        rivals = [rival for rival in (scaling, incomplete, candidates.levels(systems)) if rival]
        is_dear = min(rival.cost for rival in rivals) > _WORTH_A_COUNT * costs.amd(candidates.A)
        guesses = not (is_dear and candidates.is_mesh)  # On other graphs AMD may take far longer.
        method = cheapest([*rivals, candidates.complete(self._lanczos_systems, guesses)])
        return method if isinstance(method, Pcg) else None

    def _set_up(self, method: Pcg) -> None:
        A, options = self._candidates.A, self._problem.options
        if not self._candidates.is_local:
            # Relaxation then only spreads the top of the spectrum, which a short recurrence feels.
            method = method._replace(options=replace(method.options, relax=0.0))
        inverse = method.setup(System(rows_of(A), A.diagonal, options, A))
        threads = self._candidates.threads
        if inverse.method.coarsening:
            own = costs.cycle(A, threads)
        else:
            own = costs.step(A, threads, inverse.operator.nnz - A.n)
        self._precondition = inverse.preconditioner.for_one_caller()
        self._step_cost = self._systems * (own + self._candidates.beside_step)

    def _are_wanted(self, values: Array) -> bool:
        """The lowest are not, if the shift proves to lie among them. Ritz values only fall."""
        pencil, wanted, _ = self._problem.parts
        last = max(values[wanted.number - 1], self._shift) + 100 * EPSILON * pencil.typical
        first, last = wanted.ranking.score(np.array([values[0], last]))
        return bool(first >= last)

    def _estimates(self, values: Array, energies: Array) -> tuple[Array, Array]:
        """Of the last columns, whose residuals have these energies in the preconditioner: their
        uncertainties, and how many times their errors still exceed the goal."""
        (pencil, _, goal), spread = self._problem.parts, np.ptp(values)
        uncertainties = np.sqrt(energies * max(values[-1] - self._shift, spread))
        own = values[-energies.size :]
        backward_errors = np.sqrt(energies / (pencil.typical + abs(own)))
        most = np.maximum(goal.most_uncertainty(own, spread), np.finfo(float).tiny ** 0.5)
        excess = np.maximum(uncertainties / most, backward_errors / goal.backward_error)
        return uncertainties, np.minimum(excess, 3 * backward_errors / AT_ROUNDING)

    def _review(self, excesses: list[float]) -> bool:
        """Whether to go on, perhaps with levels now. The rate is that of the latter half."""
        candidates, half = self._candidates, len(excesses) // 2
        rate = math.log(min(excesses[:half]) / min(excesses)) / half
        ahead = self._step_cost * math.log(excesses[-1]) / rate if rate > 0 else math.inf
        rivals = candidates.complete(self._lanczos_systems), candidates.levels(self._systems)
        if isinstance(better := cheapest(rivals, ahead), Pcg):
            self._set_up(better)
            return True
        return not better and (rate > 0 or half < _HOPELESS)

    def find(self, method: Pcg) -> Pairs | None:
        """None if the work is better left to a factor."""
        self._set_up(method)
        problem, (pencil, (_, count, _), goal) = self._problem, self._problem.parts
        iteration, uncertainties = Lobpcg(pencil, self._size), np.zeros(self._size)
        W, first, rigour = self._precondition(pencil.M @ problem.noise(self._size)), 0, 1.0
        excesses, review = list[float](), _FIRST_REVIEW
        while True:
            iteration.step(W, first)
            problem.steps_left, values = problem.steps_left - 1, iteration.values
            if values.size < self._size or not self._are_wanted(values):
                return None
            del W
            W, energies = iteration.corrections(first, self._precondition)
            uncertainties[first:], excess = self._estimates(values, energies)
            excesses.append(rigour * excess[: count - first].max())
            if excesses[-1] <= 1 or problem.steps_left <= 0:
                X = np.ascontiguousarray(iteration.X[:, :count])
                pairs = measure(pencil, pencil.orthonormalized(X, X[:, :0]))
                if (is_good := goal.accepts(pairs, uncertainties[:count], np.ptp(values))).all():
                    return pairs
                if problem.steps_left <= 0:
                    raise problem.failure("maxiter was reached", pairs.take(is_good))
                rigour, first, excesses[-1] = 3 * rigour, 0, 3.0
                W = iteration.corrections(first, self._precondition)[0]
            else:  # Converged columns rest.
                met = excess.size - _rounded_up(excess.size - int((rigour * excess > 1).argmax()))
                first, W = first + met, W[:, met:]
            problem.show(first, f"LOBPCG, step {len(excesses)}")
            if len(excesses) == review:
                review *= 2
                if not self._review(excesses):
                    return None
