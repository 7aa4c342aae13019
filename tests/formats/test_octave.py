import numpy as np
import pytest
import scipy.sparse as sp

import cccg
from tests.formats.exporters import octave
from tests.formats.writers import SMALL

K = sp.csr_array(np.triu(SMALL))
OTHERS = """# name: t
# type: string
# elements: 1
# length: 3
1 2
# name: c
# type: cell
# rows: 1
# columns: 2
# name: <cell-element>
# type: scalar
1
# name: <cell-element>
# type: cell
# rows: 1
# columns: 1
{0}# name: h
# type: function handle
@<anonymous>
@(x) x + K
# length: 1
{0}""".format(octave(K=2 * K))


def test_variables_are_kept_apart(saved):
    path = saved(OTHERS + octave(K=K, M=(1 + 2j) * K, f=SMALL[:, :1], D=SMALL[:3] * 1j))
    for name, expected in {
        "K": K.toarray(),
        "M": (1 + 2j) * K.toarray(),
        "D": SMALL[:3] * 1j,
    }.items():
        assert np.array_equal(cccg.read_matrix(path, variable=name).toarray(), expected)
    assert np.array_equal(cccg.read_vector(path), SMALL[:, 0])
    with pytest.raises(cccg.FormatError, match="it holds K, M; choose with variable="):
        cccg.read_matrix(path)


def test_only_the_header_gives_the_shape(saved):
    A = sp.csr_array(([2.0], ([1], [1])), shape=(5, 7))
    assert (cccg.read_matrix(saved(octave(A=A).replace("#", "%"))) != A).nnz == 0


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("int32 matrix\n# ndims: 2\n 2 3\n1\n4\n2\n5\n3\n6", [[1, 2, 3], [4, 5, 6]]),
        ("diagonal matrix\n# rows: 2\n# columns: 2\n3\n4", [[3, 0], [0, 4]]),
        ("global matrix\n# rows: 1\n# columns: 2\n 1 -Inf", [[1, -np.inf]]),
        ("double_range\n# base, limit, increment\n0.5 1.6 0.5", [[0.5, 1, 1.5]]),
        ("complex scalar\n(1,2)", [[1 + 2j]]),
        ("sparse bool matrix\n# nnz: 0\n# rows: 1\n# columns: 2", [[0, 0]]),
        ("scalar struct\n# ndims: 2\n 1 1\n# length: 1\n" + octave(K=SMALL), SMALL),
    ],
)
def test_types(text, expected, saved):
    A = cccg.read_matrix(saved(f"# name: v\n# type: {text}\n"))
    assert np.array_equal(A.toarray(), expected)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("nnz: 7", "nnz: 8", "line 2: the file is truncated"),
        ("# rows: 4\n", "", "line 2: the sizes of this variable"),
        ("rows: 4", "rows: 3", "out of range"),
        ("rows: 4", "rows: 999999999999", "too large"),
    ],
)
def test_damage(old, new, message, saved):
    with pytest.raises(cccg.FormatError, match=message):
        cccg.read_matrix(saved(octave(K=K).replace(old, new)))
