"""What the README and the manual state about the repository."""

import ast
import re

import pytest
from scipy.sparse.linalg import spsolve

import cccg
from cccg.cli import main
from experiments import bracket
from tests.support import ROOT

PACKAGE = ROOT / "cccg"
DEVELOPMENT = (ROOT / "docs" / "development.md").read_text("utf-8")


def test_the_readmes_first_command_solves_the_bracket(monkeypatch, tmp_path):
    command = re.search(r"\.venv/bin/cccg (solve .*)", (ROOT / "README.md").read_text("utf-8"))[1]
    monkeypatch.chdir(ROOT)
    with pytest.raises(SystemExit, match="0"):
        main([*command.split(), "--output", str(tmp_path / "x.npy")])
    K, f = bracket.system()
    exact = spsolve(K.tocsc(), f)
    assert abs(cccg.read_vector(tmp_path / "x.npy") - exact).max() < 1e-5 * abs(exact).max()


def test_the_layers_are_those_that_are_checked():
    listed = re.search(
        r"^layers = \[(.*?)\]", (ROOT / "pyproject.toml").read_text("utf-8"), re.M | re.S
    )
    checked = [layer.split(" | ") for layer in re.findall('"(.*)"', listed[1])]
    drawn = re.search(r"## Layers.*?```\n(.*?)\n```", DEVELOPMENT, re.S)[1].splitlines()
    assert [["__main__"], *(line.split("  ")[0].split(", ") for line in drawn)] == checked


def test_the_files_that_a_developer_is_sent_to_exist():
    named = re.findall(r"`(\w+/\w+\.py)`", DEVELOPMENT)
    assert named
    assert [
        name for name in named if not any((top / name).exists() for top in (ROOT, PACKAGE))
    ] == []


def test_the_path_is_short_and_few_constants_steer_the_choice():
    assert len((ROOT / "cccg/solver/path.py").read_text("utf-8").splitlines()) < 150
    trees = (ast.parse(file.read_text("utf-8")) for file in ROOT.glob("cccg/_choice/*.py"))
    assignments = (each for tree in trees for each in tree.body if isinstance(each, ast.Assign))
    names = [node for each in assignments for node in ast.walk(each.targets[0])]
    assert 20 < sum(isinstance(node, ast.Name) for node in names) <= 60
