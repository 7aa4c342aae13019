"""``cccg.spsolve`` and ``cccg.factorized`` against SciPy's, with each of their methods."""

import inspect
import itertools
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse import linalg

import cccg
from cccg.gallery import poisson
from tests.solver import troubles
from tests.solver.systems import error_of, needs_extended_precision
from tests.solver.troubles import STYLES, Case, floating, layers, refined, slab
from tests.support import run_python

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
GRIDS = {
    "tiny": (14, 9),
    "by rows": (250, 5),
    "a long band": (3500, 3),
    "reordered": (35, 33),
    "supernodes": (14, 10, 9),
    "a larger plane": (105, 100),
    "iterated": (28, 21, 20),
}
with_each_method = pytest.mark.parametrize("grid", GRIDS.values(), ids=GRIDS)


def load_for(A, *columns):
    return np.random.default_rng(0).uniform(-1, 2, (A.shape[0], *columns))


def scipys(A, b):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sp.SparseEfficiencyWarning)
        return linalg.spsolve(A, b)


def assert_solves(case, most=1e-10):
    assert case.error(cccg.spsolve(case.A, case.b)) <= most
    assert case.error(cccg.factorized(case.A)(case.b)) <= most


def assert_same_kind(x, theirs):
    assert (type(x), x.shape, x.dtype) == (type(theirs), theirs.shape, theirs.dtype)
    assert error_of(x, theirs) < 3000 * np.finfo(x.dtype).eps


def test_the_signature_starts_as_scipys():
    ours = list(inspect.signature(cccg.spsolve).parameters.values())
    theirs = inspect.signature(linalg.spsolve).parameters.values()
    assert [(p.name, p.default) for p in ours[:4]] == [(p.name, p.default) for p in theirs][:4]


@pytest.mark.parametrize("n", [5, 1000])
def test_types_are_scipys(n):
    A = poisson(n) + sp.eye_array(n)
    types = (np.int8, np.int64, np.float32, np.float64, np.complex64, np.complex128)
    for of_a, of_b in itertools.product(types, types):
        b = (np.arange(n) % 7 + (1j if np.dtype(of_b).kind == "c" else 0)).astype(of_b)
        theirs = scipys(A.astype(of_a), b)
        assert_same_kind(cccg.spsolve(A.astype(of_a), b), theirs)
        assert_same_kind(cccg.factorized(A.astype(of_a))(b), theirs)


@pytest.mark.parametrize("n", [5, 1000])
@pytest.mark.parametrize(
    "form", [sp.csr_array, sp.csc_matrix, sp.csr_matrix, sp.coo_array, sp.dia_matrix, sp.lil_array]
)
def test_shapes_are_scipys(n, form):
    A, B = form(poisson(n) + sp.eye_array(n)), np.cos(np.arange(70.0 * n)).reshape(n, 70)
    dense = [B[:, 0], B[:, :1], B[:, :3], np.asfortranarray(B), B[:, 0].tolist()]
    for b in (*dense, sp.csc_array(B[:, :1]), sp.csr_matrix(B[:, :2]), sp.coo_array(B)):
        assert_same_kind(cccg.spsolve(A, b), scipys(A, b))
    solve, theirs = cccg.factorized(A), linalg.factorized(sp.csc_array(A))
    for b in dense[:4]:
        assert_same_kind(solve(b), theirs(b))
        assert_same_kind(solve @ b, theirs(b))


def test_nothing_to_solve():
    assert cccg.spsolve(sp.csr_array((0, 0)), np.ones(0)).shape == (0,)
    assert cccg.factorized(sp.csr_array((0, 0)))(np.ones(0)).shape == (0,)
    for A in (poisson(3), poisson(1000)):
        n = A.shape[0]
        assert cccg.spsolve(A, np.ones((n, 0))).shape == (n, 0)
        assert cccg.factorized(A)(np.ones((n, 0))).shape == (n, 0)
        assert not cccg.spsolve(A, np.zeros(n)).any()


@with_each_method
@pytest.mark.parametrize("style", STYLES)
@needs_extended_precision
def test_constraints_and_either_sign(grid, style):
    case = slab(layers(grid, 1e-4) * 1e-9, style, load=1e-15)
    assert_solves(case)
    assert_solves(Case(-case.A.tocsc(), -case.b, case.x))


