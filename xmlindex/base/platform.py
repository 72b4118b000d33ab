"""What the Python code does differently from one operating system to another.

The compiled code's counterpart is platform.h.
"""

import errno
import os
import signal
import struct
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib import import_module
from typing import Any

IS_WINDOWS = sys.platform == "win32"

# Flags for `os.open`. Windows would translate line ends; it has no pipes or links to beware of.
BINARY: int = getattr(os, "O_BINARY", 0)
NO_WAITING: int = getattr(os, "O_NONBLOCK", 0)
NO_LINK: int = getattr(os, "O_NOFOLLOW", 0)
# The signals that ask a process to end, other than Ctrl-C's.
STOP_SIGNALS = (signal.SIGTERM, getattr(signal, "SIGBREAK" if IS_WINDOWS else "SIGHUP"))

_RENAME_SECONDS = 2
_FAR_BYTE = 1 << 60  # Windows lets nobody else read a locked byte, so lock one that is not there


def usable_cores() -> int:
    """The cores that this process may run on, or fewer if its container has a quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, container_limits()[0])


def usable_memory() -> int:
    """The machine's memory in bytes, or less if this process or its container has a limit."""
    return min(limit for limit in (container_limits()[1], *_memory_limits()) if limit > 0)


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


def has_address_limit() -> bool:
    """Whether `ulimit -v` is in force."""
    if sys.platform == "win32":
        return False
    import resource

    return resource.getrlimit(resource.RLIMIT_AS)[0] != resource.RLIM_INFINITY


def on_fork(**hooks: Callable[[], None]) -> None:
    """`os.register_at_fork`, where processes can fork."""
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(**hooks)


def host_name() -> str:
    return os.uname().nodename if hasattr(os, "uname") else os.environ.get("COMPUTERNAME", "?")


def slashed(path: str) -> str:
    """With `/` between its parts, so that a document has the same name on every system."""
    return path.replace("\\", "/") if IS_WINDOWS else path


def to_url(path: str) -> str:
    """An absolute path as the path of a URL, not yet escaped. On Windows, `C:\\a` is `/C:/a`."""
    drive, rest = os.path.splitdrive(path)
    return f"/{drive}{slashed(rest)}" if drive else path


def from_url(path: str) -> str:
    """The inverse of `to_url`."""
    return path.lstrip("/") if os.path.splitdrive(path.lstrip("/"))[0] else path


def rules_of(path: str) -> Any:
    """`os.path` for an absolute path that was recorded here, or its twin for the other system."""
    if IS_WINDOWS and path[:1] == "/" != path[1:2]:
        return import_module("posixpath")
    is_of_windows = path[:1] == "\\" or (path[:1].isalpha() and path[1:3] in (":/", ":\\"))
    return import_module("ntpath") if is_of_windows else os.path


def shell_word(text: str) -> str:
    """Quoted for a command that the user is to type. `cmd` knows only double quotes."""
    import shlex

    if not IS_WINDOWS:
        return shlex.quote(text)
    return text if shlex.quote(slashed(text)) == slashed(text) else f'"{text}"'


def wildcard_matches(path: str) -> list[str]:
    """What a pattern such as `*.xml` names, on the system whose shells leave that to programs."""
    if not IS_WINDOWS or not {"*", "?"} & set(path):
        return []
    import glob

    return sorted(glob.glob(path.replace("[", "[[]"), recursive=True))


def rename(old: str, new: str, replace: bool = False) -> None:
    """On Windows a virus scanner may hold a new file open for a moment, so this waits for that."""
    deadline = time.monotonic() + _RENAME_SECONDS * IS_WINDOWS
    while True:
        try:
            return os.replace(old, new) if replace else os.rename(old, new)
        except PermissionError:
            if time.monotonic() >= deadline:
                raise
            time.sleep(0.05)


def is_closed_pipe(error: OSError) -> bool:
    return isinstance(error, BrokenPipeError) or (IS_WINDOWS and error.errno == errno.EINVAL)


def unmap_pages(mapping: Any, start: int, size: int) -> None:
    """Stop counting a part of an `mmap` as this process's memory. Windows sees to that itself."""
    if hasattr(mapping, "madvise"):
        mapping.madvise(sys.modules["mmap"].MADV_DONTNEED, start, size)


def release_semaphore(name: bytes) -> None:
    """Leave a named POSIX semaphore free, whether or not it was."""
    import ctypes

    system = ctypes.CDLL(None)
    system.sem_open.restype = ctypes.c_ssize_t
    address = system.sem_open(name, 0)
    if address not in (0, -1):
        semaphore = ctypes.c_void_p(address)
        system.sem_trywait(semaphore)
        system.sem_post(semaphore)
        system.sem_close(semaphore)


