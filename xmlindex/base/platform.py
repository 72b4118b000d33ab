"""What the Python code does differently from one operating system to another.

The compiled code's counterpart is platform.h.
"""

import errno
import fcntl
import os
import sys
from contextlib import suppress
from functools import cache

# Linux can lock single bytes for an open file rather than for a process, so a fork inherits them.
HAS_BYTE_LOCKS = sys.platform == "linux" and hasattr(fcntl, "F_OFD_GETLK")


def usable_cores() -> int:
    """The cores that this process may run on, or fewer if its container has a quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, container_limits()[0])


def usable_memory() -> int:
    """The machine's memory in bytes, or less if this process or its container has a limit."""
    import resource

    limits = [container_limits()[1], resource.getrlimit(resource.RLIMIT_DATA)[0]]
    with suppress(ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    return min(limit for limit in limits if limit > 0)


@cache
def container_limits(root: str = "") -> tuple[int, int]:
    """The cores and the bytes that Linux's control groups allow, in either of their versions."""
    cores = memory = sys.maxsize
    for line in _read(f"{root}/proc/self/cgroup").splitlines():
        controllers, _, group = line.partition(":")[2].partition(":")
        if controllers and not {"cpu", "memory"} & {*controllers.split(",")}:
            continue
        # A group's ancestors limit it too. In a container, the top folder may be its own group.
        names = group.rstrip("/").split("/")
        for depth in range(len(names)):
            folder = f"{root}/sys/fs/cgroup/{controllers}{'/'.join(names[: depth + 1])}"
            if controllers:
                quota = _read(f"{folder}/cpu.cfs_quota_us") + _read(f"{folder}/cpu.cfs_period_us")
            else:
                quota = _read(f"{folder}/cpu.max")
            with suppress(ValueError, ZeroDivisionError):  # as for "max", or no such file
                time, period = map(int, quota.split())
                cores = min(cores, -(-time // period)) if time > 0 else cores
            with suppress(ValueError):
                name = "memory.limit_in_bytes" if controllers else "memory.max"
                memory = min(memory, int(_read(f"{folder}/{name}")))
    return cores, memory


def _read(path: str) -> str:
    try:
        with open(path, "rb", buffering=0) as file:
            return os.fsdecode(file.readall())
    except OSError:
        return ""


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
