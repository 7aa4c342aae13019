"""What sets Windows apart, imitated: 32-bit integers under NumPy 1.26, and cp1252."""

import json

import numpy as np
import pytest

import cccg
from tests.support import run_python

SHORT_INTEGERS = """
        import numpy as np, cccg
        arange = np.arange
        def short(*bounds, dtype=None):
            values = arange(*bounds, dtype=dtype)
            return values.astype(np.int32) if dtype is None and values.dtype.kind == "i" else values
        np.arange = short
"""


def test_rows_are_shared_out_with_short_integers():
    """Entries times threads are above 2³¹."""
    code = """
        from cccg._system.matrix import check_matrix
        from cccg.factor.preconditioner import Scaling
        Scaling.members = lambda self, threads: threads
        A = cccg.gallery.poisson((1100, 1100))
        M = Scaling(check_matrix(A), cccg.factorize(A, eta=-(10**7)))
        shares = M.cg_kernels(1000).shares[0]
        print(shares.size * A.nnz > 2**31, shares[0], shares[-1], np.diff(shares).min() > 0)
    """
    assert run_python(SHORT_INTEGERS + code).split() == ["True", "0", "1210000", "True"]


def test_an_order_is_cut_into_parts_with_short_integers():
    code = """
        A = cccg.gallery.poisson((1100, 1100))
        F = cccg.factorize(A, eta=0, ordering="natural", parts=2000)
        print(np.array_equal(np.sort(F.perm), np.arange(1100**2)))
    """
    assert run_python(SHORT_INTEGERS + code).strip() == "True"


def test_the_random_colouring_with_short_integers():
    code = """
        A = cccg.gallery.poisson((5, 5))
        print(cccg.coloring.color(A, "bidirectional", "random").column_colors.tolist())
    """
    usual = cccg.coloring.color(cccg.gallery.poisson((5, 5)), "bidirectional", "random")
    assert json.loads(run_python(SHORT_INTEGERS + code)) == usual.column_colors.tolist()


A, B = cccg.gallery.poisson((9, 9)), np.ones(81)
PRINTED = {
    "result": lambda: cccg.solve(A, B),
    "result with levels": lambda: cccg.solve(A, B, levels=2),
    "timings": lambda: cccg.solve(A, B).timings,
    "factor": lambda: cccg.factorize(A),
    "levels": lambda: cccg.preconditioner(A, levels=2),
    "solver": lambda: cccg.Solver(A),
    "complete factor": lambda: cccg.cholesky(A),
    "spectrum": lambda: cccg.estimate_spectrum(A),
    "colouring": lambda: cccg.coloring.color(A),
    "study": lambda: cccg.study.run({"A": A, "-A": -A}, ["rcm"], [0]),
}


@pytest.mark.parametrize("name", PRINTED)
def test_what_is_printed_suits_any_console(name):
    shown = PRINTED[name]()
    assert f"{shown!r} {shown}".isascii()
