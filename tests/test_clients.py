"""The manual's lines for other packages, against each package's own solver."""

import re
import warnings

import numpy as np
import pytest
from scipy.linalg import LinAlgWarning
from scipy.sparse.linalg import eigsh, spsolve

import cccg
from tests.support import ROOT

PAGE = (ROOT / "docs" / "switching.md").read_text("utf-8")
LINES = dict(re.findall(r"^### (\S+)\n.*?```python\n(.*?)```", PAGE, re.M | re.S))


@pytest.fixture
def run(monkeypatch):
    """Runs a section. Every system that it gives to spsolve also goes to SciPy's."""
    errors, ours = [], cccg.spsolve

    def compared(A, b):
        x = ours(A, b)
        errors.append(error_of(x, spsolve(A.tocsc(), b)))
        return x

    def run(section):
        names = {}
        with warnings.catch_warnings():
            warnings.filterwarnings("error", "cccg")
            exec(LINES[section], names)
        assert bool(errors) == ("cccg.spsolve" in LINES[section])
        assert max(errors, default=0) < 1e-8
        return names

    monkeypatch.setattr(cccg, "spsolve", compared)
    monkeypatch.setenv("FIPY_SOLVERS", "scipy")
    return run


def error_of(x, exact):
    return abs(x - exact).max() / abs(exact).max()


def test_every_section_has_a_test():
    assert all(f"test_{section.lower().replace('-', '_')}" in globals() for section in LINES)


@pytest.mark.clients
def test_stokes_flow_is_that_of_poiseuille():
    """These elements hold its parabola and its linear pressure exactly."""
    page = (ROOT / "docs" / "indefinite.md").read_text("utf-8")
    exec(re.search(r"## Stokes.*?```python\n(.*?)```", page, re.S)[1], names := {})
    skfem, velocity, pressure = map(names.get, ("skfem", "velocity", "pressure"))
    (along, across), y = velocity.split_indices(), velocity.doflocs[1]
    assert error_of(names["u"][along], (4 * y * (1 - y))[along]) < 1e-10
    assert abs(names["u"][across]).max() < 1e-10
    assert error_of(names["p"], 8 * (4 - pressure.doflocs[0])) < 1e-10
    assert names["inertia"][1:] == (pressure.N, 0)
    for fix in (skfem.enforce, skfem.penalize):
        A, b = fix(names["stokes"], 0 * names["given"], x=names["given"], D=names["held"])
        F = cccg.factorized(A)
        assert error_of(F(b), names["flow"]) < 1e-6 and "Ldl" in repr(F)


@pytest.mark.clients
def test_scikit_fem(run):
    names = run("scikit-fem")
    skfem, K, M, f, walls = map(names.get, ("skfem", "K", "M", "f", "walls"))
    exact, u = skfem.solve(*skfem.condense(K, f, D=walls)), 0 * f
    assert error_of(names["steady"], exact) < 1e-8
    for fix in (skfem.condense, skfem.penalize):
        assert error_of(skfem.solve(*fix(K, f, D=walls), solver=cccg.spsolve), exact) < 1e-8
    for _ in range(10):
        u = skfem.solve(*skfem.condense(M + 0.01 * K, M @ u + 0.01 * f, D=walls))
    assert error_of(names["u"], u) < 1e-8


@pytest.mark.clients
def test_fipy(run):
    names = run("FiPy")
    own = {}
    exec(LINES["FiPy"].replace("=CCCG()", "=fipy.LinearLUSolver(tolerance=1e-13)"), own)
    for variable in ("phi", "steady"):
        assert error_of(names[variable].value, own[variable].value) < 1e-8


@pytest.mark.clients
def test_openpnm(run):
    names = run("OpenPNM")
    flow, pressure = names["flow"], names["flow"].x.copy()
    flow.run(solver=names["openpnm"].solvers.ScipySpsolve())
    assert error_of(pressure, flow.x) < 1e-8


@pytest.mark.clients
def test_felupe(run):
    names = run("felupe")
    exact = names["stretched"](spsolve)
    assert error_of(names["u"], exact) < 1e-8
    assert error_of(names["u_again"], exact) < 1e-8


@pytest.mark.clients
def test_pymatting(run):
    names = run("pymatting")
    estimate, pictures = names["pymatting"].estimate_alpha_cf, (names["image"], names["trimap"])
    exact = estimate(*pictures, cg_kwargs={"rtol": 1e-12})
    assert error_of(names["alpha"], exact) < 1e-4  # Its own iteration stops at a residual of 1e-7.
    assert error_of(estimate(*pictures, cccg.preconditioner, {}, {"rtol": 1e-12}), exact) < 1e-8


def test_eigsh(run):
    names = run("eigsh")
    exact = eigsh(names["A"].tocsc(), k=6, sigma=0, return_eigenvectors=False)
    np.testing.assert_allclose(np.sort(names["values"]), np.sort(exact), rtol=1e-8)


def run_eigenvalues(title, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page = (ROOT / "docs" / "eigenvalues.md").read_text("utf-8")
    exec(re.search(rf"## {title}.*?```python\n(.*?)```", page, re.S)[1], names := {})
    return names


@pytest.mark.clients
def test_the_modes_of_a_membrane_with_scikit_fem(tmp_path, monkeypatch):
    pytest.importorskip("skfem")
    values = run_eigenvalues("Mode shapes", tmp_path, monkeypatch)["values"]
    # Fox, Henrici and Moler (1967). The first and the fifth feel the corner most.
    published = [9.6397238, 15.197252, 2 * np.pi**2, 29.521481, 31.912636, 41.474510, 44.948488]
    np.testing.assert_allclose(values[:7], published, rtol=1e-3)
    np.testing.assert_allclose(values[[2, 7, 8]], np.pi**2 * np.array([2, 5, 5]), rtol=1e-5)
    assert (tmp_path / "modes.png").exists()


@pytest.mark.clients
def test_a_spectral_embedding_with_scikit_learn(tmp_path, monkeypatch):
    manifold = pytest.importorskip("sklearn.manifold")
    names = run_eigenvalues("A spectral embedding", tmp_path, monkeypatch)
    theirs = manifold.spectral_embedding(names["affinity"], n_components=2, random_state=0)
    ours = names["embedding"]
    assert error_of(ours * np.sign((ours * theirs).sum(axis=0)), theirs) < 1e-6


@pytest.mark.clients
@pytest.mark.parametrize("axis", [1000 + np.linspace(0, 0.7, 12), np.linspace(0, 1, 12) ** 3])
def test_the_rounding_of_a_mesh_is_no_weak_ground(axis):
    skfem = pytest.importorskip("skfem")
    from skfem.models.elasticity import linear_elasticity

    basis = skfem.Basis(
        skfem.MeshTri.init_tensor(axis, axis), skfem.ElementVector(skfem.ElementTriP2())
    )
    K = linear_elasticity(1e11, 8e10).assemble(basis)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", LinAlgWarning)
        assert cccg.ldl(K).inertia.zero == 3
    with pytest.warns(cccg.ConvergenceWarning, match="inconsistent"):
        assert abs(cccg.spsolve(K, K.diagonal() * np.cos(np.arange(1058)))).max() < 1e8
