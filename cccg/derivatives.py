"""Sparse Jacobians and Hessians in one evaluation a colour (Curtis, Powell and Reid 1974)."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from cccg._check.options import choice
from cccg._check.sparse import numeric_array
from cccg._check.vectors import check_vectors
from cccg._types import EPSILON, Array, MatrixLike, Sparse
from cccg.coloring import Coloring, color
from cccg.errors import InputError

__all__ = ["hessian", "jacobian"]

Function = Callable[..., Any]
_Recovery = Callable[[Array, Array], Sparse]
"""From J·diag(h)·V and the steps h, to J."""
_STEP_POWERS = {"forward": 1 / 2, "central": 1 / 3}
_SINGLE = float(np.finfo(np.float32).eps)
_SUSPECT_ZEROS = 0.25
"""Single precision loses half of the steps that suit doubles, or more, wherever |x| > 1/4."""
_ALIASES = {"2-point": "forward", "3-point": "central", "centered": "central"}


def _point(x: Any, coloring: Coloring) -> Array:
    point = numeric_array(x, "x")
    n = coloring.shape[1]
    if point.shape != (n,) or point.dtype.kind == "c":
        raise InputError(
            f"x must be {n} real numbers, one a column of the pattern; its shape is {point.shape}"
        )
    return check_vectors(point, n, "x")


def _checked(values: Any, size: int, name: str) -> Array:
    array = np.atleast_1d(numeric_array(values, f"what {name} returned"))
    if array.size != size or array.ndim > 2 or (array.ndim == 2 and 1 not in array.shape):
        raise InputError(
            f"{name} returned shape {array.shape}, but the pattern calls for length {size}"
        )
    # A copy, since the function may hand back a buffer that it fills again.
    return check_vectors(array.flatten(), size, f"{name}(...)")


def _stacked(vectors: list[Array], size: int) -> Array:
    return np.array(vectors).reshape(len(vectors), size)


def _products(
    function: Function, name: str, x: Array, colors: Array, size: int, args: tuple
) -> Array:
    """Row g is the user's product with the seed of group g."""
    seeds = ((colors == group).astype(float) for group in range(colors.max(initial=-1) + 1))
    return _stacked([_checked(function(x.copy(), seed, *args), size, name) for seed in seeds], size)


def _epsilon(values: Any) -> float:
    dtype = np.asarray(values).dtype
    return max(float(np.finfo(dtype).eps), EPSILON) if dtype.kind in "fc" else EPSILON


def _are_widened(after: Array, before: Array) -> bool:
    """Whether these doubles fit into singles, though they differ in their last digits only."""
    with np.errstate(over="ignore"):
        if not all((values.real.astype(np.float32) == values).all() for values in (after, before)):
            return False
    return bool(((after != before) & (abs(after - before) < 1e-3 * abs(before))).any())


class _Differences:
    """Quotients of f, with steps that suit the coarsest precision seen in x and in its values."""

    def __init__(self, f: Function, name: str, x: Any, coloring: Coloring, args: tuple) -> None:
        if not callable(f):
            raise TypeError(f"{name} must be a function, not {f!r}")
        self._f, self._name, self._coloring, self._args = f, name, coloring, args
        self._x, self._epsilon = _point(x, coloring), _epsilon(x)

    def _accept(self, values: Any) -> Array:
        checked = _checked(values, self._coloring.shape[0], self._name)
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
        changes = _stacked(columns, self._coloring.shape[0]).T
        found = recover(changes, steps)
        may_hide_rounding = step is None and epsilon == EPSILON
        if (
            may_hide_rounding
            and base is not None
            and self._lost_its_steps(found, changes, steps, base)
        ):
            self._epsilon = _SINGLE
            return self.quotients(method, step, base, recover)
        return found


