"""Threads and memory under the limits of containers, Slurm and systemd, in mock control groups."""

import os
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest

import cccg
from cccg._cgroups import _groups, cpu_quota
from cccg._check.memory import available_memory
from cccg._jit import cores
from cccg._jit.cores import default_threads

GB = 10**9
UNLIMITED = 9223372036854771712
DOCKER = "40 32 0:37 /docker/abc /sys/fs/cgroup/{0} ro master:9 - cgroup cgroup rw,{0}"
ELSEWHERE = "42 32 0:39 / /sys/fs/cgroup/unified rw - cgroup2 cgroup2 rw"


@pytest.fixture
def confine(monkeypatch):
    """On a machine of 32 cores, 64 threads and 500 GB. The files are those under /sys/fs/cgroup."""
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: range(64), raising=False)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=500 * GB))
    monkeypatch.setattr(cores, "_physical_cores", lambda: 32)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    texts, read = {}, Path.read_text

    def read_text(path, *args, **keywords):
        if path.as_posix() in texts:
            return texts[path.as_posix()]
        if path.as_posix().startswith("/sys/"):
            raise FileNotFoundError(path)
        return read(path, *args, **keywords)

    def confine(groups, files, mounts=""):
        texts.update({f"/sys/fs/cgroup/{name}": f"{text}\n" for name, text in files.items()})
        texts.update({"/proc/self/cgroup": groups, "/proc/self/mountinfo": mounts})
        monkeypatch.setattr(Path, "read_text", read_text)
        forget()

    def forget():
        cpu_quota.cache_clear()
        _groups.cache_clear()

    yield confine
    forget()


def cpu_v1(folder, quota):
    return {f"{folder}/cpu.cfs_quota_us": quota, f"{folder}/cpu.cfs_period_us": 100}


@pytest.mark.parametrize(
    ("groups", "files", "mounts", "threads"),
    [
        ("0::/", {"cpu.max": "290000 100000"}, "", 2),
        ("0::/", {"cpu.max": "50000 100000"}, "", 1),
        ("0::/", {"cpu.max": "max 100000"}, "", 32),
        ("0::/pods/one", {"pods/cpu.max": "2 1", "pods/one/cpu.max": "3 1"}, "", 2),
        ("0::/user.slice", {"unified/user.slice/cpu.max": "3 1"}, ELSEWHERE, 3),
        ("3:cpu,cpuacct:/unseen", cpu_v1("cpu,cpuacct", 200), "", 2),
        ("3:cpu,cpuacct:/", cpu_v1("cpu,cpuacct", -1), "", 32),
        ("0::/", {"cpu.max": "0 0"}, "", 32),
        ("3:cpuset:/", cpu_v1("cpuset", 200), "", 32),
        (
            "3:cpu,cpuacct:/docker/abc/job",
            cpu_v1("cpu,cpuacct/job", 300),
            DOCKER.format("cpu,cpuacct"),
            3,
        ),
        ("nonsense", {}, "nonsense", 32),
    ],
)
def test_threads_keep_within_the_quota(groups, files, mounts, threads, confine):
    confine(groups, files, mounts)
    assert default_threads() == threads


@pytest.mark.parametrize(
    ("wanted", "threads"),
    [("1,1", 1), ("6, 2", 6), (" 2 ", 2), ("1000", 8), ("0", 8), ("-1", 8), ("", 8), ("²", 8)],
)
def test_omp_num_threads(wanted, threads, confine, monkeypatch):
    confine("0::/", {"cpu.max": "8 1"})
    monkeypatch.setenv("OMP_NUM_THREADS", wanted)
    assert default_threads() == threads


def memory(folder, limit, used, version=2, **stat):
    names = ("max", "current") if version == 2 else ("limit_in_bytes", "usage_in_bytes")
    lines = "\n".join(f"{name} {size * GB}" for name, size in ({"anon": used} | stat).items())
    texts = {names[0]: limit if limit in ("max", UNLIMITED) else limit * GB, names[1]: used * GB}
    return {f"{folder}memory.{name}": text for name, text in (texts | {"stat": lines}).items()}


@pytest.mark.parametrize(
    ("groups", "files", "mounts", "left"),
    [
        ("0::/", memory("", "max", 3), "", 500),
        ("0::/", memory("", 8, 9), "", 0),
        ("0::/job/step", memory("job/", 8, 3) | memory("job/step/", "max", 1), "", 5),
        ("0::/job/step", memory("job/", 8, 7) | memory("job/step/", 4, 1), "", 1),
        # Shared memory is counted under "file", but cannot be dropped.
        ("0::/", memory("", 8, 8, file=7, shmem=1, active_file=2, inactive_file=4), "", 6),
        (
            "4:memory:/slurm/job",
            memory("memory/slurm/", 8, 7, 1, inactive_file=0, total_inactive_file=5)
            | memory("memory/", UNLIMITED, 90, 1),
            "",
            6,
        ),
        ("4:memory:/docker/abc/job", memory("memory/job/", 4, 1, 1), DOCKER.format("memory"), 3),
        ("4:memory:/", memory("memory/", UNLIMITED, 1, 1, hierarchical_memory_limit=3), "", 2),
    ],
)
def test_memory_left(groups, files, mounts, left, confine):
    confine(groups, files, mounts)
    assert available_memory() == left * GB


def test_files_that_the_process_has_mapped_do_not_count(confine, monkeypatch):
    confine("0::/", memory("", 8, 8, active_file=7))
    monkeypatch.setattr(psutil.Process, "memory_info", lambda _: SimpleNamespace(rss=8 * GB, vms=0))
    assert available_memory() == 7 * GB


def test_a_factor_beyond_a_job_s_limit_is_refused(confine):
    A = cccg.gallery.poisson((30, 30, 30))
    confine("0::/job", {"job/memory.max": 10**8, "job/memory.current": 10**7})
    with pytest.raises(cccg.MemoryLimitError, match="only 90 MB is available"):
        cccg.factorize(A, eta=A.shape[0], ordering="natural")
