"""Reading files: against SciPy's mmread, and from a million entries to ten."""

import gzip
import shutil
import tempfile
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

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


def _triplets(path: Path, A: Sparse) -> None:
    market = path.with_suffix(".mtx").read_bytes().split(b"\n", 3)[3]
    path.write_bytes(b"row,col,value\n" + market.replace(b" ", b","))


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
    "A.csv": _triplets,
    "A.mat": lambda path, A: scipy.io.savemat(path, {"A": A.tocsc()}),
    "A.npz": lambda path, A: sp.save_npz(path, A, compressed=False),
}


def _cost(path: Path) -> tuple[float, int]:
    read = partial(cccg.read_matrix, path, index_base=1)
    seconds = race(read, rounds=4)[0]
    tracemalloc.start()
    read()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak


def reading(out: Path) -> str:
    with tempfile.TemporaryDirectory() as name:
        folder, costs = Path(name), {}
        for entries in (10**6, 10**7):
            A = _random_matrix(entries)
            for file, write in _WRITERS.items():
                write(folder / file, A)
                costs[file, entries] = _cost(folder / file)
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
    rows = []
    for file in _WRITERS:
        (small_time, small_peak), (seconds, peak) = costs[file, 10**6], costs[file, 10**7]
        rows.append([file[1:], seconds, peak / 1e6, seconds / small_time, peak / small_peak])
    return (
        show(
            "Ten million entries of Matrix Market",
            ["file", "cccg, s", "mmread, s", "ratio"],
            versus,
        )
        + "\n"
        + show(
            "From a million entries to ten",
            ["format", "seconds", "peak, MB", "growth in time", "growth in memory"],
            rows,
        )
    )
