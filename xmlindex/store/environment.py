"""LMDB environments. A process may open each only once, so its users share one.

No transaction outlives a call: blobs never change, and a pin keeps a reader's blobs in place.
So the handle can be closed and opened again at any time, which is how it follows a growing file
with no more address space than that needs, and how it survives a fork.
"""

import errno
import os
import struct
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar
from weakref import WeakValueDictionary

import lmdb

from xmlindex.errors import StoreError
from xmlindex.store import folders
from xmlindex.store.frames import damaged
from xmlindex.store.locks import Pin

T = TypeVar("T")

# In each of LMDB's first two pages: its magic number, its page size and its last page.
_HEADER = struct.Struct("<16xI20xI92xQ")
_MAGIC = 0xBEEFC0DE
_PAGE_SIZES = frozenset(1 << bits for bits in range(12, 17))
_LOCK_FILE_BYTES = 8192
_SPARE_MAP_BYTES = 16 << 20
_ATTEMPTS = 100

_registry_lock = threading.Lock()
_open: dict[tuple[int, int], "Environment"] = {}
_released: deque["Environment"] = deque()


class Environment:
    def __init__(self, folder: str, name: str, shown: str, descriptor: int) -> None:
        self.folder, self._name, self.shown = folder, name, shown
        self.descriptor = descriptor  # of the data file, which it still is once that is replaced
        self.users = 0
        self._handle: Any = None
        self._is_inherited = False
        self._is_writable = False
        self._checked = -1  # the transaction for which `_used` holds
        self._used = 0  # bytes of the file
        self._page_size = 0
        self._pins: WeakValueDictionary[int, Pin] = WeakValueDictionary()
        self._lock = threading.RLock()  # guards the handle, but is free while a write goes on
        self._write_lock = threading.RLock()

    def share(self) -> "Environment":
        """One more use, to be released."""
        with _registry_lock:
            self.users += 1
        return self

    def release(self) -> None:
        """Safe in a finaliser, which may run while this thread holds the registry's lock."""
        _released.append(self)
        if _registry_lock.acquire(blocking=False):
            try:
                _close_unused()
            finally:
                _registry_lock.release()

    def pin(self, manifest: int) -> Pin:
        with self._lock:
            pin = self._pins.get(manifest)
            if pin is None:
                pin = self._pins[manifest] = Pin(self.file, manifest)
            return pin

    @property
    def file(self) -> str:
        """A path to the data file, even if it has been replaced or moved."""
        return (
            f"{self.folder}/{self._name}" if self._is_in_place() else f"/dev/fd/{self.descriptor}"
        )

    def read(self, action: Callable[..., T], *arguments: Any) -> T:
        """Call `action(transaction, *arguments)`, perhaps more than once."""
        with self._lock:
            for _ in range(_ATTEMPTS):
                number = None
                try:
                    if self._handle is None or self._is_inherited:
                        self._reopen()
                    self._require_bytes(self._used)
                    with self._handle.begin() as transaction:
                        number = transaction.id()
                        if number != self._checked:
                            self._used, self._checked = self._bytes_in_use(), number
                            self._require_bytes(self._used)
                        return action(transaction, *arguments)
                except lmdb.MapResizedError:
                    self._reopen()
                except lmdb.ReadersFullError:
                    self._handle.reader_check()
                    time.sleep(0.01)
                except (lmdb.Error, StoreError) as error:
                    # With no place in the lock file, a writer may overtake us and reuse pages.
                    if self._is_writable or number in (None, self._last_transaction()):
                        raise self._worded(error) from None
        raise StoreError(f"{self.shown} is too busy to read", hint="try again")

    def write(self, action: Callable[[lmdb.Transaction], object], size: int) -> None:
        """Commit what `action` does, which adds about `size` bytes. Needs the writer's lock."""
        with self._write_lock:
            room = self.read(self._room) + size + size // 8
            try:
                while not self._try_write(action, room):
                    room *= 2
            except lmdb.Error as error:
                raise unwritable(self.shown, error) from None

    def prepare_to_write(self) -> None:
        with self._lock:
            if not self._is_writable or self._is_inherited:
                self._reopen()
            if not self._is_writable:
                raise unwritable(self.shown, PermissionError(errno.EACCES, "it is read-only"))
            self._handle.reader_check()

    def sync(self) -> None:
        try:
            os.fsync(self.descriptor)
        except OSError as error:
            raise unwritable(self.shown, error) from None

    def retire(self) -> None:
        """Let go of a draft that is about to become an index, even if it has users left."""
        with self._lock:
            self._close_handle()
            self._name = folders.DATA

    def close(self) -> None:
        with self._lock:
            self._close_handle()
            os.close(self.descriptor)
            self.descriptor = -1

    def _room(self, _: lmdb.Transaction) -> int:
        """Enough to copy the whole tree of keys, and to list every page as free."""
        tree = self._handle.stat()
        pages = tree["branch_pages"] + tree["leaf_pages"] + 32
        return int(pages * tree["psize"] + self._used // 256)

    def _try_write(self, action: Callable[[lmdb.Transaction], object], room: int) -> bool:
        with self._lock:
            size = self._bytes_in_use() + room
            if self._handle.info()["map_size"] < size:
                self._reopen(room)
                self.prepare_to_write()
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
        return True

    def _last_transaction(self) -> int | None:
        return None if self._handle is None else int(self._handle.info()["last_txnid"])

    def _bytes_in_use(self) -> int:
        return int((self._handle.info()["last_pgno"] + 1) * self._page_size)

    def _require_bytes(self, needed: int) -> None:
        """Touching a mapped page past the end of the file would kill the process."""
        size = os.lseek(self.descriptor, 0, os.SEEK_END)
        if size < needed:
            raise damaged(f"{folders.DATA} is cut off after {size:,} bytes")

    def _is_in_place(self) -> bool:
        try:
            return os.path.samestat(
                os.stat(f"{self.folder}/{self._name}"), os.fstat(self.descriptor)
            )
        except OSError:
            return False

    def _owns_lock_file(self) -> bool:
        return not folders.is_half_replaced(self.folder) and self._is_in_place()

    def _close_handle(self) -> None:
        if self._handle is not None:
            self._handle.close()
        self._handle, self._checked, self._used = None, -1, 0
        self._is_inherited = self._is_writable = False

    def _reopen(self, room: int = 0) -> None:
        if self.descriptor < 0:
            raise StoreError(f"{self.shown} is closed")
        self._close_handle()
        size = os.fstat(self.descriptor).st_size
        if self._name == folders.DATA:
            self._require_sound_header()
        options: dict[str, Any] = {"lib_version": 0, "max_spare_txns": 0, "create": False}
        options["map_size"] = (size + room + (size >> 3) + _SPARE_MAP_BYTES) >> 16 << 16
        if self._name == folders.DRAFT:
            _reserve(f"{self.folder}/{folders.DRAFT_READERS}")
            try:
                self._handle = lmdb.open(self.file, subdir=False, sync=False, **options)
            except lmdb.Error as error:
                raise unwritable(self.shown, error) from None
        elif self._owns_lock_file() and os.access(self.file, os.W_OK):
            with suppress(lmdb.Error, StoreError):
                _reserve(f"{self.folder}/{folders.READERS}")
                self._handle = lmdb.open(self.folder, metasync=False, mode=0o666, **options)
            if not self._owns_lock_file():
                self._close_handle()
        self._is_writable = self._handle is not None
        while self._handle is None:
            file = self.file
            try:
                self._handle = lmdb.open(file, subdir=False, readonly=True, lock=False, **options)
            except lmdb.Error as error:
                if file == self.file:
                    raise self._worded(error) from None
            if file != self.file:
                self._close_handle()
        self._page_size = self._handle.stat()["psize"]

    def _require_sound_header(self) -> None:
        """LMDB would take an empty file for a new one, and divide by a page size of zero."""
        magic, page_size, last_page = self._header_at(0)
        if magic != _MAGIC and not os.path.exists(f"{self.folder}/{folders.READERS}"):
            raise folders.not_an_index(self.shown)
        is_plausible = magic == _MAGIC and page_size in _PAGE_SIZES
        self._require_bytes(2 * page_size if is_plausible else _HEADER.size)
        *second, other_last_page = self._header_at(page_size)
        if not is_plausible or second != [magic, page_size]:
            raise damaged(f"the header of {folders.DATA} is wrong")
        self._require_bytes((max(last_page, other_last_page) + 1) * page_size)

    def _header_at(self, offset: int) -> tuple[int, ...]:
        data = os.pread(self.descriptor, _HEADER.size, offset)
        return _HEADER.unpack(data.ljust(_HEADER.size, b"\0"))

    def _worded(self, error: Exception) -> StoreError:
        if isinstance(error, StoreError):
            return error
        if isinstance(error, lmdb.MemoryError):
            return _no_address_space(self.shown)
        if getattr(error, "code", 0) > 0 and not isinstance(error, lmdb.InvalidParameterError):
            return StoreError(f"cannot read {self.shown}: {os.strerror(error.code)}")  # type: ignore[attr-defined]
        return damaged(f"LMDB cannot read it ({error})")


def acquire(path: str, *, draft: bool = False, shown: str | None = None) -> Environment:
    """The environment of the index, or of the draft, in the folder `path`. Release it once."""
    folder, name = os.path.realpath(path), folders.DRAFT if draft else folders.DATA
    try:
        descriptor = os.open(f"{folder}/{name}", os.O_RDONLY | os.O_NONBLOCK)
    except (FileNotFoundError, NotADirectoryError):
        raise folders.not_an_index(path) from None
    except OSError as error:
        raise StoreError(f"cannot read {path}: {error.strerror}") from None
    status = os.fstat(descriptor)
    if not os.path.isfile(descriptor):
        os.close(descriptor)
        raise folders.not_an_index(path)
    with _registry_lock:
        _close_unused()
        fresh = Environment(folder, name, shown or path, descriptor)
        environment = _open.setdefault((status.st_dev, status.st_ino), fresh)
        if environment is not fresh:
            os.close(descriptor)
            environment.folder, environment.shown = folder, shown or path
        environment.users += 1
    return environment


def unwritable(shown: str, error: Exception) -> StoreError:
    code = getattr(error, "errno", None) or getattr(error, "code", 0)
    if code == errno.ENOMEM:
        return _no_address_space(shown)
    if code <= 0:
        return damaged(f"LMDB cannot write it ({error})")
    # LMDB reports a short write as EIO.
    is_full = code in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO)
    return StoreError(
        f"cannot write {shown}: {getattr(error, 'strerror', None) or os.strerror(code)}",
        hint="the disk may be full: make room and try again" if is_full else None,
    )


def _no_address_space(shown: str) -> StoreError:
    return StoreError(
        f"{shown} does not fit in this process's address space", hint="raise `ulimit -v`"
    )


def _reserve(lock_file: str) -> None:
    """LMDB maps a sparse lock file, and touching that on a full disk would kill the process."""
    if os.path.exists(lock_file) or not hasattr(os, "posix_fallocate"):
        return
    try:
        with open(lock_file, "ab") as file:
            os.posix_fallocate(file.fileno(), 0, _LOCK_FILE_BYTES)
    except OSError as error:
        raise unwritable(os.path.dirname(lock_file), error) from None


def _close_unused() -> None:
    while _released:
        environment = _released.popleft()
        environment.users -= 1
        if not environment.users:
            status = os.fstat(environment.descriptor)
            del _open[status.st_dev, status.st_ino]
            environment.close()


def _before_fork() -> None:
    """A fork waits for transactions on other threads, which the child could never end."""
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


os.register_at_fork(
    before=_before_fork, after_in_parent=_after_fork, after_in_child=lambda: _after_fork(True)
)
