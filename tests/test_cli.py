import json

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp

import cccg
from cccg.cli import main
from tests.multilevel.problems import diffusion
from tests.solver import troubles
from tests.support import run_python


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def command(line, status=0):
        with pytest.raises(SystemExit) as ended:
            main(line.split())
        printed = capsys.readouterr()
        assert ended.value.code == status, printed.err
        return json.loads(printed.out) if "--json" in line else printed.out + printed.err

    return command


def test_solve_with_no_argument(run):
    summary = run("solve")
    assert all(word in summary for word in ("poisson", "converged", "A·1", "iterations"))


def test_solve_files(run):
    A, b = cccg.gallery.wathen(3, 3), np.arange(40.0)
    cccg.write_matrix("A.mtx.gz", sp.tril(A))
    cccg.write_vector("b.csv", b)
    fields = run(
        "solve A.mtx.gz --triangle lower --rhs b.csv --eta 3 --ordering amd --output x.txt --json"
    )
    expected = cccg.solve(A, b, eta=3, ordering="amd")
    assert np.array_equal(cccg.read_vector("x.txt"), expected.x)
    assert (fields["iterations"], fields["factor"]["nnz"]) == (
        expected.iterations,
        expected.factor.nnz,
    )


@pytest.mark.parametrize("ground", [0.0, np.inf])
def test_the_default_load_is_no_rounding_noise(run, ground):
    A = diffusion(np.random.default_rng(0).uniform(1, 2, (9, 9)), grounded=False)
    sp.save_npz("A.npz", sp.csr_array(A + sp.diags_array(np.r_[ground, np.zeros(80)])))
    fields = run("solve A.npz --output x.npy --json")
    assert (fields["rhs"], fields["status"]) == ("A*random", "converged")
    assert np.load("x.npy").std() > 0.5
    assert "seeded random vector" in run("solve A.npz")


def test_the_default_stop_watches_the_error(run):
    case = troubles.slab(troubles.layers((140, 60), 1e-7))
    cccg.write_matrix("A.mtx", case.A)
    cccg.write_vector("b.npy", case.b)
    fields = run("solve A.mtx --rhs b.npy --eta 0 --output x.npy --json")
    assert case.error(np.load("x.npy")) <= fields["error_estimate"] <= 1e-4


def test_not_converged_is_status_1(run):
    fields = run("solve poisson:30x30 --eta -n --maxiter 0 --json", status=1)
    assert (fields["converged"], fields["condition_estimate"]) == (False, None)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("solve none.mtx", "no such file"),
        ("solve no_such_name", "CCCG_DATA"),
        ("solve poisson:5 --eta many", "integer"),
        ("solve poisson:5 --ordering amdd", "did you mean"),
        ("solve poisson:5 --output nowhere/x.txt", "does not exist"),
        ("solve poisson:5 --frobnicate", "No such option"),
        ("spectrum poisson:5 --output x.doc", ".png"),
        ("study none.mtx", "no such file"),
        ("fetch no_such_name", "CCCG_OFFLINE"),
    ],
)
def test_bad_input_is_status_2(run, line, message):
    printed = run(line, status=2)
    assert message in printed
    assert "Traceback" not in printed


def test_an_error_as_json(run):
    assert "no such file" in run("info none.mtx --json", status=2)["error"]


def test_info_order_and_color(run, tmp_path):
    assert run("info poisson:3x9 --json")["bandwidth"] == 9
    cccg.write_matrix("wide.mtx", np.ones((2, 3)))
    assert "not square" in run("info wide.mtx")
    assert "9 -> 3" in run("order poisson:3x9 --ordering rcm --output p.txt")
    assert sorted(cccg.read_vector("p.txt")) == list(range(27))
    assert (
        run("color wide.mtx --partition bidirectional --plot c.png --output c.txt --json")[
            "n_groups"
        ]
        == 2
    )
    assert (tmp_path / "c.png").read_bytes().startswith(b"\x89PNG")


def test_spectrum(run, tmp_path):
    fields = run("spectrum poisson:8x8 --eta 0,n --output s.pdf --json")
    assert fields["spectra"][1]["smallest"] == pytest.approx(1)
    assert (tmp_path / "s.pdf").read_bytes().startswith(b"%PDF")
    assert "estimate" in run("spectrum poisson:70x70 --eta 0")


@pytest.mark.parametrize(
    "lists", ["--orderings rcm,amd --etas 0,5", "--orderings rcm amd --etas 0 5"]
)
def test_study(run, lists):
    assert "nnz(L)" in run(f"study poisson:8x8 {lists} --out s")
    assert [row.key[1:] for row in cccg.study.load("s")] == [
        ("rcm", 0),
        ("rcm", 5),
        ("amd", 0),
        ("amd", 5),
    ]


def test_says_when_it_compiles(tmp_path):
    code = """
        import sys, cccg.cli
        sys.stderr = sys.stdout
        cccg.cli.main(["order", "poisson:3", "--ordering", "natural"])
    """
    assert ["Compiling" in run_python(code, NUMBA_CACHE_DIR=str(tmp_path)) for _ in range(2)] == [
        True,
        False,
    ]


