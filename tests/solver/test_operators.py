"""SciPy's contract for a LinearOperator, which each of ours must keep."""

import numpy as np
import pytest
import scipy
import scipy.sparse as sp
from packaging.version import Version

import cccg

N = 36
A = cccg.gallery.poisson((6, 6))
TWIST = sp.diags_array(np.exp(1j * np.arange(N)))
OPERATORS = {
    "factor": lambda: cccg.factorize(A, eta=1, ordering="amd"),
    "complex factor": lambda: cccg.factorize(TWIST @ A @ TWIST.conj(), eta=1),
    "scaling": lambda: cccg.factorize(A + sp.diags_array(np.arange(1.0, N + 1)), eta=-N),
    "levels": lambda: cccg.preconditioner(A, levels=2),
    "factorized": lambda: cccg.factorized(A),
}


def method(M, name):
    """Before 1.18 SciPy refuses a batch itself; from then on it hands it to the private method."""
    return getattr(M, name if Version(scipy.__version__) >= Version("1.18") else f"_{name}")


@pytest.mark.parametrize("batch", [(), (1,), (5,), (N,), (2, 3), (0,)])
@pytest.mark.parametrize("kind", OPERATORS)
def test_batches(kind, batch):
    M, rng = OPERATORS[kind](), np.random.default_rng(0)
    dense = np.column_stack([M @ unit for unit in np.eye(N)])
    x = rng.standard_normal((*batch, N)) + 1j * rng.standard_normal((*batch, N))
    np.testing.assert_allclose(method(M, "matvec")(x), x @ dense.T, atol=1e-5)
    if kind != "factorized":
        np.testing.assert_allclose(method(M, "rmatvec")(x), x @ dense.conj(), atol=1e-5)
    for columns in (1, 3, N):
        X = rng.standard_normal((*batch, N, columns))
        np.testing.assert_allclose(method(M, "matmat")(X), dense @ X, atol=1e-5)
