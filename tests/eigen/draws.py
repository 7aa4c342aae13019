"""Eigenproblems with planted multiplicities: ``python -m tests.eigen.draws FIRST END``.

Each is a few small parts, each part several times over, shuffled and in other units. Dense algebra
on the parts alone gives the spectrum.
"""

import sys
import traceback
from typing import NamedTuple
from unittest import mock

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

import cccg
from cccg._choice import costs


def laplacian(W):
    return sp.csr_array(sp.diags_array(W.sum(axis=1)) - W)


def _weights(rng, n):
    if rng.random() < 0.5:
        dimensions = rng.integers(1, 4)
        side = max(round(n ** (1 / dimensions)), 2)
        return -sp.triu(cccg.gallery.poisson((side,) * dimensions), 1, format="coo")
    i = np.r_[:n, rng.integers(0, n, n)]
    j = (i + np.r_[np.ones(n, int), rng.integers(1, n, n)]) % n
    return sp.coo_array((10 ** (rng.choice([0, 1, 3]) * rng.uniform(-1, 1, 2 * n)), (i, j)), (n, n))


def _part(rng, n, stiffness, mass):
    W = _weights(rng, n)
    n, L = W.shape[0], laplacian(W + W.T)
    K = {
        "free": L,
        "held": L + sp.diags_array(1.0 * (np.arange(n) % 37 == 0)),
        "plate": L @ L + 1e-3 * sp.eye_array(n),
        "indefinite": L - sp.diags_array(rng.uniform(0, 3, n) * (rng.random(n) < 0.3)),
        "adjacency": W + W.T,
        "negative": -L,
    }[stiffness]
    touches, sizes = sp.csr_array(W + W.T).sign(), rng.uniform(0.5, 2, n)
    B = sp.csr_array(touches + sp.diags_array(sizes))[::2]
    M = {
        "identity": sp.eye_array(n),
        "lumped": sp.diags_array(sizes),
        "consistent": touches
        + sp.diags_array(1 + touches.sum(axis=1) * 0.5)
        + touches @ touches / 2,
        "massless": sp.diags_array(sizes * (np.arange(n) % 3 != 1)),
        "points": sp.diags_array(sizes * (np.arange(n) % 29 < 2)),
        "singular": B.T @ B,
    }[mass]
    return sp.csr_array(K), sp.csr_array(M)


def _finite_eigenvalues(K, M, is_singular):
    K, M = K.toarray(), M.toarray()
    if not is_singular:
        return la.eigvalsh(K, M)
    sizes, U = la.eigh(M)
    seen, rest = U[:, sizes > 1e-12 * sizes[-1]], U[:, sizes <= 1e-12 * sizes[-1]]
    seen = seen - rest @ la.solve(rest.T @ K @ rest, rest.T @ K @ seen)
    return la.eigvalsh(seen.T @ K @ seen, seen.T @ M @ seen)


class Draw(NamedTuple):
    K: object
    M: object
    keywords: dict
    spectrum: np.ndarray
    spares_factors: bool
    about: str


