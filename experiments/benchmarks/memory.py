"""The memory of this process, on Linux."""

import contextlib
import ctypes
import math
import re
from pathlib import Path


def resident(field: str) -> float:
    """VmRSS or VmHWM in bytes."""
    with contextlib.suppress(OSError):
        return 1024.0 * int(
            re.findall(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[0]
        )
    return math.nan


def reset_peak() -> float:
    """Give freed memory back, restart the high-water mark, and return what is resident now."""
    with contextlib.suppress(OSError, AttributeError):
        ctypes.CDLL(None).malloc_trim(0)
        Path("/proc/self/clear_refs").write_text("5")
    return resident("VmRSS")
