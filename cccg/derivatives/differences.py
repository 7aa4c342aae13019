"""Finite differences, a column group at a time."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from cccg._check.options import choice
from cccg._check.sparse import numeric_array
from cccg._check.vectors import check_vectors
from cccg._types import EPSILON, Array, Sparse
from cccg.coloring import Coloring
from cccg.errors import InputError

Function = Callable[..., Any]
_Recovery = Callable[[Array, Array], Sparse]
"""From J·diag(h)·V and the steps h, to J."""
_STEP_POWERS = {"forward": 1 / 2, "central": 1 / 3}
_SINGLE = float(np.finfo(np.float32).eps)
_SUSPECT_ZEROS = 0.25
"""Single precision loses half of the steps that suit doubles, or more, wherever |x| > 1/4."""
_ALIASES = {"2-point": "forward", "3-point": "central", "centered": "central"}


def checked_point(x: Any, coloring: Coloring) -> Array:
    point = numeric_array(x, "x")
    n = coloring.shape[1]
    if point.shape != (n,) or point.dtype.kind == "c":
        raise InputError(
            f"x must be {n} real numbers, one a column of the pattern; its shape is {point.shape}"
        )
    return check_vectors(point, n, "x")


def checked_values(values: Any, size: int, name: str) -> Array:
    array = np.atleast_1d(numeric_array(values, f"what {name} returned"))
    if array.size != size or array.ndim > 2 or (array.ndim == 2 and 1 not in array.shape):
        raise InputError(
            f"{name} returned shape {array.shape}, but the pattern calls for length {size}"
        )
    # A copy, since the function may hand back a buffer that it fills again.
    return check_vectors(array.flatten(), size, f"{name}(...)")


def _epsilon(values: Any) -> float:
    dtype = np.asarray(values).dtype
    return max(float(np.finfo(dtype).eps), EPSILON) if dtype.kind in "fc" else EPSILON


def _are_widened(after: Array, before: Array) -> bool:
    """Whether these doubles fit into singles, though some are neither round nor far apart."""
    with np.errstate(over="ignore"):
        if not all((values.real.astype(np.float32) == values).all() for values in (after, before)):
            return False
    is_close = (after != before) & (abs(after - before) < 1e-3 * abs(before))
    return bool((np.frexp(before[is_close].real)[0] % 2.0**-16).any())


class Differences:
    """Quotients of f, with steps that suit the coarsest precision seen in x and in its values."""

    def __init__(self, f: Function, name: str, x: Any, coloring: Coloring, args: tuple) -> None:
        if not callable(f):
            raise TypeError(f"{name} must be a function, not {f!r}")
        self._f, self._name, self._coloring, self._args = f, name, coloring, args
        self._x, self._epsilon = checked_point(x, coloring), _epsilon(x)

    def _accept(self, values: Any) -> Array:
        checked = checked_values(values, self._coloring.shape[0], self._name)
        self._epsilon = max(self._epsilon, _epsilon(values))
        return checked

    def _at(self, point: Array) -> Array:
        return self._accept(self._f(point, *self._args))

    def _steps(self, method: str, step: Any) -> Array:
        """They are exact in floating point, so that the quotient divides by what was added."""
        x = self._x
        if step is None:
            size = self._epsilon ** _STEP_POWERS[method] * np.maximum(abs(x), 1.0)
            wanted = np.where(x < 0, -size, size)
        else:
            each = np.full(x.size, step) if np.ndim(step) == 0 else step
            wanted = check_vectors(each, x.size, "step")
        steps = (x + wanted.ravel()) - x
        if not steps.all():
            raise InputError(f"step is too small to change x[{np.flatnonzero(steps == 0)[0]}]")
        return steps

    def _ends(self, group: int, steps: Array, base: Array | None) -> tuple[Array, Array]:
        """f after and before the group's step, which is central without a `base`."""
        move = np.where(self._coloring.column_colors == group, steps, 0.0)
        return self._at(self._x + move), self._at(self._x - move) if base is None else base

    def _lost_its_steps(self, found: Sparse, changes: Array, steps: Array, base: Array) -> bool:
        """Whether many zeros turn into changes under longer steps. A few may, by a kink."""
        columns = found.indices[found.data == 0]
        if columns.size <= _SUSPECT_ZEROS * found.data.size:
            return False
        group = int(np.bincount(np.maximum(self._coloring.column_colors[columns], 0)).argmax())
        longer = steps * math.sqrt(_SINGLE / EPSILON)
        try:
            with np.errstate(all="ignore"):
                half, whole = (self._ends(group, k * longer, base)[0] - base for k in (0.5, 1.0))
        except (ValueError, ArithmeticError):  # They have left the domain of f.
            return False
        moved = abs(4 * half - whole) > _SINGLE / 10 * abs(base)  # Without the quadratic term.
        return bool(moved.any() and (changes[moved, group] == 0).mean() >= _SUSPECT_ZEROS)

    def quotients(self, method: str, step: Any, f0: Any, recover: _Recovery) -> Sparse:
        """It starts again if f proves coarser than the steps allowed for."""
        method, base = choice("method", method, _STEP_POWERS, _ALIASES), None
        if method == "forward":
            base = self._at(self._x.copy()) if f0 is None else self._accept(f0)
        epsilon, steps, columns = self._epsilon, self._steps(method, step), []
        for group in range(self._coloring.n_column_groups):
            after, before = self._ends(group, steps, base)
            if _are_widened(after, before):
                self._epsilon = max(self._epsilon, _SINGLE)
            if step is None and self._epsilon > epsilon:
                return self.quotients(method, step, base, recover)
            columns.append((after - before) / (2 if base is None else 1))
        changes = np.reshape(columns, (len(columns), self._coloring.shape[0])).T
        found = recover(changes, steps)
        if step is not None or base is None or epsilon > EPSILON:
            return found
        if not self._lost_its_steps(found, changes, steps, base):
            return found
        self._epsilon = _SINGLE
        return self.quotients(method, step, base, recover)