def _keywords(rng, spectrum, is_singular, is_definite):
    count = int(
        min(
            rng.choice([1, 2, 3, 6, 10, 20, 45]),
            spectrum.size if is_singular else spectrum.size // 3,
        )
    )
    which = rng.choice(["LM", "SM", "SA", "LA", "BE"], p=[0.4, 0.15, 0.25, 0.1, 0.1])
    inner, width = (
        rng.choice(spectrum[: max(spectrum.size // rng.choice([1, 10]), 1)]),
        np.ptp(spectrum),
    )
    places = [0.0, inner, inner + 1e-4 * width * rng.normal(), spectrum[0] - width * rng.random()]
    sigma = None if rng.random() < 0.35 else float(places[rng.integers(4)])
    mode = "normal"
    if sigma and abs(sigma) > 1e-9 * width and rng.random() < 0.3:
        mode = "buckling" if is_definite else "cayley"
    if is_singular:
        which, mode = "LM" if sigma is not None else rng.choice(["SM", "SA"]), "normal"
    return {"k": count, "which": str(which), "sigma": sigma, "mode": mode}


def draw(seed):
    rng = np.random.default_rng(seed)
    mass = rng.choice(["identity", "identity", "lumped", "consistent", "massless", "singular"])
    mass = "points" if mass == "massless" and seed % 2 else mass
    is_singular = mass in ("massless", "points", "singular")
    kinds = ["free", "held", "plate", "indefinite", "adjacency", "negative"]
    stiffness, parts, values = rng.choice(kinds[: 3 if is_singular else 6]), [], []
    while sum(K.shape[0] for K, _ in parts) < 350:
        copies = rng.choice([1, 1, 2, 3, 5, 9, 20, 40])
        part = _part(rng, int(rng.integers(8, 9 + 500 // (copies + 1))), stiffness, mass)
        parts += [part] * copies
        values += [_finite_eigenvalues(*part, is_singular)] * copies
    K, M = (sp.block_diag(each, format="csr") for each in zip(*parts, strict=True))
    n, unit = K.shape[0], 10.0 ** rng.choice([0, 0, -12, 9])
    turn = np.exp(2j * np.pi * rng.random(n)) if rng.random() < 0.2 else np.ones(n)
    if mass != "identity":
        turn = turn * 10 ** (rng.choice([0, 0, 3]) * rng.uniform(-1, 1, n))
    S = sp.diags_array(turn, format="csr")[rng.permutation(n)]
    K, M = (sp.csr_array(S @ A @ S.conj().T) for A in (unit * K, M))
    spectrum = unit * np.sort(np.concatenate(values))
    keywords = _keywords(rng, spectrum, is_singular, stiffness in ("held", "plate"))
    about = f"{stiffness}, {mass}, {K.dtype}, n = {n}, {keywords}"
    return Draw(K, None if mass == "identity" else M, keywords, spectrum, rng.random() < 0.4, about)


def expected(spectrum, k, which, sigma, mode, on_shift=-np.inf):
    """By SciPy's definitions. Also what ranks them, since values that tie may stand in for each
    other. One that lies on the shift counts as on either side."""

    def transformed(values):
        if sigma is None:
            return values
        top = {"normal": 1.0, "buckling": values, "cayley": values + sigma}[mode]
        with np.errstate(divide="ignore"):
            return top / (values - sigma)

    is_on = abs(spectrum - (np.inf if sigma is None else sigma)) < 1e-13 * abs(spectrum).max()
    nu, left = transformed(spectrum), np.ones(spectrum.size, bool)
    if which in ("LM", "SM"):
        order = np.argsort(abs(nu))
        power = -1 if which == "LM" and sigma is not None else 1
        return spectrum[
            order[-k:] if which == "LM" else order[:k]
        ], lambda w: abs(transformed(w)) ** power
    for sign, count in {"LA": [(1, k)], "SA": [(-1, k)], "BE": [(1, k - k // 2), (-1, k // 2)]}[
        which
    ]:
        order = np.argsort(np.where(is_on, on_shift, -sign * nu))
        left[order[left[order]][:count]] = False
    return spectrum[~left], None


def check(seed):
    K, M, keywords, spectrum, spares_factors, _ = draw(seed)
    systems = (lambda count: 1e5) if spares_factors else costs.lanczos_systems
    with mock.patch.object(costs, "lanczos_systems", systems):
        w, V = cccg.eigsh(K, M=M, **keywords)
    M = sp.eye_array(K.shape[0]) if M is None else M
    assert (np.diff(w) >= 0).all()
    B = K if keywords["mode"] == "buckling" else M
    rounding = 1e-14 * (abs(V).T @ (abs(B) @ abs(V))).max()
    assert abs(V.conj().T @ (B @ V) - np.eye(w.size)).max() < 1e-11 + rounding
    sizes = sp.linalg.norm(K, np.inf) + abs(w) * sp.linalg.norm(M, np.inf)
    assert (la.norm(K @ V - M @ V * w, axis=0) <= 2e-10 * sizes * la.norm(V, axis=0)).all()
    right, rank = expected(spectrum, **keywords)
    slack = 1e-9 * abs(right).max() + 1e-12 * abs(spectrum).max()
    slack += 1e-15 * (abs(V) * (abs(K) @ abs(V))).sum(axis=0).max() * (B is M)
    if not rank and keywords["sigma"] and abs(w - np.sort(right)).max() > slack:
        # The shift is an eigenvalue only within the error of dense algebra, which may exceed ours.
        right = expected(spectrum, **keywords, on_shift=np.inf)[0]
    if abs(w - np.sort(right)).max() > slack:
        assert rank, (w, np.sort(right))
        ours, theirs = np.sort(rank(w)), np.sort(rank(right))
        assert abs(ours - theirs).max() <= 1e-8 * theirs.max(), (w, np.sort(right))


if __name__ == "__main__":
    for seed in range(*map(int, sys.argv[1:])):
        try:
            check(seed)
        except Exception:
            print(seed, draw(seed).about, traceback.format_exc(-1)[-600:], flush=True)
