import json
import shutil
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import cccg
from cccg._jit.helpers import with_helpers_kept
from cccg._jit.team import run_team, share_out
from tests.support import ROOT, python_command, rhs_for, run_python

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs fork and signals")
SMALL_JOB = "import cccg; print(cccg.orderings.bandwidth(cccg.gallery.poisson((3, 5))))"


def test_threads_share_a_solver_and_a_factor():
    A = cccg.gallery.poisson((150, 150))
    solver, columns = cccg.Solver(A, eta=3, ordering="natural", parts=2, threads=2), rhs_for(A, 8).T

    def work(b):
        return solver.solve(b).x, solver.factor @ b, cccg.solve(A, b).x

    with ThreadPoolExecutor(4) as pool:
        np.testing.assert_array_equal(list(pool.map(work, columns)), list(map(work, columns)))


def test_an_error_in_one_member_is_raised_by_the_team():
    def task(team):
        if team.rank == 1:
            raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        run_team(3, task)


def test_one_helper_serves_all_teams_of_a_call_and_then_ends():
    helpers = set()

    def task(team):
        if team.rank:
            helpers.add(threading.current_thread())

    def call():
        for _ in range(3):
            run_team(2, task, work=1e9)
        (helper,) = helpers
        assert helper.is_alive()
        return helper

    assert not with_helpers_kept(call).is_alive()


def test_no_helper_is_started_where_ctrl_c_could_break_into_the_start(monkeypatch):
    start, starters = threading.Thread.start, []

    def record(thread):
        starters.append(threading.get_ident())
        start(thread)

    monkeypatch.setattr(threading.Thread, "start", record)
    assert run_team(3, lambda team: team.size, work=1e9) == 3
    assert len(starters) == 2 and threading.main_thread().ident not in starters


@posix
def test_a_child_forked_in_a_callback_does_not_wait_for_the_parents_helpers():
    code = """
        import os, signal, numpy, cccg
        from cccg._jit.cores import crowding
        crowding.free_cores = lambda most: most
        A, b = cccg.gallery.poisson((150, 150)), numpy.ones(22500)
        def fork(x):
            if (child := os.fork()) == 0:
                signal.alarm(100)
                os._exit(not cccg.solve(A, b, eta=-22500, threads=2).converged)
            print(os.waitpid(child, 0)[1])
        cccg.solve(A, b, eta=-22500, threads=2, maxiter=1, stop="residual", callback=fork)
    """
    assert run_python(code, PYTHONWARNINGS="ignore").strip() == "0"


@posix
def test_ctrl_c_in_the_wait_for_a_member_leaves_none_behind():
    code = """
        import signal, threading, time
        from cccg._jit.team import run_team
        signal.signal(signal.SIGINT, signal.default_int_handler)
        def task(team):
            if team.rank:
                time.sleep(0.2)
                signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
                time.sleep(0.2)
        try:
            run_team(2, task, work=1e9)
        except KeyboardInterrupt:
            print(threading.active_count())
    """
    assert run_python(code).strip() == "1"


@posix
def test_a_forked_child_solves_on_threads():
    code = """
        import os, numpy, cccg
        A, b = cccg.gallery.poisson((150, 150)), numpy.ones(22500)
        before = cccg.solve(A, b, threads=2).x
        if (child := os.fork()) == 0:
            os._exit(0 if (cccg.solve(A, b, threads=2).x == before).all() else 1)
        print(os.waitpid(child, 0)[1])
    """
    assert run_python(code).strip() == "0"


@posix
def test_ctrl_c_stops_the_set_up_and_the_cycle_of_levels():
    code = """
        import numpy, signal, threading, cccg
        signal.signal(signal.SIGALRM, signal.default_int_handler)
        A = cccg.gallery.elasticity(18)
        b, solver = numpy.ones(A.shape[0]), cccg.Solver(A, levels=3, threads=2)
        before = solver.solve(b).x
        for delay in numpy.linspace(0.003, 0.2, 12):
            for work in (lambda: solver.update(A), lambda: solver.solve(b)):
                try:
                    signal.setitimer(signal.ITIMER_REAL, delay)
                    while True:
                        work()
                except KeyboardInterrupt:
                    assert threading.active_count() == 1
        print((solver.solve(b).x == before).all())
    """
    assert run_python(code).strip() == "True"


