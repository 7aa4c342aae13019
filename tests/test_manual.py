"""What the README and the manual state about the repository."""

import re

import pytest
from scipy.sparse.linalg import spsolve

import cccg
from cccg.cli import main
from experiments import bracket
from tests.support import ROOT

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
        name for name in named if not (ROOT / "cccg" / name.removeprefix("cccg/")).exists()
    ] == []
