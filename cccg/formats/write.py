"""Writing files atomically, in forms that read back bit for bit."""

import bz2
import contextlib
import gzip
import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse as sp

from cccg._check.sparse import checked_csr, numeric_array, working_dtype
from cccg._output.atomic import PathLike, atomic_write
from cccg._types import MatrixLike
from cccg.errors import InputError

_COMPRESSORS: dict[str, Any] = {".gz": gzip.compress, ".bz2": bz2.compress}
_MATRIX_SUFFIXES = (".mtx", ".mm", ".npz")


def _format_of(path: PathLike) -> str:
    name = Path(Path(path).name.lower())
    return (Path(name.stem) if name.suffix in _COMPRESSORS else name).suffix


@contextlib.contextmanager
def _output(path: PathLike) -> Iterator[Any]:
    """A compressor gets the whole content, since libraries seek in a file or write past it."""
    compress, plain = _COMPRESSORS.get(Path(path).suffix.lower()), io.BytesIO()
    with atomic_write(path) as file:
        yield plain if compress else file
        file.write(compress(plain.getbuffer()) if compress else b"")


def write_matrix(path: PathLike, A: MatrixLike) -> None:
    """Write Matrix Market (.mtx) or SciPy's .npz, by the name's ending; .gz or .bz2 may follow."""
    suffix, csr = _format_of(path), checked_csr(A)
    if suffix not in _MATRIX_SUFFIXES:
        raise InputError(f"cannot write {path}: a matrix's name must end in .mtx or .npz")
    with _output(path) as file:
        if suffix == ".npz":
            sp.save_npz(file, csr)
        else:
            scipy.io.mmwrite(file, csr, symmetry="general")


def check_vector_format(path: PathLike, is_complex: bool) -> str:
    suffix = _format_of(path)
    if is_complex and suffix not in (*_MATRIX_SUFFIXES, ".npy", ".mat"):
        raise InputError(f"cannot write complex numbers to {path} as text; use .mtx or .npy")
    return suffix


def write_vector(path: PathLike, x: Any) -> None:
    """Write an (n,) or (n, k) array as .mtx, .npy, .npz, .mat or .csv; otherwise as plain text."""
    values = numeric_array(x, "x")
    if values.ndim not in (1, 2):
        raise InputError(f"x must have shape (n,) or (n, k), not {values.shape}")
    suffix = check_vector_format(path, values.dtype.kind == "c")
    columns = values[:, None] if values.ndim == 1 else values
    is_whole = values.dtype.kind in "biu"
    with _output(path) as file:
        if suffix == ".npy":
            np.save(file, values, allow_pickle=False)
        elif suffix == ".npz":
            np.savez(file, x=values)
        elif suffix == ".mat":
            scipy.io.savemat(file, {"x": columns})
        elif suffix in _MATRIX_SUFFIXES:
            wide = columns.astype(np.int64 if is_whole else working_dtype(columns))
            scipy.io.mmwrite(file, wide, symmetry="general")
        else:
            number = "%d" if is_whole and columns.shape[1] == 1 else "%.16e"
            if number == "%d" and columns[:1].tolist() == [[len(columns) - 1]]:
                file.write(b"+")  # Or the first value would look like the length of the rest.
            np.savetxt(file, columns, number, delimiter="," if suffix == ".csv" else " ")
