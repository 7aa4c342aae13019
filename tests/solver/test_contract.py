"""Every method under every public call, and the habits of the operators that they return."""

import pickle
import re
import warnings

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

import cccg
from cccg._choice.candidates import Candidates
from cccg._methods.cholesky import Cholesky
from cccg._methods.pcg import Pcg
from cccg._methods.superlu import SuperLU
from cccg.factor.options import FactorOptions
from cccg.orderings.applied import ordered_by
from cccg.solver import path
from tests.solver.systems import error_of, laplacian
from tests.solver.troubles import floating, slab

METHODS = {
    "simplicial": lambda A, _: Cholesky(
        ordered_by(A, "amd"), FactorOptions(A.n, shift="search", simplicial=True)
    ),
    "supernodal": lambda A, _: Cholesky(
        ordered_by(A, "amd"), FactorOptions(A.n, shift="search", supernodal=True)
    ),
    "scaling": lambda A, _: Pcg(None, FactorOptions(-A.n)),
    "CCF": lambda A, _: Pcg(ordered_by(A, "rcm"), FactorOptions(2)),
    "levels": lambda A, options: (
        METHODS["CCF"](A, 0) if A.is_complex else Candidates(A, options).with_levels()
    ),
    "SuperLU": lambda A, _: SuperLU(),
}
CALLS = {
    "solve": lambda A, b: cccg.solve(A, b, rtol=1e-12).x,
    "Solver": lambda A, b: cccg.Solver(A).solve(b, rtol=1e-12).x,
    "spsolve": cccg.spsolve,
    "factorized": lambda A, b: cccg.factorized(A)(b),
    "cholesky": lambda A, b: cccg.cholesky(A)(b),
}


def hermitian(shape):
    A = cccg.gallery.poisson(shape)
    phases = sp.diags_array(np.exp(1j * np.arange(A.shape[0])))
    return sp.csr_array(phases @ A @ phases.conj())


def systems(takes_nothing_out):
    """Each with an x from dense NumPy, or from its own construction."""
    rng = np.random.default_rng(0)
    for A in (cccg.gallery.poisson((33, 32)), hermitian((33, 32))):
        B = rng.normal(size=(1056, 3)) * [1, 1j, 0]
        yield A, B, np.linalg.solve(A.toarray(), B)
    if not takes_nothing_out:
        yield slab(np.ones((35, 31)), "rows alone")
        yield floating(rng.uniform(1, 2, (35, 31)), np.cos(np.arange(1085.0)))


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize("name", METHODS)
def test_every_method_serves_every_call(name, call, monkeypatch):
    used = []

    def choose(system, candidates):
        used.append(METHODS[name](system.matrix, system.options))
        return used[-1]

    monkeypatch.setattr(path, "choose", choose)
    monkeypatch.setattr("cccg._choice.review.Choice.interrupts", lambda *_: False)
    monkeypatch.setattr("cccg.solver.complete._objection", lambda _: None)
    for A, b, x in systems(takes_nothing_out=call == "cholesky"):
        assert error_of(CALLS[call](A, b), x) < 1e-9
    assert len(used) >= 2


@pytest.mark.parametrize("call", [cccg.spsolve, lambda A, b: cccg.splu(A).solve(b)])
def test_the_pivoted_factor_serves_the_same_systems(call, monkeypatch):
    monkeypatch.setattr(path, "readings", lambda *_: [path.prepare_symmetric])
    for A, b, x in systems(takes_nothing_out=False):
        assert error_of(call(A, b), x) < 1e-9


def unsymmetric(A):
    return A + 0.3j * sp.eye_array(A.shape[0], k=1)


def negated_with_unit_rows(shape):
    A = slab(np.ones(shape), "rows alone").A
    return sp.diags_array(np.where(A.diagonal() == 1, 1.0, -1.0)) @ A


def shifted(A, shift=3.3):
    return A - shift * sp.eye_array(A.shape[0])


def damped_with_unit_rows(shape):
    return shifted(slab(np.ones(shape), "rows alone").A, 3.3 + 0.1j)


