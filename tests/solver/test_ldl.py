"""The pivoted factor, against dense algebra."""

import pickle
import re
import sys
import warnings

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.linalg import LinAlgWarning

import cccg
from cccg._system.symmetric import admit_symmetric
from cccg.factor.ldl import numeric
from tests.multilevel.problems import simplices
from tests.solver.symmetric_draws import faults_of
from tests.solver.systems import backward_error, error_of, laplacian, plus, saddle
from tests.support import run_python

poisson = cccg.gallery.poisson


def inertia_of(A):
    values = np.linalg.eigvalsh(A.toarray())
    least = 1e-12 * abs(values).max()
    return (values > least).sum(), (values < -least).sum(), (abs(values) <= least).sum()


def assert_factors(F, A):
    mirrored = F.L.conj().T if F.inertia else F.L.T
    assert (
        abs(F.L @ F.D @ mirrored - sp.csr_array(A)[F.perm][:, F.perm]).max() < 1e-11 * abs(A).max()
    )


def multipliers_first(shape, field=1):
    """In this order every multiplier is delayed, and hundreds of them meet in one front."""
    K = field * poisson(shape)
    B = sp.eye_array(K.shape[0], format="csr")[::3]
    return sp.csr_array(saddle(K, B + 0.5 * B[::-1]))[::-1][:, ::-1]


@pytest.mark.parametrize("first", range(0, 540, 27))
def test_drawn_matrices_against_dense_algebra(first):
    assert [fault for seed in range(first, first + 27) for fault in faults_of(seed)] == []


@pytest.mark.parametrize("field", [1, 1 + 0.5j])
def test_many_delayed_pivots_outgrow_every_pool(field, monkeypatch):
    A, full, grown = multipliers_first((33, 30), field), [], numeric.grown

    def record(P, *more):
        full.append(P.used > P.room)
        return grown(P, *more)

    monkeypatch.setattr(numeric, "grown", record)
    F = cccg.ldl(A, ordering="natural")
    assert np.any(full, axis=0).all()
    assert_factors(F, A)
    assert F.inertia == (inertia_of(A) if field == 1 else None)
    np.testing.assert_allclose(F.slogdet(), np.linalg.slogdet(A.toarray()), rtol=1e-9)


@pytest.mark.parametrize("ordering", ["auto", "rcm"])
def test_the_factor_does_not_depend_on_the_number_of_threads(ordering):
    A = multipliers_first((15, 14, 13))
    one, three = (cccg.ldl(A, ordering=ordering, threads=count) for count in (1, 3))
    assert (one.perm == three.perm).all() and not (one.L != three.L).nnz
    assert error_of(three(A @ (x := np.cos(np.arange(A.shape[0])))), x) < 1e-10


def test_pairs_in_the_ordering_spare_the_delays():
    K = poisson((40, 40))
    A = sp.block_array([[None, K], [K, None]])
    delays = [cccg.ldl(A, ordering=name)._factor.delays for name in ("auto", "mmd")]
    assert delays[0] < 100 and delays[1] > 1000


def test_sound_unknowns_are_paired_too_where_they_are_too_few_to_go_round():
    """A plate in mixed form has as many constraints as unknowns."""
    K = poisson((130, 130))
    assert cccg.ldl(saddle(plus(abs(K), 4.0) / 1e3, K))._factor.delays < 1000
    # In optimal control there are more, but the controls are coupled too weakly to give a pivot.
    K = poisson((17, 16, 15))
    weights = sp.diags_array(np.repeat([1e-3, 1e-7], 4080))
    control = saddle(weights, sp.hstack([K, -1e-3 * sp.eye_array(4080)]))
    assert cccg.ldl(control)._factor.delays < 1000


@pytest.mark.parametrize("ordering", [*cccg.orderings.names(), lambda A: np.arange(A.shape[0])])
def test_every_ordering_serves_and_pickles(ordering):
    F = cccg.ldl(A := multipliers_first((7, 6)), ordering=ordering)
    (copy := pickle.loads(pickle.dumps(F))).update(
        wider := A + sp.eye_array(56, format="csr")[::-1]
    )
    assert_factors(F, A)
    assert_factors(copy, wider)


