"""Reported troubles, real stiffness and mass pairs, and drawn problems."""

import runpy

import numpy as np
import pytest
import scipy.linalg as la

import cccg
from tests.eigen import draws

N_CASES = 15


@pytest.mark.parametrize("number", range(N_CASES))
def test_a_reported_case(applications_folder, number):
    cases = runpy.run_path(str(applications_folder / "eigen_cases.py"))["CASES"]
    assert len(cases) == N_CASES
    K, M, keywords, expected = cases[number]()
    w, V = cccg.eigsh(K, M=M, **keywords)
    share = 1e-4 if K.dtype == np.float32 else 1e-7
    assert abs(w - expected).max() <= share * abs(expected).max()
    weighted = K @ V if "mode" in keywords else V if M is None else M @ V
    assert abs(V.conj().T @ weighted - np.eye(w.size)).max() < share / 10
    again = cccg.eigsh(K, M=M, **keywords)
    assert np.array_equal(w, again[0]) and np.array_equal(V, again[1])


@pytest.mark.parametrize("keywords", [{"sigma": 0}, {"which": "SM"}, {"which": "SA"}])
@pytest.mark.parametrize("numbers", [("04", "04"), ("06", "07"), ("08", "08"), ("13", "13")])
def test_a_real_stiffness_and_mass(data_folder, symmetric_folder, numbers, keywords):
    def read(name):
        paths = (folder / f"{name}.mtx.gz" for folder in (symmetric_folder, data_folder))
        return cccg.read_matrix(next(path for path in paths if path.exists()))

    K, M = read(f"bcsstk{numbers[0]}"), read(f"bcsstm{numbers[1]}")
    n = K.shape[0]
    expected = np.sort(1 / la.eigvalsh(M.toarray(), K.toarray(), subset_by_index=(n - 20, n - 1)))
    np.testing.assert_allclose(cccg.eigsh(K, 20, M, **keywords)[0], expected, rtol=1e-8)


@pytest.mark.parametrize(
    "seed",
    [
        *range(80),
        113,
        169,
        261,
        512,
        726,
        754,
        755,
        974,
        1703,
        2086,
        2885,
        3924,
        5018,
        10466,
        11774,
    ],
)
def test_no_planted_copy_is_missed(seed):
    draws.check(seed)
