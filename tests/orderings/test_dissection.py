"""Nested dissection, and the dense rows that it shares with minimum degree."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

import cccg
from cccg._graph.adjacency import check_graph
from cccg._graph.groups import groups_by_label
from cccg.orderings import complete_fill
from cccg.orderings.amd import order_within_halo
from cccg.orderings.dissection.clusters import equal_rows, heavy_clusters
from cccg.orderings.dissection.refinement import SEPARATOR, refine, workspace
from cccg.orderings.dissection.separator import find_sides
from cccg.orderings.dissection.weighted import components_within, contracted, with_unit_weights
from cccg.orderings.nd import dissect
from cccg.orderings.quotient import dense_degree
from experiments.common import shuffled


def edges(n, one, other):
    A = sp.csr_array((np.ones(len(one)), (one, other)), shape=(n, n))
    return A + A.T


def drawn(seed):
    """Grids, trees, cliques, stars, noise and single nodes, side by side and loosely tied."""
    rng = np.random.default_rng(seed)

    def part(kind, n):
        return [
            lambda: cccg.gallery.poisson((n // 30 + 1, 30)),
            lambda: edges(n, np.arange(n), rng.integers(0, np.arange(n) + 1)),
            lambda: sp.csr_array(np.ones((n // 3 + 1,) * 2)),
            lambda: edges(n, np.arange(n), np.zeros(n, int)),
            lambda: edges(n, *rng.integers(0, n, (2, 3 * n))),
            lambda: sp.eye_array(n),
            lambda: sp.kron(cccg.gallery.poisson((n // 20 + 1, 12)), np.ones((3, 3))),
        ][kind]()

    count = rng.integers(1, 5)
    A = sp.block_diag([*map(part, rng.integers(0, 7, count), rng.integers(1, 900, count))], "csr")
    return shuffled(A + edges(A.shape[0], *rng.integers(0, A.shape[0], (2, seed % 3))), seed)


def as_dense(graph):
    dense = np.zeros((graph.n, graph.n), int)
    for v in range(graph.n):
        own = slice(graph.start[v], graph.end[v])
        np.add.at(dense[v], graph.adj[own], graph.edge_weight[own] if graph.edge_weight.size else 1)
    return dense


@pytest.mark.parametrize("seed", range(40))
def test_any_graph_gets_one_permutation_on_any_threads(seed):
    graph = check_graph(A := drawn(seed))
    perm = dissect(graph, 1)
    assert np.array_equal(np.sort(perm), np.arange(graph.n))
    assert complete_fill(A, perm) <= 1.7 * complete_fill(A, cccg.order(A, "amd"))
    assert np.array_equal(perm, dissect(graph, 5))


def test_threads_that_share_a_contraction_change_nothing():
    graph = check_graph(shuffled(cccg.gallery.poisson((45, 45, 45))))
    assert np.array_equal(dissect(graph, 1), dissect(graph, 7))


@pytest.mark.parametrize("shape", [(150, 150), (25, 25, 25)])
def test_a_grid_has_less_fill_than_under_the_minimum_degree_of_superlu(shape):
    A = shuffled(cccg.gallery.poisson(shape))
    peer = splu(A.tocsc(), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
    assert complete_fill(A, cccg.order(A, "nd")) < 0.9 * peer.L.nnz


@pytest.mark.parametrize("seed", range(12))
def test_no_edge_joins_the_sides(seed):
    whole = with_unit_weights(check_graph(drawn(seed)))
    is_inside = np.random.default_rng(seed).random(whole.n) < 0.97
    found, dense = components_within(whole, is_inside), as_dense(whole)
    assert found.bounds.size - 1 == connected_components(dense[is_inside][:, is_inside])[0]
    for first, graph in found.larger_than(20):
        members = found.members[first : first + graph.n]
        assert np.array_equal(own := as_dense(graph), dense[members][:, members])
        if (side := find_sides(graph, 1)) is None:
            assert own.sum() == graph.n * (graph.n - 1)
        else:
            assert not own[side == 0][:, side == 1].any() and {0, 1} <= set(side)


def test_a_network_is_not_peeled():
    """Cutting off one of its loose ends would be cheapest, and would take quadratic time."""
    rng = np.random.default_rng(0)
    A = edges(3000, *rng.integers(0, 2500, (2, 40_000))) + edges(
        3000, range(500), range(2500, 3000)
    )
    whole = with_unit_weights(check_graph(A))
    ((_, graph),) = components_within(whole, np.ones(3000, bool)).larger_than(1)
    one, other, _ = np.bincount(find_sides(graph, 1))
    assert 1 / 5 < one / other < 5


def test_refinement_finds_the_waist():
    """Two grids that share one node."""
    A = sp.block_diag([cccg.gallery.poisson((9, 9))] * 2) + edges(162, [80], [81])
    sides = np.repeat(np.int8([0, SEPARATOR, 1]), [63, 9, 90])[None]
    refine(with_unit_weights(check_graph(A)), sides, workspace(162))
    assert np.flatnonzero(sides == SEPARATOR).tolist() in ([80], [81])


@pytest.mark.parametrize("seed", range(6))
def test_contraction_is_a_triple_product(seed):
    fine = with_unit_weights(check_graph(drawn(seed)))
    for size in (4, 2):
        groups = heavy_clusters(fine, size, 7)
        P, coarse = sp.eye_array(groups.n, format="csr")[groups.of], contracted(fine, groups, 2)
        expected = P.T @ as_dense(fine) @ P
        assert np.array_equal(as_dense(coarse), expected - np.diag(expected.diagonal()))
        assert np.array_equal(coarse.weight, P.T @ fine.weight) and coarse.weight.max() <= 7
        fine = coarse


def test_equal_rows_are_found_wherever_they_stand():
    A = shuffled(sp.kron(cccg.gallery.poisson((9, 9)), np.ones((3, 3)), "csr"))
    found = equal_rows(with_unit_weights(check_graph(A)), 1)
    label = np.unique(A.toarray() != 0, axis=0, return_inverse=True)[1].ravel()
    assert np.array_equal(found.of[:, None] == found.of, label[:, None] == label)


def test_given_nodes_stay_together():
    graph = check_graph(cccg.gallery.poisson((40, 40)))
    perm = dissect(graph, 1, groups_by_label(np.arange(1600) // 2, 800))
    assert np.array_equal(perm[::2] + 1, perm[1::2])


def test_a_leaf_is_eliminated_towards_its_halo():
    """Without the halo, node 9, the two ends of this path would be alike."""
    path = check_graph(edges(10, np.arange(9), np.arange(1, 10)))
    assert order_within_halo(path, np.ones(10, np.int32), 9).tolist() == list(range(9))


def test_hubs_below_ten_roots_of_n_come_last():
    rng, grid = np.random.default_rng(0), cccg.gallery.poisson((100, 100))
    hubs = rng.choice(10_000, 20, replace=False)
    A = grid + edges(10_000, hubs.repeat(500), rng.choice(10_000, 10_000))
    for name in ("amd", "nd"):
        assert set(cccg.order(A, name)[-20:]) == set(hubs)


def test_many_long_rows_do_not_become_one_dense_block():
    degrees = np.repeat([4, 400], [90_000, 1000])
    assert dense_degree(degrees) >= 400 > dense_degree(degrees[:-500])


def test_nodes_of_six_unknowns_are_ordered_as_well_as_single_ones():
    line = sp.diags_array([1.0, 1.0, 1.0], offsets=[-1, 0, 1], shape=(90, 90))
    single = sp.kron(line, line, "csr")
    sixfold = sp.kron(single, np.ones((6, 6)), "csr")
    fills = [complete_fill(A, cccg.order(A, "nd")) for A in (single, sixfold)]
    assert fills[1] < 1.05 * 36 * fills[0]
