"""The systems of the main benchmark."""

import numpy as np

import cccg
from cccg._types import Sparse
from experiments.common import listed_matrices, load_or_none

GENERATED = ("poisson:700x700", "poisson:70x70x70", "elasticity:29x29x29")
LEAST_ORDER = 3500
_LONG_VECTOR = np.ones(1_000_000)


def problem_names() -> list[str]:
    return [*listed_matrices("spd", LEAST_ORDER), *GENERATED]


def load_problem(name: str) -> Sparse | None:
    return cccg.gallery.from_name(name) if ":" in name else load_or_none(name)


def numpy_work() -> float:
    """As between the solves of a time-stepping loop. It leaves BLAS's threads spinning."""
    return float(_LONG_VECTOR @ _LONG_VECTOR)
