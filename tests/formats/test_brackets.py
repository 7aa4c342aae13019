import numpy as np
import pytest

import cccg
from tests.formats.exporters import petsc_script
from tests.formats.writers import SMALL


@pytest.mark.parametrize(
    "text",
    [
        "A = [\n  4 -1.5;\n  0 3;\n];\n",
        "clear; n = 2;\nK=[4,-1.5;0,3]",
        "% Stiffness [N/m]\r\nA = [4 ...\r\n -1.5 % first; 1 2]\r\n 0 3];\r\n",
        "A = [4 0; -1.5 3]';",
        "A = [ ...\n4 -1.5\n0 3];",
        "Mat_0 = zeros(2,2);\nMat_0 = [\n4 -1.5\n0 3\n];\n",
        "b = [1; 2];\nT = [1 1 4; 1 2 -1.5; 2 2 3];\nK = spconvert(T);\n",
    ],
)
def test_matrices(text, saved):
    assert cccg.read_matrix(saved(text)).toarray().tolist() == [[4, -1.5], [0, 3]]


@pytest.mark.parametrize("A", [np.triu(SMALL), 1j * SMALL])
def test_a_system_as_petsc_views_it(A, saved):
    path = saved(petsc_script(A) + "%Vec Object\nVec_0x84_0 = [\n1.5\n2\n3\n4\n];\n")
    assert np.array_equal(cccg.read_matrix(path).toarray(), A)
    assert cccg.read_vector(path).tolist() == [1.5, 2, 3, 4]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("A = [4 1; 1 3] * 1e3;", "line 1: .* computes"),
        ("A = 1e3 * [4 1; 1 3];", "line 1: .* computes"),
        ("A = [4 1; 1 3];\nA(1,1) = 9;", "line 2: .* computes"),
        ("A = [4 1; 1 3];\nA = zeros(2,2);", "no numeric variable"),
        ("A = [\n4 1\n1 3\n", "line 1: it is truncated"),
        ("A = [\n4 1;\n1 - 3;\n];", "line 3: '-' is not a number"),
        ("K = [4 1; 1 3];\nM = [1 0; 0 1];", "K, M; choose"),
        (petsc_script(SMALL).partition(" Mat_0")[0], "spconvert is missing"),
    ],
)
def test_refusals(text, message, saved):
    with pytest.raises(cccg.FormatError, match=message):
        cccg.read_matrix(saved(text))
