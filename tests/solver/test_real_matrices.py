import numpy as np
import pytest

import cccg
from cccg.study.cholmod import cholmod_factor
from experiments.carmo2005.agreement import compare, printed_cells, solve_cell
from experiments.common import listed_matrices, matrices_at_hand
from tests.solver.troubles import Case
from tests.support import relative_residual, rhs_for, solve_quietly

pytestmark = pytest.mark.usefixtures("data_folder")


def agreement(ordering):
    printed = [key for key in printed_cells() if key[1] == ordering]
    matrices = dict(matrices_at_hand(dict.fromkeys(key[0] for key in printed)))
    cells = [
        solve_cell(name, matrices[name], ordering, eta)
        for name, _, eta in printed
        if name in matrices
    ]
    return compare(cells, ordering)


def test_natural_order_gives_the_published_tables():
    found = agreement("natural")
    assert found.cells >= 96
    assert found.largest_fill_gap <= 1e-3
    assert found.same_shift_marks == found.cells
    assert found.iterations_within_one >= found.cells - 6


def test_amd_gives_the_published_tables():
    found = agreement("amd")
    assert found.largest_fill_gap <= 0.05
    assert 0.9 <= found.iteration_ratio <= 1.1


@pytest.mark.parametrize("name", listed_matrices("spd"))
def test_truthful_and_as_accurate_as_cholmod(name):
    cholmod = pytest.importorskip("sksparse.cholmod")
    A = cccg.datasets.load(name)
    for b in (np.ones(A.shape[0]), rhs_for(A)):
        default, published = solve_quietly(A, b), solve_quietly(A, b, eta=10, ordering="amd")
        for r in (default, published):
            assert r.residual == pytest.approx(relative_residual(A, r.x, b), rel=1e-9)
            floor = 2.0**-51 * np.linalg.norm(abs(A) @ abs(r.x)) / np.linalg.norm(b)
            assert r.residual <= max(1e-8, floor) or not r.converged
            assert r.error_estimate <= 1e-4 or r.status != "converged"
            assert "not positive definite" not in r.status
        try:
            factor = cholmod_factor(A)
        except cholmod.CholmodNotPositiveDefiniteError:
            continue
        x = direct = factor.solve(b)
        for _ in range(8):
            x = x + factor.solve((b - A.astype(np.longdouble) @ x).astype(float))
        case = Case(A, b, x)
        assert default.residual <= 1e-8 or relative_residual(A, direct, b) > 1e-9
        for r in (default, published):
            assert r.error_estimate >= case.error(r.x) / 10
        if default.error_estimate < 1:  # Otherwise A is singular, and the reference is luck.
            assert case.error(default.x) <= max(1e-4, 10 * case.error(direct))


def test_a_memory_cap_gives_no_silent_wrong_answer():
    A = cccg.datasets.load("bcsstk24")
    x = np.random.default_rng(0).standard_normal(A.shape[0])
    r = solve_quietly(A, A @ x, max_memory="1 MB")
    error = Case(A, A @ x, x).error(r.x)
    assert error <= r.error_estimate
    assert error <= 1e-4 or r.status != "converged"


@pytest.mark.parametrize("keywords", [{}, {"eta": 10, "ordering": "amd"}])
def test_complex_hermitian(keywords):
    A = cccg.datasets.load("mhd1280b")
    b = rhs_for(A)
    assert relative_residual(A, cccg.solve(A, b, **keywords).x, b) <= 1e-8
