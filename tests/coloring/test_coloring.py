import itertools
import pickle
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from scipy.optimize._numdiff import approx_derivative

import cccg
from cccg.coloring import color, intersection_graph, is_valid, lower_bound
from cccg.coloring.methods import METHODS
from experiments.benchmarks.graphs import band_with_dense_lines
from tests.support import random_graph, random_pattern, seeds

EVERY = [(partition, method) for partition, methods in METHODS.items() for method in methods]


def determines(P, row_colors, column_colors):
    """Proposition 4.8.1, entry by entry."""
    rows, columns = np.array(row_colors), np.array(column_colors)
    return all(
        (columns[j] >= 0 and (columns[P[i]] == columns[j]).sum() == 1)
        or (rows[i] >= 0 and (rows[P[:, j]] == rows[i]).sum() == 1)
        for i, j in zip(*np.nonzero(P), strict=True)
    )


@pytest.mark.parametrize(("partition", "method"), EVERY)
@given(seed=seeds)
def test_recovery(partition, method, seed):
    P = random_graph(seed, 30).toarray() != 0 if partition == "symmetric" else random_pattern(seed)
    A = P * np.random.default_rng(seed).integers(1, 99, P.shape)
    A = A + A.T if partition == "symmetric" else A
    c = color(P, partition, method, max_steps=5000)
    V, W = c.seeds()
    assert V.shape[1] + W.shape[1] == c.n_groups >= c.lower_bound
    assert V.any(axis=0).all()
    assert W.any(axis=0).all()
    assert is_valid(P, c)
    assert np.array_equal(c.recover(A @ V, W.T @ A).toarray(), A)


@pytest.mark.parametrize(("partition", "method"), EVERY)
@pytest.mark.parametrize("n", [0, 3])
def test_no_entries(partition, method, n):
    c = color(sp.csr_array((n, n)), partition, method)
    assert (c.n_groups, c.lower_bound, c.recover().shape) == (0, 0, (n, n))
    assert is_valid(sp.csr_array((n, n)), c)


@given(seeds)
def test_the_checker_agrees_with_the_definition(seed):
    P, rng = random_pattern(seed, 5), np.random.default_rng(seed)
    rows, columns = (rng.integers(-1, 3, size) for size in P.shape)
    assert is_valid(P, SimpleNamespace(row_colors=rows, column_colors=columns)) == determines(
        P, rows, columns
    )


def test_the_checker_refuses_a_two_coloured_cycle_and_path():
    cycle = np.roll(np.eye(4), 1, axis=0)
    for method, P in (("acyclic", cycle), ("star", np.eye(4, k=1))):
        colors = np.array([0, 1, 0, 1])
        c = SimpleNamespace(
            row_colors=colors * 0 - 1, column_colors=colors, partition="symmetric", method=method
        )
        assert not is_valid(P, c)


@given(seeds)
def test_no_bound_exceeds_the_brute_force_optimum(seed):
    P = random_pattern(seed, 4)
    m, n = P.shape
    for partition, splits in (
        ("column", lambda k: [(0, k)]),
        ("bidirectional", lambda k: [(q, k - q) for q in range(k + 1)]),
    ):
        below = lower_bound(P, partition) - 1
        for q, p in splits(below) if below >= 0 else ():
            colorings = itertools.product(
                itertools.product(range(-1, q), repeat=m), itertools.product(range(-1, p), repeat=n)
            )
            assert not any(determines(P, *coloring) for coloring in colorings)


@given(seeds)
def test_the_symmetric_bound_leaves_enough_equations(seed):
    P = random_graph(seed, 5).toarray() != 0
    unknowns, n = np.argwhere(np.tril(P)), len(P)
    for colors in itertools.product(range(lower_bound(P, "symmetric") - 1), repeat=n):
        equations = np.zeros((len(unknowns), n, n))
        for k, (i, j) in enumerate(unknowns):
            equations[k, i, colors[j]] = equations[k, j, colors[i]] = 1
        assert np.linalg.matrix_rank(equations.reshape(len(unknowns), -1)) < len(unknowns)


def test_natural_order_is_plain_greedy_beyond_one_word_of_colours():
    P = np.random.default_rng(0).random((40, 400)) < 0.2
    meets, expected = P.T @ P, []
    for j in range(400):
        expected.append(min(set(range(400)) - {expected[k] for k in np.flatnonzero(meets[j, :j])}))
    assert color(P, method="natural").column_colors.tolist() == expected
    assert max(expected) > 128


@given(seeds)
def test_both_models_agree_and_best_is_best(seed):
    P = random_pattern(seed, 25)
    meets = P.T @ P & ~np.eye(P.shape[1], dtype=bool)
    assert np.array_equal(intersection_graph(P).toarray(), meets)
    for method in METHODS["column"]:
        c = color(P, method=method)
        assert np.array_equal(
            c.column_colors, color(P, method=method, model="intersection").column_colors
        )
        assert np.array_equal(c.column_colors, color(P.T, "row", method).row_colors)
        assert color(P).n_groups <= c.n_groups
    others = color(P), color(P, "row"), color(P, "bidirectional", "rlf")
    assert color(P, "bidirectional").n_groups <= min(c.n_groups for c in others)


def test_dense_rows_and_columns():
    A = band_with_dense_lines(100_000)
    assert color(A, "symmetric", "star").n_groups == 10
    assert color(A, "symmetric", "acyclic").n_groups == 8
    assert color(A, "bidirectional").n_groups <= 15
    with pytest.raises(cccg.MemoryLimitError, match="bipartite"):
        color(A, model="intersection", max_memory="8 GB")


@pytest.mark.parametrize("layout", ["csr", "csc", "coo", "dia", "bsr"])
def test_stored_zeros_are_structure(layout):
    A = sp.csr_array(np.ones((3, 3))).asformat(layout)
    A.data[:] = 0
    assert color(A).n_groups == 3


def test_random_is_seeded():
    P = random_pattern(7, 30)
    first, again, other = (color(P, "bidirectional", "random", seed=seed) for seed in (1, 1, 2))
    assert np.array_equal(first.column_colors, again.column_colors)
    assert np.array_equal(first.row_colors, again.row_colors)
    assert not np.array_equal(
        np.r_[first.row_colors, first.column_colors], np.r_[other.row_colors, other.column_colors]
    )


def test_scipy_takes_the_groups():
    A = cccg.gallery.poisson((5, 5))
    c = pickle.loads(pickle.dumps(color(A)))
    assert (
        abs(approx_derivative(lambda x: A @ x, np.ones(25), sparsity=c.scipy_sparsity) - A).max()
        < 1e-8
    )
    assert "lower bound" in repr(c)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: color(np.ones((2, 3)), "symmetric"), "not square"),
        (lambda: color(np.eye(2), "column", "star"), "unknown column method"),
        (lambda: color(np.eye(2), "colum"), "did you mean 'column'"),
        (lambda: color(np.eye(2)).recover(np.ones((2, 5))), r"shape \(2, 1\)"),
    ],
)
def test_errors(call, message):
    with pytest.raises(cccg.InputError, match=message):
        call()
