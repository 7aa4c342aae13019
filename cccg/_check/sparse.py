"""Anything matrix-like to CSR, refusing index arrays that would crash compiled code."""

import contextlib
import sys
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from cccg._types import Array, MatrixLike, Sparse
from cccg.errors import InputError

MAX_ORDER = 2**31 - 64
SMALL_ORDER = 1000
"""Below it, NumPy makes the passes over A, since compiling would outlast a thousand solves."""
PATTERN_SOURCE = "_cccg_pattern_source"
"""The attribute by which `read_matrix` marks a matrix whose ones only stand for a pattern."""


def is_pydata(values: Any) -> bool:
    """Whether it is an array of the package `sparse`, which is then already imported."""
    return isinstance(values, getattr(sys.modules.get("sparse"), "SparseArray", ()))


def from_pydata(values: Any, name: str) -> Any:
    """A matrix of that package as SciPy's, and anything else as it is."""
    if not is_pydata(values) or values.ndim != 2:
        return values
    if values.fill_value != 0:
        raise InputError(f"{name} has the fill value {values.fill_value}, and only 0 is sparse")
    return values.asformat("coo").tocsc()


def numeric_array(values: Any, name: str) -> Array:
    """`values` as an array of numbers."""
    if np.ma.is_masked(values):
        raise InputError(f"{name} has masked entries; fill them first")
    try:
        array = np.asarray(values.todense() if is_pydata(values) else values)
    except ValueError as error:
        raise InputError(f"{name} is not a rectangular array of numbers: {error}") from None
    if array.dtype == object and array.ndim and hasattr(next(array.flat, 0.0), "__float__"):
        with contextlib.suppress(TypeError, ValueError):
            return array.astype(np.float64)
    if array.dtype.kind not in "biufc":
        kind = type(values).__name__ if array.ndim == 0 else f"an array of {array.dtype}"
        raise TypeError(f"{name} must hold numbers, not {kind}")
    return array


def working_dtype(array: Array) -> Any:
    return np.complex128 if array.dtype.kind == "c" else np.float64


def kernel_ready(array: Array, dtype: Any) -> Array:
    """`array` itself if a kernel can take it as it is, else a copy."""
    flags = array.flags
    if array.dtype == dtype and flags.c_contiguous and flags.writeable and flags.aligned:
        return array
    return np.array(array, dtype=dtype, order="C")


def _corrupt(name: str, what: str) -> InputError:
    return InputError(f"{name} has a corrupt index array: {what}")


def _check_indices(name: str, indices: Array, limit: int) -> None:
    if indices.ndim != 1 or indices.dtype.kind not in "iu":
        raise _corrupt(name, "the indices are not a 1-D array of integers")
    # Read as unsigned, a negative index is a huge one, and one pass finds both faults.
    unsigned = indices.view(indices.dtype.str.replace("i", "u"))
    value_bits = 8 * indices.itemsize - (indices.dtype.kind == "i")
    if indices.size and int(unsigned.max()) >= min(limit, 1 << value_bits):
        index = indices[unsigned.argmax()]
        raise _corrupt(name, f"index {index} is out of range 0 to {limit - 1}")


def _check_compressed(A: Sparse, name: str) -> None:
    block_rows, block_columns = A.blocksize if A.format == "bsr" else (1, 1)
    major, minor = A.shape[0] // block_rows, A.shape[1] // block_columns
    if A.format == "csc":
        major, minor = minor, major
    ptr = A.indptr
    if ptr.shape != (major + 1,) or ptr.dtype.kind not in "iu":
        raise _corrupt(name, f"indptr must be {major + 1} integers")
    if ptr[0] != 0 or (ptr[1:] < ptr[:-1]).any():
        raise _corrupt(name, "indptr must start at 0 and never decrease")
    if ptr[-1] > min(len(A.indices), len(A.data)):
        raise _corrupt(name, f"indptr ends at {ptr[-1]}, beyond the stored entries")
    if A.format != "bsr" and A.data.ndim != 1:
        raise _corrupt(name, "the data are not a 1-D array")
    _check_indices(name, A.indices[: ptr[-1]], minor)


def _check_structure(A: Sparse, name: str) -> None:
    """SciPy's own conversions trust these arrays, so they are checked first."""
    if A.format in ("csr", "csc", "bsr"):
        _check_compressed(A, name)
    elif A.format == "coo":
        if not len(A.row) == len(A.col) == len(A.data):
            raise _corrupt(name, "row, col and data differ in length")
        _check_indices(name, A.row, A.shape[0])
        _check_indices(name, A.col, A.shape[1])
    elif A.format == "dia" and (A.data.ndim != 2 or len(A.offsets) != len(A.data)):
        raise _corrupt(name, "offsets and data differ in length")
    elif A.format == "lil" and list(map(len, A.rows)) != list(map(len, A.data)):
        raise _corrupt(name, "rows and data differ in length")


