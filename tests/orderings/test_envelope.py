import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.csgraph import reverse_cuthill_mckee

import cccg
from cccg._graph.adjacency import check_graph
from cccg.orderings import bandwidth, profile, two_sum_bounds
from cccg.orderings.banded import quick_rcm
from experiments.common import geometric_mean, listed_matrices, matrices_at_hand, shuffled
from tests.support import graph_laplacian, rhs_for

EXACT_FIEDLER = {
    "barth4": 326_256,
    "shuttle_eddy": 693_882,
    "skirt": 751_990,
    "can_1072": 53_723,
    "dwt_2680": 89_833,
    "blckhole": 124_058,
}


@pytest.mark.parametrize("name", ["rcm", "sloan", "spectral", "weighted-rcm"])
def test_paths_are_straightened(name):
    A = shuffled(sp.block_diag([cccg.gallery.poisson(n) for n in (3, 40, 40, 5000)], "csr"))
    assert bandwidth(A, cccg.order(A, name)) == 1


def test_rcm_start_and_rule():
    A = sp.coo_array((np.ones(6), ([0, 0, 0, 1, 1, 3], [1, 2, 3, 4, 5, 6])), shape=(7, 7))
    levels = {
        rule: cccg.order(A, "rcm", start=0, within_level=rule)[::-1][:4].tolist()
        for rule in ("degree", "index", "reverse-degree")
    }
    assert levels == {"degree": [0, 2, 3, 1], "index": [0, 1, 2, 3], "reverse-degree": [0, 1, 3, 2]}
    with pytest.raises(ValueError, match="from 0 to 6"):
        cccg.order(A, "rcm", start=7)


@pytest.mark.parametrize("n", [60, 900])
def test_spectral_sorts_the_dense_fiedler_vector(n):
    points = np.random.default_rng(0).random((n, 2)) * [3, 1]
    A = sp.csr_array(np.linalg.norm(points[:, None] - points, axis=2) < 5 / np.sqrt(n))
    values, vectors = np.linalg.eigh(graph_laplacian(A.astype(float)).toarray())
    ascending = np.argsort(vectors[:, 1])
    assert profile(A, cccg.order(A, "spectral")) == pytest.approx(
        min(profile(A, ascending), profile(A, ascending[::-1])), rel=0.01
    )
    assert two_sum_bounds(A) == pytest.approx(values[[1, -1]] * n * (n * n - 1) / 12, rel=1e-6)


def test_spectral_with_a_repeated_eigenvalue():
    A = shuffled(cccg.gallery.poisson((40, 40)))
    assert profile(A, cccg.order(A, "spectral")) < 40**3


def test_weighted_rcm_always_takes_the_direction_that_rcm_takes_by_luck():
    counts = []
    for seed in range(6):
        A = shuffled(cccg.gallery.anisotropic((60, 60), 1e-2), seed)
        solves = (cccg.solve(A, rhs_for(A), eta=1, ordering=o) for o in ("weighted-rcm", "rcm"))
        counts.append([r.iterations for r in solves])
    weighted, plain = np.transpose(counts)
    assert weighted.max() <= plain.min() + 1 < 0.7 * plain.max()


@pytest.mark.parametrize("name", EXACT_FIEDLER)
def test_envelopes_of_real_meshes(name, data_folder):
    A = cccg.datasets.load(name)
    spectral, sloan = (profile(A, cccg.order(A, method)) for method in ("spectral", "sloan"))
    assert spectral <= 1.05 * EXACT_FIEDLER[name]
    assert min(spectral, sloan) < EXACT_FIEDLER[name]


def test_rcm_is_no_worse_than_scipy(data_folder):
    ratios = [
        (1 + profile(A, cccg.order(A, "rcm"))) / (1 + profile(A, reverse_cuthill_mckee(A, True)))
        for _, A in matrices_at_hand(listed_matrices("spd"))
    ]
    assert geometric_mean(ratios) <= 1


def test_two_searches_give_a_band_as_narrow_as_a_grid_is_wide():
    grids = sp.block_diag([cccg.gallery.poisson(shape) for shape in ((60, 9), (7, 40), (1, 1))])
    shuffle = np.random.default_rng(0).permutation(grids.shape[0])
    A = sp.csr_array(grids)[shuffle][:, shuffle]
    perm = quick_rcm(check_graph(A))
    assert sorted(perm) == list(range(A.shape[0]))
    assert cccg.orderings.bandwidth(A, perm) < 2 * 9