@pytest.mark.parametrize("command", ["", "solve", "study", "spectrum", "order", "color", "fetch"])
def test_help_shows_flags_without_a_value(run, command):
    text = run(f"{command} --help")
    assert "--help" in text
    assert "bool" not in text.lower()


def test_version(run):
    assert run("--version") == f"cccg {cccg.__version__}\n"


def test_solve_takes_levels_and_coordinates(run):
    points = np.indices((16, 6, 6)).reshape(3, -1).T
    np.savetxt("points.txt", points)
    np.save("short.npy", points[:-1])
    fields = run("solve elasticity:16x5x5 --levels 3 --coordinates points.txt --json")
    assert fields["levels"] == 3 and "rigid-body modes" in fields["decisions"][0]
    assert "(575, 3)" in run("solve elasticity:16x5x5 --coordinates short.npy", 2)
    assert "levels" in run("solve elasticity:16x5x5 --levels many", 2)


@pytest.mark.parametrize("shift", [0.3, 4.5])
def test_solve_takes_an_indefinite_file_and_prints_the_inertia(run, shift):
    A = cccg.gallery.poisson((9, 8)) - shift * sp.eye_array(72)
    negative = int((np.linalg.eigvalsh(A.toarray()) < 0).sum())
    cccg.write_matrix("A.mtx", A)
    assert f"{72 - negative} positive, {negative} negative, 0 zero" in run("solve A.mtx")
    fields = run("solve A.mtx --output x.npy --json")
    assert fields["inertia"] == [72 - negative, negative, 0] and fields["backward_error"] < 1e-14
    assert abs(np.load("x.npy") - 1).max() < 1e-10 and run("info A.mtx --json")["accepted"]
    assert "not positive definite" in run("solve A.mtx --eta 5", status=1 + (shift > 4))


def test_solve_reports_a_load_that_a_singular_saddle_point_cannot_carry(run):
    cccg.write_matrix("A.mtx", sp.csr_array([[2.0, 1, 1], [1, 0, 0], [1, 0, 0]]))
    cccg.write_vector("b.txt", np.array([0, 1.0, 2]))
    assert "one of many" in run("solve A.mtx")
    assert "inconsistent" in run("solve A.mtx --rhs b.txt", status=1)


def test_modes_of_a_free_bar(run):
    K = cccg.gallery.poisson(400)
    cccg.write_matrix("K.mtx", K - sp.diags_array(K.sum(axis=1)))
    cccg.write_matrix("M.mtx", 4 * sp.eye_array(400))
    fields = run("modes K.mtx M.mtx -k 4 -o V.csv --json")
    roots, V = np.sin(np.pi * np.arange(4) / 800), cccg.read_vector("V.csv")
    np.testing.assert_allclose(fields["eigenvalues"], roots**2, atol=1e-15)
    np.testing.assert_allclose(fields["frequencies"], roots / (2 * np.pi), atol=1e-8)
    np.testing.assert_allclose(V[:, 1], np.cos(np.pi * np.arange(0.5, 400) / 400) / 800**0.5)
    assert 0 < max(fields["residuals"]) < 1e-10
    table = run("modes K.mtx M.mtx -k 4").splitlines()
    assert table[1].split() == ["mode", "eigenvalue", "frequency", "residual"]
    assert float(table[3].split()[1]) == pytest.approx(roots[1] ** 2, rel=1e-9)
    assert "differ in shape" in run("modes K.mtx poisson:9x9", 2)


def test_modes_from_one_file_near_a_shift_and_under_load(run):
    scipy.io.savemat("both.mat", {"K": sp.diags([2.0, 6, 12, 20]), "G": sp.diags([1.0, 2, -3, 4])})
    line = "modes both.mat --variable K --mass-variable G -k 2"
    assert "buckling" in run(line, 2)
    fields = run(f"{line} --buckling --sigma 1 --json")
    assert fields["eigenvalues"] == pytest.approx([2, 3]) and "frequencies" not in fields
    fields = run("modes both.mat --variable G -k 2 --sigma -2 --json")
    assert fields["frequencies"] == [None, pytest.approx(0.5 / np.pi)]


def test_modes_with_a_mass_from_abaqus_that_leaves_out_unknowns(run, tmp_path):
    rows = ["1,1,1,1,2.0", "1,6,1,1,-1.0", "1,6,1,6,2.0", "7,1,1,6,-1.0", "7,1,7,1,2.0", ""]
    (tmp_path / "a_STIF1.mtx").write_text("\n".join(rows))
    (tmp_path / "a_MASS1.mtx").write_text("1,1,1,1,0.5\n7,1,7,1,0.5\n")
    assert run("modes a_STIF1.mtx a_MASS1.mtx -k 2 --json")["eigenvalues"] == pytest.approx([2, 4])
    (tmp_path / "a_MASS1.mtx").write_text("1,1,1,1,0.5\n8,1,8,1,0.5\n")
    assert "node 8, dof 1 has a mass" in run("modes a_STIF1.mtx a_MASS1.mtx -k 1", 2)
