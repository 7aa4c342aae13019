"""Reading files: against SciPy's mmread, and from a million entries to ten."""

import gzip
import math
import shutil
import tempfile
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse as sp

import cccg
from cccg._types import Array, Sparse
from experiments.common import race, show


def _random_matrix(entries: int) -> Sparse:
    n, rng = entries // 10, np.random.default_rng(0)
    places = np.repeat(np.arange(n), 10), rng.integers(n, size=entries)
    return sp.csr_array((rng.standard_normal(entries), places), shape=(n, n))


def _packed_market(path: Path, A: Sparse) -> None:
    with path.with_suffix("").open("rb") as plain, gzip.open(path, "wb", compresslevel=1) as packed:
        shutil.copyfileobj(plain, packed)


def _triplets(header: str, old: bytes = b"", new: bytes = b"") -> Callable[[Path, Sparse], object]:
    """A writer of the Matrix Market file's entries under another header."""

    def write(path: Path, A: Sparse) -> None:
        body = path.with_name("A.mtx").read_bytes().split(b"\n", 3)[3]
        path.write_bytes(header.format(n=A.shape[0], nnz=A.nnz).encode() + body.replace(old, new))

    return write


def _petsc(path: Path, A: Sparse) -> None:
    integers = np.concatenate([[1211216, *A.shape, A.nnz], np.diff(A.indptr), A.indices])
    path.write_bytes(integers.astype(">i4").tobytes() + A.data.astype(">f8").tobytes())


def _matlab_73(path: Path, A: Sparse) -> None:
    import h5py

    C = A.tocsc()
    with h5py.File(path, "w", userblock_size=512) as file:
        group = file.create_group("A")
        group.attrs["MATLAB_sparse"] = A.shape[0]
        group["jc"], group["ir"], group["data"] = (
            C.indptr.astype("u8"),
            C.indices.astype("u8"),
            C.data,
        )
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3")


def _dense(path: Path, A: Sparse) -> None:
    """As many values, in a square with labels."""
    n = math.isqrt(A.nnz)
    header = "".join(f",u{k}" for k in range(n))
    path.write_text(header + ("\n" + _cards(A.data[: n * n], ",%.16e", n)).replace("\n,", "\nu,"))


def _cards(values: Array, form: str, per_line: int) -> str:
    whole, rest = divmod(values.size, per_line)
    return ((form * per_line + "\n") * whole + (form * rest + "\n") * (rest > 0)) % tuple(
        values.tolist()
    )


def _harwell_boeing(path: Path, A: Sparse) -> None:
    C = A.tocsc()
    header = f"random\n0 0 0 0\nRUA {C.shape[0]} {C.shape[1]} {C.nnz} 0\n(8I10) (8I10) (3E25.16)\n"
    body = (
        _cards(C.indptr + 1, "%10d", 8)
        + _cards(C.indices + 1, "%10d", 8)
        + _cards(C.data, "%25.16E", 3)
    )
    path.write_text(header + body)


_WRITERS: dict[str, Callable[[Path, Sparse], object]] = {
    "A.mtx": cccg.write_matrix,
    "A.mtx.gz": _packed_market,
    "A.rua": _harwell_boeing,
    "A.csv": _triplets("row,col,value\n", b" ", b","),
    "dense.csv": _dense,
    "octave": _triplets(
        "# name: A\n# type: sparse matrix\n# nnz: {nnz}\n# rows: {n}\n# columns: {n}\n"
    ),
    "freefem": _triplets("# Sparse Matrix (Morse)\n{n} {n} 0 {nnz}\n"),
    "hypre.00000": _triplets("1 {n} 1 {n}\n"),
    "abaqus": _triplets("** Assembled operator, unsymmetric\n", b" ", b",1, "),
    "petsc": _petsc,
    "7.3.mat": _matlab_73,
    "b.txt": lambda path, A: path.write_text(f"{A.nnz}\n" + _cards(A.data, "%.16e", 1)),
    "A.mat": lambda path, A: scipy.io.savemat(path, {"A": A.tocsc()}),
    "A.npz": lambda path, A: sp.save_npz(path, A, compressed=False),
}


def _peak(read: Callable[[], object]) -> int:
    tracemalloc.start()
    read()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def _growth(small: Path, large: Path) -> list[object]:
    """The two sizes take turns, so that a busy spell of the machine meets both."""
    reader: Any = cccg.read_vector if large.stem == "b" else cccg.read_matrix
    reads = [partial(reader, path, index_base=1) for path in (small, large)]
    seconds, peaks = race(*reads, rounds=5), [_peak(read) for read in reads]
    return [large.name, seconds[1], peaks[1] / 1e6, seconds[1] / seconds[0], peaks[1] / peaks[0]]


def reading(out: Path) -> str:
    with tempfile.TemporaryDirectory() as small, tempfile.TemporaryDirectory() as large:
        folder = Path(large)
        for place, entries in ((small, 10**6), (large, 10**7)):
            A = _random_matrix(entries)
            for file, write in _WRITERS.items():
                write(Path(place, file), A)
        rows = [_growth(Path(small, file), folder / file) for file in _WRITERS]
        scipy.io.mmwrite(folder / "S.mtx", cccg.gallery.poisson((136,) * 3), symmetry="symmetric")
        versus = []
        for kind, path in (
            ("general, random", folder / "A.mtx"),
            ("symmetric, Poisson", folder / "S.mtx"),
        ):
            ours, theirs = race(
                partial(cccg.read_matrix, path), partial(scipy.io.mmread, path), rounds=7
            )
            versus.append([kind, ours, theirs, ours / theirs])
    return (
        show(
            "Ten million entries of Matrix Market",
            ["file", "cccg, s", "mmread, s", "ratio"],
            versus,
        )
        + "\n"
        + show(
            "From a million entries to ten",
            ["file", "seconds", "peak, MB", "growth in time", "growth in memory"],
            rows,
        )
    )
