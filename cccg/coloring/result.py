"""A colouring: its seed matrices, and the way back from the compressed products."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from cccg._cached import cached_property
from cccg._check.sparse import numeric_array, working_dtype
from cccg._output.text import summary_table
from cccg._types import NONE, Array, Sparse
from cccg.coloring import recovery
from cccg.coloring.bounds import lower_bound
from cccg.coloring.greedy import count_colors
from cccg.coloring.pattern import Pattern
from cccg.errors import InputError


def _seed(colors: Array) -> Sparse:
    members = np.flatnonzero(colors != NONE)
    shape = (colors.size, count_colors(colors))
    return sp.csr_array((np.ones(members.size), (members, colors[members])), shape=shape)


def _product(values: Any, shape: tuple[int, int], name: str) -> Array:
    if values is None and 0 in shape:
        return np.empty(shape)
    if values is None:
        raise InputError(f"this colouring needs the product {name}, of shape {shape}")
    array = numeric_array(values.toarray() if sp.issparse(values) else values, name)
    if array.shape != shape:
        raise InputError(f"the product {name} must have shape {shape}, not {array.shape}")
    return array.astype(working_dtype(array), copy=False)


class Coloring:
    """Groups of columns and rows from which a sparse matrix can be recovered. See `color`.

    Attributes
    ----------
    column_colors, row_colors : ndarray
        The group of each column and row, counted from 0 on each side; −1 for none.
    partition, method : str

    Examples
    --------
    >>> import cccg
    >>> A = cccg.gallery.poisson(100)
    >>> c = cccg.coloring.color(A)
    >>> V, W = c.seeds()
    >>> c.n_groups, (c.recover(A @ V, W.T @ A) != A).nnz
    (3, 0)
    """

    def __init__(
        self, pattern: Pattern, partition: str, method: str, row_colors: Array, column_colors: Array
    ) -> None:
        self._pattern = pattern
        self.partition, self.method = partition, method
        self.row_colors, self.column_colors = row_colors, column_colors

    @property
    def shape(self) -> tuple[int, int]:
        return self._pattern.shape

    @property
    def pattern(self) -> Sparse:
        """The pattern that was coloured, as a CSR array of ones."""
        return self._pattern.with_values(np.ones(self._pattern.nnz))

    @property
    def n_column_groups(self) -> int:
        return count_colors(self.column_colors)

    @property
    def n_row_groups(self) -> int:
        return count_colors(self.row_colors)

    @property
    def n_groups(self) -> int:
        """The number of products that it takes to get the matrix."""
        return self.n_column_groups + self.n_row_groups

    @cached_property
    def lower_bound(self) -> int:
        return lower_bound(self._pattern, self.partition)

    @property
    def scipy_sparsity(self) -> tuple[Sparse, Array]:
        """(structure, groups), the ``sparsity`` of SciPy's own finite differences."""
        if self.partition != "column":
            raise InputError(f'SciPy needs partition="column", and this is {self.partition!r}')
        return self.pattern, np.maximum(self.column_colors, 0)

    def seeds(self, *, sparse: bool = False) -> tuple[Any, Any]:
        """V and W, with a column of zeros and ones for each column group and each row group."""
        V, W = _seed(self.column_colors), _seed(self.row_colors)
        return (V, W) if sparse else (V.toarray(), W.toarray())

    @cached_property
    def _plan(self) -> Any:
        if self.partition != "symmetric":
            return recovery.direct_sources(self._pattern, self.row_colors, self.column_colors)
        plan = recovery.plan_substitution if self.method == "acyclic" else recovery.star_sources
        return plan(self._pattern, self.column_colors)

    def recover(self, AV: Any = None, WtA: Any = None) -> Sparse:
        """The matrix as a CSR array, from ``A @ V`` and ``W.T @ A``. An empty one may be None."""
        m, n = self.shape
        by_columns = _product(AV, (m, self.n_column_groups), "A @ V")
        by_rows = _product(WtA, (self.n_row_groups, n), "W.T @ A")
        if self.method == "acyclic":
            return self._pattern.with_values(recovery.substitute(self._plan, by_columns))
        both = np.append(by_columns, by_rows) if by_rows.size else by_columns.ravel()
        return self._pattern.with_values(both[self._plan])

    def __repr__(self) -> str:
        rows = {
            "pattern": f"{self.shape[0]:,} x {self.shape[1]:,}, {self._pattern.nnz:,} entries",
            "partition": self.partition,
            "method": self.method,
            "groups": f"{self.n_groups} ({self.n_column_groups} column, {self.n_row_groups} row)",
            "lower bound": self.lower_bound,
        }
        return summary_table("Coloring", rows)
