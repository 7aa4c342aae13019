"""What to compute: η, and the keywords that depart from the published method."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from cccg._check.options import choice, flag, integer, real
from cccg.errors import InputError


@dataclass(frozen=True)
class FactorOptions:
    """With every keyword at its default, this is Figure 3.2 of Carmo (2005)."""

    eta: int
    drop_tol: float = 0.0
    relax: float = 0.0
    intermediate: int = 0
    shift: str = "doubling"
    storage: str = "float64"
    supernodal: bool = False
    parts: int = 1
    simplicial: bool = False
    """Whether a complete factor is made a row at a time. It is no keyword."""
    pivot_range: tuple[float, float] | None = None
    """With it, only the pivots change. It is for smoothers with η = 0, and is no keyword."""

    def refinements(self) -> dict[str, Any]:
        """The keywords that are switched on."""
        own, plain = vars(self), vars(FactorOptions)
        return {name: own[name] for name in _CHECKS if own[name] != plain[name]}

    def value_dtype(self, is_complex: bool) -> Any:
        if self.storage == "float32":
            return np.dtype(np.complex64 if is_complex else np.float32)
        return np.dtype(np.complex128 if is_complex else np.float64)


def _storage(value: Any) -> str:
    name = value if isinstance(value, str) else np.dtype(value).name
    return choice("storage", name, ("float64", "float32"), {"single": "float32"})


_CHECKS: dict[str, Any] = {
    "drop_tol": lambda value: real("drop_tol", value),
    "relax": lambda value: real("relax", value, most=1.0),
    "intermediate": lambda value: integer("intermediate", value, least=0),
    "shift": lambda value: choice("shift", value, ("doubling", "search")),
    "storage": _storage,
    "supernodal": lambda value: flag("supernodal", value),
    "parts": lambda value: integer("parts", value, least=1),
}
FACTOR_KEYWORDS = tuple(_CHECKS)


def check_factor_keywords(given: Mapping[str, Any]) -> dict[str, Any]:
    return {name: _CHECKS[name](value) for name, value in given.items()}


def check_supernodal(options: FactorOptions, n: int, is_complex: bool) -> None:
    if options.eta < n - 1:
        raise InputError(
            f"supernodal=True makes the complete factor, so it needs eta={n} (that is, n)"
        )
    if is_complex:
        raise InputError("supernodal=True needs a real matrix; leave it out for the same factor")
    clashing = options.refinements().keys() - {"supernodal", "shift"}
    if clashing:
        raise InputError(f"supernodal=True cannot be combined with {', '.join(sorted(clashing))}")
