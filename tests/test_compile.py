"""``cccg compile``."""

import json
import os
import subprocess
import sys

import pytest

from tests.support import ROOT, run_python

EVERY_KERNEL = """
    import importlib, pkgutil, cccg
    from cccg._jit.dispatcher import Kernel
    for found in pkgutil.walk_packages(cccg.__path__, "cccg."):
        for value in vars(importlib.import_module(found.name)).values():
            if isinstance(value, Kernel):
                print(f"{value.__module__}.{value.__name__}")
"""
ALL_KINDS_OF_WORK = """
    import numpy as np, scipy.sparse as sp, cccg
    for name in ("poisson:200x200", "elasticity:9x9x9", "wathen:30x30", "anisotropic:90x90:1e-4:1"):
        A = cccg.gallery.from_name(name)
        for shape in (A.shape[0], (A.shape[0], 3), (A.shape[0], 20)):
            cccg.solve(A, np.ones(shape))
            cccg.spsolve(-A, np.ones(shape))
            cccg.ldl(A - sp.diags_array(0.37 * A.diagonal())).solve(np.ones(shape))
        cccg.spsolve(A + 1j * sp.eye_array(A.shape[0]), np.ones(A.shape[0]))
        cccg.eigsh(A, 5, which="SA"), cccg.eigsh(A.astype(complex), 2, sigma=0)
        C = cccg.cholesky(A)
        C.inverse_diagonal(), C.sample(0, 19), cccg.factorized(A)(np.ones(A.shape[0]))
        cccg.Solver(A.astype(complex), eta=10, ordering="amd").solve(np.ones(A.shape[0]))
        for keywords in ({}, {"eta": 1}, {"coordinates": np.ones((A.shape[0], 3))}):
            cccg.Solver(A, levels=3, **keywords).solve(np.ones((A.shape[0], 17)))
        cccg.estimate_spectrum(A, cccg.factorize(A, eta=5, ordering="sloan", intermediate=5))
    cccg.write_matrix("A.mtx.gz", A)
    cccg.study.run(["A.mtx.gz"], etas=[0], reference=False)
    cccg.coloring.color(sp.random(200, 200, 0.03, random_state=0), "bidirectional")
    print(cccg._jit.dispatcher.waited.compiling)
"""


def compile_into(folder):
    command = [sys.executable, "-m", "cccg", "compile", "--json"]
    variables = os.environ | {"NUMBA_CACHE_DIR": str(folder)}
    return subprocess.run(command, env=variables, cwd=ROOT, capture_output=True, timeout=600)


@pytest.mark.slow
def test_afterwards_nothing_is_left_to_compile(tmp_path):
    done = compile_into(tmp_path)
    assert b"Warning" not in done.stderr
    fields = json.loads(done.stdout)
    cached = [name.partition("-")[0] for name in os.listdir(fields["folder"])]
    assert len(cached) == fields["kernels"]
    assert set(cached) == set(run_python(EVERY_KERNEL).split())
    variables = {"NUMBA_CACHE_DIR": str(tmp_path), "PYTHONPATH": str(ROOT)}
    assert float(run_python(ALL_KINDS_OF_WORK, cwd=tmp_path, **variables)) == 0


def test_a_cache_that_cannot_be_written_is_an_error(tmp_path):
    (tmp_path / "file").touch()
    done = compile_into(tmp_path / "file" / "cache")
    assert done.returncode == 2
    assert "NUMBA_CACHE_DIR" in json.loads(done.stdout)["error"]