@pytest.mark.parametrize("scale", [1e-300, 1.0, 1e300])
def test_a_diagonal_entry_near_underflow(scale):
    A = scale * sp.eye_array(6, format="csr")[::-1] + sp.diags_array(
        [1e-305, 0, 0, 1e-305, 0, 1e-305]
    )
    F, x = cccg.ldl(A), np.arange(1.0, 7)
    assert F.inertia == (3, 3, 0) and error_of(F(A @ x), x) < 1e-10


def test_max_memory_counts_the_delayed_pivots():
    A = multipliers_first((33, 30))
    needed = cccg.ldl(A, ordering="natural")._factor.L.values.nbytes
    cccg.ldl(plus(A, 9.0), ordering="natural", max_memory=int(0.9 * needed))
    with pytest.raises(cccg.MemoryLimitError, match=r"LDLᵀ factor needs .* max_memory is"):
        cccg.ldl(A, ordering="natural", max_memory=int(0.9 * needed))
    assert_factors(cccg.ldl(A, ordering="natural", max_memory=int(1.3 * needed)), A)


def test_a_factor_that_the_machine_cannot_hold_is_refused(monkeypatch):
    monkeypatch.setattr("cccg._check.memory.available_memory", lambda: 10**7)
    with pytest.raises(cccg.MemoryLimitError, match="only 10 MB is available"):
        cccg.spsolve(plus(poisson((40, 40, 40)), -3.0), np.ones(64_000))


def test_an_update_keeps_the_analysis_while_it_covers_the_pattern():
    K, B = poisson((9, 8)), sp.eye_array(20, 72) - sp.eye_array(20, 72, k=30)
    F = cccg.ldl(A := saddle(K, B))
    analysis = F._path.choice.inverse.method.ordered
    phases = sp.diags_array(np.exp(1j * np.arange(92)))
    for new in (
        plus(A, -1e-8),
        saddle(plus(K, -4.0), B),
        phases @ A @ phases,
        phases @ A @ phases.conj(),
    ):
        F.update(new)
        assert F._path.choice.inverse.method.ordered is analysis
        assert_factors(F, new)
    F.update(wider := saddle(K, B + sp.eye_array(20, 72, k=50)))
    assert_factors(F, wider)
    with pytest.raises(cccg.NotSymmetricError, match=r"A\[\d+, \d+\].*cccg.splu"):
        F.update(A + sp.eye_array(92, k=1))
    assert F.inertia == inertia_of(wider) and F.dtype == float


@pytest.mark.parametrize("call", [cccg.spsolve, lambda A, b: cccg.ldl(A)(b)])
@pytest.mark.parametrize("scale", [1, 1e-250, 1e300])
def test_what_a_constraint_holds_at_zero_is_zero(call, scale):
    A = saddle(poisson((40, 30)), sp.eye_array(1200, format="csr")[::7] * 0.3)
    b = np.r_[np.ones(1200), np.zeros(172)]
    x = call(scale * A, scale * b)
    assert not x[:1200:7].any() and backward_error(A, x, b) < 1e-14


@pytest.mark.parametrize("cells", [(5, 4, 4), (10, 8, 7)])
def test_a_free_solid_has_six_zero_pivots_and_never_a_huge_x(cells):
    K = simplices(cells, clamped=False)[0]
    F, push = cccg.ldl(K), np.eye(1, K.shape[0])[0]
    assert F.inertia == (K.shape[0] - 6, 0, 6) and F.slogdet() == (0, -np.inf)
    for solve in (F, cccg.factorized(K)):
        with pytest.warns(cccg.ConvergenceWarning, match="inconsistent.*move most"):
            assert abs(solve(push)).max() < 1e4 / K.diagonal().mean()
        with pytest.warns(cccg.ConvergenceWarning, match="one of many"):
            assert abs(K @ (solve(K @ push) - push)).max() < 1e-12 * K.diagonal().max()


def test_a_null_vector_that_no_pivot_shows_is_found():
    """It decays by a factor of four at each unknown, so the rows of L⁻¹ overflow."""
    B = sp.diags_array([1.0, 4.0, 1.0], offsets=[0, 1, 2], shape=(2000, 2002))
    F = cccg.ldl(A := saddle(sp.csr_array((2002, 2002)), B), ordering=cccg.order(A, "mmd"))
    assert F.inertia == (2000, 2000, 2) and F._factor.held.size
    assert_factors(F, A)


