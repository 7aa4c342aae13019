"""Each method and each safeguard, on problems that reach it, against closed forms."""

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp

import cccg
from cccg._choice import costs
from cccg.eigen import run
from cccg.eigen.factors import Factors
from cccg.eigen.pairs import measure
from cccg.eigen.pencil import check_pencil
from cccg.eigen.problem import Problem
from cccg.eigen.slicing import Slicing
from tests.eigen.draws import laplacian
from tests.eigen.grids import free, grid


@pytest.fixture
def shifts(monkeypatch):
    """Those at which K − τ·M is factored."""
    seen, at = [], Factors.at
    monkeypatch.setattr(Factors, "at", lambda self, shift: seen.append(shift) or at(self, shift))
    return seen


@pytest.fixture
def dear_factors(monkeypatch):
    monkeypatch.setattr(costs, "lanczos_systems", lambda count: 1e5)


def assert_values(found, expected, share=1e-11):
    assert abs(found - np.sort(expected)).max() <= share * abs(expected).max()


@pytest.mark.parametrize("sigma", [0.0, 1.3])
def test_the_count_finds_what_the_start_cannot_reach(monkeypatch, sigma):
    """The first block is zero on one part, and stays so."""
    (A, own), (B, other), noise, calls = grid(24, 25), grid(9, 11), Problem.noise, []

    def blind_at_first(self, columns):
        block = noise(self, columns)
        block[600:] *= bool(calls)
        calls.append(columns)
        return block

    monkeypatch.setattr(Problem, "noise", blind_at_first)
    spectrum = np.r_[own, other]
    expected = spectrum[np.argsort(abs(spectrum - sigma))[:14]]
    assert np.isin(expected, other).any()
    assert_values(cccg.eigsh(sp.block_diag([A, B]), 14, sigma=sigma)[0], expected)


def test_the_count_alone_finds_every_copy(monkeypatch):
    monkeypatch.setattr(Slicing, "_may_have_more_copies", lambda *arguments: False)
    A, spectrum = grid(5, 4)
    assert_values(cccg.eigsh(sp.block_diag([A] * 40), 45, sigma=0)[0], spectrum.repeat(40)[:45])


@pytest.mark.parametrize(("sigma", "count"), [(0.0, 2), (2.5, 3)])
def test_a_proof_costs_one_factor_for_each_side(shifts, sigma, count):
    cccg.eigsh(grid(31, 37)[0], 8, sigma=sigma)
    assert len(shifts) == count


@pytest.mark.parametrize(
    "keywords", [{"sigma": 0}, {"which": "SA"}, {"sigma": -0.5, "which": "LA"}]
)
def test_lobpcg_finds_whole_clusters_without_a_factor(shifts, dear_factors, keywords):
    A, spectrum = grid(22, 22, 22)
    w, V = cccg.eigsh(A, 17, 2 * sp.eye_array(22**3), **keywords)
    assert not shifts
    assert_values(w, spectrum[:17] / 2)
    assert abs(2 * V.T @ V - np.eye(17)).max() < 1e-12
    assert abs(A @ V - 2 * V * w).max() < 1e-9 * abs(V).max() * 12


def test_a_factor_that_does_not_fit_is_done_without(shifts):
    A, spectrum = grid(18, 19, 20)
    expected = cccg.eigsh(free(A), 5, sigma=0)[0]
    shifts.clear()
    assert_values(cccg.eigsh(free(A), 5, sigma=0, max_memory="3MB")[0], expected)
    assert not shifts and abs(expected[0]) < 1e-14
    with pytest.raises(cccg.MemoryLimitError):
        cccg.eigsh(A, 5, sigma=spectrum[900], max_memory="3MB")


def test_lobpcg_gives_way_if_the_shift_is_inside(shifts, dear_factors):
    A, spectrum = grid(14, 15, 16)
    expected = spectrum[np.argsort(abs(spectrum - 0.6))[:4]]
    assert_values(cccg.eigsh(A, 4, sigma=0.6)[0], expected)
    assert shifts


