import math
import sys
import threading
import time

import numpy as np
import pytest

import cccg
from cccg._jit import cores
from cccg._jit.team import run_team
from tests.support import rhs_for

GRID = cccg.gallery.poisson((700, 400))


@pytest.mark.parametrize("columns", [None, 3])
@pytest.mark.parametrize(
    "keywords",
    [
        {"eta": -GRID.shape[0], "rtol": 1e-2, "stop": "residual"},
        {"eta": 2, "parts": 3, "rtol": 1e-3},
        {"levels": 3},
        {"supernodal": True},
    ],
)
def test_x_does_not_depend_on_the_free_cores(keywords, columns, monkeypatch):
    b, rng, granted = rhs_for(GRID, columns), np.random.default_rng(0), []
    whole = cccg.solve(GRID, b, threads=3, **keywords)

    def some(most):
        granted.append(int(rng.integers(1, most)))
        return granted[-1]

    monkeypatch.setattr(cores.crowding, "free_cores", some)
    monkeypatch.setattr("cccg._jit.team._LONG_WORK", math.inf)
    assert np.array_equal(cccg.solve(GRID, b, threads=3, **keywords).x, whole.x)
    assert granted


def test_a_team_takes_idle_cores_only(monkeypatch):
    for idle, size in ((8, 4), (3, 3), (-5, 1), (math.inf, 4)):
        monkeypatch.setattr(cores, "_idle_cores", lambda idle=idle: idle)
        assert cores.Crowding().free_cores(4) == size


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux counts the running threads")
def test_a_running_thread_makes_a_core_busy():
    done = threading.Event()

    def sort():
        while not done.is_set():
            np.sort(np.random.default_rng(0).random(10**6))

    (rival := threading.Thread(target=sort)).start()
    counts = [time.sleep(0.002) or cores._idle_cores() for _ in range(50)]
    done.set()
    rival.join()
    assert min(counts) < cores.os.cpu_count()


def test_a_team_that_waited_for_cores_is_not_formed_for_a_while(monkeypatch):
    now, crowding = [0.0], cores.Crowding()
    monkeypatch.setattr(cores.time, "perf_counter", lambda: now[0])
    monkeypatch.setattr(cores, "_idle_cores", lambda: math.inf)
    crowding.record(0.01, waited=0.001)
    assert crowding.free_cores(2) == 2
    crowding.record(0.04, waited=0.02)
    assert crowding.free_cores(2) == 1
    now[0] += 1
    assert crowding.free_cores(2) == 2


def test_a_team_reports_a_member_that_had_no_core(monkeypatch):
    waits = []
    monkeypatch.setattr(cores.crowding, "record", lambda seconds, waited: waits.append(waited))
    run_team(2, lambda team: time.sleep(0.05 * team.rank))
    assert waits[0] > 0.03