@with_each_method
@pytest.mark.parametrize("style", ["unit rows", "rows alone"])
def test_negative_definite_with_positive_unit_rows(grid, style):
    A, b, x = slab(np.ones(grid), style, load=0.01)
    signs = np.where(A.diagonal() == 1, 1, -1)
    assert_solves(Case(sp.coo_array(sp.diags_array(1.0 * signs) @ A), signs * b, x))


@with_each_method
def test_rough_and_smooth_loads_together(grid):
    A = poisson(grid)
    B = np.column_stack([A @ load_for(A), np.ones(A.shape[0]), 1e-200 * load_for(A)])
    for X in (cccg.spsolve(A, B), cccg.factorized(A)(B)):
        assert all(error_of(x, refined(A, b)) <= 1e-10 for x, b in zip(X.T, B.T, strict=True))


@with_each_method
def test_hermitian(grid):
    A = poisson(grid)
    phases = sp.diags_array(np.exp(1j * load_for(A)))
    A, b = phases @ A @ phases.conj(), load_for(A) + 1j
    assert_solves(Case(A.tocsc(), b, refined(A, b)))


@with_each_method
def test_rounded_symmetry_is_solved_as_given(grid):
    A = sp.csr_array(poisson(grid))
    A.data *= 1 + 1e-7 * np.random.default_rng(0).uniform(-1, 1, A.nnz)
    for form in (A, A.tocsc()):
        assert_solves(Case(form, b := load_for(A), refined(A, b)))


@with_each_method
def test_a_floating_system_gets_the_x_of_least_norm(grid):
    conductivity = np.random.default_rng(0).uniform(1, 2, grid)
    A, b, x = case = floating(conductivity, np.cos(np.linspace(0, 7, conductivity.size)))
    assert_solves(case)
    assert_solves(Case(A.astype(np.float32), b, x), most=1e-5)
    with pytest.warns(cccg.ConvergenceWarning, match="inconsistent") as caught:
        assert case.error(cccg.spsolve(A, b + 1)) < 1e-9
    assert caught[0].filename == __file__


@pytest.mark.parametrize("sign", [1, -1])
def test_floating_parts_beside_a_held_one(sign):
    rng, held = np.random.default_rng(0), poisson((9, 9))
    parts = [floating(layers((m, 20), 1e3), rng.normal(size=20 * m)) for m in (21, 35)]
    parts.append(Case(held, b := load_for(held), refined(held, b)))
    A, b, x = troubles.joined(parts, rng.permutation(1201))
    assert_solves(Case(sign * A, sign * b, x))
    block = cccg.spsolve(A, b[:, None] * np.array([1, 2j, 0, -3, 1]))
    assert error_of(block[:, 1], 2j * x) < 1e-10


@pytest.mark.parametrize("seed", [*range(12), 124, 204, 341])
@pytest.mark.parametrize("shapes", [[(14, 6), (7, 4, 4)], [(49, 25), (14, 5, 5)]], ids=str)
def test_mixed_troubles(seed, shapes):
    assert_solves(troubles.mixed(seed, shapes), most=1e-5)


@pytest.mark.parametrize("seed", [22, 916, 1795])
@needs_extended_precision
def test_a_soft_part_does_not_hide_that_a_stiff_one_needs_refinement(seed):
    assert_solves(troubles.mixed(seed, [(49, 25), (14, 5, 5), (30, 9)]))


@pytest.mark.parametrize("n", [900, 1500, 12_000])
def test_no_warning_at_the_rounding_floor(n):
    A = poisson(n) @ poisson(n) + 1e-11 * sp.eye_array(n)
    assert_solves(Case(A, b := np.ones(n), refined(A, b)), most=1e-4)


@pytest.mark.parametrize(
    "grid", [(7, 8), (9, 20), (21, 8), GRIDS["tiny"], GRIDS["reordered"], GRIDS["a larger plane"]]
)
def test_a_null_space_that_is_not_found_is_never_silent(grid):
    size = np.prod(grid)
    A, b, _ = troubles.scaled(
        floating(np.ones(grid), np.cos(np.arange(size))), 1.5 + np.arange(size) % 7 / 3
    )
    with pytest.warns(cccg.ConvergenceWarning, match="one of many"):
        assert error_of(A @ cccg.spsolve(A, b), b) < 1e-10
    with pytest.warns(cccg.ConvergenceWarning, match="inconsistent"):
        cccg.spsolve(A, b + 1)


