import subprocess
import sys

import pytest

import cccg
from tests.support import ROOT

pytestmark = pytest.mark.slow


def run_module(*arguments):
    done = subprocess.run(
        [sys.executable, "-m", *map(str, arguments)], cwd=ROOT, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_reproduction(data_folder, tmp_path):
    summary = run_module("experiments.carmo2005", "--out", tmp_path)
    table = cccg.study.load(tmp_path)
    assert len(table.matrices) == 15
    missing = [name for name in table.matrices if not list(data_folder.glob(f"{name}.*"))]
    assert not missing or f"Missing: {', '.join(missing)}" in summary
    assert {row["matrix"] for row in table if row["status"].startswith("not run")} == set(missing)
    report = (tmp_path / "report.html").read_text("utf-8")
    labels = [f"Figure 5.{k}:" for k in (1, 2, 3)] + [f"Figure 6.{k}:" for k in range(1, 36)]
    assert [
        label for label in [*labels, "Table 6.2", "Table 6.3", "Table 6.4"] if label not in report
    ] == []


@pytest.mark.parametrize(
    ("name", "expected"),
    [("envelope", "faster than RCM"), ("gower_mello", "17,613"), ("saha2015", "1,185")],
)
def test_the_other_papers(name, expected, data_folder):
    assert expected in run_module(f"experiments.{name}")


@pytest.mark.parametrize(
    "name",
    ["solving", "coarse_levels", "orderings_and_spectra", "your_own_ordering", "derivatives"],
)
def test_notebooks(name, tmp_path):
    nbformat, nbclient = pytest.importorskip("nbformat"), pytest.importorskip("nbclient")
    notebook = nbformat.read(ROOT / "notebooks" / f"{name}.ipynb", 4)
    nbclient.NotebookClient(
        notebook, timeout=300, resources={"metadata": {"path": tmp_path}}
    ).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