def test_a_weak_ground_is_data_and_no_zero_pivot():
    L = plus(laplacian((50, 50)), 2.0**-39 * np.eye(1, 2500, 77)[0])
    A = sp.block_diag([L, [[0, 1], [1, 0]]])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # It is singular within rounding all the same.
        F = cccg.ldl(A)
        x = F(A @ np.ones(2502))
    assert F.inertia == (2501, 1, 0) and error_of(x, np.ones(2502)) < 1e-6


def test_a_floating_matrix_in_single_precision_draws_a_warning():
    L = laplacian((20, 20), lambda i, j: np.random.default_rng(0).uniform(1, 2, i.size))
    with pytest.warns(LinAlgWarning, match="singular matrix that was rounded") as caught:
        cccg.ldl(L.astype("f4"))
    assert caught[0].filename == __file__


def test_rounding_may_leave_a_saddle_point_a_little_unsymmetric():
    A = sp.csr_array(saddle(1e11 * poisson((33, 32)), sp.eye_array(50, 1056) / 3))
    A.data *= 1 + 1e-9 * np.cos(np.arange(A.nnz))
    A += sp.coo_array(([1e-19], ([1100], [900])), A.shape)
    F, b = cccg.ldl(A), np.cos(np.arange(1106))
    assert F.inertia == (1056, 50, 0) and backward_error(A, F(b), b) < 1e-14
    for refuse in (cccg.cholesky, cccg.Solver):
        with pytest.raises(cccg.NotPositiveDefiniteError, match=r"cccg\.ldl"):
            refuse(A)


def test_cholesky_and_solve_point_to_ldl():
    A = plus(poisson((9, 9)), -1.0)
    with pytest.raises(cccg.NotPositiveDefiniteError, match=r"cccg\.ldl"):
        cccg.cholesky(A)
    with pytest.warns(cccg.ConvergenceWarning, match=r"not positive definite.*cccg\.ldl"):
        cccg.solve(A, np.ones(81))


def test_one_stored_triangle():
    A = saddle(poisson(9), sp.eye_array(3, 9))
    with pytest.raises(cccg.NotSymmetricError, match='triangle="upper"'):
        cccg.ldl(sp.triu(A))
    assert_factors(cccg.ldl(sp.triu(A), triangle="upper"), A)


@pytest.mark.parametrize("n", [0, 1, 5])
def test_a_matrix_of_zeros(n):
    F = cccg.ldl(np.zeros((n, n)))
    assert F.inertia == (0, 0, n) and F.slogdet() == tuple(np.linalg.slogdet(np.zeros((n, n))))
    assert F.L.shape == F.D.shape == (n, n) and not F(np.zeros(n)).any()


def test_the_scale_brings_a_matching_near_one_and_nothing_above_it():
    rng = np.random.default_rng(0)
    upper = sp.triu(sp.random(300, 300, 0.02, random_state=0), 1) + sp.eye_array(300, k=1)
    upper.data = 10 ** rng.uniform(-9, 9, upper.nnz)
    A = admit_symmetric(sp.csr_array(upper + upper.T))
    scaled = A.to_scipy().toarray() * np.outer(A.pivot_scale, A.pivot_scale)
    assert sorted(A.matched) == list(range(300)) and scaled.max() <= 2
    assert np.log2(scaled[np.arange(300), A.matched]).mean() > -1


def test_progress_is_shown_on_request(capsys):
    cccg.ldl(multipliers_first((9, 8)), progress=True)
    assert re.search(r"LDLᵀ.*100%", capsys.readouterr().err)


@pytest.mark.skipif(sys.platform == "win32", reason="needs setitimer")
def test_ctrl_c_stops_a_long_factorization():
    """Left alone, the kernel would return fifty times."""
    code = """
        import signal, threading, scipy.sparse as sp, cccg
        from cccg.factor.ldl import numeric
        signal.signal(signal.SIGALRM, signal.default_int_handler)
        cccg.ldl([[0, 1], [1, 0]], ordering="natural")
        work, turns = numeric._work_through_queue, []
        def counted(*arguments):
            if not turns:
                signal.setitimer(signal.ITIMER_REAL, 0.01)
            turns.append(1)
            return work(*arguments)
        numeric._work_through_queue = counted
        A = cccg.gallery.poisson((8, 50, 50)) - 3.3 * sp.eye_array(20_000)
        try:
            cccg.ldl(A, ordering="natural", threads=2)
        except KeyboardInterrupt:
            print(len(turns), threading.active_count())
    """
    turns, threads = map(int, run_python(code).split())
    assert turns < 10 and threads == 1
