"""PETSc's CG with one preconditioner, run for x and then for the estimate of its error."""

from typing import Any, NamedTuple

import numpy as np

from cccg._cg.error import TELLING_FALL, Corrector, Spectrum
from cccg._cg.refinement import LEAST_PROBE_STEPS
from cccg._cg.stopping import StoppingTest
from cccg._types import Array
from cccg.petsc.library import anywhere, gathered, petsc

MOST_STEPS = 20_000
"""Of one run. PETSc sizes its record of the coefficients by this, when it sets the KSP up."""
_MOST_RUNS = 4
_ROUNDING, _WEAK = 1e-13, 1e-3


class Outcome(NamedTuple):
    reason: int
    norm: float
    """Of the true residual."""


class Iteration(Corrector):
    """Every method is collective. Arrays hold this rank's rows, as one column."""

    def __init__(self, ksp: Any, test: StoppingTest) -> None:
        self._ksp, self._A, self._test = ksp, ksp.getOperators()[0], test
        self.iterations, self.spectrum, self.has_looked = 0, Spectrum(), False
        self._in, self._out = self._A.createVecs()
        self._A.getDiagonal(self._out)
        self.diagonal, self._null = self._out.array.real.copy(), self._A.getNullSpace()
        self._row_sums = self._product(np.ones((self.diagonal.size, 1)))[:, 0]
        self._floats = not self._anywhere(abs(self._row_sums) > 10 * _ROUNDING * self.diagonal)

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

    def residual(self, x: Array, b: Array) -> Array:
        return b - self._product(x)

    def precondition(self, r: Array) -> Array:
        return self._applied(self._ksp.getPC().apply, r)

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
            largest, lowest = self._ksp.computeExtremeSingularValues()
            self.spectrum.observe(lowest if largest > 0 else np.inf, np.inf)
        return taken

    def reach(self, b: Any, x: Any) -> Outcome:
        """Improve x, with restarts while its true residual lags."""
        test, b_norm, run = self._test, b.norm(), 0
        tolerance, reasons = max(test.rtol * b_norm, test.atol), petsc().KSP.ConvergedReason
        first = self.residual_norm(b, x)
        while True:
            aim = max(tolerance, 1e-16 * b_norm, 1e-300) / 2**run
            taken = self._run(b, x, 0.0, aim, test.maxiter - self.iterations)
            self.iterations, reason = self.iterations + taken, self._ksp.getConvergedReason()
            norm, run = self.residual_norm(b, x), run + (reason > 0)
            was_cut = (
                reason == reasons.DIVERGED_MAX_IT and taken > 0 and self.iterations < test.maxiter
            )
            if norm <= tolerance or run == _MOST_RUNS or (reason < 0 and not was_cut):
                self.has_looked = self.spectrum.lowest < np.inf and first >= TELLING_FALL * norm
                return Outcome(reason, norm)

    def residual_norm(self, b: Any, x: Any) -> float:
        self._A.mult(x, self._out)
        self._out.aypx(-1.0, b)
        return self._out.norm()

    def solve(self, r: Array, rtol: float, x: Array | None) -> tuple[Array, bool]:
        KSP, is_probe = petsc().KSP, x is None
        left = self._test.maxiter - self.iterations
        steps = max(LEAST_PROBE_STEPS, 4 * self.iterations) if is_probe else left
        is_cg = self._ksp.getType() == "cg"
        self._ksp.setNormType(KSP.NormType.NATURAL if is_cg else self._ksp.getNormType())
        self._ksp.setInitialGuessNonzero(False)
        self._in.array[:] = r[:, 0]
        taken = self._run(self._in, self._out, min(rtol, 0.5), 1e-300, steps)
        self.iterations += 0 if is_probe else taken
        d, reason = self._out.array[:, None].copy(), self._ksp.getConvergedReason()
        if not self._anywhere(~np.isfinite(d)) and (
            volume := self._total(self.diagonal * abs(d[:, 0]) ** 2)
        ):
            self.spectrum.observe(np.inf, abs(self._total(d.conj() * self._product(d))) / volume)
        if reason == KSP.ConvergedReason.DIVERGED_INDEFINITE_MAT:
            self.spectrum.observe(np.inf, 0.0)
        return d, reason == KSP.ConvergedReason.DIVERGED_MAX_IT

    def hides_nothing(self) -> bool:
        """Whether even entries and a firm ground rule out an isolated small eigenvalue."""
        if self._A.getType() not in ("seqaij", "mpiaij") or np.iscomplexobj(self._row_sums):
            return False
        own = np.array([self.diagonal.min(initial=np.inf), self.diagonal.max(initial=0.0)])
        ends = self.gathered(own)
        least, largest = ends[:, 0].min(), ends[:, 1].max()
        is_singular = self._floats or self._null.handle
        ground = self._total(self._row_sums) / self._total(self.diagonal)
        if least < _WEAK * largest or not (is_singular or ground > _WEAK / 10):
            return False
        sizes = abs(self._A.getValuesCSR()[2])
        return not self._anywhere((sizes > _ROUNDING * least) & (sizes < _WEAK * least))
