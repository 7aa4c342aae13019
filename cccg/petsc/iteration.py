"""PETSc's CG with one preconditioner, run for x and then for the estimate of its error."""

from typing import Any, NamedTuple

import numpy as np

from cccg._cg.probe import LEAST_PROBE_STEPS, UNSEEN, Spectrum
from cccg._cg.stopping import StoppingTest, is_flat
from cccg._methods.contract import Correction, Flaw, Method, OnStep, largest, random_load
from cccg._methods.error import SAFETY, estimate_error
from cccg._system.null_modes import is_rounding_of_doubles
from cccg._system.residual import Residual
from cccg._types import Array
from cccg.petsc.library import anywhere, gathered, petsc

MOST_STEPS = 20_000
"""Of one run. PETSc sizes its record of the coefficients by this, when it sets the KSP up."""
_MOST_RUNS, _MOST_PROBE_RUNS = 4, 8
_OVERSHOOT = 3.0
"""The residual has only double precision, so a correction may leave an error of its own size."""


class Outcome(NamedTuple):
    reason: int
    norm: float
    """Of the true residual."""


class Iteration(Method):
    """Every method is collective. Arrays hold this rank's rows, as one column."""

    def __init__(self, ksp: Any, test: StoppingTest) -> None:
        self._ksp, self._A, self._test = ksp, ksp.getOperators()[0], test
        self.iterations, self.spectrum, self.ran_out = 0, Spectrum(), False
        self._in, self._out = self._A.createVecs()
        self._A.getDiagonal(self._out)
        self.diagonal, self._null = self._out.array.real.copy(), self._A.getNullSpace()
        sums = self._product(np.ones((self.diagonal.size, 1)))[:, 0]
        worst = self.gathered(np.array([abs(sums / self.diagonal).max(initial=0.0)])).max()
        mean = abs(self._total(sums)) / self._total(self.diagonal)
        self._floats = is_rounding_of_doubles(worst / 2, mean / 2)

    def destroy(self) -> None:
        self._in.destroy()
        self._out.destroy()

    def gathered(self, values: Array) -> Array:
        return gathered(values, self._A.getComm())

    def _anywhere(self, is_so: Array) -> bool:
        return anywhere(bool(is_so.any()), self._A.getComm())

    def _total(self, values: Array) -> Any:
        own = values.sum()
        real, imaginary = self.gathered(np.array([own.real, own.imag])).sum(axis=0)
        return complex(real, imaginary) if np.iscomplexobj(own) else float(real)

    def _applied(self, operator: Any, v: Array) -> Array:
        self._in.array[:] = v[:, 0]
        operator(self._in, self._out)
        return self._out.array[:, None].copy()

    def _product(self, v: Array) -> Array:
        return self._applied(self._A.mult, v)

    def residual(self, x: Array, b: Array) -> Residual:
        terms = 2 * self.diagonal[:, None] * abs(x) + abs(b)  # Rows that sum to zero have as much.
        return Residual(self.project(b - self._product(x)), terms)

    def _precondition(self, r: Array) -> Array:
        return self.project(self._applied(self._ksp.getPC().apply, self.project(r)))

    def project(self, v: Array) -> Array:
        if self._null.handle:
            self._in.array[:] = v[:, 0]
            self._null.remove(self._in)
            return self._in.array[:, None].copy()
        return v - self._total(v) / self._A.getSize()[0] if self._floats else v

    def _run(self, b: Any, x: Any, rtol: float, atol: float, steps: int) -> int:
        """Returns the steps taken."""
        self._ksp.setTolerances(rtol=rtol, atol=atol, divtol=1e300, max_it=min(steps, MOST_STEPS))
        self._ksp.solve(b, x)
        if taken := self._ksp.getIterationNumber():
            highest, lowest = self._ksp.computeExtremeSingularValues()
            self.spectrum = self.spectrum.lowered(lowest if highest > 0 else np.inf, np.inf)
        return taken

    def reach(self, b: Any, x: Any) -> Outcome:
        """Improve x, with restarts while its true residual lags."""
        test, b_norm, run = self._test, b.norm(), 0
        tolerance, reasons = max(test.rtol * b_norm, test.atol), petsc().KSP.ConvergedReason
        while True:
            aim = max(tolerance, 1e-16 * b_norm, 1e-300) / 2**run
            taken = self._run(b, x, 0.0, aim, test.maxiter - self.iterations)
            self.iterations, reason = self.iterations + taken, self._ksp.getConvergedReason()
            norm, run = self.residual_norm(b, x), run + (reason > 0)
            was_cut = (
                reason == reasons.DIVERGED_MAX_IT and taken > 0 and self.iterations < test.maxiter
            )
            if norm <= tolerance or run == _MOST_RUNS or (reason < 0 and not was_cut):
                return Outcome(reason, norm)

    def residual_norm(self, b: Any, x: Any) -> float:
        self._A.mult(x, self._out)
        self._out.aypx(-1.0, b)
        return self._out.norm()

    def _solved(self, r: Array, rtol: float, steps: int) -> tuple[Array, int]:
        """A⁻¹r, to `rtol` in the norm of M⁻¹, and the steps that it took."""
        KSP, is_cg = petsc().KSP, self._ksp.getType() == "cg"
        self._ksp.setNormType(KSP.NormType.NATURAL if is_cg else self._ksp.getNormType())
        self._ksp.setInitialGuessNonzero(False)
        self._in.array[:] = r[:, 0]
        taken = self._run(self._in, self._out, min(rtol, 0.5), 1e-300, steps)
        d, reason = self._out.array[:, None].copy(), self._ksp.getConvergedReason()
        if not self._anywhere(~np.isfinite(d)) and (
            volume := self._total(self.diagonal * abs(d[:, 0]) ** 2)
        ):
            curvature = abs(self._total(d.conj() * self._product(d))) / volume
            self.spectrum = self.spectrum.lowered(np.inf, curvature)
        if reason == KSP.ConvergedReason.DIVERGED_INDEFINITE_MAT:
            self.spectrum = self.spectrum.lowered(np.inf, 0.0)
        self.ran_out = reason == KSP.ConvergedReason.DIVERGED_MAX_IT
        return self.project(d), taken

    def probe(self) -> None:
        """Solve for a random load until every mode's part of it is gone."""
        r = random_load(np.sqrt(self.diagonal)[:, None], seed=self._A.getComm().getRank())
        r, before = self.project(r.astype(self._out.array.dtype)), np.inf
        for _ in range(_MOST_PROBE_RUNS):
            size = self._total(abs(r[:, 0]) ** 2 / self.diagonal) ** 0.5
            if size <= UNSEEN:
                self.spectrum = self.spectrum._replace(is_sure=True)
            is_stuck = is_flat(self.spectrum.curvature) and size > before / 2
            if self.spectrum.is_sure or self.ran_out or is_stuck or not size < np.inf:
                return
            steps = max(LEAST_PROBE_STEPS, 4 * self.iterations)
            y = self._solved(r, UNSEEN / size / 2, steps)[0]
            r, before = self.residual(y, r).r, size

    @property
    def flaw(self) -> Flaw | None:
        return Flaw(None) if is_flat(self.spectrum.curvature) and not self.is_sure else None

    @property
    def is_sure(self) -> bool:
        return self.spectrum.is_sure

    def solve(self, r: Array, reduction: float, most_steps: int, on_step: OnStep) -> Correction:
        """It counts its own steps. Along a null vector that is not known, they would wander."""
        if self.flaw:
            return Correction(np.zeros_like(r))
        d, taken = self._solved(r, reduction, self._test.maxiter - self.iterations)
        self.iterations += taken
        return Correction(d)

    def _estimate(self, x: Array, b: Array, r: Array, lowest: float) -> Array:
        return estimate_error(self._precondition, lowest, (self.diagonal, x, b, r), self.gathered)

    def error_of(self, x: Array, b: Array, r: Array) -> Array:
        return self._estimate(x, b, r, self.spectrum.lowest)

    def error_left(self, d: Array, r: Array) -> Array:
        size = self.gathered(largest(d)).max(axis=0)
        return _OVERSHOOT * size + self.error_of(d, r, self.residual(d, r).r)

    def rounding_error(self, x: Array, b: Array) -> Array:
        return self._estimate(x, b, np.zeros_like(x), np.inf) / SAFETY
