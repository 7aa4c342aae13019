import gzip
import io
import pickle
import struct
import sys
import zipfile
import zlib

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp

import cccg
from tests.formats.writers import SMALL
from tests.support import run_python


@pytest.mark.parametrize("layout", ["csr", "csc", "coo", "bsr", "dia"])
def test_npz(layout, tmp_path):
    sp.save_npz(tmp_path / "a.npz", sp.csr_array(SMALL).asformat(layout))
    assert np.array_equal(cccg.read_matrix(tmp_path / "a.npz").toarray(), SMALL)


@pytest.mark.parametrize("layout", ["dia", "bsr"])
def test_a_stencil_may_expand_as_far_as_its_indices_call_for(layout, tmp_path, monkeypatch):
    monkeypatch.setattr("cccg.formats.limits.FREE_EXPANSION", 0)
    A, path = sp.kron(sp.eye_array(500), np.ones((20, 20)), "bsr"), tmp_path / "a.npz"
    sp.save_npz(path, A.asformat(layout))
    with np.load(path) as stored:
        arrays = dict(stored)
    assert arrays["data"].nbytes > 100 * path.stat().st_size
    assert (cccg.read_matrix(path) != A).nnz == 0
    np.savez_compressed(path, **arrays | {"data": np.zeros(10 * arrays["data"].size)})
    with pytest.raises(cccg.FormatError, match="size limit"):
        cccg.read_matrix(path)


def test_npz_with_a_matrix_and_its_load(tmp_path):
    np.savez(tmp_path / "a.npz", A=SMALL, b=np.arange(4.0))
    assert np.array_equal(cccg.read_matrix(tmp_path / "a.npz").toarray(), SMALL)
    assert cccg.read_vector(tmp_path / "a.npz").tolist() == [0, 1, 2, 3]


def test_npz_with_indices_that_are_not_integers(tmp_path):
    parts = {"format": "csr", "shape": (1, 2), "data": [4.0], "indptr": [0, 1]}
    np.savez(tmp_path / "a.npz", indices=[1.5], **parts)
    with pytest.raises(cccg.FormatError, match="float64, not integers"):
        cccg.read_matrix(tmp_path / "a.npz")


def test_npz_with_a_corrupt_index(tmp_path):
    A = sp.csr_array(SMALL)
    A.indices[3] = 99
    sp.save_npz(tmp_path / "a.npz", A)
    with pytest.raises(cccg.FormatError, match="out of range"):
        cccg.read_matrix(tmp_path / "a.npz")


@pytest.mark.parametrize("compressed", [False, True])
def test_matlab(compressed, tmp_path):
    path, b = tmp_path / "a.mat", np.arange(4.0)
    zeros = sp.csc_array(([1.0], ([0], [3])), shape=(4, 4))
    problem = {"A": sp.csc_array(SMALL), "Zeros": zeros, "b": b[:, None], "name": "x/y"}
    scipy.io.savemat(path, {"Problem": problem}, do_compression=compressed)
    assert cccg.read_matrix(path).nnz == 11
    assert np.array_equal(cccg.read_vector(path), b)
    scipy.io.savemat(path, {"K": SMALL, "f": b, "n": 4}, do_compression=compressed)
    assert np.array_equal(cccg.read_matrix(path).toarray(), SMALL)
    assert np.array_equal(cccg.read_vector(path), b)
    scipy.io.savemat(path, {"K": SMALL, "M": 2 * SMALL})
    with pytest.raises(cccg.FormatError, match="K, M; choose with variable"):
        cccg.read_matrix(path)
    assert cccg.read_matrix(path, variable="M")[0, 0] == 8


@pytest.mark.parametrize("variable", ["A", "Problem", "Problem.A"])
def test_names_of_a_collections_matrix(variable, tmp_path):
    path, zeros = tmp_path / "a.mat", sp.csc_array(([1.0], ([0], [3])), shape=(4, 4))
    scipy.io.savemat(path, {"Problem": {"A": sp.csc_array(SMALL), "Zeros": zeros}, "K": 2 * SMALL})
    assert cccg.read_matrix(path, variable=variable).nnz == 11
    assert cccg.read_matrix(path, variable="K")[0, 0] == 8
    with pytest.raises(cccg.FormatError, match=r"Problem.A, Problem.Zeros, K; .*--rhs-variable"):
        cccg.read_vector(path)


def test_fields_of_any_struct_and_the_vector_that_fits(tmp_path):
    path = tmp_path / "a.mat"
    scipy.io.savemat(path, {"model": {"K": SMALL, "f": np.arange(4.0), "times": np.ones(9)}})
    A = cccg.read_matrix(path)
    assert np.array_equal(A.toarray(), SMALL)
    assert cccg.read_vector(path, matrix=A).tolist() == [0, 1, 2, 3]
    assert cccg.read_vector(path, variable="model.times").size == 9
    with pytest.raises(cccg.FormatError, match=r"model.f, model.times; choose"):
        cccg.read_vector(path)
    with pytest.raises(TypeError, match="what read_matrix returned"):
        cccg.read_vector(path, matrix=path)


@pytest.mark.parametrize("layout", [np.asarray, sp.csc_array])
@pytest.mark.parametrize("dtype", [bool, np.int8, np.uint16, np.int64, np.float32, complex])
def test_matlab_types_among_other_variables(layout, dtype, tmp_path):
    A = (np.array([[1, 0, 3], [0, 5, 6]]) * (1 + 2j if dtype is complex else 1)).astype(dtype)
    others = {"title": "x", "cell": np.array([[1, "s"]], object), "s": {"t": {}, "u": np.eye(2)}}
    scipy.io.savemat(tmp_path / "a.mat", {**others, "K": layout(A), "none": np.empty((0, 3))})
    assert np.array_equal(cccg.read_matrix(tmp_path / "a.mat").toarray(), A)


