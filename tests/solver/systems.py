"""Building blocks of systems whose small terms are data, and the calls to try on them."""

import warnings

import numpy as np
import pytest
import scipy.sparse as sp

import cccg

CALLS = {
    "spsolve": cccg.spsolve,
    "factorized": lambda A, b, **keywords: cccg.factorized(A, **keywords)(b),
    "solve": lambda A, b, **keywords: cccg.solve(A, b, **keywords).x,
    "Solver": lambda A, b, **keywords: cccg.Solver(A, **keywords).solve(b).x,
}
on_each_call = pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
needs_extended_precision = pytest.mark.skipif(
    np.finfo(np.longdouble).nmant == 52, reason="the oracle needs a long double that is longer"
)


def error_of(x, exact):
    return float(abs(x - exact).max() / abs(exact).max())


def quietly(call, *arguments, **keywords):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cccg.ConvergenceWarning)
        return call(*arguments, **keywords)


def laplacian(shape, weight=None, periodic=False):
    """Of a grid with free ends. `weight` gets the two ends of every edge."""
    cells = np.arange(np.prod(shape)).reshape(shape)
    ends = []
    for axis in range(cells.ndim):
        pairs = np.stack([cells, np.roll(cells, -1, axis)])
        ends.append((pairs if periodic else np.delete(pairs, -1, axis + 1)).reshape(2, -1))
    i, j = np.hstack(ends)
    W = sp.csr_array((weight(i, j) if weight else np.ones(i.size), (i, j)), (cells.size,) * 2)
    return plus(-W - W.T, (W + W.T).sum(axis=1))


def plus(A, diagonal):
    return sp.csr_array(A + sp.diags_array(np.broadcast_to(diagonal, A.shape[0]) * 1.0))


def differences(n, order):
    stencil = np.diff(np.eye(order + 1), order, axis=0)[0]
    return sp.csr_array(sp.diags_array(stencil, offsets=range(order + 1), shape=(n - order, n)))


def in_decimals(A, form="%.5e"):
    """As read from a file, with six digits by default."""
    A = sp.csr_array(A, copy=True)
    parts = A.data.view(float)
    parts[:] = np.char.mod(form, parts).astype(float)
    return A


def shift_below_a_mode(seed):
    wave, lowest = np.sin(np.pi * np.arange(1, 151) / 151), 8 * np.sin(np.pi / 302) ** 2
    A = plus(cccg.gallery.poisson((150, 150)), -lowest * (1 - 1e-5))
    return A, np.outer(wave, wave).ravel() + np.random.default_rng(seed).normal(size=150**2)


def saddle(K, B):
    return sp.block_array([[K, B.T], [B, None]], format="csr")


def backward_error(A, x, b):
    """Componentwise."""
    return (abs(b - A @ x) / (abs(A) @ abs(x) + abs(b) + 1e-300)).max()
