"""Indefinite and complex symmetric matrices from the collection, and those that users report."""

import csv
import runpy
import warnings

import numpy as np
import pytest

import cccg
from tests.solver.systems import backward_error, error_of

CALLS = {"spsolve": cccg.spsolve, "ldl": lambda A, b: cccg.ldl(A)(b)}


def solved(call, A, b):
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        return call(A, b), " ".join(str(each.message) for each in heard)


def listed(folder):
    with open(folder / "SOURCES.tsv", encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file, delimiter="\t") if row["kind"] != "mass"]
    assert len(rows) > 20
    return ((row, cccg.read_matrix(folder / f"{row['name']}.mtx.gz")) for row in rows)


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_the_collections_matrices_are_solved_or_called_singular(call, symmetric_folder):
    for row, A in listed(symmetric_folder):
        b = A @ np.random.default_rng(0).uniform(1, 2, A.shape[0])
        x, warning = solved(call, A, b)
        if "singular" in row["kind"]:
            assert "one of many" in warning and abs(b - A @ x).max() < 1e-10 * abs(b).max(), row
        else:
            assert not warning and backward_error(A, x, b) < 1e-13, row


def test_their_inertia(symmetric_folder):
    for row, A in listed(symmetric_folder):
        F, warning = solved(lambda A, _: cccg.ldl(A), A, None)
        assert not warning, row
        assert row["name"] != "stokes64" or F.inertia.zero == 2  # A constant, and a checkerboard.
        assert (F.inertia is None) == ("complex" in row["kind"]), row
        assert (F.slogdet()[0] == 0) == ("singular" in row["kind"]), row
        if row["negative_eigenvalues"]:
            assert F.inertia.negative == int(row["negative_eigenvalues"]), row


@pytest.mark.parametrize("k", range(12))
def test_the_reported_cases(k, applications_folder):
    case = runpy.run_path(str(applications_folder / "indefinite_cases.py"))["CASES"][k]
    A, b, exact, inertia = case()
    if inertia is None and abs(A - A.conj().T).max() == 0:
        negative = (np.linalg.eigvalsh(A.toarray()) < 0).sum()
        inertia = (b.size - negative, negative, 0)
    assert cccg.ldl(A).inertia == inertia
    for call in CALLS.values():
        x, warning = solved(call, A, b)
        if exact is None:
            assert ("inconsistent" if "inflow" in case.__name__ else "one of many") in warning
            assert abs(x).max() < 1e3
        else:
            assert not warning and error_of(x, exact) < 1e-10 and backward_error(A, x, b) < 1e-13