def test_matlab_big_endian_logical(tmp_path):
    def element(code, content):
        return struct.pack(">II", code, len(content)) + content + bytes(-len(content) % 8)

    def integers(*values):
        return element(5, struct.pack(f">{len(values)}i", *values))

    flags = element(6, struct.pack(">II", 0x205, 3))
    array = flags + integers(2, 2) + element(1, b"A") + integers(0, 1, 1) + integers(0, 2, 3)
    header = b"MATLAB 5.0".ljust(124) + b"\x01\x00MI"
    (tmp_path / "a.mat").write_bytes(header + element(14, array + element(9, b"\1\1\1")))
    assert cccg.read_matrix(tmp_path / "a.mat").toarray().tolist() == [[1, 0], [1, 1]]


def test_matlab_stream_without_its_end_marker(saved):
    plain = io.BytesIO()
    scipy.io.savemat(plain, {"A": sp.csc_array(SMALL)})
    header, element = plain.getvalue()[:128], plain.getvalue()[128:]

    def unfinished(content):
        packer = zlib.compressobj()
        packed = packer.compress(content) + packer.flush(zlib.Z_SYNC_FLUSH)
        return saved(header + struct.pack("=II", 15, len(packed)) + packed)

    assert np.array_equal(cccg.read_matrix(unfinished(element)).toarray(), SMALL)
    for length in (4, len(element) - 8):
        with pytest.raises(cccg.FormatError, match="damaged or truncated"):
            cccg.read_matrix(unfinished(element[:length]))


def test_a_type_code_that_crashes_loadmat(saved):
    content = io.BytesIO()
    scipy.io.savemat(content, {"A": SMALL})
    doubles = struct.pack("=II", 9, SMALL.nbytes)
    with pytest.raises(cccg.FormatError, match="damaged or truncated"):
        cccg.read_matrix(saved(content.getvalue().replace(doubles, struct.pack("=II", 8, 128))))


class Trap:
    def __reduce__(self):
        return pytest.fail, ("a file was unpickled",)


def test_nothing_is_unpickled(tmp_path):
    trap = np.array([Trap()])
    np.save(tmp_path / "a.npy", trap)
    np.savez(tmp_path / "a.npz", data=trap)
    (tmp_path / "a.pkl").write_bytes(pickle.dumps(Trap()))
    for path in tmp_path.iterdir():
        for read in (cccg.read_matrix, cccg.read_vector):
            with pytest.raises(cccg.FormatError, match="pickle"):
                read(path)


@pytest.mark.skipif(sys.platform != "linux", reason="needs RLIMIT_AS")
def test_bombs_are_refused_under_a_memory_cap(tmp_path):
    block = b" " * 2**24
    (tmp_path / "a.gz").write_bytes(gzip.compress(block) * 400)
    with (
        zipfile.ZipFile(tmp_path / "a.npz", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as z,
        z.open("a.npy", "w") as f,
    ):
        f.writelines([block] * 20)
    packed = zlib.compress(block * 20, 1)
    header = b"MATLAB 5.0".ljust(124) + b"\x00\x01IM"
    (tmp_path / "a.mat").write_bytes(header + struct.pack("<II", 15, len(packed)) + packed)
    claim = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        claim, {"descr": "<f8", "fortran_order": False, "shape": (10**12,)}
    )
    (tmp_path / "a.npy").write_bytes(claim.getvalue())
    code = f"""
        import pathlib, resource, psutil, cccg
        read = cccg.read_matrix
        cap = psutil.Process().memory_info().vms + 2**30
        resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
        for path in pathlib.Path({str(tmp_path)!r}).iterdir():
            try:
                read(path)
            except cccg.FormatError as error:
                print("size limit" in str(error) or "truncated" in str(error))
    """
    assert run_python(code).split() == ["True"] * 4


AWKWARD = np.array([0.1, -0.0, 1 / 3, 5e-324, 1.7976931348623157e308, -1e-300, 2.0**53 + 2, 7.0])


@pytest.mark.parametrize(
    "name", ["x.mtx", "x.mtx.gz", "x.npy", "x.npy.bz2", "x.npz", "x.mat", "x.csv", "x.txt.gz", "x"]
)
@pytest.mark.parametrize("shape", [(8,), (4, 2)])
def test_vectors_read_back_bit_for_bit(name, shape, tmp_path):
    cccg.write_vector(tmp_path / name, AWKWARD.reshape(shape))
    back = cccg.read_vector(tmp_path / name)
    assert (back.shape, back.tobytes()) == (shape, AWKWARD.tobytes())


@pytest.mark.parametrize("name", ["a.mtx", "a.mtx.bz2", "a.npz", "a.npz.gz"])
@pytest.mark.parametrize("values", [AWKWARD, AWKWARD.view(complex)])
def test_matrices_read_back_bit_for_bit(name, values, tmp_path):
    A = sp.csr_array((values, np.arange(values.size), [0, 1, values.size]))
    cccg.write_matrix(tmp_path / name, A)
    assert cccg.read_matrix(tmp_path / name).data.tobytes() == values.tobytes()


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def fill_the_disk(file, *args, **keywords):
        file.write(b"half")
        raise OSError("No space left on device")

    cccg.write_vector(tmp_path / "x.npy", [1.0])
    monkeypatch.setattr(np, "save", fill_the_disk)
    with pytest.raises(OSError, match="No space"):
        cccg.write_vector(tmp_path / "x.npy", [2.0])
    assert [path.name for path in tmp_path.iterdir()] == ["x.npy"]
    assert cccg.read_vector(tmp_path / "x.npy").tolist() == [1.0]
