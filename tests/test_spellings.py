"""Public words that no signature shows: keywords behind **, names in strings, fields of JSON."""

import json

import numpy as np
import pytest

import cccg
from cccg.cli import main

A, B = cccg.gallery.poisson((5, 5)), np.ones(25)

FACTOR_KEYWORDS = {
    "drop_tol": 1e-3,
    "relax": 0.5,
    "intermediate": 2,
    "shift": "search",
    "storage": "float32",
    "supernodal": True,
    "parts": 2,
}
ORDERING_OPTIONS = {
    "rcm": {"start": 3, "within_level": "reverse-degree"},
    "sloan": {"priority": "spectral", "weights": (1, 2)},
}
ALIASES = {
    "natural": "none identity original",
    "colcount": "col colperm column-count",
    "rcm": "symrcm reverse-cuthill-mckee",
    "amd": "symamd",
    "mmd": "symmmd mmd-at-plus-a",
    "nd": "metis nesdis dissect nested-dissection",
    "redblack": "red-black multicolor multicolour",
    "weighted-rcm": "wrcm",
}
JSON_FIELDS = """
    matrix n nnz rhs converged status iterations residual backward_error condition_estimate eta
    ordering timings decisions factor refactorizations history ritz_values output
"""


@pytest.mark.parametrize(("name", "value"), FACTOR_KEYWORDS.items())
def test_factor_keywords(name, value):
    keywords = {"eta": 25, "ordering": "natural", name: value}
    for made in (cccg.solve(A, B, **keywords).factor, cccg.Solver(A, **keywords).factor):
        assert made.refinements == {name: value}
    assert cccg.estimate_memory(A, **keywords) == cccg.factorize(A, **keywords).nbytes


@pytest.mark.parametrize(("name", "options"), ORDERING_OPTIONS.items())
def test_options_of_orderings(name, options):
    assert sorted(cccg.order(A, name, **options)) == list(range(25))


@pytest.mark.parametrize(("name", "aliases"), ALIASES.items())
def test_other_names_of_orderings(name, aliases):
    assert {cccg.factorize(A, eta=0, ordering=word).ordering for word in aliases.split()} == {name}


def test_timings_unpack_into_four():
    timings = cccg.solve(A, B, eta=0).timings
    assert list(timings) == ["reorder", "precondition", "iterate", "total"]
    assert cccg.Timings(*timings.values()).total == timings.total


def test_fields_of_the_json_result(capsys):
    with pytest.raises(SystemExit):
        main(["solve", "poisson:5", "--eta", "0", "--json"])
    assert set(JSON_FIELDS.split()) <= json.loads(capsys.readouterr().out).keys()
