import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given

import cccg
from cccg._graph.adjacency import check_graph
from cccg.orderings import complete_fill, quotient
from cccg.orderings.amd import amd_with_tree
from cccg.orderings.md import eliminate_singly
from experiments.common import geometric_mean, listed_matrices, matrices_at_hand
from tests.support import random_graph, random_spd, seeds


def members(g, v):
    ring = [v]
    while g.next_member[ring[-1]] != v:
        ring.append(int(g.next_member[ring[-1]]))
    return set(ring)


@given(seeds)
def test_degrees_are_those_of_the_explicit_elimination_graph(seed):
    A = random_graph(seed)
    neighbours = {v: set(np.flatnonzero(row)) - {v} for v, row in enumerate(A.toarray())}
    g = quotient.quotient_graph(check_graph(A))
    while neighbours:
        degrees = {v: len(neighbours[v] - members(g, v)) for v in np.flatnonzero(g.weight > 0)}
        assert degrees == {v: g.degree[v] for v in degrees}
        turn = g.state[quotient.PIVOTS]
        eliminate_singly(g, turn + 1)
        assert degrees[g.pivots[turn]] == min(degrees.values())
        for v in members(g, int(g.pivots[turn])):
            clique = neighbours.pop(v)
            for w in clique:
                neighbours[w] = (neighbours[w] | clique) - {v, w}


def test_a_full_pool_is_compacted_without_changing_the_order():
    graph = check_graph(cccg.gallery.poisson((9, 9, 9)))
    roomy, tight = quotient.quotient_graph(graph), quotient.quotient_graph(graph)
    tight = tight._replace(pool=tight.pool[: graph.adj.size + graph.n].copy())
    for g in (roomy, tight):
        eliminate_singly(g, graph.n)
    count = roomy.state[quotient.PIVOTS]
    assert np.array_equal(roomy.pivots[:count], tight.pivots[:count])


@pytest.mark.parametrize("name", ["md", "mmd", "amd"])
def test_a_tree_gets_no_fill(name):
    parents = np.random.default_rng(0).integers(np.arange(1, 500))
    A = sp.coo_array((np.ones(499), (np.arange(1, 500), parents)), shape=(500, 500))
    assert complete_fill(A, cccg.order(A, name)) == 999


@pytest.mark.parametrize("name", ["md", "mmd", "amd"])
def test_dense_rows_go_last(name):
    n = 200_000
    dense = sp.coo_array(
        (np.ones(2 * n), (np.repeat([3, 77], n), np.tile(np.arange(n), 2))), shape=(n, n)
    )
    assert cccg.order(cccg.gallery.poisson(n) + dense, name)[-2:].tolist() == [3, 77]


def test_fill_against_suitesparse(data_folder):
    cvxopt = pytest.importorskip("cvxopt")
    amd = pytest.importorskip("cvxopt.amd")
    ratios = {"amd": [], "md": [], "mmd": []}
    for _, A in matrices_at_hand(listed_matrices("spd")):
        rows, columns = sp.tril(A).nonzero()
        reference = complete_fill(
            A, np.ravel(amd.order(cvxopt.spmatrix(1.0, rows.tolist(), columns.tolist())))
        )
        for name, found in ratios.items():
            found.append(complete_fill(A, cccg.order(A, name)) / reference)
    assert abs(geometric_mean(ratios["amd"]) - 1) <= 0.02
    assert abs(np.array(ratios["amd"]) - 1).max() <= 0.1
    assert max(geometric_mean(ratios[name]) for name in ("md", "mmd")) <= 1.1


@given(seeds)
def test_amd_knows_the_columns_of_the_factor(seed):
    A = random_spd(seed, n=1 + seed % 70)
    perm, tree = amd_with_tree(check_graph(A), ("degree", "fill")[seed % 2])
    filled = A.toarray()[np.ix_(perm, perm)] != 0
    for j in range(perm.size):
        filled[j:, j:] |= np.outer(filled[j:, j], filled[j:, j])
    below = np.tril(filled)
    assert np.array_equal(tree.counts, below.sum(axis=0))
    for j, parent in enumerate(tree.parent):
        rows = np.flatnonzero(below[:, j])[1:]
        assert parent > j and below[rows, parent].all() if parent >= 0 else not rows.size
