"""Whether a folder can hold the locks that the system lets go of when a process is killed."""

import sys
import tempfile
from pathlib import Path


def has_system_locks(folder: Path) -> bool:
    """Lustre, some NFS mounts and FUSE have no flock, and say so with errors of several kinds."""
    if sys.platform != "win32":
        import fcntl

        with tempfile.TemporaryFile(dir=folder) as probe:
            try:
                fcntl.flock(probe, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError:
                return False
    return True
