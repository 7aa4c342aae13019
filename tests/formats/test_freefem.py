import numpy as np
import pytest

import cccg
from tests.formats.exporters import freefem, freefem_array
from tests.formats.writers import SMALL


@pytest.mark.parametrize("morse", [False, True])
@pytest.mark.parametrize(
    ("A", "half"),
    [
        (SMALL[:3], 0),
        (SMALL, 1),
        (SMALL * (1 + 2j), 0),
        (SMALL + 1j * np.eye(4), 1),
        (np.pad(SMALL, 1), 0),
    ],
)
def test_matrices(morse, A, half, saved):
    path = saved("  -- Square mesh\n# FLAG\n" + freefem(A, morse, half) + "# FLAG\n")
    assert np.array_equal(cccg.read_matrix(path).toarray(), A)


@pytest.mark.parametrize(("morse", "half"), [(True, 1), (False, 1), (False, 2)])
def test_half_of_a_complex_matrix_needs_its_symmetry(morse, half, saved):
    below = 1j * np.tril(SMALL, -1)
    path = saved(freefem(SMALL + below, morse, half))
    with pytest.raises(cccg.FormatError, match=r'layout="hermitian".*layout="symmetric"'):
        cccg.read_matrix(path)
    for layout, above in {"symmetric": below.T, "hermitian": -below.T}.items():
        found = cccg.read_matrix(path, layout=layout)
        assert np.array_equal(found.toarray(), SMALL + below + above)


def test_a_layout_of_another_format_is_not_skipped(saved):
    with pytest.raises(cccg.FormatError, match="no meaning for a file of this format"):
        cccg.read_matrix(saved("1 1 4.0\n2 1 1.0\n"), layout="symmetric")


@pytest.mark.parametrize("n", [1, 5, 7])
@pytest.mark.parametrize("unit", [1, 0.5 + 1j])
def test_arrays(n, unit, saved):
    x = np.arange(1, n + 1) * unit
    assert np.array_equal(cccg.read_vector(saved(freefem_array(x))), x)
    with pytest.raises(cccg.FormatError, match="truncated"):
        cccg.read_vector(saved(freefem_array(x).rsplit("\t", 2)[0] + "\t"))


def test_an_array_of_two_dimensions(saved):
    path = saved("2 2\t\n\t   4 1\n\t   0 3\n\t")
    assert cccg.read_matrix(path).toarray().tolist() == [[4, 1], [0, 3]]
