import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp

import cccg
from tests.formats.writers import SMALL, cards, harwell_boeing

HERMITIAN = SMALL + 1j * (np.tril(SMALL, -1) - np.triu(SMALL, 1))
SKEW = np.tril(SMALL, -1) - np.triu(SMALL, 1)
PLAIN = harwell_boeing(SMALL, "RSA")
CASES = {
    "unsymmetric": (harwell_boeing(SMALL[:3], "RRA"), SMALL[:3]),
    "symmetric": (PLAIN, SMALL),
    "lower case": (PLAIN.lower(), SMALL),
    "crlf and blank lines": (PLAIN.replace("\n", "  \r\n\r\n"), SMALL),
    "both triangles": (harwell_boeing(SMALL).replace("RUA", "RSA"), SMALL),
    "skew": (harwell_boeing(SKEW, "RZA"), SKEW),
    "hermitian": (harwell_boeing(HERMITIAN, "CHA"), HERMITIAN),
    "pattern": (harwell_boeing(SMALL, "PSA"), SMALL != 0),
    "integer": (harwell_boeing(4 * SMALL, "ISA", "(9I2)", "%2d", 9), 4 * SMALL),
    "d exponents": (PLAIN.replace("E+", "D+").replace("(3E25.17)", "(1P3D25.17)"), SMALL),
    "no exponent letter": (PLAIN.replace("E+00", "+000"), SMALL),
    "blank for a plus": (PLAIN.replace("E+00", "E 00"), SMALL),
    "scale factor": (harwell_boeing(10 * SMALL, "RSA", "(1P,5F8.2)", "%8.2f", 5), SMALL),
    "implied decimals": (harwell_boeing(100 * SMALL, "RSA", "(5F6.2)", "%6d", 5), SMALL),
    "touching fields": (harwell_boeing(-abs(SMALL), "RSA", "(4E10.3)", "%10.3E", 4), -abs(SMALL)),
    "overflowing fields": (harwell_boeing(SMALL, "RSA", "(4F5.1)", "%f", 4), SMALL),
    "group with a gap": (harwell_boeing(SMALL, "RSA", "(2(1X,E12.5))", " %12.5E", 2), SMALL),
    "tiny": (harwell_boeing(1e-300 * SMALL, "RSA"), 1e-300 * SMALL),
}


@pytest.mark.parametrize("case", CASES)
def test_assembled(case, saved):
    text, expected = CASES[case]
    assert np.array_equal(cccg.read_matrix(saved(text)).toarray(), expected)


@pytest.mark.parametrize(
    ("fortran", "indent", "form"),
    [
        ("(1X,3I3)", " ", "%3d"),
        ("(2X,3(I3))", "  ", "%3d"),
        ("(3(I3,1X))", "", "%3d "),
        ("(I3,2I3)", "", "%3d"),
        ("(3(1X,1PE11.4))", "", " %11.4E"),
        ("(1X,1P,3E10.3)", " ", "%10.3E"),
        ("(3X,1P3(1X,D10.3))", "   ", " %10.3E"),
    ],
)
def test_gaps_in_formats(fortran, indent, form, saved):
    values = [-12, -34, -56, -78, -90]  # They fill their fields, so only the format parts them.
    lines = "".join(indent + line + "\n" for line in cards(values, form, 3).splitlines())
    text = f"gaps\n4 1 1 2\nRRA 5 1 5\n(2I2) (5I1) {fortran}\n 1 6\n12345\n{lines}"
    assert cccg.read_vector(saved(text)).tolist() == values


@pytest.mark.parametrize(
    "fortran", ["(E9.2,2E8.1)", "(2E9.2,1X,E9.2)", "(3A8)", "(0E9.2)", "(999999(999999E9.2))"]
)
def test_uneven_and_senseless_formats_are_refused(fortran, saved):
    with pytest.raises(cccg.FormatError, match="line 4: 3 Fortran formats"):
        cccg.read_matrix(saved(harwell_boeing(SMALL, "RSA", fortran)))


def test_as_scipy_writes_it(tmp_path):
    A = sp.csc_matrix(np.random.default_rng(0).standard_normal((12, 12)))
    scipy.io.hb_write(tmp_path / "a", A)
    assert (cccg.read_matrix(tmp_path / "a") != A).nnz == 0


@pytest.mark.parametrize("kind", ["RSE", "RUE"])
def test_elements_are_summed(kind, saved):
    rng, elements = np.random.default_rng(0), [[2, 0, 1], [1, 2], [3], [0, 3, 2]]
    expected, values = np.zeros((4, 4)), []
    for variables in elements:
        block = rng.integers(1, 9, (len(variables),) * 2)
        block = block + block.T if kind == "RSE" else block
        expected[np.ix_(variables, variables)] += block
        values += list(
            block.T[np.triu_indices(len(variables))] if kind == "RSE" else block.T.ravel()
        )
    text = f"elements\n3 1 1 1\n{kind} 4 4 9 {len(values)}\n(16I5) (16I5) (10F7.1)\n"
    text += cards([1, 4, 6, 7, 10], "%5d", 16) + cards(np.concatenate(elements) + 1, "%5d", 16)
    assert np.array_equal(
        cccg.read_matrix(saved(text + cards(values, "%7.1f", 10))).toarray(), expected
    )


def test_right_hand_sides(saved):
    rhs = np.arange(8.0).reshape(4, 2)
    path = saved(harwell_boeing(SMALL, "RSA", rhs=rhs))
    assert np.array_equal(cccg.read_matrix(path).toarray(), SMALL)
    assert np.array_equal(cccg.read_vector(path), rhs)
    with pytest.raises(cccg.FormatError, match="no assembled right-hand side"):
        cccg.read_vector(saved(PLAIN))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PLAIN[:-26], "truncated"),
        (PLAIN[:-12], "truncated"),
        (PLAIN.replace(" 1 2 2 3 3 4 4", " 1 2 2 3 3 9 4"), "line 6: 9 is out of range"),
        (PLAIN.replace("   1   3   5", "   1   6   5"), "pointers must rise"),
        (PLAIN.replace("5.5000", "5.5x00"), "line 7: .* not a number"),
        (PLAIN.replace("(8I4)", "(8Q4)"), "line 4: .* Fortran formats"),
        (PLAIN.replace(f"{7:14}", f"{10**12:14}"), "promises"),
    ],
)
def test_refusals(text, message, saved):
    with pytest.raises(cccg.FormatError, match=message):
        cccg.read_matrix(saved(text))