OPERATORS = {
    "cholesky": (cccg.cholesky, cccg.gallery.poisson((9, 8))),
    "cholesky, Hermitian": (cccg.cholesky, hermitian((9, 8))),
    "SuperLU": (cccg.factorized, hermitian((9, 8))),
    "SuperLU, unsymmetric": (cccg.factorized, unsymmetric(cccg.gallery.poisson((9, 8)))),
    "Cholesky": (cccg.factorized, hermitian((33, 32))),
    "Cholesky, unit rows": (cccg.factorized, negated_with_unit_rows((35, 31))),
    "Ldl": (cccg.ldl, shifted(cccg.gallery.poisson((9, 8)))),
    "Ldl, Hermitian": (cccg.ldl, shifted(hermitian((9, 8)))),
    "Ldl, complex symmetric": (cccg.ldl, shifted(cccg.gallery.poisson((9, 8)), 3.3 + 0.1j)),
    "Ldl, unit rows": (cccg.splu, damped_with_unit_rows((35, 31))),
    "Pcg": (lambda A: cccg.factorized(A, max_memory="100 kB"), hermitian((33, 32))),
    "Pcg, unit rows": (
        lambda A: cccg.factorized(A, max_memory="100 kB"),
        negated_with_unit_rows((35, 31)),
    ),
}


@pytest.mark.parametrize("name", OPERATORS)
def test_the_operators_have_one_set_of_habits(name):
    make, A = OPERATORS[name]
    inverse, rng = np.linalg.inv(A.toarray()), np.random.default_rng(0)
    B = rng.normal(size=(len(inverse), 2)) + 1j * rng.normal(size=(len(inverse), 2))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        F = make(A)
        assert isinstance(F, LinearOperator) and F.shape == A.shape
        assert name.partition(",")[0].lower() in repr(F).lower() and re.search(
            "order +\\d", repr(F)
        )
        for b in (B, B[:, 0].real):
            assert error_of(F(b), inverse @ b) < 1e-10
            for trans, operator, dense in (
                ("N", F, inverse),
                ("T", F.T, inverse.T),
                ("H", F.H, inverse.conj().T),
            ):
                assert error_of(F.solve(b, trans), dense @ b) < 1e-10
                assert error_of(operator @ b, dense @ b) < 1e-10
        copy = pickle.loads(pickle.dumps(F))
        copy.update(2 * A)
        assert error_of(copy(B), inverse @ B / 2) < 1e-10 and error_of(F(B), inverse @ B) < 1e-10
    with pytest.raises(cccg.InputError, match="trans"):
        F.solve(B, "X")
    with pytest.raises(cccg.InputError, match="same shape"):
        F.update(sp.eye_array(3))


@pytest.mark.parametrize("shape", [(9, 8), (40, 30)])
def test_factorized_follows_an_update_to_another_kind_of_matrix(shape):
    A = cccg.gallery.poisson(shape)
    F, x = cccg.factorized(sp.eye_array(A.shape[0])), np.cos(np.arange(A.shape[0]))
    for matrix in (A, A - 1.234 * sp.eye_array(x.size), -A, hermitian(shape), A):
        F.update(matrix)
        assert error_of(F(matrix @ x), x) < 1e-10


def test_factorized_moves_to_the_complete_factor_once_its_calls_would_have_paid_for_it():
    A = sp.eye_array(28**3) + 0.3 * laplacian((28, 28, 28))
    F, x, methods = cccg.factorized(A, threads=2), np.cos(np.arange(28**3)), []
    for _ in range(3):
        assert error_of(F(A @ x), x) < 1e-10
        methods.append(re.search(r"method +(\w+)", repr(F))[1])
    assert methods == ["Pcg"] * 3  # In space the factor's solves would cost more than these steps.
    A = sp.eye_array(90_000) + 0.5 * laplacian((300, 300))
    F, x, methods = cccg.factorized(A, threads=2), np.cos(np.arange(90_000)), []
    for _ in range(60):
        assert error_of(F(A @ x), x) < 1e-10
        methods.append(re.search(r"method +(\w+)", repr(F))[1])
    assert methods[0] == "Pcg" and methods[-1] == "Cholesky"


@pytest.mark.parametrize("call", ["solve", "Solver", "spsolve", "factorized"])
def test_a_real_load_on_a_complex_matrix_with_unit_rows_and_a_floating_part(call):
    held, free = slab(np.ones((9, 8)), "rows alone"), laplacian((5, 4))
    A, y = sp.block_diag([held.A, free]).astype(complex), np.arange(20) - 9.5
    assert error_of(CALLS[call](A, np.append(held.b, free @ y)), np.append(held.x, y)) < 1e-9
