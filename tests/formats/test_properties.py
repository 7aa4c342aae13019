import io
import warnings

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from hypothesis import given, settings

import cccg
from tests.formats.writers import harwell_boeing, triplets
from tests.support import random_pattern, seeds


def through(write):
    def writer(A):
        content = io.BytesIO()
        write(content, A)
        return content.getvalue()

    return writer


WRITERS = {
    "market": through(scipy.io.mmwrite),
    "harwell-boeing": lambda A: harwell_boeing(A, "RRA").encode(),
    "triplets": lambda A: triplets(A, 0, ",").encode(),
    "npz": through(lambda file, A: sp.save_npz(file, A, compressed=False)),
    "npy": through(lambda file, A: np.save(file, A.toarray())),
    "mat": through(lambda file, A: scipy.io.savemat(file, {"Problem": {"A": A, "name": "x"}})),
}


def random_matrix(seed):
    rng, pattern = np.random.default_rng(seed), random_pattern(seed)
    pattern[0, 0] = pattern[-1, -1] = True
    return sp.csr_array(
        pattern * rng.standard_normal(pattern.shape) * 10.0 ** rng.integers(-99, 99, pattern.shape)
    )


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("properties") / "file"


@pytest.mark.parametrize("name", WRITERS)
@given(seed=seeds)
def test_round_trip(name, path, seed):
    A = random_matrix(seed)
    path.write_bytes(WRITERS[name](A))
    assert np.array_equal(cccg.read_matrix(path).toarray(), A.toarray())


@pytest.mark.parametrize("name", WRITERS)
@settings(max_examples=400)
@given(seed=seeds)
def test_a_mutated_file_gives_a_sound_matrix_or_our_error(name, path, seed):
    rng, A = np.random.default_rng(seed), random_matrix(seed)
    content = bytearray(WRITERS[name](A))
    place, kind = rng.integers(len(content)), seed % 4
    if kind == 0:
        content[place] = rng.choice(list(b"0189 \n.-+eE,%x\0\xff"))
    elif kind == 1:
        content[place] = rng.integers(256)
    else:
        del content[place : place + rng.integers(1, 9) if kind == 2 else None]
    path.write_bytes(content)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", cccg.FormatWarning)
            B = cccg.read_matrix(path)
    except cccg.InputError as error:
        assert str(path) in str(error)
        return
    B.check_format(full_check=True)
    if name != "triplets" and B.shape == A.shape and kind == 3:
        # Only a cut inside the very last number can go unnoticed.
        assert (B != A).nnz <= 1
