"""The x that the tests judge by: SuperLU's, refined in extended precision."""

import itertools

import numpy as np
import scipy.sparse as sp
from scipy.sparse import linalg


def without_means(v, floating):
    for part in floating:
        v[part] -= v[part].mean()
    return v


def _halves(v):
    """Two parts of a long double, which are short enough for their products to be exact."""
    stretched = v * (2 ** (np.finfo(np.longdouble).nmant // 2 + 1) + np.longdouble(1))
    high = stretched - (stretched - v)
    return high, v - high


def _residual(A, x, b):
    """In twice the precision of a long double. With less, refinement can settle on a wrong x."""
    total, lost, lengths = b.copy(), np.zeros_like(b), np.diff(A.indptr)
    parts = [(A.data.real, x), (A.data.imag, 1j * x)][: 1 + A.data.imag.any()]
    factors = [pair for a, v in parts for pair in itertools.product(_halves(a), _halves(v))]
    for k, (a, v) in itertools.product(range(lengths.max()), factors):
        rows = np.flatnonzero(lengths > k)
        entries, before = A.indptr[rows] + k, total[rows]
        term = -a[entries] * v[A.indices[entries]]
        total[rows] = after = before + term
        lost[rows] += (before - (after - (after - before))) + (term - (after - before))
    return total + lost


def oracle(A, b, floating):
    """x in extended precision, and the size of its last correction.

    The rows of a floating part are made to sum to zero, and its x has the least norm.
    """
    wide = np.result_type(A.dtype, b.dtype, np.longdouble)
    A, b, ties = sp.csr_array(A).astype(wide), b.astype(wide), np.zeros(b.size, wide)
    for part in floating:
        ties[part] = -A[part].sum(axis=1)
        ties[part[abs(A.diagonal()[part]).argmax()]] += A.diagonal()[part].max()
    A, b = A + sp.diags_array(ties), without_means(b, floating)
    unit, plain = np.ones(b.size, np.longdouble), complex if wide.kind == "c" else float
    for _ in range(8):
        unit /= np.sqrt(unit * np.maximum.reduceat(abs(A.data) * unit[A.indices], A.indptr[:-1]))
    scaled = sp.csc_array(sp.diags_array(unit) @ A @ sp.diags_array(unit)).astype(plain)
    if (abs(scaled.diagonal()) > 0.99).all():
        lu = linalg.splu(scaled, "MMD_AT_PLUS_A", 0.01, options={"SymmetricMode": True})
    else:
        lu = linalg.splu(scaled)
    x, sizes = np.zeros_like(b), []
    for _ in range(12):
        x += (d := unit * lu.solve((unit * _residual(A, x, b)).astype(plain)))
        sizes.append(abs(d).max() / abs(x).max())
    return without_means(x, floating), float(max(sizes[-3:]))