def unfit_matrices(grid):
    A = poisson(grid)
    n, lowest = A.shape[0], sum(4 * np.sin(np.pi / (2 * side + 2)) ** 2 for side in grid)
    identity, ties = sp.eye_array(n), sp.eye_array(3, n) + sp.eye_array(3, n, k=7)
    yield "SuperLU", A + 0.3 * sp.eye_array(n, k=1)
    yield "SuperLU", -A + 0.3 * sp.eye_array(n, k=1)
    yield "SuperLU", sp.tril(A)
    yield "SuperLU", sp.bmat([[1e11 * A, ties.T], [-ties, None]])
    pivoted = "Ldl" if n >= 1000 else "SuperLU"
    yield pivoted, A + 1j * identity
    yield pivoted, A - 1.234 * identity
    yield pivoted, A - 1.0001 * lowest * identity
    yield pivoted, sp.bmat([[A, ties.T], [ties, None]])
    yield pivoted, sp.bmat([[A, ties.T], [ties, -sp.eye_array(3)]])


@pytest.mark.parametrize("grid", [*list(GRIDS.values())[:-1], (22, 20, 15)], ids=GRIDS)
def test_what_is_not_definite_is_solved_without_a_warning(grid):
    for _, A in unfit_matrices(grid):
        x = cccg.spsolve(A, b := load_for(A), "MMD_AT_PLUS_A")
        assert (abs(b - A @ x) <= 1e-14 * (abs(A) @ abs(x) + abs(b))).all()


@pytest.mark.parametrize("make", [cccg.factorized, cccg.splu])
@pytest.mark.parametrize("grid", [GRIDS["tiny"], GRIDS["reordered"]])
def test_a_symmetric_matrix_gets_the_pivoted_factor_unless_it_is_small(grid, make):
    for method, A in unfit_matrices(grid):
        F = make(A)
        xs = [F.solve(b := load_for(A)), F.solve(1j * b) / 1j]
        assert all(error_of(x, scipys(A, b)) < 1e-8 for x in xs)
        assert f"  {method}" in repr(F)


def test_a_sparse_b_keeps_its_type_on_the_way_through_scipy():
    A, b = sp.csr_matrix([[2, 1], [3, 4]]), sp.eye_array(2, format="csc")
    assert_same_kind(cccg.spsolve(A, b), scipys(A, b))


@pytest.mark.parametrize("grid", [(60, 50), (24, 23, 22)])
def test_eigsh_gets_a_true_inverse(grid):
    A = poisson(grid)
    axes = (4 * np.sin(np.arange(1, 5) * np.pi / (2 * side + 2)) ** 2 for side in grid)
    exact = np.sort(sum(np.meshgrid(*axes)), axis=None)[:4]
    found = linalg.eigsh(A, 4, sigma=0, OPinv=cccg.factorized(A), return_eigenvectors=False)
    np.testing.assert_allclose(np.sort(found), exact, rtol=1e-9)


@with_each_method
def test_factorized_keeps_its_own_copy_and_serves_threads(grid):
    A = sp.csr_array(poisson(grid))
    solve, exact = cccg.factorized(A, max_memory=None), load_for(A, 4)
    B = A @ exact
    A.data[:] = 0
    with ThreadPoolExecutor(4) as pool:
        assert error_of(np.column_stack(list(pool.map(solve, B.T))), exact) < 1e-10


@with_each_method
def test_neither_argument_is_changed(grid):
    A, b, _ = slab(np.ones(grid), "rows alone")
    A = -sp.csr_array(A)
    before = [A.data.copy(), A.indices.copy(), b.copy()]
    cccg.spsolve(A, b)
    assert all(map(np.array_equal, before, [A.data, A.indices, b]))


