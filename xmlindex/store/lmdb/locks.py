"""File locks: one writer at a time, and pins on the manifests that readers still use.

The system drops a lock when its holder dies, so none can go stale.
"""

import os
import time
from contextlib import closing, suppress

from xmlindex.base import platform
from xmlindex.errors import StoreError
from xmlindex.store.lmdb import folders

# Seconds that a writer waits for another before it gives up.
PATIENCE = 5.0
_POLL = 0.02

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
        self._deadline = time.monotonic() + PATIENCE
        while (holder := self._try()) is not None:
            if time.monotonic() >= self._deadline:
                raise StoreError(
                    f"{shown} is being written by {holder or 'another process'}",
                    hint="try again when that has finished",
                )
            time.sleep(_POLL)
        _held.add(self)
        since = time.strftime("%Y-%m-%d %H:%M:%S")
        holder = f"process {os.getpid()} on {platform.host_name()}, since {since}"
        with suppress(OSError):  # a full disk is reported when it matters
            # In this order, since ext4 syncs a file on closing if it was truncated to nothing.
            self._file.truncate(self._file.write(holder.encode(errors="replace")))

    def _try(self) -> str | None:
        """Take the lock and return None, or return a description of its holder."""
        path = f"{self.folder}/{folders.WRITER}"
        flags = os.O_RDWR | os.O_CREAT | platform.NO_LINK | platform.BINARY
        try:
            descriptor = os.open(path, flags, 0o666)
        except PermissionError:
            # Windows says so of a file that is being deleted, as well.
            if not platform.IS_WINDOWS or time.monotonic() >= self._deadline:
                raise
            return ""
        self._file = open(descriptor, "r+b", buffering=0)  # noqa: SIM115
        try:
            # The last holder may have unlinked this file before letting go of it.
            is_locked = platform.lock_file(descriptor)
            if is_locked and os.path.samestat(os.fstat(descriptor), os.stat(path)):
                return None
        except FileNotFoundError:
            pass
        except BaseException:
            self._file.close()
            raise
        with self._file:
            return "".join(filter(str.isprintable, self._file.read(200).decode(errors="replace")))

    def release(self) -> None:
        if self not in _held:
            return
        _held.discard(self)
        if platform.IS_WINDOWS:  # It deletes no file that is open, so it spares the next holder's.
            self._file.close()
        with closing(self._file), suppress(OSError):
            folders.remove(self.folder, folders.WRITER)


def _leave_to_parent() -> None:
    """Close inherited lock files after a fork, or the child would keep a dead parent's lock."""
    while _held:
        _held.pop()._file.close()


platform.on_fork(after_in_child=_leave_to_parent)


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
            platform.share_byte(self._descriptor, place)

    def __del__(self, close=os.close) -> None:  # type: ignore[no-untyped-def]
        if self._descriptor >= 0:
            close(self._descriptor)


def pinned(descriptor: int, last_blob: int) -> set[int] | None:
    """The blob numbers of the manifests that are pinned in a data file, or None if unknown."""
    try:
        found = platform.shared_bytes(descriptor, _FIRST_PIN, _FIRST_PIN + last_blob + 1)
    except OSError:
        return None
    return None if found is None else {place - _FIRST_PIN for place in found}
