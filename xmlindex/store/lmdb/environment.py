"""Open LMDB files, which LMDB calls environments.

A process may open each file only once, so all its users share one reference-counted `Environment`.

No transaction outlives a call. None needs to: blobs never change, and a pin keeps a reader's blobs
from being deleted. So LMDB's handle can be closed and reopened at any time. That is how it follows
a growing file without reserving address space, and how it survives a fork.
"""

import errno
import os
import re
import stat
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar
from weakref import WeakValueDictionary

import lmdb

from xmlindex.base import platform
from xmlindex.errors import StoreError
from xmlindex.store.lmdb import folders, headers
from xmlindex.store.lmdb._btree import RecordPlaces
from xmlindex.store.lmdb.failures import is_open_already, replaced, unreadable, unwritable
from xmlindex.store.lmdb.locks import Pin

T = TypeVar("T")

_LOCK_FILE_BYTES = 8192
_SPARE_MAP_BYTES = 16 << 20
_ATTEMPTS = 100
_WRITERS_SEMAPHORE = rb"/MDBw[^\0]+"
_COMMIT_SECONDS = 0.002  # to wait for a writer between its header page and its lock file

_registry_lock = threading.Lock()
_open: dict[tuple[int, int], "Environment"] = {}
_released: deque["Environment"] = deque()


