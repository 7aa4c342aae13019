import numpy as np
import pytest
from scipy.linalg import pascal

import cccg
from cccg.cli import main
from tests.formats.exporters import abaqus, abaqus_load
from tests.formats.writers import SMALL

UNKNOWNS = [(-1, 2), (3, 1), (3, 11), (999_999_999, 1)]
B = np.array([0, 1.5, 0, -2])
SHUFFLED = np.ix_([2, 0, 3, 1], [2, 0, 3, 1])
UNSYMMETRIC = SMALL + np.triu(SMALL, 1) + np.eye(4, k=3)
LOWER = abaqus(np.tril(SMALL), UNKNOWNS)
CASES = {
    "symmetric": (abaqus(np.tril(SMALL), UNKNOWNS, "symmetric"), SMALL),
    "no header": (abaqus(np.tril(SMALL), UNKNOWNS), SMALL),
    "blanks": (abaqus(np.tril(SMALL), UNKNOWNS).replace(",", " "), SMALL),
    "its own order": (abaqus(np.tril(SMALL[SHUFFLED]), np.array(UNKNOWNS)[[2, 0, 3, 1]]), SMALL),
    "both triangles": (abaqus(SMALL, UNKNOWNS, "symmetric"), SMALL),
    "unsymmetric": (abaqus(np.tril(SMALL), UNKNOWNS, "unsymmetric"), np.tril(SMALL)),
    "unsymmetric, no header": (abaqus(UNSYMMETRIC, UNKNOWNS), UNSYMMETRIC),
    "five lines": (abaqus(np.tril(SMALL[:3, :3]), UNKNOWNS), SMALL[:3, :3]),
    "a keyword in a comment": ("** see *CLOAD\n" + abaqus(np.tril(SMALL), UNKNOWNS), SMALL),
    "scaled": ("*Matrix Input, name=K, Scale Factor = 1.D3\n" + LOWER, 1000 * SMALL),
    "by its type": ("*MATRIX INPUT, NAME=SYMMETRIC, TYPE=UNSYMMETRIC\n" + LOWER, np.tril(SMALL)),
    "in a deck": (f"*MATRIX INPUT, NAME=K\n{LOWER}*MATRIX ASSEMBLE, STIFFNESS=K\n", SMALL),
    "by hand": ("*MATRIX INPUT, NAME=K\n1,1,1,1,4\n** spring\n2,1,1,1,-1\n", [[4, -1], [-1, 0]]),
}


@pytest.mark.parametrize("case", CASES)
def test_matrices(case, saved):
    text, expected = CASES[case]
    assert np.array_equal(cccg.read_matrix(saved(text)).toarray(), expected)


def test_a_dense_matrix_of_five_columns_is_not_taken_for_one(saved):
    text = "".join(",".join(map(str, row)) + "\n" for row in pascal(5))
    assert np.array_equal(cccg.read_matrix(saved(text)).toarray(), pascal(5))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CASES["symmetric"][0].rsplit("\n", 2)[0], "line 1: the file is truncated"),
        (CASES["symmetric"][0] * 2, "line 9: a second matrix"),
        (CASES["symmetric"][0].replace("7.0", "7*0"), "line 8: a value is not a number"),
        (CASES["symmetric"][0].replace("3,11", "4,11", 1), "line 1: the entries name 5 unknowns"),
        (CASES["no header"][0][:-9], "line 7: the file is truncated in its last value"),
        (abaqus(UNSYMMETRIC, UNKNOWNS, "symmetric"), "disagree"),
        ("*MATRIX INPUT, SCALE FACTOR=<s>\n" + LOWER, "line 1: the SCALE FACTOR is not a number"),
        ("*MATRIX INPUT, SCALE FACTOR=2\n1 1 4.0\n", "line 2: 5 numbers were expected"),
        ("*MATRIX INPUT, INPUT=more.mtx\n" + LOWER, "line 1: the parameter INPUT"),
        (f"*MATRIX INPUT\n{LOWER}*INCLUDE, INPUT=more\n", "line 9: the data of .INCLUDE"),
        (abaqus_load(B, UNKNOWNS), "holds no matrix"),
    ],
)
def test_refused_matrices(text, message, saved):
    with pytest.raises(cccg.FormatError, match=message):
        cccg.read_matrix(saved(text))


def test_a_load_is_placed_by_the_matrix(saved):
    load = saved(abaqus_load(B, UNKNOWNS), "K_LOAD2.mtx")
    with pytest.raises(cccg.FormatError, match="pass matrix="):
        cccg.read_vector(load)
    A = cccg.read_matrix(saved(CASES["symmetric"][0], "K_STIF2.mtx"))
    assert np.array_equal(cccg.read_vector(load), B)
    cases = [(B, "REAL"), (B[::-1], "REAL"), (B, "IMAGINARY")]
    several = saved("".join(abaqus_load(b, UNKNOWNS, part) for b, part in cases))
    assert np.array_equal(cccg.read_vector(several, matrix=A).T, [B, B[::-1] + 1j * B])
    with pytest.raises(cccg.FormatError, match="no node numbers"):
        cccg.read_vector(load, matrix=2 * A)
    with pytest.raises(cccg.FormatError, match="node 3, dof 2 is loaded, but"):
        cccg.read_vector(saved(abaqus_load([1], [(3, 2)])), matrix=A)


def test_what_changes_a_load_is_obeyed_or_refused(saved):
    A = cccg.read_matrix(saved(LOWER))
    imaginary = saved(abaqus_load(B, UNKNOWNS, "LOAD CASE=2"))
    assert np.array_equal(cccg.read_vector(imaginary, matrix=A), 1j * B)
    for text, message in {
        abaqus_load(B, UNKNOWNS, "AMPLITUDE=RAMP"): "AMPLITUDE is not supported",
        abaqus_load(B, UNKNOWNS) + "*BOUNDARY\n3, 1, 1\n": "BOUNDARY are not supported",
        "*CLOAD, IMAGINARY\n1, 1.5\n4, 2.5\n": "3 numbers were expected",
    }.items():
        with pytest.raises(cccg.FormatError, match=message):
            cccg.read_vector(saved(text), matrix=A)


def test_the_command_line_solves_with_a_fixed_dof(saved, tmp_path):
    K = np.tril(SMALL)
    K[0, 0] = 1e36
    files = saved(abaqus(K, UNKNOWNS), "stiffness"), saved(abaqus_load(B, UNKNOWNS), "load")
    with pytest.raises(SystemExit, match="0"):
        main(["solve", str(files[0]), "--rhs", str(files[1]), "-o", str(tmp_path / "x.npy")])
    expected = [0, *np.linalg.solve(SMALL[1:, 1:], B[1:])]
    np.testing.assert_allclose(np.load(tmp_path / "x.npy"), expected, atol=1e-8)