if sys.platform == "win32":
    import ctypes
    import msvcrt

    _system = ctypes.WinDLL("kernel32", use_last_error=True)
    _AT_ONCE, _EXCLUSIVE = 1, 2
    _LOCK_VIOLATION = 33
    _ESCAPE_SEQUENCES = 4

    def _handle(descriptor: int) -> ctypes.c_void_p:
        return ctypes.c_void_p(msvcrt.get_osfhandle(descriptor))

    def _overlapped(offset: int) -> Any:
        return ctypes.create_string_buffer(struct.pack("16xq8x", offset))

    def _range(start: int, stop: int) -> tuple[Any, ...]:
        high, low = divmod(stop - start, 1 << 32)
        return 0, ctypes.c_uint32(low), ctypes.c_uint32(high), _overlapped(start)

    def _lock(descriptor: int, how: int, start: int, stop: int) -> bool:
        if _system.LockFileEx(_handle(descriptor), how, *_range(start, stop)):
            return True
        if ctypes.get_last_error() != _LOCK_VIOLATION:
            raise ctypes.WinError(ctypes.get_last_error())
        return False

    def _memory_limits() -> list[int]:
        status = ctypes.create_string_buffer(struct.pack("I60x", 64))  # MEMORYSTATUSEX
        _system.GlobalMemoryStatusEx(status)
        return [*struct.unpack_from("8xq", status)]

    def read_at(descriptor: int, size: int, offset: int) -> bytes:
        data, count = ctypes.create_string_buffer(size), ctypes.c_uint32()
        _system.ReadFile(_handle(descriptor), data, size, ctypes.byref(count), _overlapped(offset))
        return data.raw[: count.value]

    def sync_file(descriptor: int, path: str) -> None:
        with open(path, "r+b") as file:  # only a handle that may write can flush
            os.fsync(file.fileno())

    def lock_file(descriptor: int) -> bool:
        return _lock(descriptor, _EXCLUSIVE | _AT_ONCE, _FAR_BYTE, _FAR_BYTE + 1)

    def share_byte(descriptor: int, place: int) -> None:
        _lock(descriptor, 0, place, place + 1)  # it may wait for a moment, for `shared_bytes`

    def shared_bytes(descriptor: int, start: int, stop: int) -> set[int] | None:
        # Windows does not say where a lock is, so halve each range that cannot be locked.
        if _lock(descriptor, _EXCLUSIVE | _AT_ONCE, start, stop):
            _system.UnlockFileEx(_handle(descriptor), *_range(start, stop))
            return set()
        if stop - start == 1:
            return {start}
        halves = (start, (start + stop) // 2), ((start + stop) // 2, stop)
        return {place for half in halves for place in shared_bytes(descriptor, *half) or ()}

    def prepare_terminal() -> None:
        for stream in filter(None, (sys.stdout, sys.stderr)):
            with suppress(OSError, AttributeError):
                stream.reconfigure(encoding="utf-8", errors=stream.errors)  # type: ignore[union-attr]
                console, mode = _handle(stream.fileno()), ctypes.c_uint32()
                if _system.GetConsoleMode(console, ctypes.byref(mode)):
                    _system.SetConsoleMode(console, mode.value | _ESCAPE_SEQUENCES)

else:
    import fcntl

    # Locks on single bytes that belong to an open file, not a process, so a fork inherits them.
    # macOS has had them since 10.13, but only its later headers name them.
    _IS_MAC = sys.platform == "darwin"
    _SET_LOCK = 90 if _IS_MAC else getattr(fcntl, "F_OFD_SETLK", None)
    _GET_LOCK = 92 if _IS_MAC else getattr(fcntl, "F_OFD_GETLK", None)

    def _byte_lock(descriptor: int, command: int, kind: int, *span: int) -> tuple[int, ...]:
        """Send a `struct flock`, and return the answer's kind, start and size."""
        if _IS_MAC:
            answer = fcntl.fcntl(descriptor, command, struct.pack("qq4xh2x", *span, kind))
            start, size, kind = struct.unpack("qq4xh2x", answer)
            return kind, start, size
        request = struct.pack("h6xqq8x", kind, *span)
        return struct.unpack("h6xqq8x", fcntl.fcntl(descriptor, command, request))

    def _memory_limits() -> list[int]:
        import resource

        limits = [resource.getrlimit(resource.RLIMIT_DATA)[0]]
        # Libraries, stacks and mapped files take address space too.
        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0] // 3)
        with suppress(ValueError, OSError):
            limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
        return limits

    def read_at(descriptor: int, size: int, offset: int) -> bytes:
        """Up to `size` bytes. Threads may share the descriptor."""
        return os.pread(descriptor, size, offset)

    def sync_file(descriptor: int, path: str) -> None:
        """Wait until the file is on the disk. On macOS, `fsync` reaches only the disk's cache."""
        if hasattr(fcntl, "F_FULLFSYNC"):
            with suppress(OSError):  # not every file system has it
                fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
                return
        os.fsync(descriptor)

    def lock_file(descriptor: int) -> bool:
        """Try to lock a file against all others, until it is closed."""
        with suppress(BlockingIOError):
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return True
        return False

    def share_byte(descriptor: int, place: int) -> None:
        """Take a shared lock on one byte, or failing that on the whole file, until it is closed."""
        with suppress(OSError):
            if _SET_LOCK is not None:
                _byte_lock(descriptor, _SET_LOCK, fcntl.F_RDLCK, place, 1)
                return
        fcntl.flock(descriptor, fcntl.LOCK_SH)

    def shared_bytes(descriptor: int, start: int, stop: int) -> set[int] | None:
        """The bytes in a range that `share_byte` has locked; None if it may be any."""
        found, ranges = set(), [(start, stop)]
        with suppress(OSError):
            while _GET_LOCK is not None and ranges:
                start, stop = ranges.pop()
                kind, at, size = _byte_lock(
                    descriptor, _GET_LOCK, fcntl.F_WRLCK, start, stop - start
                )
                if kind != fcntl.F_UNLCK:
                    if size != 1:
                        return None
                    found.add(at)
                    ranges += [one for one in ((start, at), (at + 1, stop)) if one[0] < one[1]]
            if _GET_LOCK is not None:
                return found
        if not lock_file(descriptor):
            return None
        fcntl.flock(descriptor, fcntl.LOCK_UN)
        return set()

    def prepare_terminal() -> None:
        """Make standard output and error take UTF-8 and escape sequences, as they do here."""
