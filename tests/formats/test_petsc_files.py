import math

import numpy as np
import pytest
import scipy.sparse as sp

import cccg
from tests.formats.exporters import petsc
from tests.formats.writers import SMALL

RANDOM = sp.random(30, 40, 0.2, "csr", random_state=0)
HERMITIAN = sp.csr_array(SMALL + 1j * (np.tril(SMALL, -1) - np.triu(SMALL, 1)))


@pytest.mark.parametrize("integer", [">i4", ">i8"])
@pytest.mark.parametrize("scalar", [">f4", ">f8", ">c8", ">c16"])
@pytest.mark.parametrize("dense", [False, True])
def test_every_build(integer, scalar, dense, saved):
    A = (RANDOM * (1 + 0.3j) if "c" in scalar else RANDOM).astype(scalar[1:])
    b, guess = A @ np.ones(40, A.dtype), np.ones(40)
    path = saved(petsc(A.toarray() if dense else A, b, guess, integer=integer, scalar=scalar))
    assert (cccg.read_matrix(path) != A).nnz == 0
    assert np.array_equal(cccg.read_vector(path), b)
    assert np.array_equal(cccg.read_vector(path, variable="Vec2"), guess)
    assert np.array_equal(cccg.read_vector(saved(petsc(b, integer=integer, scalar=scalar))), b)


def test_small_complex_singles(saved):
    assert (cccg.read_matrix(saved(petsc(HERMITIAN, scalar=">c8"))) != HERMITIAN).nnz == 0
    A, tags = 1j * HERMITIAN, petsc(np.ones(3), np.ones(2), scalar=">f4")
    assert (cccg.read_matrix(saved(petsc(A, scalar=">c8") + tags)) != A).nnz == 0


@pytest.mark.parametrize(
    "b",
    [
        0.3 + 1e-9 * np.arange(500),
        np.arange(500.0) * 1e7,
        np.arange(500) / 3,
        np.arange(500) / 10,
        np.arange(1, 1500, 3) / 3 * (1 + 1e-9),
        np.random.default_rng(0).random(500).astype(np.float32),
    ],
)
def test_doubles_are_not_taken_for_complex_singles(b, saved):
    assert np.array_equal(cccg.read_vector(saved(petsc(b))), b)


def test_the_size_of_scalars_is_not_told_by_a_later_object(saved):
    b = np.arange(4.0)
    assert np.array_equal(cccg.read_vector(saved(petsc(b, np.ones(2), scalar=">f4"))), b)


def test_an_index_set_is_passed_over_and_a_vec_may_come_first(saved):
    index_set = np.array([1211218, 2, 0, 1], ">i4").tobytes()
    path = saved(index_set + petsc(np.ones(30), RANDOM, 2 * RANDOM))
    assert (cccg.read_matrix(path) != RANDOM).nnz == 0
    assert (cccg.read_matrix(path, variable="Mat2") != 2 * RANDOM).nnz == 0
    with pytest.raises(cccg.FormatError, match="holds no Vec"):
        cccg.read_vector(saved(petsc(RANDOM)))


@pytest.mark.parametrize("A", [sp.csr_array(SMALL), RANDOM])
def test_every_cut_is_seen(A, saved):
    """Also the one that leaves half of the values, which would do for singles."""
    matrix, load = petsc(A), petsc(np.arange(A.shape[0]) / 7)
    for length in range(4, len(matrix + load), 4):
        with pytest.raises(cccg.FormatError, match=r"truncated|holds no Vec"):
            read = cccg.read_matrix if length < len(matrix) else cccg.read_vector
            read(saved((matrix + load)[:length]))


def quadruple(x):
    """The bits of IEEE's 16-byte numbers, as complex doubles that the writer takes."""
    numbers = [
        (v < 0) << 127 | (e - 1 + 16383) << 112 | int((2 * abs(m) - 1) * 2**112) if v else 0
        for v, (m, e) in zip(x.tolist(), map(math.frexp, x), strict=True)
    ]
    return np.frombuffer(b"".join(number.to_bytes(16, "big") for number in numbers), ">c16")


def with_values(A, values):
    B = A.astype(complex)
    B.data = values
    return B


STENCIL = sp.csr_array(cccg.gallery.poisson((4, 4)))
REAL = [STENCIL, STENCIL * 0.1, STENCIL * 25, sp.csr_array(SMALL), RANDOM]


@pytest.mark.parametrize("A", REAL)
def test_quadruple_precision_is_refused_by_name(A, saved):
    content = petsc(with_values(A, quadruple(A.data)), scalar=">c16")
    for layout in (None, "real"):
        with pytest.raises(cccg.FormatError, match="quadruple precision"):
            cccg.read_matrix(saved(content), layout=layout)
    with pytest.raises(cccg.FormatError, match="quadruple precision"):
        cccg.read_matrix(saved(content + bytes(16 * A.nnz)))
    assert (cccg.read_matrix(saved(petsc(A, scalar=">c16"))) != A).nnz == 0


@pytest.mark.parametrize("A", REAL)
def test_a_real_matrix_in_complex_singles_does_not_pass_for_doubles(A, saved):
    path = saved(petsc(A, scalar=">c8"))
    with pytest.raises(cccg.FormatError, match=r'layout="real".*complex single'):
        cccg.read_matrix(path)
    assert (cccg.read_matrix(path, layout="complex") != A.astype(np.float32)).nnz == 0
    assert (cccg.read_matrix(saved(petsc(A))) != A).nnz == 0


def test_a_small_complex_symmetric_system_in_singles(saved):
    A = sp.csr_array(SMALL + 0.25j * np.triu(SMALL) + 0.25j * np.tril(SMALL, -1))
    b = np.array([1.5 + 0.25j, -2 + 1j, 3.75 - 0.5j, 0.5 + 2j])
    path = saved(petsc(A, b, scalar=">c8"))
    assert (cccg.read_matrix(path) != A).nnz == 0
    assert np.array_equal(cccg.read_vector(path), b)


def test_a_small_load_casts_no_suspicion_on_a_matrix_in_doubles(saved):
    A, b = sp.csr_array(cccg.gallery.poisson(31)), np.full(31, 2.0**-10)
    assert np.array_equal(cccg.read_vector(saved(petsc(A, b))), b)
