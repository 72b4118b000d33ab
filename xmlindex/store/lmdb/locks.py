"""File locks: one writer at a time, and pins on the manifests that readers still use.

The system drops a lock when its holder dies, so none can go stale.
"""

import fcntl
import os
import struct
import time
from contextlib import suppress

from xmlindex.base.platform import HAS_BYTE_LOCKS
from xmlindex.errors import StoreError
from xmlindex.store.lmdb import folders

# Seconds that a writer waits for another before it gives up.
PATIENCE = 5.0
_POLL = 0.02

_FLOCK = struct.Struct("hhqqi4x")  # type, whence, start, length, process
_NO_END = 1 << 62
# Pins lie far past the end of the file, because on Windows a locked byte cannot be written.
_FIRST_PIN = 1 << 60

_held: set["WriterLock"] = set()


class WriterLock:
    """The exclusive right to write an index: a lock on the file `writer.lock` in its folder.

    The file names its holder, and exists only while there is one. Taking the lock raises
    FileNotFoundError if the folder disappears meanwhile.
    """

    def __init__(self, folder: str, shown: str) -> None:
        self.folder = folder  # its holder may rename it
        deadline = time.monotonic() + PATIENCE
        while (holder := self._try()) is not None:
            if time.monotonic() >= deadline:
                raise StoreError(
                    f"{shown} is being written by {holder or 'another process'}",
                    hint="try again when that has finished",
                )
            time.sleep(_POLL)
        _held.add(self)
        since = time.strftime("%Y-%m-%d %H:%M:%S")
        holder = f"process {os.getpid()} on {os.uname().nodename}, since {since}"
        with suppress(OSError):  # a full disk is reported when it matters
            self._file.truncate(0)
            self._file.write(holder.encode(errors="replace"))

    def _try(self) -> str | None:
        """Take the lock and return None, or return a description of its holder."""
        path = f"{self.folder}/{folders.WRITER}"
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o666)
        self._file = open(descriptor, "r+b", buffering=0)  # noqa: SIM115
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            # The last holder may have unlinked this file before letting go of it.
            if os.path.samestat(os.fstat(descriptor), os.stat(path)):
                return None
        except (BlockingIOError, FileNotFoundError):
            pass
        except BaseException:
            self._file.close()
            raise
        with self._file:
            return "".join(filter(str.isprintable, self._file.read(200).decode(errors="replace")))

    def release(self) -> None:
        _held.discard(self)
        with self._file, suppress(OSError):
            folders.remove(self.folder, folders.WRITER)


def _leave_to_parent() -> None:
    """Close inherited lock files after a fork, or the child would keep a dead parent's lock."""
    while _held:
        _held.pop()._file.close()


os.register_at_fork(after_in_child=_leave_to_parent)


class Pin:
    """A reader's claim on a manifest. While it exists, no writer deletes that manifest's blobs.

    It is a shared lock on the byte of the data file that stands for the manifest's blob number, or
    on the whole file where bytes cannot be locked. It needs no write permission, and a fork
    inherits it.
    """

    _descriptor = -1

    def __init__(self, file: str, manifest: int, version: int) -> None:
        self.manifest = manifest
        place = manifest + (_FIRST_PIN if version > 1 else 0)
        with suppress(FileNotFoundError):  # then no writer can find the file either
            self._descriptor = os.open(file, os.O_RDONLY)
        with suppress(OSError, ValueError):  # a file system without locks has no writers
            if HAS_BYTE_LOCKS:
                request = _FLOCK.pack(fcntl.F_RDLCK, os.SEEK_SET, place, 1, 0)
                fcntl.fcntl(self._descriptor, fcntl.F_OFD_SETLK, request)
            else:
                fcntl.flock(self._descriptor, fcntl.LOCK_SH)

    def __del__(self, close=os.close) -> None:  # type: ignore[no-untyped-def]
        if self._descriptor >= 0:
            close(self._descriptor)


def pinned(descriptor: int) -> set[int] | None:
    """The blob numbers of the manifests that are pinned in a data file, or None if unknown."""
    found = set()
    try:
        if not HAS_BYTE_LOCKS:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            fcntl.flock(descriptor, fcntl.LOCK_UN)
        ranges = [(_FIRST_PIN, _NO_END)] if HAS_BYTE_LOCKS else []
        while ranges:
            start, stop = ranges.pop()
            request = _FLOCK.pack(fcntl.F_WRLCK, os.SEEK_SET, start, stop - start, 0)
            kind, _, at, size, _ = _FLOCK.unpack(
                fcntl.fcntl(descriptor, fcntl.F_OFD_GETLK, request)
            )
            if kind != fcntl.F_UNLCK:
                if size != 1:
                    return None
                found.add(at - _FIRST_PIN)
                ranges += [(low, high) for low, high in ((start, at), (at + 1, stop)) if low < high]
    except OSError:
        return None
    return found
