"""PETSc's CG with one preconditioner, run for x and then for the estimate of its error."""

from typing import Any

import numpy as np

from cccg._cg.probe import LEAST_PROBE_STEPS, UNSEEN
from cccg._cg.stopping import Run, StoppingTest, is_flat
from cccg._methods.contract import Condition, Flaw, Inverse, Solved, Task, random_load
from cccg._system.null_modes import is_rounding_of_doubles
from cccg._system.options import Options
from cccg._system.panels import column_norms, largest
from cccg._system.residual import Residual
from cccg._system.rows import Rows
from cccg._system.system import System
from cccg._types import Array
from cccg.petsc.library import gathered, petsc

MOST_STEPS = 20_000
"""Of one run. PETSc sizes its record of the coefficients by this, when it sets the KSP up."""
_MOST_RUNS, _MOST_PROBE_RUNS = 4, 8


class DistributedSystem(System):
    """Every method is collective. Arrays hold this rank's rows, as one column."""

    dominance = None

    def __init__(self, A: Any, options: Options) -> None:
        self.mat, (self.source, self.image) = A, A.createVecs()
        A.getDiagonal(self.image)
        diagonal = self.image.array.real.copy()
        super().__init__(Rows(diagonal, diagonal, diagonal, diagonal), 2 * diagonal, options)
        sums = self.applied(A.mult, np.ones((diagonal.size, 1)))
        worst = self.largest(sums / diagonal[:, None])[0]
        mean = self.total(sums) / self.total(diagonal)
        self._floats = is_rounding_of_doubles(worst / 2, abs(mean) / 2)

    @property
    def n(self) -> int:
        return self.mat.getSize()[0]

    def gathered(self, values: Array) -> Array:
        return gathered(values, self.mat.getComm())

    def largest(self, v: Array) -> Array:  # type: ignore[override]
        return self.gathered(largest(v)).max(axis=0)

    def norms(self, v: Array) -> Array:  # type: ignore[override]
        return np.hypot.reduce(self.gathered(column_norms(v)), axis=0)

    def total(self, values: Array) -> Any:
        own = values.sum()
        real, imaginary = self.gathered(np.array([own.real, own.imag])).sum(axis=0)
        return complex(real, imaginary) if np.iscomplexobj(own) else float(real)

    def applied(self, operator: Any, v: Array) -> Array:
        self.source.array[:] = v[:, 0]
        operator(self.source, self.image)
        return self.image.array[:, None].copy()

    def residual(self, x: Array, b: Array) -> Residual:
        terms = self.gross[:, None] * abs(x) + abs(b)  # Rows that sum to zero have as much.
        return Residual(self.project(b - self.applied(self.mat.mult, x)), terms)

    def project(self, v: Array) -> Array:
        if (null := self.mat.getNullSpace()).handle:
            return self.applied(lambda source, image: null.remove(source.copy(image)), v)
        return v - self.total(v) / self.n if self._floats else v


class Iteration(Inverse):
    method = None
    overshoot = 3.0  # The residual has only double precision.

    def __init__(self, ksp: Any, system: DistributedSystem) -> None:
        self._ksp, self._system = ksp, system
        self._lowest = self._curvature = np.inf
        self._is_sure: bool | None = None

    def apply(self, r: Array) -> Array:
        return self._system.applied(self._ksp.getPC().apply, r)

    def _run(self, b: Any, x: Any, rtol: float, atol: float, steps: int) -> int:
        """Returns the steps taken."""
        self._ksp.setTolerances(rtol=rtol, atol=atol, divtol=1e300, max_it=min(steps, MOST_STEPS))
        self._ksp.solve(b, x)
        if taken := self._ksp.getIterationNumber():
            highest, lowest = self._ksp.computeExtremeSingularValues()
            self._lowest = min(self._lowest, lowest if highest > 0 else np.inf)
        return taken

    def reach(self, b: Any, x: Any, test: StoppingTest) -> tuple[int, int]:
        """Improve x, and restart while its true residual lags. Returns the steps and the reason."""
        tolerance = max(test.rtol * b.norm(), test.atol)
        limit = petsc().KSP.ConvergedReason.DIVERGED_MAX_IT
        steps = runs = 0
        while True:
            aim = max(tolerance, 1e-16 * b.norm(), 1e-300) / 2**runs
            taken = self._run(b, x, 0.0, aim, test.maxiter - steps)
            steps, reason = steps + taken, self._ksp.getConvergedReason()
            runs, was_cut = runs + (reason > 0), reason == limit and taken and steps < test.maxiter
            has_failed = runs == _MOST_RUNS or (reason < 0 and not was_cut)
            if self.residual_norm(b, x) <= tolerance or has_failed:
                self._probe_steps = max(LEAST_PROBE_STEPS, 4 * steps)
                return steps, reason

    def residual_norm(self, b: Any, x: Any) -> float:
        self._system.mat.mult(x, r := self._system.image)
        r.aypx(-1.0, b)
        return r.norm()

    def _solved(self, r: Array, rtol: float, steps: int) -> Array:
        """A⁻¹r, to `rtol` in the norm of M⁻¹."""
        KSP, ksp, system = petsc().KSP, self._ksp, self._system
        ksp.setNormType(KSP.NormType.NATURAL if ksp.getType() == "cg" else ksp.getNormType())
        ksp.setInitialGuessNonzero(False)
        d = system.applied(lambda b, x: self._run(b, x, min(rtol, 0.5), 1e-300, steps), r)
        if 0 < (volume := system.total(system.given.diagonal * abs(d[:, 0]) ** 2)) < np.inf:
            energy = system.total(d.conj() * system.applied(system.mat.mult, d))
            self._curvature = min(self._curvature, abs(energy) / volume)
        if ksp.getConvergedReason() == KSP.ConvergedReason.DIVERGED_INDEFINITE_MAT:
            self._curvature = 0.0
        return d

    def solve(self, system: System, task: Task, reviewer: Any) -> Solved:
        """Along a null vector that is not known, the steps would wander."""
        if is_flat(self._curvature) and not self._is_sure:
            return Solved(np.zeros_like(task.b), [Run([1.0])])
        d = self._solved(task.b, task.test.rtol, task.test.maxiter)
        return Solved(d, [Run([1.0] * (1 + self._ksp.getIterationNumber()))])

    def _probe(self, steps: int) -> bool:
        """Solve for a random load. Returns whether every mode's part of it is gone."""
        system, diagonal, before = self._system, self._system.given.diagonal, np.inf
        r = random_load(np.sqrt(diagonal)[:, None], seed=system.mat.getComm().getRank())
        r = system.project(r.astype(system.image.array.dtype))
        for _ in range(_MOST_PROBE_RUNS):
            size = system.total(abs(r[:, 0]) ** 2 / diagonal) ** 0.5
            ran_out = before < np.inf and self._ksp.getIterationNumber() >= min(steps, MOST_STEPS)
            is_stuck = is_flat(self._curvature) and size > before / 2
            if size <= UNSEEN or ran_out or is_stuck or not size < np.inf:
                break
            r, before = system.residual(self._solved(r, UNSEEN / size / 2, steps), r).r, size
        return bool(size <= UNSEEN)

    def examine(self, system: System, runs: list[Run], steps: int, reviewer: Any) -> Condition:
        if steps and self._is_sure is None:
            self._is_sure = self._probe(self._probe_steps)
        flaw = Flaw(None) if is_flat(self._curvature) and not self._is_sure else None
        return Condition(bool(self._is_sure), flaw, self._lowest)
