"""The Schur complement, from refined solves with the unknowns that are eliminated."""

import warnings
from typing import Any

import numpy as np

from cccg._cg.stopping import CONVERGED, INCONSISTENT
from cccg._check.memory import require_memory
from cccg._check.sparse import check_square
from cccg._check.vectors import check_selection
from cccg._choice import costs
from cccg._system.matrix import require_finite, whole_matrix
from cccg._types import Array, MatrixLike
from cccg.errors import ConvergenceWarning, InputError
from cccg.solver.inverse import to_full_accuracy
from cccg.solver.keywords import check_options
from cccg.solver.path import Path
from cccg.solver.verdict import worst

_COLUMNS = 64
"""Are solved for at a time."""


def schur(
    A: MatrixLike,
    keep: Any,
    *,
    threads: int | None = None,
    max_memory: int | str | None = None,
    triangle: str | None = None,
) -> Array:
    """``A[keep, keep] − A[keep, rest] @ inv(A[rest, rest]) @ A[rest, keep]``, as a dense array.

    Parameters
    ----------
    A : sparse or dense matrix
        Whatever `spsolve` takes, with finite entries.
    keep : indices, or a boolean for each unknown
        The rows and columns of the result come in this order.
    threads, max_memory, triangle
        As for `solve`.

    Raises
    ------
    InputError
        If ``A[rest, rest]`` is singular in a way that leaves no Schur complement.

    Examples
    --------
    >>> import cccg
    >>> cccg.schur(cccg.gallery.poisson(3), [0, 2]).tolist()
    [[1.5, -0.5], [-0.5, 1.5]]
    """
    options = check_options(locals(), {}, call="spsolve")
    require_finite(A := check_square(whole_matrix(A, triangle)))
    keep = check_selection(keep, A.shape[0], "keep")
    rest, kept_rows = np.setdiff1d(np.arange(A.shape[0]), keep), A[keep]
    require_memory(
        "the Schur complement", 2 * A.dtype.itemsize * keep.size**2, "keep fewer unknowns"
    )
    S, inward, outward = kept_rows[:, keep].toarray(), A[rest][:, keep].tocsc(), kept_rows[:, rest]
    if not (coupled := np.flatnonzero(np.diff(inward.indptr))).size:
        return S
    options.systems = costs.systems_in(coupled.size)
    path, outcomes = Path(A[rest][:, rest], options), []
    for some in np.split(coupled, range(_COLUMNS, coupled.size, _COLUMNS)):
        x, columns, *_ = path.solve(to_full_accuracy(inward[:, some].toarray(order="C")))
        if any(column.status == INCONSISTENT for column in columns):
            raise InputError(
                "there is no Schur complement: A[rest, rest] is singular, and A[rest, keep] is not "
                "in its range; keep more unknowns"
            )
        S[:, some] -= outward @ x
        outcomes.append(worst(columns))
    if (status := worst(outcomes).status) != CONVERGED:
        warnings.warn(f"cccg stopped on A[rest, rest]: {status}", ConvergenceWarning, stacklevel=2)
    if not (A != A.conj().T).nnz:
        return S / 2 + S.conj().T / 2
    return S if (A != A.T).nnz else S / 2 + S.T / 2