def test_the_keywords_that_describe_a_system():
    A = poisson((24, 23, 22))
    b = load_for(A)
    exact = cccg.cholesky(A).solve(b)
    x = cccg.spsolve(sp.tril(A), b, "colamd", False, triangle="lower", threads=1, max_memory="1 MB")
    assert error_of(x, exact) < 1e-10
    assert error_of(cccg.factorized(A, max_memory="1 MB")(b), exact) < 1e-10
    with pytest.raises(cccg.InputError, match="not a null vector"):
        cccg.spsolve(poisson(9), np.ones(9), null_space=np.ones(9))
    with pytest.raises(TypeError, match=r"'rtol'; use it in cccg\.solve"):
        cccg.spsolve(A, b, rtol=1e-3)
    with pytest.raises(TypeError, match="did you mean 'threads'"):
        cccg.factorized(A, thread=1)


@pytest.mark.parametrize("n", [5, 1000])
def test_bad_input_is_named(n):
    A, b = sp.csr_array(poisson(n)), np.ones(n)
    spoilt = A.copy()
    spoilt.data[1] = np.nan
    for words, arguments in {
        "A holds NaN": (spoilt, b),
        "b holds NaN": (A, b * np.nan),
        "wrong length": (A, sp.eye_array(n + 1)),
        "not square": (A[:-1], b),
        "shape": (A, np.ones((n, 2, 2))),
        "permc_spec": (A, b, "best"),
    }.items():
        with pytest.raises(cccg.InputError, match=words):
            cccg.spsolve(*arguments)


def test_a_tiny_system_compiles_nothing(tmp_path):
    code = """
        import warnings, numpy as np, scipy.sparse as sp, cccg
        from tests.solver.troubles import STYLES, floating, slab
        warnings.simplefilter("ignore")
        cases = [slab(np.ones((31, 30)), style) for style in STYLES]
        for A, b, _ in [*cases, floating(np.ones((9, 9)), np.arange(81.0))]:
            for M in (A, -A.tocoo(), A.toarray(), A - 2.5 * sp.eye_array(b.size), sp.tril(A)):
                cccg.spsolve(M, b)
            cccg.spsolve(A, sp.eye_array(b.size, 2)), cccg.factorized(A)(sp.eye_array(b.size, 1))
        print(cccg._jit.dispatcher.waited.in_all)
    """
    assert float(run_python(code, NUMBA_CACHE_DIR=str(tmp_path))) == 0


@pytest.mark.filterwarnings("ignore::scipy.sparse.SparseEfficiencyWarning")
@pytest.mark.parametrize(
    "kind", [np.array, sp.coo_matrix, sp.coo_array, sp.csr_matrix, sp.csc_array]
)
def test_a_sparse_x_has_the_type_that_this_scipy_gives(kind):
    A, b = kind(cccg.gallery.poisson(4).toarray()), sp.csc_array(np.eye(4, 2))
    assert type(cccg.spsolve(A, b)) is type(sp.linalg.spsolve(A, b))


@pytest.mark.parametrize("form", ["coo", "gcxs", "dok"])
def test_arrays_of_the_sparse_package(form):
    import sparse

    def pydata(array):
        return sparse.COO.from_numpy(array).asformat(form)

    dense, B = cccg.gallery.poisson(4).toarray(), np.eye(4, 2)
    A, X = pydata(dense), np.linalg.solve(dense, B)
    for solve in (cccg.factorized(A), cccg.cholesky(A).solve, lambda b: cccg.solve(A, b).x):
        np.testing.assert_allclose(solve(B[:, 0]), X[:, 0])
    np.testing.assert_allclose(cccg.spsolve(A, pydata(B[:, 0])), X[:, 0])
    found = cccg.spsolve(A, pydata(B))
    assert type(found) is type(A)
    np.testing.assert_allclose(found.todense(), X)
    assert len(cccg.study.run(A, "natural", [0])) == 1
    with pytest.raises(cccg.InputError, match="fill value"):
        cccg.spsolve(A + 1, B)


def test_a_penalty_of_the_other_sign_leaves_a_matrix_definite():
    A = -poisson((40, 30)) + sp.diags_array(1e30 * (np.arange(1200) < 30))
    assert "Ldl" not in repr(F := cccg.factorized(A))
    assert error_of(F(np.ones(1200)), scipys(A, np.ones(1200))) < 1e-10