def test_copies_of_the_largest_without_a_factor(shifts):
    rng = np.random.default_rng(0)
    part = sp.random(60, 60, 0.1, random_state=rng)
    part = part + part.T
    spectrum = la.eigvalsh(part.toarray()).repeat(7)
    w = cccg.eigsh(sp.block_diag([part] * 7), 7, max_memory=1)[0]
    assert not shifts
    assert_values(w, spectrum[-7:])


@pytest.mark.parametrize("keywords", [{"sigma": -1e4}, {"which": "LM"}])
def test_a_slow_run_moves_its_shift(shifts, keywords):
    A, spectrum = grid(5000)
    w = cccg.eigsh(A, 4, maxiter=30, **keywords)[0]
    assert_values(w, spectrum[:4] if "sigma" in keywords else spectrum[-4:], 1e-9)
    assert len(shifts) > 2


@pytest.mark.parametrize("sigma", [0.0, 2.2])
def test_many_eigenvalues_come_in_slices(shifts, monkeypatch, sigma):
    monkeypatch.setattr(run, "_SLICE", 32)
    A, spectrum = grid(29, 31)
    w, V = cccg.eigsh(A, 110, sigma=sigma)
    assert_values(w, spectrum[np.argsort(abs(spectrum - sigma))[:110]])
    assert abs(V.T @ V - np.eye(110)).max() < 1e-12 and len(shifts) > 3


@pytest.mark.parametrize("side", [12, 40])
@pytest.mark.parametrize("keywords", [{"sigma": 0}, {"which": "SA"}])
def test_penalties_hide_no_error(side, keywords):
    whole, is_rim = (
        free(grid(side + 2, side + 2)[0]),
        np.pad(np.zeros((side, side)), 1, constant_values=1),
    )
    w = cccg.eigsh(whole + sp.diags_array(1e30 * is_rim.ravel()), 8, **keywords)[0]
    assert_values(w, grid(side, side)[1][:8])


@pytest.mark.parametrize("weak", [1e-6, 1e-12])
def test_a_weak_link_gives_its_own_small_eigenvalue(weak):
    link = sp.csr_array(([weak], ([0], [400])), (800, 800))
    W = link - sp.triu(sp.block_diag([grid(20, 20)[0]] * 2), 1)
    w = cccg.eigsh(laplacian(sp.csr_array(W + W.T)), 3, which="SM")[0]
    np.testing.assert_allclose(w[:2], [0, weak / 200], rtol=1e-4, atol=1e-16)


def test_lagrange_multipliers():
    A, held = grid(23, 19)[0], np.arange(0, 437, 9)
    G, rest = 1e-7 * sp.eye_array(437, format="csr")[held], np.delete(np.arange(437), held)
    K = sp.block_array([[A, G.T], [G, None]])
    M = sp.diags_array(np.r_[np.ones(437), np.zeros(held.size)])
    assert_values(cccg.eigsh(K, 9, M, sigma=0)[0], la.eigvalsh(A[rest][:, rest].toarray())[:9])
    with pytest.raises(cccg.InputError, match="give a sigma"):
        cccg.eigsh(K, 9, M, which="SA")


@pytest.mark.parametrize("which", ["LM", "SM", "LA", "SA", "BE"])
@pytest.mark.parametrize("value", [0.0, 3.0])
def test_a_multiple_of_the_identity(value, which):
    w, V = cccg.eigsh(value * sp.eye_array(1200), 9, which=which)
    assert abs(w - value).max() < 1e-14 and abs(V.T @ V - np.eye(9)).max() < 1e-14


def test_the_judge_sees_an_error_in_a_soft_part():
    K = sp.diags_array([1.0, 2.0, 1e12, 1e-3, 5.0], format="csr")
    vectors = np.array([[1, 0, 0, 0, 0], [1, 1e-4, 0, 0, 0]]).T
    exact, wrong = measure(check_pencil(K, None, 1), vectors).backward_errors
    assert exact == 0 and 1e-5 < wrong < 1e-4
