import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings

import cccg
from cccg import orderings
from tests.support import random_graph, seeds

CHOICES = [(name, {}) for name in orderings.names()] + [
    ("amd", {"priority": "fill"}),
    ("sloan", {"priority": "spectral"}),
    ("rcm", {"within_level": "index"}),
    ("rcm", {"within_level": "reverse-degree"}),
]


def star(n):
    A = sp.lil_array(sp.eye_array(n))
    A[n // 2, :] = A[:, n // 2] = 1
    return A


GRAPHS = {
    "empty": sp.csr_array((0, 0)),
    "no entries": sp.csr_array((4, 4)),
    "single": sp.eye_array(1),
    "diagonal": sp.eye_array(50),
    "disconnected": sp.block_diag(
        [cccg.gallery.poisson(s) for s in (1, 2, 3, (4, 4), 1, (15, 15), 3, 200)]
    ),
    "small star": star(9),
    "star": star(700),
    "small complete": np.ones((7, 7)),
    "complete": np.ones((200, 200)),
    "one triangle": sp.tril(cccg.gallery.poisson((5, 5))),
}


def assert_same_permutation_each_time(A, name, options):
    perm = cccg.order(A, name, **options)
    assert sorted(perm) == list(range(A.shape[0]))
    assert np.array_equal(perm, cccg.order(A, name, **options))


@pytest.mark.parametrize(("name", "options"), CHOICES)
@pytest.mark.parametrize("graph", GRAPHS)
def test_special_graphs(name, options, graph):
    assert_same_permutation_each_time(GRAPHS[graph], name, options)


@pytest.mark.parametrize(("name", "options"), CHOICES)
@settings(max_examples=25)
@given(seed=seeds)
def test_random_graphs(name, options, seed):
    assert_same_permutation_each_time(random_graph(seed, most=300), name, options)


def test_registry():
    A = cccg.gallery.poisson((4, 4))

    def backwards(M):
        M.data[:] = 0  # It is the function's own copy.
        return list(range(M.shape[0]))[::-1]

    orderings.register("Mine", backwards)
    try:
        F = cccg.solve(A, np.ones(16), eta=0, ordering="mine").factor
        assert (F.ordering, F.perm[0]) == ("Mine", 15)
    finally:
        orderings.unregister("Mine")
    assert "Mine" not in orderings.names()
    with pytest.raises(ValueError, match="built-in"):
        orderings.register("AMD", backwards)
    with pytest.raises(TypeError, match="start"):
        cccg.order(A, "rcm", strat=1)


@given(seeds)
def test_measures_against_dense_definitions(seed):
    A = random_graph(seed)
    n = A.shape[0]
    perm = np.random.default_rng(seed).permutation(n)
    dense = A.toarray()[np.ix_(perm, perm)] != 0
    widths = np.arange(n) - dense.argmax(axis=1)
    gaps = np.subtract(*np.nonzero(np.tril(dense)))
    assert orderings.bandwidth(A, perm) == widths.max()
    assert orderings.profile(A, perm) == orderings.envelope_size(A, perm) == widths.sum()
    assert orderings.envelope_work(A, perm) == widths @ widths
    assert (orderings.one_sum(A, perm), orderings.two_sum(A, perm)) == (gaps.sum(), gaps @ gaps)
    low, high = orderings.two_sum_bounds(A)
    assert low - 1e-9 <= gaps @ gaps <= high + 1e-9
    for j in range(n):
        below = j + np.flatnonzero(dense[j:, j])
        dense[np.ix_(below, below)] = True
    assert orderings.complete_fill(A, perm) == np.tril(dense).sum()


def test_column_count_is_a_stable_sort():
    A = random_graph(5)
    assert np.array_equal(cccg.order(A, "colcount"), np.argsort(np.diff(A.indptr), kind="stable"))


def test_red_black_on_a_shuffled_grid():
    perm = np.random.default_rng(0).permutation(64)
    A = cccg.gallery.poisson((8, 8))[perm][:, perm]
    p = cccg.order(A, "redblack")
    B = A[p][:, p]
    assert B[:32, :32].nnz == B[32:, 32:].nnz == 32


def test_nested_dissection_reduces_the_fill_of_a_cube():
    A = cccg.gallery.poisson((16, 16, 16))
    assert orderings.complete_fill(A, cccg.order(A, "nd")) < orderings.complete_fill(A) / 3


def test_least_fill_gives_a_solid_a_smaller_factor_than_least_degree():
    A = cccg.gallery.elasticity(12)
    by_fill, by_degree = (cccg.order(A, "amd", priority=name) for name in ("fill", "degree"))
    assert cccg.orderings.complete_fill(A, by_fill) < 0.95 * cccg.orderings.complete_fill(
        A, by_degree
    )
