"""Refusing work that would not fit, before it is allocated."""

import contextlib
import sys
from pathlib import Path

from cccg.errors import MemoryLimitError

_ALWAYS_FITS = 64 * 2**20
_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def format_bytes(count: float) -> str:
    for unit in ("bytes", "kB", "MB", "GB"):
        if count < 999.5:
            return f"{count:.3g} {unit}"
        count /= 1000
    return f"{count:,.1f} TB"


def available_memory() -> int:
    """Bytes this process can still get: free memory, within any container or ulimit -v."""
    import psutil

    used = psutil.Process().memory_info()
    room = [psutil.virtual_memory().available]
    for path in _CGROUP_LIMITS:
        with contextlib.suppress(OSError, ValueError):
            room.append(int(Path(path).read_text()) - used.rss)
    if sys.platform != "win32":
        import resource

        limit = resource.getrlimit(resource.RLIMIT_AS)[0]
        if limit != resource.RLIM_INFINITY:
            room.append(limit - used.vms)
    return max(min(room), 0)


def fits(needed: float, limit: int | None = None) -> bool:
    if limit is not None and needed > limit:
        return False
    return needed <= _ALWAYS_FITS or needed <= available_memory()


def require_memory(what: str, needed: float, advice: str, limit: int | None = None) -> None:
    if fits(needed, limit):
        return
    if limit is not None and needed > limit:
        reason = f"max_memory is {format_bytes(limit)}"
    else:
        reason = f"only {format_bytes(available_memory())} is available"
    raise MemoryLimitError(
        f"{what} needs an estimated {format_bytes(needed)} of memory, but {reason}; {advice}"
    )
