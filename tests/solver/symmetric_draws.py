"""Seeded symmetric matrices of any inertia, judged by dense algebra.

``python -m tests.solver.symmetric_draws FIRST END`` judges a range of seeds.
"""

import sys
import warnings
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

import cccg
from tests.solver.systems import laplacian

SYMMETRIES = ("real", "Hermitian", "complex symmetric")
KINDS = ("zero diagonal", "tiny diagonal", "saddle", "bipartite", "waves", "low rank", "repeated")
KINDS += ("redundant", "decaying null vector")


class Draw(NamedTuple):
    about: str
    plain: np.ndarray
    """A, before its unknowns were given other units."""
    units: np.ndarray
    is_hermitian: bool
    ordering: object


def _sparse(rng, rows, columns, is_complex, per_row=3.0):
    values = rng.normal(size=(rows, columns)) + 1j * rng.normal(size=(rows, columns))
    is_stored = rng.random((rows, columns)) < per_row / columns
    is_stored[np.arange(rows), np.arange(rows) % columns] = True
    return (values if is_complex else values.real) * is_stored


def _matrix(rng, kind, n, is_complex, mirror):
    def sparse(rows, columns=n):
        return _sparse(rng, rows, columns, is_complex, rng.choice([1.5, 4, 30]))

    def symmetric(order):
        return (half := sparse(order, order)) + mirror(half)

    def saddle(H, B):
        return np.block([[H, mirror(B)], [B, np.zeros((len(B),) * 2)]])

    m = int(rng.integers(1, n + 1))
    if kind in ("zero diagonal", "tiny diagonal"):
        A = symmetric(n) + (ring := np.roll(np.eye(n), 1, axis=0)) + ring.T
        sizes = 10 ** rng.uniform(-30, -3, n) * (kind == "tiny diagonal")
        A[np.diag_indices(n)] *= np.where(rng.random(n) < rng.choice([0.5, 1]), sizes, 1)
        return A
    if kind == "saddle":
        return saddle(symmetric(n) * (rng.random() < 0.5) + np.eye(n), sparse(m))
    if kind == "bipartite":
        return saddle(np.zeros((n, n)), sparse(rng.choice([m, n])))
    if kind == "waves":
        L = laplacian((side := int(n**0.5) + 1, side + 1)).toarray()
        return L - np.eye(len(L)) * rng.choice([rng.uniform(0, 8), 4, 2])
    if kind == "low rank":
        B = sparse(m)
        return mirror(B) * rng.choice([-1, 1], m) @ B
    if kind == "repeated":
        copies = np.r_[:n, rng.integers(n, size=1 + m // 3)]
        return symmetric(n)[np.ix_(copies, copies)]
    if kind == "redundant":
        B = sparse(m)
        return saddle(np.eye(n), np.vstack([B, sparse(1 + m // 4, m) @ B]))
    return saddle(
        np.zeros((n + 1,) * 2), np.eye(n, n + 1) + rng.uniform(1, 3) * np.eye(n, n + 1, 1)
    )


def draw(seed):
    rng = np.random.default_rng(seed)
    symmetry, kind = SYMMETRIES[seed % 3], KINDS[seed // 3 % len(KINDS)]

    def mirror(block):
        return block.T if symmetry == "complex symmetric" else block.conj().T

    n = int(rng.choice([rng.integers(1, 8), rng.integers(8, 60), rng.integers(60, 200)]))
    A = _matrix(rng, kind, n, symmetry != "real", mirror)
    if symmetry != "real":
        phases = np.exp(2j * np.pi * rng.random((len(A), 1)))
        A = phases * A * mirror(phases)
    order, spread = rng.permutation(len(A)), rng.choice([0, 0, 3, 12])
    spread = (
        min(spread, 3) if kind == "decaying null vector" else spread
    )  # Nothing shows its units.
    A, units = (A + mirror(A))[np.ix_(order, order)] / 2, 10 ** rng.uniform(-spread, spread, len(A))
    ordering = ("auto", "auto", "natural", "rcm")[rng.integers(4)]
    about = f"{symmetry}, {kind}, n = {len(A)}, units 1e±{spread}, {ordering}"
    return Draw(about, A, units, symmetry != "complex symmetric" or not A.any(), ordering)


def _heard(call):
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        return call(), " ".join(str(each.message) for each in heard)


def _faults(case, rng):
    """A matrix whose rank dense algebra leaves open is judged by its factors alone."""
    _, plain, units, is_hermitian, ordering = case
    A = sp.csr_array(plain * np.outer(units, units))
    (F, doubt), n = _heard(lambda: cccg.ldl(A, ordering=ordering)), len(plain)
    left, sizes, _ = np.linalg.svd(plain)
    rank, p = int((sizes > 1e-14 * sizes[0]).sum()), F.perm
    is_clear = not rank or sizes[rank - 1] > 1e-7 * sizes[0]
    L, D = F.L.toarray(), F.D.toarray()
    gap = (L @ D @ (L.conj().T if F.inertia else L.T) - A.toarray()[np.ix_(p, p)]) / np.outer(
        units[p], units[p]
    )
    yield "L is not unit lower", np.triu(L, 1).any() or (abs(L.diagonal() - 1) > 1e-15).any()
    yield (
        "D is not in blocks",
        np.tril(D, -2).any() or (D.diagonal(-1)[1:] * D.diagonal(-1)[:-1]).any(),
    )
    yield f"LDLᴴ misses A by {abs(gap).max():.0e}", not abs(gap).max() <= 1e-8 * sizes[0]
    if not is_clear:
        return
    yield doubt, doubt
    if is_hermitian:
        values = np.linalg.eigvalsh(plain)
        signs = (int((sign * values > 1e-14 * sizes[0]).sum()) for sign in (1, -1))
        yield f"{F.inertia} is not {(inertia := (*signs, n - rank))}", F.inertia != inertia
    yield "the rank", np.count_nonzero(D.any(axis=1)) != rank
    sign, logarithm = np.linalg.slogdet(plain) if rank == n else (0, -np.inf)
    found, logarithm = F.slogdet(), logarithm + 2 * np.log(units).sum()
    yield "the determinant's sign", not abs(found[0] - sign) < 1e-6
    yield "its logarithm", not np.isclose(found[1], logarithm, atol=1e-6)
    exact = rng.uniform(1, 2, n)
    b = units * (plain @ exact)
    for name, solve in (("ldl", F), ("spsolve", lambda b: cccg.spsolve(A, b))):
        x, warning = _heard(lambda solve=solve: units * solve(b))
        if rank == n:
            yield f"{name}: {warning}", warning
            yield (
                f"{name} errs by {abs(x - exact).max():.0e}",
                not abs(x - exact).max() < 1e-13 * sizes[0] / sizes[-1],
            )
            continue
        is_known = name == "spsolve" and not warning  # The constants, or an empty row.
        yield (
            f"{name}, consistent: {warning}",
            not (is_known or "one of many" in warning or not b.any()),
        )
        yield f"{name}: the residual", not abs(plain @ (x - exact)).max() <= 1e-7 * sizes[0]
        x, warning = _heard(lambda solve=solve: units * solve(b + units * left[:, -1]))
        # In units that far apart, the load that is out of range may be next to nothing.
        is_said = "inconsistent" in warning or (np.ptp(np.log10(units)) > 6 and warning)
        yield f"{name}, inconsistent: {warning}", not is_said
        yield f"{name}: a huge x, {abs(x).max():.0e}", not abs(x).max() < 1e12


def faults_of(seed):
    """What went wrong on this draw, in words."""
    case = draw(seed)
    checks = _faults(case, np.random.default_rng(seed))
    return [f"{case.about}: {fault}" for fault, is_wrong in checks if is_wrong]


if __name__ == "__main__":
    for each_seed in range(int(sys.argv[1]), int(sys.argv[2])):
        try:
            faults = faults_of(each_seed)
        except Exception as error:
            faults = [f"{draw(each_seed).about}: {error!r}"]
        for fault in faults:
            print(each_seed, fault, flush=True)