@posix
def test_ctrl_c_stops_a_long_threaded_solve():
    """Left alone, this solve takes minutes."""
    code = """
        import numpy, signal, threading, cccg
        signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job ignores it.
        A = cccg.gallery.poisson(2_000_000)
        cccg.solve(A[:9, :9], numpy.ones(9), eta=-9)
        solver = cccg.Solver(A, eta=-2_000_000, threads=2)
        timer = threading.Timer(0.5, print, ["started"], {"flush": True})
        timer.start()
        try:
            solver.solve(numpy.ones(2_000_000))
        except KeyboardInterrupt:
            timer.join()
            print("interrupted with", threading.active_count(), "thread")
    """
    with subprocess.Popen(
        python_command(code), stdout=subprocess.PIPE, text=True, cwd=ROOT
    ) as process:
        try:
            process.stdout.readline()
            process.send_signal(signal.SIGINT)
            assert process.communicate(timeout=20)[0] == "interrupted with 1 thread\n"
        finally:
            process.kill()


@posix
def test_works_where_no_cache_can_be_written(tmp_path):
    """Files stand where the cache folders would go, which stops root too."""
    shutil.copytree(ROOT / "cccg", tmp_path / "cccg", ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / "cccg" / "__pycache__").touch()
    blocked = str(tmp_path / "cccg" / "__pycache__" / "x")
    variables = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), blocked)
    printed = run_python(f"{SMALL_JOB}; print(cccg.__file__)", cwd=tmp_path, **variables)
    assert printed.split() == ["5", str(tmp_path / "cccg" / "__init__.py")]
    assert not list(tmp_path.rglob("*.nbc"))


def test_a_cache_that_cannot_be_written_is_still_read(tmp_path):
    """As in a container image. Permissions do not stop root, so all writing is made to fail."""
    run_python(SMALL_JOB, NUMBA_CACHE_DIR=str(tmp_path))
    code = f"""
        import pathlib, tempfile
        def refuse(*arguments, **keywords):
            raise PermissionError
        pathlib.Path.mkdir = pathlib.Path.write_bytes = tempfile.TemporaryFile = refuse
        {SMALL_JOB}
        print(cccg._jit.dispatcher.waited.compiling)
    """
    assert run_python(code, NUMBA_CACHE_DIR=str(tmp_path)).split() == ["5", "0.0"]


def test_first_compilation_in_several_processes_and_a_damaged_cache(tmp_path):
    def job(_=None):
        return run_python(SMALL_JOB, NUMBA_CACHE_DIR=str(tmp_path)).strip()

    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(job, range(3))) == ["5"] * 3
    cached = list(tmp_path.rglob("*.nbc"))
    assert cached
    for file in cached:
        file.write_bytes(file.read_bytes()[:500])
    assert job() == "5"


@pytest.mark.parametrize("keywords", ["threads=2", "eta=10, ordering='amd'"])
def test_compilation_is_timed_apart(keywords, tmp_path):
    code = f"""
        import json, numpy, cccg
        A, b = cccg.gallery.poisson((120, 120)), numpy.ones(14400)
        print(json.dumps([vars(cccg.solve(A, b, {keywords}).timings) for _ in range(2)]))
    """
    (first, second), (cached, _) = (
        json.loads(run_python(code, NUMBA_CACHE_DIR=str(tmp_path))) for _ in range(2)
    )
    assert first["compile"] > 0 == second["compile"] == cached["compile"]
    assert first.pop("total") >= sum(first.values()), "some time was counted twice"


def test_the_core_imports_nothing_heavy():
    code = """
        import sys, numpy, cccg
        cccg.solve(cccg.gallery.poisson(5), numpy.ones(5))
        print({"matplotlib", "typer", "rich", "jinja2", "petsc4py"} & set(sys.modules))
    """
    assert run_python(code).strip() == "set()"


def test_every_public_name_exists():
    assert all(getattr(cccg, name) is not None for name in cccg.__all__)


def test_without_petsc4py_the_error_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "petsc4py", None)
    with pytest.raises(ImportError, match="pip install"):
        cccg.petsc.CCF()


@pytest.mark.parametrize("count", [0, 3, 1001])
@pytest.mark.parametrize("work", [1e3, 2e6, 1e8, 1e10])
def test_shared_work_is_cut_into_consecutive_pieces(count, work):
    pieces = share_out(range, count, work, 3)
    assert [k for piece in pieces for k in piece] == list(range(count))
