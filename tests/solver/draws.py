"""Seeded systems that mix all that has misled the solver, and what each call must make of them.

``python -m tests.solver.draws FIRST END`` judges a range of seeds, and prints a summary.
"""

import sys
import warnings
from collections import Counter
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse import linalg

import cccg
from tests.multilevel.problems import simplices
from tests.solver.oracle import oracle, without_means
from tests.solver.systems import differences, error_of, in_decimals, laplacian, plus

SHAPES = {
    (3,): 2, (40,): 4, (999,): 5, (1000,): 5, (6000,): 5, (5, 5): 4, (27, 37): 8, (25, 40): 8,
    (900, 4): 4, (70, 70): 6, (130, 110): 2, (9, 10, 11): 6, (10, 10, 10): 6, (15, 14, 13): 4,
    (22, 21, 20): 5,
}  # fmt: skip
"""With their odds. They lie on both sides of 1,000 unknowns, and reach every method of "auto"."""
INDEFINITE = ("waves", "zero diagonal", "constraints", "interior point")


class Part(NamedTuple):
    kind: str
    A: sp.csr_array
    floats: bool = False
    """Whether it was made with rows that sum to zero."""


class Draw(NamedTuple):
    kinds: list[str]
    A: sp.sparray
    b: np.ndarray
    floating: list[np.ndarray]
    """The unknowns of each part that floats."""


def _between(rng, low, high):
    """Half of the numbers have one digit, as people type them."""
    number = 10 ** rng.uniform(np.log10(low), np.log10(high))
    return float(f"{number:.0e}") if rng.random() < 0.5 else number


def _network(rng, shape, most_contrast):
    n, kind = np.prod(shape), rng.choice(["unit", "equal", "random", "integer", "insulated"])
    at, leak = np.indices(shape).reshape(len(shape), -1), _between(rng, 1 / most_contrast, 1)
    corner = rng.integers(0, shape)[:, None]
    inside = (abs(at - corner) < 2).all(axis=0) if rng.random() < 0.5 else at[0] > shape[0] // 2
    size = rng.uniform(0.1, 10)
    weights = {
        "unit": lambda i, j: np.ones(i.size),
        "equal": lambda i, j: np.full(i.size, size),
        "random": lambda i, j: rng.lognormal(0, 1, i.size),
        "integer": lambda i, j: rng.integers(1, 1000, i.size) * 1.0,
        "insulated": lambda i, j: np.where(inside[i] != inside[j], leak, 1.0),
    }
    return laplacian(shape, weights[kind], periodic=n > 3 and rng.random() < 0.15)


