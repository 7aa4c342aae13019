"""The orderings of a complete factor: `nd` beside METIS, and `amd` on graphs with hubs."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

import cccg
from cccg._graph.adjacency import check_graph
from cccg._graph.etree import elimination_tree
from cccg._types import Sparse
from cccg.orderings.nd import dissect
from experiments.benchmarks.system import names_in
from experiments.common import geometric_mean, race, show, timed

_SIZES = (30_000, 300_000)


def _against_metis(A: Sparse) -> list[float]:
    import pymetis

    graph, dtype = check_graph(A), pymetis.zero_copy_dtype()
    lists = pymetis.CSRAdjacency(graph.ptr.astype(dtype), graph.adj.astype(dtype))
    seconds, found = timed(partial(pymetis.nested_dissection, lists), 1)
    perm = np.asarray(found[0], np.int32)
    one, two = race(partial(dissect, graph, 1), partial(dissect, graph, 2), rounds=2)
    ours, theirs = (elimination_tree(graph, p) for p in (dissect(graph, 2), perm))
    return [seconds, seconds / one, seconds / two, ours.flops / theirs.flops, ours.nnz / theirs.nnz]


def against_metis(out: Path, folder: Path, names: list[str] | None) -> str:
    rows: list[list[Any]] = [
        [name, *_against_metis(sp.load_npz(folder / f"{name}.npz"))]
        for name in names or names_in(folder)
    ]
    means = [geometric_mean(row[column] for row in rows) for column in range(2, 6)]
    header = ["system", "METIS, s", "speed-up, one thread", "two threads", "work", "fill"]
    return show("nd against METIS", header, [*rows, ["geometric mean", None, *means]])


def _edges(n: int, one: Any, other: Any) -> Sparse:
    return sp.csr_array((np.ones(len(one)), (one, other)), shape=(n, n))


def _grid_with_hubs(n: int, rng: np.random.Generator) -> Sparse:
    """Fifty rows are half as long as 10√n."""
    side = int(n**0.5)
    hubs, grid = rng.choice(side**2, 50).repeat(5 * side), cccg.gallery.poisson((side, side))
    return grid + _edges(side**2, hubs, rng.choice(side**2, hubs.size))


def _crossed_effects(n: int, rng: np.random.Generator) -> Sparse:
    """Each observation has two of a few levels, as in a mixed model."""
    return _edges(n, np.arange(n).repeat(2), rng.choice(int(n**0.5 / 4), 2 * n))


def _power_law(n: int, rng: np.random.Generator) -> Sparse:
    share = np.arange(1, n + 1) ** -0.5
    return _edges(n, *rng.choice(n, (2, 4 * n), p=share / share.sum()))


def hubs(out: Path) -> str:
    kinds: dict[str, Callable[[int, np.random.Generator], Sparse]] = {
        "a grid with hubs": _grid_with_hubs,
        "crossed effects": _crossed_effects,
        "a power law": _power_law,
    }
    rows = []
    for name, make in kinds.items():
        graphs = [check_graph(make(n, np.random.default_rng(0))) for n in _SIZES]
        small, large = race(*(partial(cccg.order, graph, "amd") for graph in graphs))
        fills = [elimination_tree(graph, cccg.order(graph, "amd")).nnz for graph in graphs]
        rows.append([name, small, large, large / small, fills[1] / fills[0]])
    header = ["graph", *(f"{n:,} nodes" for n in _SIZES), "growth", "growth of the factor"]
    return show("Seconds of amd", header, rows)
