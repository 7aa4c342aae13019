"""MATLAB files of version 5 to 7, plain or with the collection's Problem struct."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from cccg._check.sparse import checked_sparse
from cccg.errors import FormatError
from cccg.formats.entries import Content, assemble
from cccg.formats.readers.matlab_arrays import damaged, numeric_variables
from cccg.formats.readers.numpy_files import pick_variable
from cccg.formats.request import Request
from cccg.formats.source import Source

OPENING = rb".{124}(\x00\x01IM|\x01\x00MI)|MATLAB 7\.3"


def _sparse_content(A: Any, zeros: Any) -> Content:
    """MATLAB cannot store a zero entry, so the collection lists them in a second matrix."""
    A = checked_sparse(A).tocoo(copy=False)
    rows, columns, values = A.row, A.col, A.data
    if zeros is not None:
        zeros = checked_sparse(zeros).tocoo()
        if A.shape != zeros.shape:
            raise damaged("Problem.Zeros has another shape than Problem.A")
        rows, columns = np.append(rows, zeros.row), np.append(columns, zeros.col)
        values = np.append(values, np.zeros(zeros.nnz))
    return assemble(rows, columns, values, A.shape, "general")


def read(source: Source, request: Request) -> Content:
    vector, variable = request.vector, request.variable
    if source.head().startswith(b"MATLAB 7.3"):
        raise FormatError(
            "MATLAB 7.3 (HDF5) files are not supported; save it with save(..., '-v7')"
        )
    found = numeric_variables(source)
    is_problem = isinstance(found.get("Problem"), dict)
    if is_problem:
        found = found["Problem"]
        variable = variable or ("b" if vector else "A")
    numeric = {name: value for name, value in found.items() if not isinstance(value, dict)}
    fitting = [name for name, value in numeric.items() if (min(value.shape) == 1) == vector]
    fitting = [name for name in fitting if max(numeric[name].shape) > 1] or list(numeric)
    if not vector:
        fitting = [name for name in fitting if sp.issparse(numeric[name])] or fitting
    usual = ("b", "B") if vector else ("A",)
    name = pick_variable(list(numeric) if variable else fitting, variable, usual)
    if not sp.issparse(numeric[name]):
        return Content(numeric[name].copy())
    zeros = numeric.get("Zeros") if is_problem and name == "A" else None
    return _sparse_content(numeric[name], zeros)