def checked_sparse(A: MatrixLike, name: str = "A") -> Sparse:
    """A 2-D sparse matrix with sound index arrays: CSR, CSC or COO. It may be `A` itself."""
    if isinstance(A, LinearOperator) or (callable(A) and not sp.issparse(A)):
        raise TypeError(
            f"{name} is a LinearOperator or function, but its entries are needed; "
            "pass a sparse matrix, or use scipy.sparse.linalg.cg"
        )
    if isinstance(A, str) or hasattr(A, "__fspath__"):
        raise TypeError(f"{name} must be a matrix, not a path; read it with cccg.read_matrix")
    if not sp.issparse(A := from_pydata(A, name)):
        A = numeric_array(A, name)
        if A.shape == (0,):
            A = A.reshape(0, 0)
    if A.ndim != 2:
        raise InputError(f"{name} must be a 2-D matrix, but its shape is {A.shape}")
    if max(A.shape) > MAX_ORDER:
        raise InputError(f"{name} has shape {A.shape}; the largest order is {MAX_ORDER}")
    if not sp.issparse(A):
        native = A.dtype.isnative and A.dtype != np.float16
        return sp.csr_array(A if native else A.astype(working_dtype(A)))
    _check_structure(A, name)
    if A.format not in ("csr", "csc", "coo"):
        A = A.tocsr()
        _check_compressed(A, name)
    return A


def row_of_entries(ptr: Array) -> Array:
    return np.arange(ptr.size - 1, dtype=np.int32).repeat(ptr[1:] - ptr[:-1])


def stored_arrays(A: Sparse, dtype: Any) -> tuple[Array, Array, Array]:
    """(ptr, idx, values) of a checked CSR or CSC matrix, in the types that kernels take."""
    ptr = kernel_ready(A.indptr, np.int64)
    return ptr, kernel_ready(A.indices[: ptr[-1]], np.int32), kernel_ready(A.data[: ptr[-1]], dtype)


def _canonical(A: Sparse, dtype: Any) -> Sparse:
    """A checked matrix as sorted CSR without duplicates. For CSC, that of its transpose."""
    if A.format == "coo":
        # Converted first, so that duplicates of a small integer type cannot overflow.
        A = sp.coo_array((A.data.astype(dtype, copy=False), (A.row, A.col)), shape=A.shape).tocsr()
    # A new object, since SciPy remembers that a matrix was sorted even after it has been changed.
    rows = to_scipy(*stored_arrays(A, dtype), A.shape[::-1] if A.format == "csc" else A.shape)
    if not rows.has_canonical_format:
        (rows := rows.copy()).sum_duplicates()
    return rows


def compressed_arrays(A: Sparse, with_values: bool = True) -> tuple[Array, Array, Array]:
    """(ptr, idx, values) of a checked matrix, sorted and without duplicates.

    They run by columns for CSC, else by rows, and share memory with `A` where they can. Without
    `with_values`, the values are left in whatever type they have.
    """
    dtype = working_dtype(A.data) if with_values else A.data.dtype
    return stored_arrays(_canonical(A, dtype), dtype)


def to_scipy(ptr: Array, idx: Array, values: Array, shape: tuple[int, int]) -> Sparse:
    """A CSR array on these arrays, with 32-bit indices where they fit."""
    narrow = ptr.astype(np.int32) if ptr[-1] < 2**31 else ptr
    return sp.csr_array((values, idx, narrow), shape=shape)


def checked_csr(A: MatrixLike, name: str = "A") -> Sparse:
    """`A` as a sorted CSR array without duplicates, stored zeros kept. It may share memory."""
    sparse = checked_sparse(A, name)
    rows = _canonical(sparse, working_dtype(sparse.data))
    return rows.T.tocsr() if sparse.format == "csc" else rows


def require_square(A: Sparse, name: str = "A") -> None:
    if A.shape[0] != A.shape[1]:
        raise InputError(f"{name} is not square: its shape is {A.shape[0]} × {A.shape[1]}")


def require_same_shape(A: Sparse, earlier: Sparse) -> None:
    if A.shape != earlier.shape:
        raise InputError(f"update needs a matrix of the same shape, {earlier.shape}, not {A.shape}")


def check_square(A: MatrixLike) -> Sparse:
    """Any square matrix as sorted CSR without stored zeros. It may share memory with `A`."""
    csr = checked_csr(A)
    require_square(csr)
    if not csr.data.all():
        csr = csr.copy()
        csr.eliminate_zeros()
    return csr
