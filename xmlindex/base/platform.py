"""What the Python code does differently from one operating system to another.

The compiled code's counterpart is platform.h.
"""

import errno
import fcntl
import os
import sys
from contextlib import suppress

# Linux can lock single bytes for an open file rather than for a process, so a fork inherits them.
HAS_BYTE_LOCKS = sys.platform == "linux" and hasattr(fcntl, "F_OFD_GETLK")


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def descriptor_path(descriptor: int) -> str:
    """A path that opens the same file as `descriptor`, even if that has been renamed or deleted."""
    return f"/dev/fd/{descriptor}"


def real_folder(path: str) -> str:
    """`os.path.realpath` for a folder. Linux can tell in a quarter of the time."""
    if sys.platform == "linux":
        with suppress(OSError):
            descriptor = os.open(path, os.O_PATH | os.O_DIRECTORY)
            try:
                return os.readlink(f"/proc/self/fd/{descriptor}")
            finally:
                os.close(descriptor)
    return os.path.realpath(path)


def preallocate(path: str, size: int) -> None:
    """Create a file with `size` bytes of disk space, where the file system can reserve space."""
    if not hasattr(os, "posix_fallocate"):
        return
    with open(path, "ab") as file:
        try:
            os.posix_fallocate(file.fileno(), 0, size)
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.EOPNOTSUPP):
                raise


def sync_folder(folder: str) -> None:
    """Make the renames in a folder survive a power cut, where the file system can."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
