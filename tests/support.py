"""Generators and dense oracles that several test files use."""

import os
import subprocess
import sys
import textwrap
import warnings
from pathlib import Path

import numpy as np
import scipy.sparse as sp
from hypothesis import strategies as st

import cccg

ROOT = Path(__file__).parents[1]
seeds = st.integers(0, 2**32 - 1)


def random_spd(seed, n=None, complex_values=False):
    """Not diagonally dominant and badly scaled, so that incomplete factors can break down."""
    rng = np.random.default_rng(seed)
    n = n or int(rng.integers(2, 40))
    B = rng.standard_normal((n, n)) * (rng.random((n, n)) < rng.uniform(1, 4) / n)
    if complex_values:
        B = B * np.exp(1j * rng.uniform(0, 6, (n, n)))
    A = B @ B.conj().T + 10 ** rng.uniform(-3, 0) * np.eye(n)
    scale = 10 ** rng.uniform(-1, 1, n)
    return sp.csr_array((A + A.conj().T) * np.outer(scale, scale))


def random_pattern(seed, most=14):
    rng = np.random.default_rng(seed)
    m, n = rng.integers(1, most + 1, 2)
    return rng.random((m, n)) < rng.uniform(0.05, 0.7)


def random_graph(seed, most=60):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(1, most + 1))
    half = rng.random((n, n)) < rng.uniform(0, 4) / n
    return sp.csr_array((half | half.T | np.eye(n, dtype=bool)).astype(float))


def graph_laplacian(A):
    edges = sp.csr_array(A, copy=True)
    edges.data[:] = 1
    return sp.csr_array(sp.diags_array(edges.sum(axis=1)) - edges)


def rhs_for(A, columns=None):
    shape = A.shape[0] if columns is None else (A.shape[0], columns)
    return A @ np.random.default_rng(1).standard_normal(shape)


def relative_residual(A, x, b):
    return np.linalg.norm(b - A @ x) / np.linalg.norm(b)


def solve_quietly(A, b, **keywords):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cccg.ConvergenceWarning)
        return cccg.solve(A, b, **keywords)


def scaled_and_permuted(A, F):
    return (F.scale[:, None] * A.toarray() * F.scale)[np.ix_(F.perm, F.perm)]


def product_of(F):
    L = F.L.toarray()
    return L * F.d @ L.conj().T


def python_command(code):
    return [sys.executable, "-c", textwrap.dedent(code)]


def run_python(code, timeout=300, cwd=ROOT, **environment):
    done = subprocess.run(
        python_command(code),
        env=os.environ | environment,
        cwd=cwd,
        capture_output=True,
        text=True,
        timeout=timeout,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout
