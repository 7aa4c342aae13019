"""Low and null modes that the load does not show, and entries of x that its norm does not."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.linalg import LinAlgWarning
from scipy.spatial import Delaunay

import cccg
from tests.multilevel.problems import part, simplices, stiffness_on
from tests.solver.oracle import oracle
from tests.solver.systems import (
    CALLS,
    differences,
    error_of,
    laplacian,
    needs_extended_precision,
    on_each_call,
    plus,
    quietly,
    shift_below_a_mode,
)

KEYWORDS = [{}, {"eta": 0}, {"levels": 3}]


def membrane(seed):
    n = 24**3
    L = laplacian((24,) * 3, lambda i, j: np.where((i < n // 2) == (j < n // 2), 1.0, 1e-8))
    return plus(L, np.arange(n) < 40), np.random.default_rng(seed).normal(size=n)


def signed_pocket(seed):
    at = np.indices((30,) * 3).reshape(3, -1)
    inside = (abs(at - 12 - seed) <= 1).all(axis=0)
    L = laplacian((30,) * 3, lambda i, j: np.where(inside[i] == inside[j], 1.0, 1e-9))
    signs = sp.diags_array(np.where(inside, (-1.0) ** at.sum(axis=0), 1.0))
    return signs @ plus(L, (at % 29 == 0).any(axis=0)) @ signs, signs @ (1.0 + inside)


def negative_springs(seed):
    """Rows sum to zero, and no entry is weak. A checkerboard costs next to no energy."""
    ring, across = laplacian((120,), periodic=True), laplacian((120,))
    A = plus(sp.kronsum(across, ring - ring @ ring / 4), 1e-10)
    x = np.random.default_rng(seed).normal(size=(120, 120)) + (-1.0) ** np.arange(120)[:, None]
    return A, x.ravel()


@pytest.mark.parametrize("keywords", KEYWORDS)
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("make", [membrane, signed_pocket, shift_below_a_mode, negative_springs])
def test_a_low_mode_is_found_whatever_the_entries_suggest(make, seed, keywords):
    A, x = make(seed)
    r = cccg.solve(A, A @ x, **keywords)
    assert error_of(r.x, x) <= r.error_estimate <= 1e-4


@pytest.fixture(scope="module")
def solid_on_a_soft_layer():
    points = np.indices((13, 9, 9)).reshape(3, -1).T * 1.0
    points += np.random.default_rng(0).uniform(-0.2, 0.2, points.shape)
    cells = Delaunay(points).simplices
    is_soft = (points[cells, 0] > 6.5).sum(axis=1) % 4 > 0
    K, free = stiffness_on(points, cells, np.where(is_soft, 1e-8, 1.0)), points[:, 0] > 0.5
    x = np.random.default_rng(1).normal(size=points.shape) + 10 * (points[:, :1] > 6.5)
    return part(K, np.flatnonzero(np.repeat(free, 3))), x[free].ravel()


@on_each_call
def test_a_loose_part_does_not_turn_the_check_off_for_the_rest(call, solid_on_a_soft_layer):
    (K, x), loose = solid_on_a_soft_layer, simplices((2, 2, 2), clamped=False)[0]
    with pytest.warns(cccg.ConvergenceWarning, match="one of many") as caught:
        found = call(sp.block_diag([K, loose]), np.r_[K @ x, np.zeros(24)])
    assert error_of(found[: x.size], x) <= 1e-5
    assert min(named_unknowns(caught[0].message)) >= x.size


def hinged(shape, seed=0):
    """Held along the edge x = z = 0. Returns K, and the rotation about that edge."""
    K, points = simplices(shape, seed, clamped=False)
    free = np.flatnonzero(np.repeat((points[:, 0] > 0) | (points[:, 2] > 0), 3))
    return part(K, free), np.cross([0, 1, 0], points).ravel()[free]


def named_unknowns(message):
    listed = str(message).partition("null mode are ")[2].partition(";")[0].partition(" (")[0]
    return [int(word) for word in listed.partition(", and")[0].split(", ")]


@on_each_call
@pytest.mark.parametrize("shape", [(8, 4, 4), (24, 12, 12)])
def test_a_mechanism_is_named_whether_or_not_the_load_turns_it(call, shape):
    K, turning = hinged(shape)
    balanced = K @ np.cos(np.arange(turning.size) / 9)
    for b, words in ((balanced, "one of many"), (balanced + turning, "singular within rounding")):
        with pytest.warns(cccg.ConvergenceWarning, match=words) as caught:
            x = call(K, b)
        assert x.any()
        assert abs(turning[named_unknowns(caught[0].message)]).min() >= 0.99 * abs(turning).max()


@pytest.mark.filterwarnings("error::scipy.linalg.LinAlgWarning")
@pytest.mark.parametrize("seed", range(8))
def test_cholesky_objects_to_a_mechanism_whichever_way_its_last_pivot_rounds(seed):
    K, turning = hinged((8, 4, 4), seed)
    with pytest.raises((cccg.NotPositiveDefiniteError, LinAlgWarning)) as caught:
        cccg.cholesky(K)
    assert abs(turning[named_unknowns(caught.value)]).min() >= 0.99 * abs(turning).max()


@pytest.mark.parametrize("n", [300, 1500])
def test_links_so_stiff_that_no_digit_is_left(n):
    links, b = differences(n, 1)[::2], np.ones(n)
    for stiffness, has_digits in ((1e-4, True), (1.0, False)):
        A = sp.csr_array(cccg.gallery.poisson(n) + stiffness * 1.3e17 / n**2 * links.T @ links)
        if has_digits:
            assert error_of(cccg.cholesky(A).solve(b), cccg.spsolve(A, b)) <= 1e-10
            continue
        with pytest.warns(LinAlgWarning, match="no digit"):
            cccg.cholesky(A)
        for call in CALLS.values():
            with pytest.warns(cccg.ConvergenceWarning, match="singular within rounding"):
                call(A, b)


def test_a_right_x_has_converged_though_rounding_keeps_its_residual_above_rtol():
    A = plus(cccg.gallery.poisson((100, 100)), -8 * np.sin(np.pi / 202) ** 2 * (1 - 1e-6))
    r = cccg.solve(A, np.ones(10_000))
    assert r.status == "converged" and r.residual > 1e-8
    assert error_of(r.x, oracle(A, np.ones(10_000), [])[0]) <= r.error_estimate <= 1e-4
    assert not quietly(cccg.solve, A, np.ones(10_000), stop="residual").converged


@needs_extended_precision
@pytest.mark.parametrize("shape", [(30, 30), (100, 100), (24, 22, 20)])
@pytest.mark.parametrize("max_memory", [None, "1 MB"])
def test_the_heat_method_gets_every_entry_of_every_column(shape, max_memory):
    A = plus(laplacian(shape), 1.0)
    B = np.column_stack([np.ones(A.shape[0]), np.eye(1, A.shape[0])[0]])
    exact = oracle(A, B[:, 1], [])[0]
    assert exact.min() < 1e-15
    for X in (
        cccg.spsolve(A, B, max_memory=max_memory),
        cccg.factorized(A, max_memory=max_memory)(B),
    ):
        assert abs(X[:, 1] / exact - 1).max() <= 1e-10


@pytest.mark.parametrize("n", [50, 1500])
def test_an_x_that_doubles_cannot_hold_is_never_silent(n):
    for call in (CALLS["spsolve"], CALLS["factorized"]):
        with pytest.warns(cccg.ConvergenceWarning, match="stagnated"):
            call(1e200 * cccg.gallery.poisson(n), np.full(n, 1e-200))


@pytest.mark.parametrize("cells", [10, 24])
def test_an_enclosed_flow_is_remarked_on(cells):
    """Staggered Stokes flow, whose pressure is free by a constant."""
    D, unit = differences(cells, 1), sp.eye_array(cells)
    gradient = sp.vstack([sp.kron(D, unit), sp.kron(unit, D)])
    viscous = sp.block_diag(
        [cccg.gallery.poisson(s) for s in ((cells - 1, cells), (cells, cells - 1))]
    )
    A, m = sp.block_array([[viscous, gradient], [gradient.T, None]]), viscous.shape[0]
    b = np.r_[np.cos(np.arange(m)), np.zeros(cells**2)]
    with pytest.warns(cccg.ConvergenceWarning, match="one of many") as caught:
        x = cccg.spsolve(A, b)
    assert abs(A @ x - b).max() <= 1e-12 and min(named_unknowns(caught[-1].message)) >= m
    b[-1] = 1
    with pytest.warns(cccg.ConvergenceWarning, match="inconsistent"):
        cccg.spsolve(A, b)


def test_bad_scaling_alone_is_not_taken_for_a_singular_matrix():
    rng, ties = np.random.default_rng(0), differences(400, 1)[::2]
    A = sp.block_array([[sp.diags_array(10.0 ** rng.choice([-12, 12], 400)), ties.T], [ties, None]])
    x = cccg.spsolve(A, b := rng.normal(size=600))
    assert (abs(b - A @ x) <= 1e-14 * (abs(A) @ abs(x) + abs(b))).all()
