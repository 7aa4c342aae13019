import sys

import h5py
import numpy as np
import pytest
import scipy.sparse as sp

import cccg
from tests.formats.exporters import matlab_73
from tests.formats.writers import SMALL

K = sp.csr_array(np.triu(SMALL)[:3])


@pytest.mark.parametrize("A", [K, K * (1 + 2j), K.toarray() * 1j, sp.csr_array((2, 3))])
def test_matrices(A, saved):
    def add_others(file):
        file.create_dataset("title", data=np.ones((9, 9), "u2")).attrs["MATLAB_class"] = "char"
        file["#refs#/a"] = np.ones((9, 9))

    path = saved(matlab_73({"K": A, "f": SMALL[:, :1]}, add_others, compression="gzip"))
    assert (cccg.read_matrix(path) != sp.csr_array(A)).nnz == 0


def test_a_collections_problem(saved):
    zeros = sp.csr_array(([1.0], ([2], [0])), shape=K.shape)
    path = saved(matlab_73({"Problem": {"A": K, "Zeros": zeros, "b": SMALL[:3, :1]}}))
    assert cccg.read_matrix(path, variable="A").nnz == K.nnz + 1
    assert np.array_equal(cccg.read_vector(path), SMALL[:3, 0])


def test_without_h5py_the_message_says_what_to_install(saved, monkeypatch):
    path = saved(matlab_73({"K": K}))
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(cccg.FormatError, match="pip install h5py"):
        cccg.read_matrix(path)


@pytest.mark.parametrize("way", ["link", "soft link", "member", "storage", "virtual"])
def test_other_files_are_not_followed(way, saved):
    other = str(saved(matlab_73({"K": SMALL, "S": K}), "other.mat"))

    def point_away(file):
        if way == "link":
            file["A"] = h5py.ExternalLink(other, "K")
        elif way == "soft link":
            file["away"], file["A"] = h5py.ExternalLink(other, "/"), h5py.SoftLink("/away/K")
        elif way == "member":
            del file["A/data"]
            file["A/data"] = h5py.ExternalLink(other, "S/data")
        elif way == "storage":
            file.create_dataset("A", (4, 4), float, external=[(other, 0, 128)])
        else:
            layout = h5py.VirtualLayout((4, 4), float)
            layout[:] = h5py.VirtualSource(other, "K", (4, 4))
            file.create_virtual_dataset("A", layout)

    path = saved(matlab_73({"A": K} if way == "member" else {}, point_away))
    with pytest.raises(cccg.FormatError, match=r"another file|no numeric variable"):
        cccg.read_matrix(path, variable="A")


def test_a_claimed_size_is_not_allocated(saved):
    content = matlab_73({}, lambda file: file.create_dataset("A", (10**6,) * 2, float, chunks=True))
    with pytest.raises(cccg.FormatError, match="size limit"):
        cccg.read_matrix(saved(content))


def test_a_crash_of_the_library_is_an_error(saved, monkeypatch):
    worker = saved("import os\nos._exit(11)\n", "crash.py")
    monkeypatch.setattr("cccg.formats.readers.matlab._WORKER", worker)
    with pytest.raises(cccg.FormatError, match="crashed"):
        cccg.read_matrix(saved(matlab_73({"K": np.ones((300, 300))})))
