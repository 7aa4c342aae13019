"""Refusing work that would not fit, before it is allocated."""

import sys

from cccg._cgroups import memory_left
from cccg.errors import MemoryLimitError

_ALWAYS_FITS = 64 * 2**20


def format_bytes(count: float) -> str:
    for unit in ("bytes", "kB", "MB", "GB"):
        if count < 999.5:
            return f"{count:.3g} {unit}"
        count /= 1000
    return f"{count:,.1f} TB"


def available_memory() -> int:
    """Bytes this process can still get: free memory, within any control group or ulimit -v."""
    import psutil

    room = [psutil.virtual_memory().available, memory_left()]
    if sys.platform != "win32":
        import resource

        limit = resource.getrlimit(resource.RLIMIT_AS)[0]
        if limit != resource.RLIM_INFINITY:
            room.append(limit - psutil.Process().memory_info().vms)
    return int(max(min(room), 0))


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
