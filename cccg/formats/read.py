"""The two ways in: arguments are checked here, and what a file holds becomes an array."""

import contextlib
import os
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse as sp

from cccg._check.options import choice
from cccg._check.sparse import PATTERN_SOURCE, checked_csr, working_dtype
from cccg._folders import expanded
from cccg._output.atomic import PathLike
from cccg._types import Array, Sparse
from cccg.errors import FormatError, InputError, MemoryLimitError
from cccg.formats.limits import check_dense
from cccg.formats.readers import MATRIX_LAYOUTS, VECTOR_LAYOUTS, read_content
from cccg.formats.request import Request


class MissingFileError(FormatError, FileNotFoundError):
    """There is no such file."""


@contextlib.contextmanager
def _naming(path: PathLike) -> Iterator[None]:
    """Puts the file's name in front of every complaint about it."""
    try:
        with np.errstate(all="ignore"):  # A file may hold infinities and any other bits.
            yield
    except FileNotFoundError:
        raise MissingFileError(f"{path}: no such file") from None
    except MemoryError as error:
        raise MemoryLimitError(f"{path}: {error or 'it is too large for the memory'}") from None
    except OSError as error:
        raise FormatError(f"{path}: cannot be read: {error.strerror or error}") from None
    except InputError as error:
        raise FormatError(f"{path}: {error}") from None


def _request(path: PathLike, *options: Any) -> Request:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a str or a Path, not {type(path).__name__}")
    request = Request(expanded(path), *options)
    if request.index_base not in (None, 0, 1):
        raise InputError(f"index_base must be 0 or 1, not {request.index_base!r}")
    if request.decimal is not None:
        request = request._replace(decimal=choice("decimal", request.decimal, (".", ",")))
    if request.layout is not None:
        layouts = VECTOR_LAYOUTS if request.vector else MATRIX_LAYOUTS
        request = request._replace(layout=choice("layout", request.layout, layouts))
    if request.matrix is not None and len(getattr(request.matrix, "shape", ())) != 2:
        kind = type(request.matrix).__name__
        raise TypeError(f"matrix must be what read_matrix returned, not {kind}")
    return request


def read_matrix(
    path: PathLike,
    *,
    index_base: int | None = None,
    decimal: str | None = None,
    variable: str | None = None,
    layout: str | None = None,
) -> Sparse:
    """Read a matrix as a CSR array with both triangles and its stored zeros.

    The format is told by content, compressed or not: Matrix Market, Harwell-Boeing,
    Rutherford-Boeing, MATLAB, Octave, NumPy, PETSc, hypre, Abaqus, FreeFEM, CHOLMOD, FASP, and
    triplets or dense rows as text or CSV. A file with a pattern only gives ones.

    Parameters
    ----------
    index_base : 0 or 1, optional
        How a triplet file counts.
    decimal : "." or ",", optional
        The decimal mark of plain text, where the file leaves it open.
    variable : str, optional
        Which variable to read, in a file with several.
    layout : str, optional
        Where the file leaves it open: "triplets" or "dense" for plain text; "symmetric" or
        "hermitian" for FreeFEM's complex triangle; "real" or "complex" for PETSc's scalars.
    """
    request = _request(path, False, variable, index_base, decimal, layout)
    with _naming(path):
        content = read_content(request)
        A = content.data if content.is_tidy else checked_csr(content.data, "the matrix")
    if content.is_pattern:
        setattr(A, PATTERN_SOURCE, request.path.name)
    return A


def read_vector(
    path: PathLike,
    *,
    decimal: str | None = None,
    variable: str | None = None,
    layout: str | None = None,
    index_base: int | None = None,
    matrix: Sparse | None = None,
) -> Array:
    """Read one vector as shape (n,), or several as the columns of an (n, k) array.

    It reads the formats of `read_matrix`, with text as columns of numbers. From a file that holds
    a matrix too, it reads the right-hand sides.

    Parameters
    ----------
    decimal, variable, index_base
        As for `read_matrix`.
    layout : str, optional
        In plain text: "columns" if every number is a value; "headed" if the first line is not;
        "wrapped" if all are one vector; "labelled" if the first column is to be dropped; "indexed"
        if it gives each row's place, and other rows are zero. For PETSc, "real" or "complex".
    matrix : sparse array, optional
        The system's matrix, as `read_matrix` returned it. Its order settles most questions of
        layout, and its nodes place an Abaqus load.
    """
    request = _request(path, True, variable, index_base, decimal, layout, matrix)
    with _naming(path):
        content = read_content(request)
        values = content.data
        if content.is_pattern:
            raise FormatError("it holds a pattern only, and no values")
        if sp.issparse(values):
            check_dense(values.shape[0], values.shape[-1] if values.ndim == 2 else 1)
            values = (checked_csr(values, "the vector") if values.ndim == 2 else values).toarray()
        if values.ndim > 2:
            raise FormatError(f"it holds an array of shape {values.shape}, not vectors")
        values = np.ascontiguousarray(values, working_dtype(values))
    return values.ravel() if 1 in values.shape else values