def jacobian(
    f: Function | None,
    x: Any,
    pattern: MatrixLike | Coloring,
    *,
    method: str = "forward",
    jvp: Function | None = None,
    vjp: Function | None = None,
    step: Any = None,
    f0: Any = None,
    args: tuple = (),
) -> Sparse:
    """The Jacobian of f at x, as a CSR array with the given pattern.

    Parameters
    ----------
    f : function or None
        ``f(x, *args)``. It is not called if `jvp` is given.
    pattern : matrix or Coloring
        Pass a `Coloring` to use the same one at many points.
    method : "forward" or "central"
        One evaluation a group and one at x, or two a group.
    jvp, vjp : function, optional
        ``jvp(x, v, *args)`` is J·v and ``vjp(x, w, *args)`` is Jᵀ·w. Row groups need `vjp`. Given
        a pattern and both, the colouring is bidirectional; given `vjp` alone, it is by rows.
    step : float or array, optional
        The absolute step. The default is max(1, |x|) times √ε, or ∛ε for "central". ε is that of
        x or of f's values, whichever is coarser.
    f0 : array, optional
        f(x), if it is already known.

    Examples
    --------
    >>> import numpy as np
    >>> jacobian(lambda x: x**2, [1.0, 2.0], np.eye(2), method="central").toarray().round(6)
    array([[2., 0.],
           [0., 4.]])
    """
    if isinstance(pattern, Coloring):
        coloring = pattern
    else:
        coloring = color(pattern, "column" if vjp is None else "bidirectional" if jvp else "row")
    if coloring.partition == "symmetric":
        raise InputError("a symmetric colouring is for hessian; use another partition")
    if coloring.n_row_groups and vjp is None:
        raise InputError("this colouring has row groups, which differences cannot give; pass vjp=")
    point, (m, n) = _point(x, coloring), coloring.shape
    by_rows = (
        _products(vjp, "vjp", point, coloring.row_colors, n, args) if vjp else np.empty((0, n))
    )
    if jvp is not None:
        by_columns = _products(jvp, "jvp", point, coloring.column_colors, m, args).T
        return coloring.recover(by_columns, by_rows)
    if not coloring.n_column_groups:
        return coloring.recover(None, by_rows)
    if f is None:
        raise InputError("this colouring has column groups; pass f or jvp=")

    def recover(by_columns: Array, steps: Array) -> Sparse:
        J = coloring.recover(by_columns, by_rows * steps)
        J.data /= steps[J.indices]
        return J

    return _Differences(f, "f", x, coloring, args).quotients(method, step, f0, recover)


def hessian(
    grad: Function | None,
    x: Any,
    pattern: MatrixLike | Coloring,
    *,
    method: str = "forward",
    hvp: Function | None = None,
    step: Any = None,
    g0: Any = None,
    args: tuple = (),
) -> Sparse:
    """The Hessian at x, as an exactly symmetric CSR array, from the gradient or from H·v.

    `pattern` may be one triangle, and is star-coloured unless it is a `Coloring`.
    ``hvp(x, v, *args)`` is H·v, and `g0` is the gradient at x. The rest is as for `jacobian`.

    Examples
    --------
    >>> import numpy as np
    >>> H = np.array([[2.0, 1.0], [1.0, 3.0]])
    >>> hessian(lambda x: H @ x, [0.0, 0.0], H).toarray().round(6)
    array([[2., 1.],
           [1., 3.]])
    """
    coloring = pattern if isinstance(pattern, Coloring) else color(pattern, "symmetric")
    if coloring.shape[0] != coloring.shape[1]:
        raise InputError(f"a Hessian's pattern must be square, not {coloring.shape}")
    if coloring.partition != "symmetric":
        J = jacobian(
            grad, x, coloring, method=method, jvp=hvp, vjp=hvp, step=step, f0=g0, args=args
        )
        return ((J + J.T) / 2).tocsr()
    if hvp is not None:
        point = _point(x, coloring)
        compressed = _products(hvp, "hvp", point, coloring.column_colors, point.size, args).T
        return coloring.recover(compressed)
    if grad is None:
        raise InputError("pass the gradient, or hvp=")

    def recover(compressed: Array, steps: Array) -> Sparse:
        # diag(h)·H·diag(h) is symmetric, as recovery needs, however the steps differ.
        H = coloring.recover(steps[:, None] * compressed)
        H.data /= np.repeat(steps, np.diff(H.indptr)) * steps[H.indices]
        return H

    return _Differences(grad, "grad", x, coloring, args).quotients(method, step, g0, recover)