def _indefinite(rng, kind, K, least):
    """From a definite K. Each constraint has an unknown that no other one holds."""
    n, d = K.shape[0], K.diagonal()
    if kind == "waves":
        damping = 1j * _between(rng, 1e-6, 0.1) if rng.random() < 0.3 else 0
        return plus(K, -d * rng.uniform(0.01, 1.5) * (1 + damping))
    if kind == "zero diagonal":
        return sp.block_array([[None, K], [K, None]])
    m, order = rng.integers(1, n // 2 + 1), rng.permutation(n)
    others = rng.choice(order[m:], m) if n < 2000 else (order[:m] + 1) % n
    weights = rng.uniform(-0.9, 0.9, m) * (rng.random() < 0.7)
    places = np.tile(np.arange(m), 2), np.r_[order[:m], others]
    B = _between(rng, 1e-6, 1e3) * sp.csr_array((np.r_[np.ones(m), weights], places), (m, n))
    if kind == "constraints":
        return sp.block_array([[K, B.T], [B, None]])
    barrier = d * 10 ** (rng.uniform(-0.5, 0.5, n) * np.log10(least))
    return sp.block_array([[sp.diags_array(barrier), B.T], [B, -least * sp.eye_array(m)]])


def _part(rng, shape, least, is_indefinite):
    """Data is no smaller than `least` times the diagonal, so that it is more than rounding."""
    n, L = np.prod(shape), _network(rng, shape, min(1e10, 1e-2 / least))
    d, wall = L.diagonal(), np.arange(n) < n // shape[0]
    kinds = ["wall", "leak", "shift", "potential", "below a mode", "floating", "smoother", "fixed"]
    kind = rng.choice([*kinds, "drift", "imaginary", "solid", "heat step"])
    if is_indefinite:
        kind = rng.choice(INDEFINITE)
        return Part(kind, sp.csr_array(_indefinite(rng, kind, plus(L, d * wall), least)))
    if kind == "wall":
        return Part(kind, plus(L, d * wall))
    if kind == "leak":
        size = _between(rng, least * max(n, 30) ** 0.5, 1)
        return Part(kind, plus(L, size * d.max() * (np.arange(n) == rng.integers(n))))
    if kind in ("shift", "heat step"):
        return Part(
            kind, plus(L, d.max() * (_between(rng, least, 1e-4) if kind == "shift" else 0.2))
        )
    if kind == "potential":
        wave = 0.07 + np.cos(2 * np.pi * np.arange(n) / n)
        return Part(
            kind, plus(L, d.max() * _between(rng, 20 * least, max(1e-5, 40 * least)) * wave)
        )
    if kind == "below a mode":
        L, lowest = laplacian(shape), sum(4 * np.sin(np.pi / (2 * m + 2)) ** 2 for m in shape)
        gap = _between(rng, min(10 * least / lowest, 0.1), 0.1) * rng.choice([1, 1, 1, -1])
        return Part(kind, plus(L, 2 * len(shape) - L.diagonal() - lowest * (1 - gap)))
    if kind == "floating":
        return Part(kind, L, floats=True)
    if kind == "smoother":
        D, weight = differences(n, rng.integers(2, 4)), _between(rng, 1, 0.01 / least)
        seen = np.ones(n) if rng.random() < 0.5 else 1.0 * (np.arange(n) % min(n // 3, 9) == 0)
        return Part(kind, plus((weight if rng.random() < 0.5 else round(weight)) * D.T @ D, seen))
    if kind == "fixed":
        keep, unit = sp.diags_array(1.0 * ~wall), sp.diags_array(1.0 * wall)
        styles = keep @ L @ keep + unit, keep @ L + unit, L + 1e7 * d.max() * unit, L + 1e25 * unit
        return Part(kind, sp.csr_array(styles[rng.integers(4)]))
    if kind == "drift":
        W = sp.triu(L, 1) * _between(rng, 1e-9, 1e-4)
        drift = W - W.T - sp.diags_array((W - W.T).sum(axis=int(rng.integers(2))))
        return Part(kind, plus(L + drift, d * _between(rng, max(least, 1e-11), 1e-3)))
    if kind == "imaginary":
        return Part(
            kind,
            plus(L, 1j * (d if n % 3 else 1) * _between(rng, 1e-11, 1e-4) + d * wall * (n % 2)),
        )
    cells = (max(round((n / 3) ** (1 / 3)), 2),) * 3
    K, points = simplices(cells, clamped=False)
    springs = K.diagonal() * np.repeat(points[:, 0] == 0, 3) * _between(rng, 1e3 * least, 1)
    return Part(kind, plus(K, springs))


def _in_other_units(rng, part):
    """A floating part keeps its constant mode."""
    A, n, choice = part.A, part.A.shape[0], rng.random()
    if choice < 0.3 and not part.floats:
        units = (
            rng.choice([-1.0, 1.0], n),
            np.where(abs(np.arange(n) - n // 2) < 9, (-1.0) ** np.arange(n), 1),
            2.0 ** rng.integers(-10, 10, n),
            1j ** rng.integers(4, size=n),
        )[rng.integers(4)]
        A = sp.diags_array(units) @ A @ sp.diags_array(units.conj())
    return part._replace(A=sp.csr_array(A * 2.0 ** (rng.integers(-30, 30) * (choice > 0.6))))


def _load(rng, part):
    n = part.A.shape[0]
    kind, noise = rng.integers(5), rng.normal(size=n)
    if kind == 0:
        b = part.A.real @ noise
    else:
        b = (noise, 1 + np.cos(np.arange(n) * 7 / n), np.eye(1, n)[0], noise - noise.mean())[
            kind - 1
        ]
        b = b * (np.median(abs(part.A.diagonal())) or abs(part.A).max())
    return b - b.mean() if part.floats else b


def draw(seed):
    rng = np.random.default_rng(seed)
    storage = rng.choice(["double"] * 7 + ["single", "single in a double", "six digits"])
    least = {"double": 1e-14, "six digits": 1e-4}.get(storage, 2e-6)
    odds = np.array(list(SHAPES.values())) / sum(SHAPES.values())
    shapes = [list(SHAPES)[rng.choice(odds.size, p=odds)]]
    shapes += [(7, 6), (30,)][: rng.choice([0, 0, 0, 1, 2])]
    are_indefinite = np.random.default_rng([seed, 1]).random(3) > 0.75
    parts = [
        _part(rng, shape, least, so) for shape, so in zip(shapes, are_indefinite, strict=False)
    ]
    if storage != "six digits":
        parts = [_in_other_units(rng, part) for part in parts]
    A = sp.csr_array(sp.block_diag([part.A for part in parts]))
    b = np.concatenate([_load(rng, part) for part in parts])
    owner = np.repeat(np.arange(len(parts)), [part.A.shape[0] for part in parts])
    if rng.random() < 0.25:
        order = rng.permutation(b.size)
        A, b, owner = sp.csr_array(A[order][:, order]), b[order], owner[order]
    scale = rng.choice([1, 1, 1, 1, 1e-170, 1e160, -1]) if storage == "double" else 1.0
    A, b = scale * A, scale * b
    if storage == "six digits":
        A = in_decimals(A)
    elif storage != "double":
        single = A.astype(np.complex64 if A.dtype.kind == "c" else np.float32)
        A = single if storage == "single" else single.astype(A.dtype)
    form = (sp.csr_array, sp.csc_array, sp.coo_array)[rng.integers(3)]
    floating = [np.flatnonzero(owner == k) for k, part in enumerate(parts) if part.floats]
    kinds = [*(str(part.kind) for part in parts), str(storage), f"scale {scale:g}"]
    return Draw(kinds, form(A), b, floating)


def _outcome(call):
    """x or None, and whether the call objected."""
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        try:
            x = call()
        except cccg.InputError:
            return None, True
    assert not [each for each in heard if each.category is RuntimeWarning], list(map(str, heard))
    return x, bool(heard)


def faults_of(seed, counts=None):
    """What went wrong on this draw, in words. `counts` gathers what happened."""
    (kinds, A, b, floating), counts = draw(seed), Counter() if counts is None else counts
    exact, uncertainty = oracle(A, b, floating)

    def error(x):
        return np.inf if x is None or not np.isfinite(x).all() else error_of(x, exact)

    def superlu():
        """It gets a floating part tied down, and then the x of least norm."""
        tied, d = sp.lil_array(A.astype(np.result_type(A.dtype, float))), A.diagonal()
        for part in floating:
            tied[(i := part[abs(d[part]).argmax()]), i] *= 2
        return without_means(linalg.spsolve(tied.tocsc(), b), floating)

    direct = max(10 * error(_outcome(superlu)[0]), 1e-10, 10 * uncertainty)
    has_modes = seed % 7 == 0 and A.dtype.kind != "c"
    hint = {"near_null_space": np.vander(np.linspace(-1, 1, b.size), 3)} if has_modes else {}
    calls = {
        "spsolve": (lambda: cccg.spsolve(A, b, **hint), direct),
        "factorized": (lambda: cccg.factorized(A, **hint)(b), direct),
        "solve": (lambda: cccg.solve(A, b, **hint).x, max(direct, 1e-4)),
        "Solver": (lambda: cccg.Solver(A, **hint).solve(b).x, max(direct, 1e-4)),
        "cholesky": (lambda: cccg.cholesky(A).solve(b), direct),
        "ldl": (lambda: cccg.ldl(A).solve(b), direct),
    }
    found = []
    for name, (call, allowed) in calls.items():
        x, has_objected = _outcome(call)
        is_right = error(x) <= allowed
        outcome = (
            "refused" if x is None else ("wrong", "right")[is_right] + ", warned" * has_objected
        )
        counts[name, outcome] += 1
        if not is_right and (name in ("spsolve", "factorized") or not has_objected):
            found.append(f"{name} {outcome}: {error(x):.1e} > {allowed:.1e}, n = {b.size}, {kinds}")
    counts["SuperLU", "has no digit"] += direct >= 1
    return found


if __name__ == "__main__":
    tally = Counter()
    for each_seed in range(int(sys.argv[1]), int(sys.argv[2])):
        try:
            faults = faults_of(each_seed, tally)
        except Exception as error:
            faults = [repr(error)]
        for fault in faults:
            print(each_seed, fault, flush=True)
    for (call_name, what), count in sorted(tally.items()):
        print(f"{call_name:12}{what:16}{count:6}")
