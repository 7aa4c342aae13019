"""Hosts that lack something, or that have changed what threads are."""

import errno
import os
import sys
import threading

import numpy as np
import pytest

import cccg
from cccg._jit.team import run_team
from tests.support import relative_residual, rhs_for, run_python

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs fork, pwd and fcntl")
PATCH = "from gevent import monkey; monkey.patch_all()"


@pytest.mark.parametrize(("before", "after"), [(PATCH, ""), ("", PATCH)])
def test_a_threaded_solve_under_gevent(before, after):
    code = f"""
        {before}
        import faulthandler, numpy, cccg, cccg.solver
        from cccg._jit.cores import crowding
        {after}
        crowding.free_cores = lambda most: most
        faulthandler.dump_traceback_later(200, exit=True)
        A, x = cccg.gallery.poisson((200, 200)), numpy.ones(40_000)
        print(abs(cccg.solve(A, A @ x, eta=2, parts=2, threads=2, rtol=1e-12).x - x).max())
    """
    assert float(run_python(code)) < 1e-8


@pytest.fixture
def allow_threads(monkeypatch):
    def allow(count):
        start, most = threading.Thread.start, threading.active_count() + count

        def start_or_refuse(thread):
            if threading.active_count() >= most:
                raise RuntimeError("can't start new thread")
            start(thread)

        monkeypatch.setattr(threading.Thread, "start", start_or_refuse)

    return allow


@pytest.mark.parametrize("allowed", [0, 1])
def test_a_team_is_as_large_as_the_system_allows(allowed, allow_threads):
    A = cccg.gallery.poisson((200, 200))
    b = rhs_for(A)
    allow_threads(allowed)
    assert run_team(4, lambda team: team.size, work=1e9) == 1 + allowed
    for keywords in ({"eta": 2, "parts": 4}, {"levels": 2}, {"eta": 40_000, "progress": True}):
        assert relative_residual(A, cccg.solve(A, b, threads=4, **keywords).x, b) < 1e-7


@posix
def test_without_a_home_directory(tmp_path):
    cccg.write_matrix(tmp_path / "~chain.mtx", cccg.gallery.poisson(3))
    cccg.write_matrix(tmp_path / "chain.mtx", cccg.gallery.poisson(3))
    code = """
        import os, pwd
        for name in ("HOME", "XDG_CACHE_HOME", "CCCG_CACHE", "NUMBA_CACHE_DIR"):
            os.environ.pop(name, None)
        pwd.getpwuid = lambda uid: {}[uid]
        import cccg
        from cccg._jit.cache import folders
        print(cccg.read_matrix("~chain.mtx").nnz, cccg.datasets.load("G/chain").nnz, len(folders()))
        for call in (lambda: cccg.datasets.load("absent"), cccg.datasets.cache_dir):
            try:
                call()
            except cccg.DatasetError as error:
                print("CCCG_DATA" in str(error), "CCCG_CACHE" in str(error))
    """
    printed = run_python(code, cwd=tmp_path, CCCG_DATA=str(tmp_path))
    assert printed.splitlines() == ["7 7 1", "True False", "False True"]
    assert len(os.listdir(tmp_path)) == 2


@posix
def test_a_fork_while_another_thread_compiles(tmp_path):
    code = """
        import gc, os, signal, threading, time, cccg
        from numba.core import event
        A, compiling = cccg.gallery.poisson((3, 5)), threading.Event()
        bandwidth = cccg.orderings.bandwidth
        class Notice(event.Listener):
            def on_start(self, _):
                compiling.set()
            def on_end(self, _):
                pass
        event.register("numba:compile", Notice())
        threading.Thread(target=bandwidth, args=(A,), daemon=True).start()
        assert compiling.wait(60)
        if os.fork() == 0:
            signal.alarm(60)
            print(gc.isenabled(), bandwidth(A), flush=True)
            os._exit(0)
        os.wait()
        os._exit(0)
    """
    assert run_python(code, NUMBA_CACHE_DIR=str(tmp_path)).strip() == "True 5"


@posix
def test_a_fork_while_another_thread_holds_a_part_of_ours():
    code = """
        import os, signal, threading, cccg
        from cccg._system import matrix
        inside, parent = threading.Event(), os.getpid()
        A = matrix.check_matrix(cccg.gallery.poisson(3), None)
        name, kept = next((k, v) for k, v in vars(type(A)).items() if hasattr(v, "attrname"))
        kept.func = lambda _: os.getpid() != parent or (inside.set(), threading.Event().wait())
        vars(A).pop(name, None)
        threading.Thread(target=getattr, args=(A, name), daemon=True).start()
        inside.wait()
        if os.fork() == 0:
            signal.alarm(20)
            print(getattr(A, name), flush=True)
            os._exit(0)
        os.wait()
    """
    assert run_python(code).strip() == "True"


def test_settings_that_change_the_code_have_their_own_kernels(tmp_path):
    def count(**settings):
        job = "import cccg; cccg.orderings.bandwidth(cccg.gallery.poisson((3, 5)))"
        run_python(job, NUMBA_CACHE_DIR=str(tmp_path), **settings)
        return len(list(tmp_path.rglob("*.nbc")))

    first = count()
    assert count(NUMBA_NUM_THREADS="1") == first > 0
    assert count(NUMBA_OPT="0") == 2 * first
    assert count(NUMBA_LOOP_VECTORIZE="0") == 3 * first


@posix
@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_study_where_there_is_no_flock(code, tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(code, os.strerror(code))

    def run(ordering):
        return cccg.study.run("poisson:4x4", {"own": ordering}, [0], out=tmp_path)

    def natural(A):
        with pytest.raises(cccg.InputError, match="another study is running"):
            run("rcm")
        seen.append(A)
        return np.arange(16)

    seen = []
    monkeypatch.setattr("fcntl.flock", refuse)
    assert len(run(natural)) == len(run(natural)) == 1
    assert seen
