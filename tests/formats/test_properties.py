import io
from functools import partial

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse as sp
from hypothesis import given, settings

import cccg
from tests.formats import exporters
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
}


def random_matrix(seed):
    rng, pattern = np.random.default_rng(seed), random_pattern(seed)
    pattern[0, 0] = pattern[-1, -1] = True
    return sp.csr_array(
        pattern * rng.standard_normal(pattern.shape) * 10.0 ** rng.integers(-99, 99, pattern.shape)
    )


def mutated(content, seed):
    """One byte is changed, a few are lost, or all from some place on."""
    rng, content = np.random.default_rng(seed), bytearray(content)
    place, kind = rng.integers(len(content)), seed % 4
    if kind == 0:
        content[place] = rng.choice(list(b"0189 \n.-+eE,%x\0\xff"))
    elif kind == 1:
        content[place] = rng.integers(256)
    else:
        del content[place : place + rng.integers(1, 9) if kind == 2 else None]
    return content


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("properties") / "file.00000"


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
    A = random_matrix(seed)
    path.write_bytes(mutated(WRITERS[name](A), seed))
    try:
        B = cccg.read_matrix(path)
    except cccg.InputError as error:
        assert str(path) in str(error)
        return
    B.check_format(full_check=True)
    if name != "triplets" and B.shape == A.shape and seed % 4 == 3:
        # Only a cut inside the very last number can go unnoticed.
        assert (B != A).nnz <= 1


def symmetric(seed):
    rng = np.random.default_rng(seed)
    A = sp.random(*(rng.integers(6, 13),) * 2, 0.3, random_state=rng)
    return sp.csr_array(A + A.T + sp.diags_array(1 + rng.random(A.shape[0])))


def labelled(A):
    names = [f"u {k}" for k in range(A.shape[0])]
    return pd.DataFrame(A.toarray(), names, names).to_csv()


UNKNOWNS = [(k // 3 + 1, k % 3 + 1) for k in range(12)]
MATRICES = {
    "octave": lambda A: exporters.octave(K=A),
    "octave, dense": lambda A: exporters.octave(K=A.toarray()),
    "morse": lambda A: exporters.freefem(A, True),
    "hashmatrix": lambda A: exporters.freefem(A, False, half=1),
    "hypre": lambda A: exporters.hypre(A, [])[0],
    "abaqus": lambda A: exporters.abaqus(sp.tril(A), UNKNOWNS, "symmetric"),
    "petsc": exporters.petsc,
    "petsc, complex": lambda A: exporters.petsc(A, integer=">i8", scalar=">c16"),
    "cholmod": lambda A: exporters.cholmod(sp.tril(A), -1),
    "mfem": exporters.mfem,
    "fasp": exporters.fasp,
    "lis": lambda A: exporters.lis(A, A.diagonal()),
    "amgx": lambda A: exporters.amgx(A, A.diagonal()),
    "petsc's script": exporters.petsc_script,
    "savetxt": through(lambda file, A: np.savetxt(file, A.toarray())),
    "pandas": lambda A: pd.DataFrame(A.toarray()).to_csv(),
    "labelled": labelled,
}
VECTORS = {
    "freefem array": exporters.freefem_array,
    "hypre vector": lambda b: exporters.hypre(b, [])[0],
    "petsc vec": exporters.petsc,
    "abaqus load": lambda b: exporters.abaqus_load(b, UNKNOWNS[: b.size]),
}


def exported(name, seed, path):
    """The file's bytes, what it holds, and a function that saves other bytes and reads them."""
    A = symmetric(seed)
    if name in MATRICES:
        content, expected, reader = MATRICES[name](A), A.toarray(), cccg.read_matrix
    else:
        path.write_text(MATRICES["abaqus"](A))
        content, expected = VECTORS[name](A.diagonal()), A.diagonal()
        reader = partial(cccg.read_vector, matrix=cccg.read_matrix(path))

    def read(content):
        path.write_bytes(content)
        return reader(path)

    return content.encode() if isinstance(content, str) else content, expected, read


def dense(A):
    return A.toarray() if sp.issparse(A) else A


@pytest.mark.parametrize("name", MATRICES | VECTORS)
@settings(max_examples=150)
@given(seed=seeds)
def test_a_truncated_export_is_refused(name, path, seed):
    content, expected, read = exported(name, seed, path)
    assert np.array_equal(dense(read(content)), expected)
    length = np.random.default_rng(seed).integers(12, len(content))
    try:
        found = dense(read(content[:length]))
    except cccg.FormatError as error:
        assert str(path) in str(error)
        return
    # Nothing counts a load's lines, or the entries of hypre's last row.
    assert found.shape == expected.shape
    if name != "abaqus load":
        wrong = np.argwhere(found != expected)
        assert len(set(wrong[:, 0])) <= 1 if name == "hypre" else len(wrong) <= 2


@pytest.mark.parametrize("name", MATRICES | VECTORS)
@settings(max_examples=200)
@given(seed=seeds)
def test_a_mutated_export_gives_a_sound_array_or_our_error(name, path, seed):
    content, _, read = exported(name, seed, path)
    try:
        found = read(mutated(content, seed))
    except cccg.FormatError as error:
        assert str(path) in str(error)
        return
    if sp.issparse(found):
        found.check_format(full_check=True)
    assert found.dtype in (float, complex)


MATLAB = {
    "7": through(lambda file, A: scipy.io.savemat(file, {"A": A}, do_compression=True)),
    "7.3": lambda A: exporters.matlab_73({"A": A}, compression="gzip"),
}


@pytest.mark.parametrize("version", MATLAB)
@settings(max_examples=30)
@given(seed=seeds)
def test_a_mutated_matlab_file_gives_the_matrix_or_our_error(version, path, seed):
    """Its values are under a checksum. Each reading starts a process, so these are few."""
    A = symmetric(seed)
    path.write_bytes(mutated(MATLAB[version](A), seed))
    try:
        found = cccg.read_matrix(path)
    except cccg.FormatError as error:
        assert str(path) in str(error)
        return
    found.check_format(full_check=True)
    assert np.array_equal(np.sort(found.data), np.sort(A.data))


@settings(max_examples=40)
@given(seed=seeds)
def test_a_plain_matlab_file_reads_back_and_mutated_gives_a_sound_matrix_or_our_error(path, seed):
    """No checksum shields the library from the damage."""
    A = random_matrix(seed)
    write = through(lambda file, A: scipy.io.savemat(file, {"Problem": {"A": A, "name": "x"}}))
    path.write_bytes(content := write(A))
    assert np.array_equal(cccg.read_matrix(path).toarray(), A.toarray())
    path.write_bytes(mutated(content, seed))
    try:
        cccg.read_matrix(path).check_format(full_check=True)
    except cccg.InputError as error:
        assert str(path) in str(error)
