"""Write sessions: taking the writer's lock on a new or an existing index, and cleaning up after."""

import errno
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from xmlindex.base import platform
from xmlindex.errors import StoreError
from xmlindex.store.lmdb import environment, folders, records
from xmlindex.store.lmdb.blobs import BlobWriter
from xmlindex.store.lmdb.environment import Environment
from xmlindex.store.lmdb.failures import unwritable
from xmlindex.store.lmdb.locks import WriterLock
from xmlindex.store.manifest import FORMAT_VERSION, Manifest


@contextmanager
def creating(path: str, force: bool) -> Iterator[tuple[BlobWriter, Manifest]]:
    """Write a new index as a draft, which takes the place of `path` if the block commits."""
    target = os.path.realpath(path)
    with ExitStack() as stack:
        with _reporting(path):
            lock = _lock_for_draft(path, target, force)
            stack.callback(_abandon, lock, target)
            folders.clear_up(lock.folder)
            folders.start_draft(lock.folder)
        shared = environment.acquire(lock.folder, draft=True, shown=path)
        try:
            blobs = BlobWriter(shared, records.RootRecord(0, 1), set())
            yield blobs, Manifest()
        finally:
            shared.finish_writing()
            shared.release()
        if blobs.committed:
            with _reporting(path):
                shared.retire(folders.DATA)
                shared.retire(folders.install_draft(lock.folder))
                if lock.folder != target:
                    if platform.IS_WINDOWS:  # It renames no folder that has an open file.
                        lock.release()
                    platform.rename(lock.folder, target)
                    lock.folder = target
                    platform.sync_folder(os.path.dirname(target))


@contextmanager
def editing(path: str) -> Iterator[tuple[BlobWriter, Manifest]]:
    """Change the index at `path`. If the block does not commit, its blobs are deleted again."""
    with ExitStack() as stack:
        stack.enter_context(_opened(path))  # first, so that no lock file is put in a non-index
        with _reporting(path):
            lock = WriterLock(os.path.realpath(path), path)
            stack.callback(lock.release)
            folders.clear_up(lock.folder)
        shared, root = stack.enter_context(_opened(path))  # as the last writer left it
        if root.version != FORMAT_VERSION:
            raise StoreError(f"{path} has format {root.version}", hint="run `xmlindex compact`")
        shared.start_writing()
        stack.callback(shared.finish_writing)
        manifest = shared.read(records.read_manifest, root.manifest, root.version)
        manifest.require_features(path, "reading", "writing")
        blobs = BlobWriter(shared, root, manifest.blobs())
        blobs.sweep()
        try:
            yield blobs, manifest
        finally:
            if not blobs.committed:
                with suppress(StoreError):  # then the next writer sweeps
                    blobs.sweep()


def writable_version(path: str) -> int:
    """The format of the index at `path`. It is an error if this process may not write to it."""
    with _opened(path) as (shared, root):
        if not os.access(shared.file, os.W_OK):
            raise unwritable(path, PermissionError(errno.EACCES, "it is read-only"))
        return root.version


@contextmanager
def _opened(path: str) -> Iterator[tuple[Environment, records.RootRecord]]:
    shared = environment.acquire(path)
    try:
        yield shared, shared.read(records.read_root, path)
    finally:
        shared.release()


def _require_replaceable(path: str, force: bool) -> None:
    if not os.path.lexists(path) or folders.is_vacant(path):
        return
    try:
        with _opened(path):
            pass
    except folders.NotAnIndexError:
        raise StoreError(f"{path} exists and is not an index", hint="choose another name") from None
    except StoreError:
        pass  # a damaged index may be replaced
    if not force:
        raise StoreError(f"{path} exists", hint="add --force to replace it")


def _lock_for_draft(path: str, target: str, force: bool) -> WriterLock:
    """Lock the folder for a draft: the target if it exists, or else a new folder beside it."""
    while True:
        _require_replaceable(path, force)
        folder = target if os.path.isdir(target) else target + folders.DRAFT_SUFFIX
        if folder != target:
            with suppress(FileExistsError):
                os.mkdir(folder)
            if os.path.islink(folder):
                raise StoreError(f"{folder} is in the way", hint="remove it")
        try:
            lock = WriterLock(folder, path)
        except FileNotFoundError:  # another build ended, and took the folder with it
            if os.path.isdir(folder):
                raise
            continue
        try:
            _require_replaceable(path, force)
        except BaseException:
            _abandon(lock, target)
            raise
        if folder == target or not os.path.lexists(target):
            return lock
        _abandon(lock, target)


def _abandon(lock: WriterLock, target: str) -> None:
    """Remove what is left of a draft, and unlock."""
    is_beside = lock.folder != target
    with suppress(OSError):
        folders.clear_up(lock.folder)
        if is_beside:
            folders.remove(lock.folder, folders.DATA, folders.READERS)
    lock.release()
    if is_beside:
        with suppress(OSError):
            os.rmdir(lock.folder)


@contextmanager
def _reporting(path: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise unwritable(path, error) from None
