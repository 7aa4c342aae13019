"""Recognize a file by its content, and hand it to the reader of that format."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import scipy.sparse as sp

from cccg._check.options import choice
from cccg._check.sparse import PATTERN_SOURCE, checked_csr, working_dtype
from cccg._output.atomic import PathLike
from cccg._types import Array, Sparse
from cccg.errors import FormatError, InputError, MemoryLimitError
from cccg.formats.entries import Content
from cccg.formats.limits import check_dense
from cccg.formats.readers import harwell_boeing, matlab, matrix_market, numpy_files, triplets
from cccg.formats.source import as_text, open_source


class MissingFileError(FormatError, FileNotFoundError):
    """There is no such file."""


@contextlib.contextmanager
def _naming(path: PathLike) -> Iterator[Path]:
    """Puts the file's name in front of every complaint about it."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a str or a Path, not {type(path).__name__}")
    try:
        yield Path(path).expanduser()
    except FileNotFoundError:
        raise MissingFileError(f"{path}: no such file") from None
    except MemoryError as error:
        raise MemoryLimitError(f"{path}: {error or 'it is too large for the memory'}") from None
    except OSError as error:
        raise FormatError(f"{path}: cannot be read: {error.strerror or error}") from None
    except InputError as error:
        raise FormatError(f"{path}: {error}") from None


def _content(
    path: Path, vector: bool, variable: str | None, index_base: int | None, decimal: str | None
) -> Content:
    source = open_source(path, vector)
    head = source.head()
    if not head:
        raise FormatError("the file is empty")
    if head.startswith(numpy_files.NPY_MAGIC):
        return numpy_files.read_npy(source)
    if head.startswith(numpy_files.NPZ_MAGIC):
        return numpy_files.read_npz(source, variable)
    if matlab.is_matlab(head):
        return matlab.read_matlab(source, vector, variable)
    source = as_text(source)
    if (banner := matrix_market.find_banner(source)) is not None:
        return matrix_market.read_matrix_market(source, banner)
    if lines := harwell_boeing.header_lines(source):
        return harwell_boeing.read_harwell_boeing(source, lines, vector)
    if source.head().lstrip().lower().startswith((b"<!doctype", b"<html", b"<?xml")):
        raise FormatError("it is an HTML or XML page; perhaps a download failed")
    if vector:
        return triplets.read_columns(source, decimal)
    return triplets.read_triplets(source, index_base, decimal)


def _checked_decimal(decimal: str | None) -> str | None:
    return None if decimal is None else choice("decimal", decimal, (".", ","))


def _require_numbers(content: Content) -> None:
    if content.data.dtype.kind not in "biufc":
        raise FormatError(f"it holds {content.data.dtype}, not numbers")


def read_matrix(
    path: PathLike,
    *,
    index_base: int | None = None,
    decimal: str | None = None,
    variable: str | None = None,
) -> Sparse:
    """Read a matrix as a CSR array with both triangles and its stored zeros.

    Matrix Market, Harwell-Boeing, Rutherford-Boeing, MATLAB, .npz, .npy, and triplets as text or
    CSV are told apart by content, compressed or not. A file with a pattern only gives ones.

    Parameters
    ----------
    index_base : 0 or 1, optional
        How a triplet file counts.
    decimal : "." or ",", optional
        The decimal mark of a triplet file, where the file leaves it open.
    variable : str, optional
        Which variable of a .mat or .npz file to read.
    """
    if index_base not in (None, 0, 1):
        raise InputError(f"index_base must be 0 or 1, not {index_base!r}")
    decimal = _checked_decimal(decimal)
    with _naming(path) as file:
        content = _content(file, False, variable, index_base, decimal)
        _require_numbers(content)
        A = content.data if content.is_tidy else checked_csr(content.data, "the matrix")
    if content.is_pattern:
        setattr(A, PATTERN_SOURCE, file.name)
    return A


def read_vector(
    path: PathLike, *, decimal: str | None = None, variable: str | None = None
) -> Array:
    """Read one vector as shape (n,), or several as the columns of an (n, k) array.

    It reads the formats of `read_matrix`, with text as columns of numbers. From a Harwell-Boeing
    file, or a collection's archive or .mat file, it reads the right-hand sides.
    """
    decimal = _checked_decimal(decimal)
    with _naming(path) as file:
        content = _content(file, True, variable, None, decimal)
        _require_numbers(content)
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
