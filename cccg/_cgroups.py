"""The limits of Linux's control groups, version 1 or 2, as containers, Slurm and systemd set them.

A process is bound by its own group and by every group above it. Elsewhere there is no limit.
"""

import contextlib
import functools
import math
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

_USUAL_MOUNT = "/sys/fs/cgroup"
_RECLAIMABLE = ("active_file", "inactive_file", "slab_reclaimable")
"""What the kernel gives up before it kills: mostly the cache of files that were read or written."""


def _lines(path: Path) -> list[str]:
    try:
        return path.read_text("utf-8", "surrogateescape").splitlines()
    except OSError:
        return []


def _mounts(controllers: str) -> Iterator[tuple[str, str]]:
    """The group at the top of each mount, and its folder. Version 2 names no controller."""
    yield "/", f"{_USUAL_MOUNT}/{controllers}"
    wanted = {"cgroup", *controllers.split(",")} if controllers else {"cgroup2"}
    for line in _lines(Path("/proc/self/mountinfo")):
        place, _, system = line.partition(" - ")
        kind, options = system.partition(" ")[0], system.rpartition(" ")[2].split(",")
        if wanted <= {kind, *options}:
            top, folder = place.split()[3:5]
            yield top, folder


@functools.cache
def _groups(controller: str) -> set[Path]:
    """The folders of this process's group, and of those above it that can be seen."""
    folders = set()
    for line in _lines(Path("/proc/self/cgroup")):
        controllers, _, group = line.partition(":")[2].partition(":")
        if group and (not controllers or controller in controllers.split(",")):
            for top, folder in _mounts(controllers):
                with contextlib.suppress(ValueError):  # The mount shows another branch.
                    own = PurePosixPath(group).relative_to(top)
                    folders |= {Path(folder, each) for each in (own, *own.parents)}
    return folders


def _numbers(group: Path, *names: str) -> list[int]:
    """All in these files; or none, where one says that there is no limit."""
    words = " ".join(line for name in names for line in _lines(group / name)).split()
    return list(map(int, words)) if all(word.isdecimal() for word in words) else []


@functools.cache
def cpu_quota() -> float:
    """The cores' worth of time that this process may use."""
    names = "cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us"
    shares = (_numbers(group, *names) for group in _groups("cpu"))
    quotas = (share[0] / share[1] for share in shares if len(share) == 2 and all(share))
    return min(quotas, default=math.inf)


def _memory_left(group: Path) -> float:
    limits = _numbers(group, "memory.max", "memory.limit_in_bytes")
    if not limits:
        return math.inf
    stat = {name: int(value) for name, value in map(str.split, _lines(group / "memory.stat"))}
    # Version 1 counts the groups below under "total_", and tells of limits above that are hidden.
    cached = sum(stat.get(f"total_{name}", stat.get(name, 0)) for name in _RECLAIMABLE)
    limit = min(limits[0], stat.get("hierarchical_memory_limit", math.inf))
    return limit - max(sum(_numbers(group, "memory.current", "memory.usage_in_bytes")) - cached, 0)


def memory_left() -> float:
    """Bytes below the tightest limit. What the other processes of a group hold counts too."""
    return min(map(_memory_left, _groups("memory")), default=math.inf)