class Environment:
    """One open data file. Get it from `acquire`. `shown` is the index's path in messages."""

    def __init__(
        self, folder: str, name: str, shown: str, descriptor: int, status: os.stat_result
    ) -> None:
        self.folder, self._name, self.shown = folder, name, shown
        self.descriptor = descriptor  # stays on this data file even if a build replaces it
        self._status = status
        self.users = 0
        self._handle: Any = None
        self._is_inherited = False
        self._is_writable = False
        self._checked = -1  # the last transaction checked
        self._used = 0  # its bytes of the file
        self.places, self._placed = RecordPlaces(), -1  # the latest known, and their transaction
        self._page_size = 0
        self._pins: WeakValueDictionary[int, Pin] = WeakValueDictionary()
        self._lock = threading.RLock()  # guards the handle, but is free while a write goes on
        self._write_lock = threading.RLock()

    def share(self) -> "Environment":
        """Add a reference, which the caller must release."""
        with _registry_lock:
            self.users += 1
        return self

    def release(self) -> None:
        """Drop a reference. It never blocks, as a finaliser may call it while the lock is held."""
        _released.append(self)
        if _registry_lock.acquire(blocking=False):
            try:
                _close_unused()
            finally:
                _registry_lock.release()

    def pin(self, manifest: int, version: int) -> Pin:
        with self._lock:
            pin = self._pins.get(manifest)
            if pin is None:
                pin = self._pins[manifest] = Pin(self.file, manifest, version)
            return pin

    @property
    def file(self) -> str:
        """A path to the data file, even if it has been replaced or moved."""
        if self._is_in_place():
            return f"{self.folder}/{self._name}"
        return platform.descriptor_path(self.descriptor)

    @property
    def _lock_file(self) -> str:
        return f"{self.folder}/{folders.lock_file_of(self._name)}"

    def read(self, action: Callable[..., T], *arguments: Any) -> T:
        """Return `action(transaction, *arguments)` in a read transaction, retrying if need be."""
        with self._lock:
            overtaken: list[tuple[int, int]] = []
            for _ in range(_ATTEMPTS):
                number = None
                try:
                    if self._handle is None or self._is_inherited:
                        self._reopen()
                    headers.require_bytes(self.descriptor, self._used)
                    with self._handle.begin() as transaction:
                        number = transaction.id()
                        if number != self._checked:
                            self._check(number)
                        return action(transaction, *arguments)
                except lmdb.MapResizedError:
                    self._reopen()
                except lmdb.ReadersFullError:
                    self._handle.reader_check()
                    time.sleep(0.01)
                except (lmdb.Error, StoreError) as error:
                    # After a new commit the error may be no damage, so retry: a writer reuses
                    # the header pages at once, and any page if we are not in the lock file.
                    if number is None or number == (last := self.last_transaction()):
                        raise unreadable(self.shown, error) from None
                    if (number, last) in overtaken:
                        time.sleep(_COMMIT_SECONDS)
                    overtaken.append((number, last))
        # A lock file that stays at another transaction than the data file belongs to another one.
        if overtaken and overtaken.count(overtaken[-1]) > _ATTEMPTS // 2:
            raise replaced(self.shown)
        raise StoreError(f"{self.shown} is too busy to read", hint="try again")

    def write(self, action: Callable[[lmdb.Transaction], object], size: int) -> None:
        """Commit `action`, which adds about `size` bytes. The caller holds the writer's lock."""
        with self._write_lock:
            self.prepare_to_write()
            self.read(self._check_free_pages)
            room = self._room() + size + size // 8
            try:
                while not self._try_write(action, room):
                    room *= 2
            except lmdb.Error as error:
                with self._lock:
                    self._close_handle()  # some failures leave it unusable for reading too
                raise unwritable(self.shown, error) from None

    def blobs(self, transaction: lmdb.Transaction) -> set[int]:
        """The numbers of all blobs. A cursor would touch their pages."""
        if self._placed != transaction.id():
            self._check(transaction.id())
        return self.places.blobs()

    def prepare_to_write(self, room: int = 0) -> None:
        """Reopen the handle, if need be, so that it can write and has `room` spare bytes mapped."""
        with self._lock:
            if room or not self._is_writable or self._is_inherited:
                self._reopen(room, to_write=True)
            self._handle.reader_check()

    def start_writing(self) -> None:
        """Call this first, once the writer's lock is held."""
        # On macOS LMDB's own lock is a semaphore, which a killed writer keeps for as long as any
        # reader has the file open. The lock file names it.
        with self._lock:
            # Closing any descriptor of that file would drop the locks that LMDB holds on it.
            self._close_handle()
            with suppress(OSError), open(self._lock_file, "rb") as file:
                if name := re.search(_WRITERS_SEMAPHORE, file.read(256)):
                    platform.release_semaphore(name[0])
            self.prepare_to_write()

    def finish_writing(self) -> None:
        """On Windows a file is as long as its writer's map. Cut it, if no reader has it mapped."""
        with self._lock, suppress(OSError):
            if platform.IS_WINDOWS and self._is_writable:
                size = self._bytes_in_use()
                self._close_handle()
                os.truncate(self.file, size)

    def sync(self) -> None:
        try:
            platform.sync_file(self.descriptor, self.file)
        except OSError as error:
            raise unwritable(self.shown, error) from None

    def retire(self, name: str) -> None:
        """Close a draft's handle for its rename. Remaining users reopen it under `name`."""
        with self._lock:
            self._close_handle()
            self._name = name

    def close(self) -> None:
        with self._lock:
            self._close_handle()
            os.close(self.descriptor)
            self.descriptor = -1

    def _room(self) -> int:
        """The bytes that a transaction needs to copy the whole B-tree, and to free every page."""
        tree = self._handle.stat()
        pages = tree["branch_pages"] + tree["leaf_pages"] + 32
        return int(pages * tree["psize"] + self._used // 256)

    def _try_write(self, action: Callable[[lmdb.Transaction], object], room: int) -> bool:
        with self._lock:
            size = self._bytes_in_use() + room
            if self._handle.info()["map_size"] < size:
                self.prepare_to_write(room)
        # LMDB never writes a page that it took and freed in one transaction. If that is the last
        # page, the file would seem cut off, so it is made long enough first.
        with suppress(OSError):
            os.truncate(self.file, size)
        try:
            with self._handle.begin(write=True) as transaction:
                action(transaction)
        except lmdb.MapFullError:
            return False
        finally:
            with suppress(OSError):
                os.truncate(self.file, self._bytes_in_use())
        with self._lock:
            self._used, self._checked = self._bytes_in_use(), self.last_transaction()
        return True

    def last_transaction(self) -> int:
        """The latest transaction's id, from the header pages: a writer updates those first."""
        return headers.last_transaction(self.descriptor, self._page_size)

    def _bytes_in_use(self) -> int:
        return int((self._handle.info()["last_pgno"] + 1) * self._page_size)

    def _check(self, number: int) -> None:
        """Check the B-tree of a transaction that another process wrote, before LMDB reads it."""
        used = self._bytes_in_use()
        headers.require_bytes(self.descriptor, used)
        self.places = headers.require_tree(self.descriptor, self._page_size, number)
        self._used, self._checked, self._placed = used, number, number

    def _check_free_pages(self, transaction: lmdb.Transaction) -> None:
        headers.require_tree(self.descriptor, self._page_size, transaction.id(), free=True)

    def _is_in_place(self) -> bool:
        try:
            return os.path.samestat(os.stat(f"{self.folder}/{self._name}"), self._status)
        except OSError:
            return False

    def _has_forerunner(self) -> bool:
        """Whether this process still has an earlier data file of the same folder open."""
        return any(one is not self and one.folder == self.folder for one in list(_open.values()))

    def _owns_lock_file(self) -> bool:
        return not folders.is_half_replaced(self.folder) and self._is_in_place()

    def _close_handle(self) -> None:
        handle, self._handle, self._checked = self._handle, None, -1
        if handle is not None:
            handle.close()
        self._used = 0
        self._is_inherited = self._is_writable = False

    def _reopen(self, room: int = 0, to_write: bool = False) -> None:
        if self.descriptor < 0:
            raise StoreError(f"{self.shown} is closed")
        self._close_handle()
        if self._name == folders.DATA and headers.is_foreign(self.descriptor, self.folder):
            raise folders.not_an_index(self.shown)
        if self._name != folders.DRAFT:
            headers.require_headers(self.descriptor)
        size = os.fstat(self.descriptor).st_size
        map_size = (size + room + (size >> 3) + _SPARE_MAP_BYTES) >> 16 << 16
        # Windows maps no more than the file has, so there a handle that may write extends it.
        writes = to_write or self._name == folders.DRAFT or not platform.IS_WINDOWS
        if platform.IS_WINDOWS:
            used = headers.bytes_in_use(self.descriptor)
            map_size = max(size, (used + room + (used >> 3) + (1 << 20)) * writes >> 16 << 16)
        try:
            self._open_with_lock_file(map_size, writes)
        except (lmdb.Error, OSError) as error:
            if to_write and is_open_already(error) and self._has_forerunner():
                raise replaced(self.shown) from None
            if to_write or self._name == folders.DRAFT:
                raise unwritable(self.shown, error) from None
            self._open_without_lock_file(map_size)
        self._page_size = self._handle.stat()["psize"]

    def _open_with_lock_file(self, map_size: int, writes: bool) -> None:
        if self._name == folders.DRAFT:
            _reserve(self._lock_file)
            self._handle = _handle_for(self.file, map_size, subdir=False, sync=False)
        elif not os.access(self.file, os.W_OK):  # a lock file of ours could shut out its owner
            raise PermissionError(errno.EACCES, "it is read-only")
        else:
            if self._owns_lock_file():
                _reserve(self._lock_file)
                subdir = self._name == folders.DATA
                path = self.folder if subdir else f"{self.folder}/{self._name}"
                self._handle = _handle_for(
                    path, map_size, subdir=subdir, metasync=False, readonly=not writes
                )
            if self._handle is None or not self._owns_lock_file():
                self._close_handle()
                raise FileNotFoundError(errno.ENOENT, "it has been moved or replaced")
        self._is_writable = writes

    def _open_without_lock_file(self, map_size: int) -> None:
        while self._handle is None:
            file = self.file
            try:
                self._handle = _handle_for(file, map_size, subdir=False, readonly=True, lock=False)
            except lmdb.Error as error:
                if file == self.file:
                    raise unreadable(self.shown, error) from None
            if file != self.file:
                self._close_handle()


def acquire(path: str, *, draft: bool = False, shown: str | None = None) -> Environment:
    """A reference to the environment of the index, or draft, in the folder `path`. Release it."""
    folder = platform.real_folder(path)
    name = folders.DRAFT if draft else folders.data_name(folder)
    try:
        descriptor = os.open(
            f"{folder}/{name}", os.O_RDONLY | platform.NO_WAITING | platform.BINARY
        )
    except (FileNotFoundError, NotADirectoryError):
        if not draft and name != folders.data_name(folder):  # a new generation came meanwhile
            return acquire(path, shown=shown)
        raise folders.not_an_index(path) from None
    except OSError as error:
        raise StoreError(f"cannot read {path}: {error.strerror}") from None
    status = os.fstat(descriptor)
    if not stat.S_ISREG(status.st_mode):
        os.close(descriptor)
        raise folders.not_an_index(path)
    with _registry_lock:
        _close_unused()
        fresh = Environment(folder, name, shown or path, descriptor, status)
        environment = _open.setdefault((status.st_dev, status.st_ino), fresh)
        if environment is not fresh:
            os.close(descriptor)
            environment.folder, environment.shown = folder, shown or path
        environment.users += 1
    return environment


def _handle_for(path: str, map_size: int, **options: Any) -> lmdb.Environment:
    name = os.fsencode(path)  # as text, it would have to be UTF-8
    return lmdb.open(
        name, map_size, mode=0o666, create=False, max_spare_txns=0, lib_version=0, **options
    )


def _reserve(lock_file: str) -> None:
    """Allocate LMDB's lock file. Touching a sparse one's map on a full disk kills the process."""
    with suppress(FileNotFoundError):
        if os.stat(lock_file).st_size:
            return
    platform.preallocate(lock_file, _LOCK_FILE_BYTES)


def _close_unused() -> None:
    while _released:
        environment = _released.popleft()
        environment.users -= 1
        if not environment.users:
            status = environment._status
            del _open[status.st_dev, status.st_ino]
            environment.close()


def _before_fork() -> None:
    """Make a fork wait for other threads' transactions, which the child could never end."""
    _registry_lock.acquire()
    for environment in _open.values():
        environment._write_lock.acquire()
        environment._lock.acquire()


def _after_fork(in_child: bool = False) -> None:
    for environment in _open.values():
        environment._is_inherited |= in_child
        environment._lock.release()
        environment._write_lock.release()
    _registry_lock.release()


platform.on_fork(
    before=_before_fork, after_in_parent=_after_fork, after_in_child=lambda: _after_fork(True)
)
