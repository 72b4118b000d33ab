"""LMDB environments. A process may open each only once, so its users share one handle."""

import os
import threading

import lmdb

from xmlindex.errors import StoreError

DATA_FILE = "data.mdb"
# Resizing the map would end every snapshot, so it is reserved far larger than the file.
_MAP_BYTES = 1 << 40

_lock = threading.Lock()
_open: dict[tuple[int, int], "Environment"] = {}


class Environment:
    def __init__(self, handle: lmdb.Environment) -> None:
        self.handle = handle
        self.identity = _identity(handle.path())
        self.users = 0

    def release(self) -> None:
        with _lock:
            self.users -= 1
            if not self.users:
                del _open[self.identity]
                self.handle.close()


def acquire(path: str, *, create: bool = False) -> Environment:
    with _lock:
        if not create and not os.path.isfile(os.path.join(path, DATA_FILE)):
            problem = "is not an index" if os.path.exists(path) else "does not exist"
            raise StoreError(f"{path} {problem}", hint="make an index with `xmlindex build`")
        environment = None if create else _open.get(_identity(path))
        if environment is None:
            try:
                handle = lmdb.open(path, map_size=_MAP_BYTES, sync=False, lib_version=0)
            except lmdb.Error as error:
                raise StoreError(f"cannot open {path}: {error}") from None
            environment = Environment(handle)
            _open[environment.identity] = environment
        environment.users += 1
        return environment


def _identity(path: str) -> tuple[int, int]:
    status = os.stat(os.path.join(path, DATA_FILE))
    return status.st_dev, status.st_ino
