"""Sparse Jacobians and Hessians in one evaluation a colour (Curtis, Powell and Reid 1974)."""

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
_RELATIVE_STEPS = {"forward": EPSILON ** (1 / 2), "central": EPSILON ** (1 / 3)}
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


def _steps(x: Array, method: str, step: Any) -> Array:
    """Steps that are exact in floating point, so that the quotient divides by what was added."""
    if step is None:
        wanted = _RELATIVE_STEPS[method] * np.maximum(abs(x), 1.0) * np.where(x < 0, -1.0, 1.0)
    else:
        each = np.full(x.size, step) if np.ndim(step) == 0 else step
        wanted = check_vectors(each, x.size, "step")
    steps = (x + wanted.ravel()) - x
    if not steps.all():
        raise InputError(f"step is too small to change x[{np.flatnonzero(steps == 0)[0]}]")
    return steps


def _differences(
    f: Function,
    name: str,
    x: Array,
    coloring: Coloring,
    method: str,
    step: Any,
    f0: Any,
    args: tuple,
) -> tuple[Array, Array]:
    """J·diag(h)·V, and h."""
    if not callable(f):
        raise TypeError(f"{name} must be a function, not {f!r}")
    method = choice("method", method, _RELATIVE_STEPS, _ALIASES)
    steps, m = _steps(x, method, step), coloring.shape[0]

    def evaluate(point: Array) -> Array:
        return _checked(f(point, *args), m, name)

    groups = range(coloring.n_column_groups)
    moves = (np.where(coloring.column_colors == group, steps, 0.0) for group in groups)
    if method == "central":
        changes = [(evaluate(x + move) - evaluate(x - move)) / 2 for move in moves]
    else:
        base = evaluate(x.copy()) if f0 is None else _checked(f0, m, name)
        changes = [evaluate(x + move) - base for move in moves]
    return _stacked(changes, m).T, steps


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
        The absolute step. The default is max(1, |x|) times √ε, or ∛ε for "central".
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
    by_columns, steps = _differences(f, "f", point, coloring, method, step, f0, args)
    J = coloring.recover(by_columns, by_rows * steps)
    J.data /= steps[J.indices]
    return J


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
    point = _point(x, coloring)
    if hvp is not None:
        compressed = _products(hvp, "hvp", point, coloring.column_colors, point.size, args).T
        return coloring.recover(compressed)
    if grad is None:
        raise InputError("pass the gradient, or hvp=")
    compressed, steps = _differences(grad, "grad", point, coloring, method, step, g0, args)
    # diag(h)·H·diag(h) is symmetric, as recovery needs, however the steps differ.
    H = coloring.recover(steps[:, None] * compressed)
    H.data /= np.repeat(steps, np.diff(H.indptr)) * steps[H.indices]
    return H
