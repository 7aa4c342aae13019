"""Conjugate gradients with the controlled Cholesky preconditioner, CCCG(η).

>>> import numpy as np, cccg
>>> A = cccg.gallery.poisson((50, 50))
>>> cccg.solve(A, np.ones(2500)).converged
True
"""

import importlib
from typing import TYPE_CHECKING, Any

from cccg._version import __version__
from cccg.errors import (
    ConvergenceWarning,
    DatasetError,
    FormatError,
    FormatWarning,
    InputError,
    MemoryLimitError,
    NotPositiveDefiniteError,
    NotSymmetricError,
)

if TYPE_CHECKING:
    from cccg import coloring, datasets, derivatives, gallery, orderings, plot, study
    from cccg._newton import newton
    from cccg.estimate import estimate_memory
    from cccg.factor import Factor
    from cccg.formats import read_matrix, read_vector, write_matrix, write_vector
    from cccg.orderings import order
    from cccg.result import Refactorization, Result, Timings
    from cccg.solver import Solver, cholesky, factorize, factorized, preconditioner, solve, spsolve
    from cccg.spectra import SpectrumEstimate, estimate_spectrum, spectrum

# Names are imported on first use, so that a solve never waits for matplotlib.
_HOMES = {
    "_newton": ["newton"],
    "estimate": ["estimate_memory"],
    "factor": ["Factor"],
    "formats": ["read_matrix", "read_vector", "write_matrix", "write_vector"],
    "orderings": ["order"],
    "result": ["Refactorization", "Result", "Timings"],
    "solver": [
        "Solver",
        "cholesky",
        "factorize",
        "factorized",
        "preconditioner",
        "solve",
        "spsolve",
    ],
    "spectra": ["SpectrumEstimate", "estimate_spectrum", "spectrum"],
}
_MODULES = ["coloring", "datasets", "derivatives", "gallery", "orderings", "petsc", "plot", "study"]

__all__ = [
    "ConvergenceWarning",
    "DatasetError",
    "Factor",
    "FormatError",
    "FormatWarning",
    "InputError",
    "MemoryLimitError",
    "NotPositiveDefiniteError",
    "NotSymmetricError",
    "Refactorization",
    "Result",
    "Solver",
    "SpectrumEstimate",
    "Timings",
    "__version__",
    "cholesky",
    "coloring",
    "datasets",
    "derivatives",
    "estimate_memory",
    "estimate_spectrum",
    "factorize",
    "factorized",
    "gallery",
    "newton",
    "order",
    "orderings",
    "plot",
    "preconditioner",
    "read_matrix",
    "read_vector",
    "solve",
    "spectrum",
    "spsolve",
    "study",
    "write_matrix",
    "write_vector",
]


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return importlib.import_module(f"cccg.{name}")
    for home, names in _HOMES.items():
        if name in names:
            globals()[name] = getattr(importlib.import_module(f"cccg.{home}"), name)
            return globals()[name]
    raise AttributeError(f"module 'cccg' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
