"""The layouts of CHOLMOD, MFEM, FASP, Lis and AMGX."""

import numpy as np
import pytest

import cccg
from tests.formats.exporters import amgx, cholmod, fasp, lis, mfem
from tests.formats.writers import SMALL

HERMITIAN = SMALL + 1j * (np.tril(SMALL, -1) - np.triu(SMALL, 1))
UPPER, PADDED = np.triu(SMALL), np.pad(SMALL, (0, 1))
B, X = np.array([4, -2.25, 0, 0.5]), np.ones(4)
MATRICES = {
    "cholmod, lower": (cholmod(np.tril(SMALL), -1), SMALL),
    "cholmod, upper from 0": ("% a comment\n" + cholmod(UPPER, 1, base=0), SMALL),
    "cholmod, whole": (cholmod(UPPER[:3], 0), UPPER[:3]),
    "cholmod, Hermitian": (cholmod(np.triu(HERMITIAN), 1), HERMITIAN),
    "cholmod, complex whole": (cholmod(1j * UPPER, 0), 1j * UPPER),
    "cholmod, empty last row": (cholmod(np.tril(PADDED), -1), PADDED),
    "cholmod, complex, empty last row": (cholmod(1j * PADDED, 0), 1j * PADDED),
    "cholmod, pattern": ("2 2 2 -1\n1 1\n2 1\n", [[1, 1], [1, 0]]),
    "mfem, empty last row": (mfem(PADDED), PADDED),
    "mfem, zero in the corner": (mfem(PADDED) + "5 5 0.0\n", PADDED),
    "fasp": (fasp(UPPER), UPPER),
    "fasp, from 0": (fasp(PADDED, 0), PADDED),
    "lis, no vectors": (lis(UPPER), UPPER),
    "lis, x alone": (lis(UPPER, x=X), UPPER),
    "amgx, from 0": (amgx(UPPER, flags="2 2 sorted base0"), UPPER),
}


@pytest.mark.parametrize("case", MATRICES)
def test_matrices(case, saved):
    text, expected = MATRICES[case]
    assert np.array_equal(cccg.read_matrix(saved(text)).toarray(), expected)


@pytest.mark.parametrize("unit", [1, 1 + 2j])
@pytest.mark.parametrize(
    "write",
    [
        lis,
        lambda A, b: lis(A, b, 2 * b),
        amgx,
        lambda A, b: amgx(A, b, lengths=False),
        lambda A, b: amgx(A, b, 2 * b, flags="rhs solution"),
    ],
)
def test_a_system_in_one_file(write, unit, saved):
    text = write(unit * UPPER, unit * B)
    assert np.array_equal(cccg.read_matrix(saved(text)).toarray(), unit * UPPER)
    assert np.array_equal(cccg.read_vector(saved(text)), unit * B)
    with pytest.raises(cccg.FormatError, match="truncated"):
        cccg.read_vector(saved(text.rsplit("\n", 2)[0] + "\n"))


def test_a_vector_of_lis(saved):
    text = "%%MatrixMarket vector coordinate real general\n2\n1 1.5\n2 -2\n"
    assert cccg.read_vector(saved(text)).tolist() == [1.5, -2]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (cholmod(UPPER, 2), "CHOLMOD's type"),
        (amgx(UPPER, X, flags="diagonal"), "flag 'diagonal' is not supported"),
        (lis(UPPER, x=X), "no right-hand side"),
        (fasp(UPPER).replace("\n4\n4\n", "\n4\n9\n"), "out of range"),
        *(
            (text.rsplit("\n", 3)[0] + "\n", "truncated")
            for text in (mfem(SMALL), fasp(SMALL), cholmod(SMALL, 0), cholmod(HERMITIAN, 0))
        ),
    ],
)
def test_refusals(text, message, saved):
    with pytest.raises(cccg.FormatError, match=message):
        (cccg.read_vector if "right-hand" in message else cccg.read_matrix)(saved(text))
