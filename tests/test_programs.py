"""The manual's programs run as they are printed. Users copy them, so they are the promise to keep.

Those for other packages are run by `test_clients.py`, and those for PETSc in `tests/petsc`.
"""

import re
from pathlib import Path

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse as sp

import cccg
from tests.support import ROOT, relative_residual

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PROGRAMS = [
    pytest.param(code, id=f"{page.stem}-{k}", marks=[pytest.mark.clients] * ("pyamg" in code))
    for page in PAGES
    if page.stem not in ("switching", "petsc")
    for k, code in enumerate(re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.S))
    if "skfem" not in code and "sklearn" not in code
]


def names_for(code):
    """What a reader is taken to have at hand."""
    A, K = cccg.gallery.poisson((12, 11)), cccg.gallery.elasticity(4)
    if "null_space=np.ones" in code:
        A = A - sp.diags_array(A.sum(axis=1))
    b, B = A @ np.cos(np.arange(132.0)), np.random.default_rng(0).random((132, 3))
    names = {
        "np": np,
        "scipy": scipy,
        "cccg": cccg,
        "n": 132,
        "A": A,
        "A2": 2 * A,
        "M": sp.diags_array(K.diagonal()),
        "K": K,
    }
    names |= {"b": b, "b1": b, "B": B, "x": b, "x0": b, "f": np.ones(K.shape[0]), "pattern": A}
    names["points"] = np.random.default_rng(0).random((K.shape[0] // 3, 3))
    names["function"] = lambda A: np.arange(A.shape[0])
    names["grad"] = lambda x: A @ x
    names["jvp"] = names["vjp"] = lambda x, v: A @ v
    if "pattern" in code:
        names["f"] = (lambda x: x @ (A @ x) / 2) if "minimize" in code else names["grad"]
        names["c"] = cccg.coloring.color(A, partition="bidirectional")
    if "pyamg" in code:
        names["pyamg"] = pytest.importorskip("pyamg")
    return names


@pytest.mark.parametrize("code", PROGRAMS)
def test_a_program_runs_and_what_it_solves_is_right(code, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("CCCG_DATA", str(tmp_path))
    cccg.write_matrix("1138_bus.mtx", cccg.gallery.poisson((5, 4)))
    Path("K.rsa").write_text("title\n3 1 1 1\nRSA 1 1 1\n(2I2) (1I2) (1E4.1)\n 1 2\n 1\n 1.0\n")
    Path("job_STIF1.mtx").write_text("1,1,1,1,2.0\n2,1,1,1,-1.0\n2,1,2,1,2.0\n")
    Path("job_LOAD1.mtx").write_text("*CLOAD, REAL\n2,1,3.0\n")
    try:
        exec(code, names := names_for(code))
    finally:
        if "mine" in cccg.orderings.names():
            cccg.orderings.unregister("mine")
    A, b = names["A"], names["b"]
    for x in ([names["r"].x] if "r" in names else []) + [names["x"]] * ("\nx = " in code):
        assert relative_residual(A, x, b) < 1e-7
    for derivative in names.keys() & {"J", "H"}:
        assert abs(names[derivative] - A).max() < 1e-6
