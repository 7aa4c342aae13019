import csv
import json
import os
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import cccg
from cccg import study
from tests.support import ROOT, product_of, python_command, scaled_and_permuted

MATRICES = ["poisson:12x12", "wathen:4x4"]
SWEEP = {"orderings": ["natural", "amd"], "etas": [0, 5]}


def without_times(table):
    return [{k: v for k, v in row.items() if not k.endswith("_s")} for row in table]


@pytest.fixture(scope="module")
def unbroken():
    return study.run(MATRICES, **SWEEP)


def test_a_row_holds_what_the_solver_and_the_measures_give(unbroken):
    A = cccg.gallery.wathen(4, 4)
    (row,) = unbroken.select(matrix="wathen:4x4", ordering="amd", eta=5)
    r = cccg.solve(A, A @ np.ones(65), eta=5, ordering="amd")
    assert (row.nnz_l, row.iterations, row["residual"]) == (r.factor.nnz, r.iterations, r.residual)
    assert row.profile == cccg.orderings.profile(A, r.factor.perm)
    assert row.remainder_norm == pytest.approx(
        np.linalg.norm(scaled_and_permuted(A, r.factor) - product_of(r.factor))
    )
    assert row.total_s == pytest.approx(row.reorder_s + row.precondition_s + row.iterate_s)
    assert unbroken.best("iterations")["poisson:12x12"].eta == 5


def test_cholmod_is_the_reference(unbroken):
    pytest.importorskip("sksparse.cholmod")
    assert unbroken[0].cholmod_s > 0
    assert unbroken[0].cholmod_nnz == pytest.approx(unbroken[2].complete_fill, rel=0.1)


def test_failures_become_rows_and_each_ordering_runs_once():
    calls = []

    def broken(A):
        calls.append(A.shape)
        raise RuntimeError("no luck")

    matrices = {"good": "poisson:9", "negative": -np.eye(2), "absent": "no_such_matrix"}
    table = study.run(matrices, ["rcm", broken], [0, 1, 2])
    statuses = {(row.matrix, row.ordering): row.status for row in table}
    assert (len(table), len(calls)) == (18, 2)
    assert statuses["good", "rcm"] == "converged"
    assert statuses["good", "broken"] == "failed: RuntimeError: no luck"
    assert "flip the sign" in statuses["negative", "rcm"]
    assert statuses["absent", "rcm"].startswith("not run")
    assert "no luck" in table.to_text()


def test_a_killed_study_resumes_with_nothing_lost(tmp_path, unbroken):
    code = f"""
        import os, cccg
        from cccg.study import sweep
        cells, real = [], sweep.cell_task
        def die_on_the_sixth(*args):
            cells.append(args)
            return os._exit(9) if len(cells) > 5 else real(*args)
        sweep.cell_task = die_on_the_sixth
        cccg.study.run({MATRICES}, out={str(tmp_path)!r}, **{SWEEP})
    """
    assert subprocess.run(python_command(code), cwd=ROOT).returncode == 9
    with (tmp_path / "results.csv").open("a") as file:
        file.write('"wathen:4x4","natural",5,"conv')
    saved = study.load(tmp_path)
    resumed = study.run(MATRICES, out=tmp_path, **SWEEP)
    assert len(saved) == 5
    assert resumed.rows[:5] == saved.rows
    assert without_times(resumed) == without_times(unbroken)
    assert study.load(tmp_path).rows == resumed.rows


def test_other_settings_or_a_changed_matrix_are_noticed(tmp_path):
    A = cccg.gallery.poisson(9)
    study.run({"a": A}, ["rcm"], [0], out=tmp_path)
    before = (tmp_path / "results.csv").read_bytes()
    for matrix, keywords, message in (
        (A, {"rtol": 1e-3}, "rtol was"),
        (A, {"etas": [1]}, "etas was"),
        (2 * A, {}, "has changed"),
    ):
        with pytest.raises(cccg.InputError, match=message):
            study.run(
                {"a": matrix}, **{"orderings": ["rcm"], "etas": [0], "out": tmp_path} | keywords
            )
    assert (tmp_path / "results.csv").read_bytes() == before
    (tmp_path / "metadata.json").write_text(json.dumps({"format_version": 99}))
    with pytest.raises(cccg.FormatError, match="version 99"):
        study.load(tmp_path)
    (tmp_path / "metadata.json").unlink()
    with pytest.raises(cccg.InputError, match="another folder"):
        study.run({"a": A}, out=tmp_path)


def test_a_matrix_that_was_missing_is_tried_again(tmp_path):
    arguments = [tmp_path / "late.mtx"], ["rcm"], [0]
    assert not study.run(*arguments, out=tmp_path / "out")[0].converged
    cccg.write_matrix(tmp_path / "late.mtx", np.eye(3))
    assert study.run(*arguments, out=tmp_path / "out")["converged"] == [True]


def test_format_version_1_still_opens_and_resumes(tmp_path):
    folder = shutil.copytree(Path(__file__).parent / "format_1", tmp_path / "study")
    stored = study.load(folder)
    assert (stored.metadata["format_version"], stored["nnz_l"][0]) == (1, 280)
    assert study.run(["poisson:10x10"], ["natural", "amd"], [0, 5], out=folder).rows == stored.rows


def test_threads_and_processes(unbroken):
    with ThreadPoolExecutor(2) as pool:
        assert without_times(study.run(MATRICES, executor=pool, **SWEEP)) == without_times(unbroken)
    orderings = {"natural": lambda A: np.arange(A.shape[0]), "amd": "amd"}
    assert without_times(study.run(MATRICES, orderings, [0, 5], jobs=2)) == without_times(unbroken)


def test_a_local_dask_cluster(unbroken):
    distributed = pytest.importorskip("distributed")
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        assert without_times(
            study.run(MATRICES, executor=client.get_executor(), **SWEEP)
        ) == without_times(unbroken)


def test_names_stay_text(tmp_path):
    names = ["=cmd|1", '<script>alert("x")</script>', r"a_b&50%\input{x}$", "007", "'quoted"]
    table = study.run(dict.fromkeys(names, ((1, 3), (3, 1))), ["rcm"], [0], out=tmp_path)
    assert study.load(tmp_path).matrices == names
    with (tmp_path / "results.csv").open() as file:
        assert next(csv.DictReader(file))["matrix"] == "'=cmd|1"
    report = (tmp_path / "report.html").read_text("utf-8")
    assert "<script" not in report
    assert "&lt;script&gt;" in report
    assert report.count('src="') == report.count('src="data:') > 0
    assert r"a\_b\&50\%\textbackslash{}input\{x\}\$" in table.to_latex()
    assert r"=cmd\|1" in table.to_markdown()
    assert "(*) " in table.to_text().splitlines()[3]
    assert {"tables.md", "tables.tex"} < set(os.listdir(tmp_path))
