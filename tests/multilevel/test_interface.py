"""Levels through the keywords of solve, Solver, preconditioner and estimate_memory."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import cg

import cccg
from cccg._multilevel import pivot_smoother
from tests.multilevel.problems import bricks, diffusion, levels_of, patches, rigid_modes
from tests.support import relative_residual, rhs_for, solve_quietly

SOLID, POINTS = bricks(16, 5, 5)
N, LOAD = SOLID.shape[0], np.ones(SOLID.shape[0])


@pytest.fixture(scope="module")
def long_mesh():
    A = diffusion(np.tile(patches(32, 2), (5, 1, 1)))
    return A, np.ones(A.shape[0])


def test_auto_adds_levels_on_a_long_mesh_and_says_so(long_mesh):
    r = cccg.solve(*long_mesh, rtol=1e-6)
    assert levels_of(r) > 1 and r.iterations < 20 and not r.refactorizations
    assert f"{levels_of(r)} levels" in r.decisions[0] and "constant mode" in r.decisions[0]
    assert r.factor is r.preconditioner.factors[0] and r.factor.shape == long_mesh[0].shape
    assert isinstance(r.factor, cccg.Factor) and r.eta == 0 and "levels" in repr(r)


def test_auto_adds_levels_when_the_steps_call_for_them():
    """Too few rows sum to zero to show a mesh, but they make a long one."""
    A = diffusion(np.tile(patches(24, 2), (24, 1, 1)))
    b = np.ones(A.shape[0])
    scale = sp.diags_array(1 + 0.01 * np.cos(np.arange(b.size) / 5000))
    shifted = A + 2e-3 * sp.diags_array(A.diagonal() * (np.arange(b.size) < 0.72 * b.size))
    r = cccg.solve(scale @ shifted @ scale, b, rtol=1e-7)
    assert levels_of(r) > 1 and r.refactorizations and r.converged


def test_one_level_is_kept_where_it_was_promised_or_is_cheaper(long_mesh):
    A, b = long_mesh
    for keywords in ({"eta": 0}, {"eta": 2, "ordering": "rcm"}, {"levels": 1}):
        assert isinstance(solve_quietly(A, b, maxiter=20, **keywords).preconditioner, cccg.Factor)
    assert levels_of(cccg.solve(A, b, eta=1, levels="auto", rtol=1e-6)) > 1
    assert isinstance(cccg.factorize(A), cccg.Factor)
    assert levels_of(cccg.solve(cccg.gallery.poisson((40,) * 3), np.ones(64000))) == 1
    assert levels_of(cccg.solve(SOLID, LOAD, eta=N, levels=3)) == 1


def test_a_graph_without_geometry_gets_no_levels():
    ends = np.random.default_rng(0).integers(0, 50_000, (2, 200_000))
    W = sp.coo_array((np.ones(200_000), ends), shape=(50_000,) * 2).tocsr()
    A = sp.diags_array((W + W.T).sum(axis=1) + 1e-4) - W - W.T
    assert levels_of(cccg.solve(A, rhs_for(A))) == 1


def test_the_finest_factor_follows_eta_and_ordering():
    r = cccg.solve(SOLID, LOAD, eta=5, ordering="amd", levels=2)
    alone = cccg.factorize(SOLID, eta=5, ordering="amd")
    assert r.converged and levels_of(r) == 2 and (r.factor.L != alone.L).nnz == 0


@pytest.mark.parametrize(
    "A",
    [sp.csr_array((0, 0)), sp.eye_array(1), sp.eye_array(50), cccg.gallery.poisson(3)]
    + [
        sp.block_diag([cccg.gallery.poisson(2)] * 2000),
        sp.eye_array(4000) + cccg.gallery.poisson(4000) / 99,
    ],
    ids=lambda A: str(A.shape[0]),
)
def test_more_levels_than_a_matrix_has_room_for(A):
    r = cccg.solve(A, np.ones(A.shape[0]), levels=40)
    assert r.converged and levels_of(r) < 4
    assert np.allclose(A @ r.x, 1)


def test_blocks_and_complex_loads_agree_with_single_solves():
    solver, B = cccg.Solver(SOLID, levels=3), rhs_for(SOLID, 21)
    B[:, 3] = 0
    X = solver.solve(B, rtol=1e-11).x
    assert np.allclose(X, np.linalg.solve(SOLID.toarray(), B), atol=1e-7)
    assert np.allclose(solver.solve(B[:, 0] + 1j * B[:, 1], rtol=1e-11).x, X[:, 0] + 1j * X[:, 1])
    assert solver.solve(LOAD, stop="preconditioned").converged


def test_the_preconditioner_serves_scipy_and_solve_and_prints_its_levels():
    M = cccg.preconditioner(SOLID, levels=3, coordinates=POINTS)
    assert cg(SOLID, LOAD, M=M, maxiter=20)[1] == 0
    r = cccg.solve(1.1 * SOLID, LOAD, preconditioner=M, maxiter=20)
    assert r.preconditioner is M and r.factor is M.factors[0]
    title, header, *rows = str(M).splitlines()
    assert "3 levels" in title and header.split()[:2] == ["level", "unknowns"]
    assert [row.split()[1] for row in rows] == [f"{F.shape[0]:,}" for F in M.factors]
    assert cccg.spectrum(SOLID, M)[0] > 20 * cccg.spectrum(SOLID, M.factors[0])[0]
    with pytest.raises(TypeError, match="single factor"):
        cccg.estimate_spectrum(SOLID, M)


@pytest.mark.parametrize("coordinates", [None, POINTS], ids=["learnt", "rigid"])
def test_update_keeps_the_aggregates_and_follows_the_values(coordinates):
    solver = cccg.Solver(SOLID, levels=3, coordinates=coordinates)
    before = solver._path.choice.inverse.method.coarsening.aggregates
    softer = cccg.gallery.elasticity((16, 5, 5), young=1e-3, poisson_ratio=0.2)
    with pytest.raises(cccg.NotPositiveDefiniteError):
        solver.update(-softer)
    solver.update(softer)
    assert all(
        a is b
        for a, b in zip(
            before, solver._path.choice.inverse.method.coarsening.aggregates, strict=True
        )
    )
    r = solver.solve(LOAD)
    assert r.iterations < 20 and relative_residual(softer, r.x, LOAD) <= 1e-8
    solver.update(sp.eye_array(N))
    assert np.allclose(solver.solve(LOAD).x, LOAD)


def test_a_solver_pickles_is_shared_by_threads_and_keeps_its_own_modes():
    points = POINTS.copy()
    solver = cccg.Solver(SOLID, levels=3, coordinates=points)
    x, points[:] = solver.solve(LOAD).x, np.nan
    copy = pickle.loads(pickle.dumps(solver))
    copy.update(SOLID)
    assert np.array_equal(copy.solve(LOAD).x, x)
    M = pickle.loads(pickle.dumps(solver.solve(LOAD))).preconditioner
    assert np.array_equal(M @ LOAD, solver.solve(LOAD).preconditioner @ LOAD)
    with ThreadPoolExecutor(3) as pool:
        assert all(np.array_equal(r.x, x) for r in pool.map(solver.solve, [LOAD] * 6))


@pytest.mark.parametrize("kind", ["constant", "rigid", "learnt"])
def test_memory_is_known_beforehand_and_capped(kind):
    A, points = (diffusion(patches(40, 2)), None) if kind == "constant" else bricks(24, 12, 12)
    keywords = {"levels": 3, "coordinates": points if kind == "rigid" else None}
    M, b = cccg.preconditioner(A, **keywords), np.ones(A.shape[0])
    assert len(pickle.dumps(M)) == pytest.approx(M.nbytes, rel=0.25)
    slack = 0.05 if kind == "learnt" else 0
    assert cccg.estimate_memory(A, **keywords) == pytest.approx(M.nbytes, rel=slack)
    assert cccg.solve(A, b, max_memory=M.nbytes, **keywords).converged
    with pytest.raises(cccg.MemoryLimitError, match=r"multilevel.*max_memory"):
        cccg.solve(A, b, max_memory=M.nbytes - 1, **keywords)


def test_auto_does_without_levels_that_do_not_fit(long_mesh):
    needed = cccg.solve(*long_mesh, rtol=1e-6).preconditioner.nbytes
    for limit in (needed - 1, needed // 2):
        r = cccg.solve(*long_mesh, rtol=1e-6, max_memory=limit)
        assert r.converged and levels_of(r) == 1 and r.preconditioner.nbytes <= limit


def test_a_pattern_that_is_symmetric_only_to_rounding():
    A = SOLID + 1e-17 * sp.eye_array(N, k=700)
    assert cccg.solve(A, LOAD, levels=3).iterations < 20


def test_an_indefinite_matrix_is_called_so():
    A = cccg.gallery.poisson((30, 30)) - 0.2 * sp.eye_array(900)
    assert solve_quietly(A, np.ones(900), levels=3).status == "not positive definite"


def test_a_cycle_that_proves_indefinite_gives_way_to_its_factor(monkeypatch):
    monkeypatch.setattr(pivot_smoother, "SAFE_PIVOT", 0.5)
    r = cccg.solve(SOLID, LOAD, levels=2, coordinates=POINTS)
    assert r.converged and levels_of(r) == 1 and "not positive definite" in r.decisions[-1]


def spoilt(values):
    values = values.copy()
    values[5, 1] = np.nan
    return values


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"coordinates": POINTS[:-1]}, r"shape \(575, 3\).*576 nodes"),
        ({"coordinates": np.vstack([POINTS, POINTS[:36]])}, "a row for each node that has"),
        ({"coordinates": POINTS[:, :2]}, "up to 3 each"),
        ({"coordinates": POINTS.T}, "transpose it"),
        ({"coordinates": POINTS[:, 0]}, "a column for each axis"),
        ({"coordinates": np.ones((576, 4))}, "a column for each axis"),
        ({"coordinates": spoilt(POINTS)}, r"coordinates\[5, 1\] = nan"),
        ({"coordinates": 1j * POINTS}, "must be real"),
        ({"near_null_space": rigid_modes(POINTS).T}, "transpose it"),
        ({"near_null_space": spoilt(rigid_modes(POINTS))}, "NaN"),
        ({"near_null_space": np.zeros((N, 2))}, "no mode"),
        ({"near_null_space": np.zeros((N, 0))}, "no mode"),
        ({"near_null_space": np.eye(N, 17)}, "17 independent modes"),
        ({"levels": 0}, "at least 1"),
        ({"levels": 2.5}, "integer"),
        ({"levels": "all"}, "auto"),
        ({"levels": 2, "preconditioner": sp.eye_array(N)}, "no levels are made"),
    ],
)
def test_bad_keywords_are_named_whether_or_not_levels_are_used(keywords, message):
    with pytest.raises(cccg.InputError, match=message):
        cccg.solve(SOLID, LOAD, **keywords)


@pytest.mark.parametrize("points", [0 * POINTS, POINTS * [1, 0, 0], POINTS[::-1] ** 2])
def test_useless_coordinates_cost_steps_but_not_the_answer(points):
    x = cccg.solve(SOLID, LOAD, levels=3, coordinates=points).x
    assert relative_residual(SOLID, x, LOAD) <= 1e-8


def test_keywords_that_cannot_have_levels():
    with pytest.raises(cccg.InputError, match="real matrix"):
        cccg.solve(SOLID.astype(complex), LOAD, levels=2)
    assert cccg.solve(SOLID.astype(complex), LOAD, coordinates=POINTS).converged
    with pytest.raises(cccg.InputError, match="adaptive"):
        cccg.Solver(SOLID, eta="adaptive", levels=2)
    with pytest.raises(TypeError, match=r"cccg\.preconditioner"):
        cccg.factorize(SOLID, levels=2)


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_the_units_of_the_matrix_do_not_matter(scale):
    for keywords in ({}, {"coordinates": POINTS}):
        plain, scaled = (cccg.solve(A, LOAD, levels=3, **keywords) for A in (SOLID, scale * SOLID))
        assert scaled.iterations <= plain.iterations + 1 and np.allclose(scale * scaled.x, plain.x)


@pytest.mark.parametrize("count", [1, 3])
def test_modes_that_vanish_on_most_aggregates(count):
    B = rigid_modes(POINTS)[:, :count] * (np.arange(N) < 300)[:, None]
    for modes in (B, np.eye(N, count)):
        x = cccg.solve(SOLID, LOAD, levels=4, near_null_space=modes).x
        assert relative_residual(SOLID, x, LOAD) <= 1e-8


def test_a_scattered_numbering_changes_neither_steps_nor_bytes():
    A = diffusion(patches(24, 2))
    b, shuffle = np.ones(24**3), np.random.default_rng(0).permutation(24**3)
    banded, scattered = cccg.solve(A, b, levels=3), A[shuffle][:, shuffle]
    solver = cccg.Solver(scattered, levels=3)
    for factor in (1, 2):
        r = solver.solve(factor * b)
        assert r.iterations <= banded.iterations + 3
        np.testing.assert_allclose(r.x, banded.x[shuffle], rtol=1e-6)
        assert cccg.estimate_memory(scattered, levels=3) == r.preconditioner.nbytes
        solver.update(2 * scattered)
