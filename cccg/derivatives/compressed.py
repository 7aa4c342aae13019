"""A derivative from its products with the seeds of a colouring, given or by differences."""

from typing import Any

import numpy as np

from cccg._types import Array, MatrixLike, Sparse
from cccg.coloring import Coloring, color
from cccg.derivatives.differences import Differences, Function, checked_point, checked_values
from cccg.errors import InputError


def _products(function: Any, name: str, x: Array, colors: Array, size: int, args: tuple) -> Array:
    """Row g is the user's product with the seed of group g."""
    seeds = ((colors == group).astype(float) for group in range(colors.max(initial=-1) + 1))
    products = [checked_values(function(x.copy(), seed, *args), size, name) for seed in seeds]
    return np.reshape(products, (len(products), size))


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
    point, (m, n) = checked_point(x, coloring), coloring.shape
    by_rows = _products(vjp, "vjp", point, coloring.row_colors, n, args)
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

    return Differences(f, "f", x, coloring, args).quotients(method, step, f0, recover)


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
        point = checked_point(x, coloring)
        compressed = _products(hvp, "hvp", point, coloring.column_colors, point.size, args).T
        return coloring.recover(compressed)
    if grad is None:
        raise InputError("pass the gradient, or hvp=")

    def recover(compressed: Array, steps: Array) -> Sparse:
        # diag(h)·H·diag(h) is symmetric, as recovery needs, however the steps differ.
        H = coloring.recover(steps[:, None] * compressed)
        H.data /= np.repeat(steps, np.diff(H.indptr)) * steps[H.indices]
        return H

    return Differences(grad, "grad", x, coloring, args).quotients(method, step, g0, recover)
