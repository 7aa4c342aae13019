"""What the experiments share: published tables, the matrices at hand, timing and printing."""

import csv
import os
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

import cccg
from cccg._output.text import markdown_table
from cccg._types import Sparse

DATA = Path(__file__).parents[1] / "data"
_Value = TypeVar("_Value")


def published(name: str) -> list[dict[str, Any]]:
    """The rows of data/NAME.csv, with numbers converted and blanks as None."""

    def convert(text: str) -> Any:
        if not text:
            return None
        if text.replace(".", "", 1).isdigit():
            return float(text) if "." in text else int(text)
        return text

    with (DATA / f"{name}.csv").open(encoding="utf-8") as file:
        return [{key: convert(text) for key, text in row.items()} for row in csv.DictReader(file)]


def load_or_none(name: str) -> Sparse | None:
    """The matrix of exactly this name, or None if it cannot be had."""
    try:
        return cccg.datasets.load(name)
    except cccg.DatasetError:
        return None


def listed_matrices(kind: str, least_order: int = 0) -> list[str]:
    """The names of one kind in the SOURCES.tsv of the folder CCCG_DATA, or else in our own list."""
    index = Path(os.environ.get("CCCG_DATA", DATA)) / "SOURCES.tsv"
    if not index.exists():
        rows = published("benchmark_matrices")
    else:
        with index.open(encoding="utf-8") as file:
            rows = list(csv.DictReader(file, delimiter="\t"))
    return [row["name"] for row in rows if row["kind"] == kind and int(row["rows"]) >= least_order]


def matrices_at_hand(names: Iterable[str]) -> Iterable[tuple[str, Sparse]]:
    for name in names:
        A = load_or_none(name)
        if A is None:
            print(f"missing: {name}", file=sys.stderr)
        else:
            yield name, A


def random_rhs(A: Sparse, columns: int | None = None) -> np.ndarray:
    """b = A·x for a seeded random x."""
    shape = A.shape[0] if columns is None else (A.shape[0], columns)
    return A @ np.random.default_rng(0).standard_normal(shape)


def shuffled(A: Sparse, seed: int = 0) -> Sparse:
    perm = np.random.default_rng(seed).permutation(A.shape[0])
    B = A[perm][:, perm].tocsr()
    B.sort_indices()
    return B


def timed(function: Callable[[], _Value], repeats: int = 3) -> tuple[float, _Value]:
    """The least time of several calls, in seconds, and the last result."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        result = function()
        times.append(time.perf_counter() - began)
    return min(times), result


def settled(function: Callable[[], object], seconds: float = 0.3) -> float:
    """The least time of the calls that fill so many seconds, once other threads have gone idle."""
    time.sleep(0.15)
    times = [timed(function, 1)[0]]
    while sum(times) < seconds or (len(times) < 3 and sum(times) < 10 * seconds):
        times.append(timed(function, 1)[0])
    return min(times)


def race(*functions: Callable[[], object], rounds: int = 5) -> list[float]:
    """The least time of each function, taking turns so that noise hits all alike."""
    return np.min([[timed(f, 1)[0] for f in functions] for _ in range(rounds)], axis=0).tolist()


def geometric_mean(values: Iterable[float]) -> float:
    logs = np.log(list(values))
    return float(np.exp(logs.mean())) if logs.size else float("nan")


def show(title: str, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """Print a Markdown table under a heading, and return the text."""
    text = f"## {title}\n\n{markdown_table(header, rows)}\n"
    print(text, flush=True)
    return text
