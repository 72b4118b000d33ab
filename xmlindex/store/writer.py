"""Writing an index: blobs first, and then the manifest, which is the commit."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import lmdb

from xmlindex.errors import StoreError
from xmlindex.store import _paths, environment, frames, records
from xmlindex.store.manifest import Attachment, Manifest, SegmentEntry
from xmlindex.store.packing import PackedSegment
from xmlindex.store.raw import Bytes

if TYPE_CHECKING:
    from xmlindex.store.snapshot import Snapshot


class Writer:
    def __init__(self, path: str, shown: str, handle: lmdb.Environment, manifest: Manifest) -> None:
        self.path = path
        self.manifest = manifest
        self.committed = False
        self._shown = shown
        self._handle = handle
        self._label_numbers = {label: number for number, label in enumerate(manifest.labels)}
        self._path_numbers = _paths.path_numbers(manifest.paths)

    def append(self, packed: PackedSegment) -> None:
        manifest, numbers = self.manifest, self._label_numbers
        for label in packed.labels:
            if label not in numbers:
                numbers[label] = len(numbers)
                manifest.labels.append(label)
        head = packed.directory + _paths.merge_paths(
            manifest.paths,
            self._path_numbers,
            packed,
            [numbers[label] for label in packed.labels],
            len(manifest.segments),
        )
        head_frame, sources_frame = frames.compress(head), frames.compress(packed.sources)
        entry = SegmentEntry(
            blob=self._put(b"".join((packed.pages, head_frame, sources_frame))),
            head_at=len(packed.pages),
            head_stored=len(head_frame),
            head_size=len(head),
            sources_stored=len(sources_frame),
            sources_size=len(packed.sources),
            nodes=packed.nodes,
            documents=packed.documents,
            open_at_start=packed.open_at_start,
            kept_open=packed.kept_open,
        )
        manifest.segments.append(entry)

    def attach(self, name: str, data: Bytes, appendix: bytes = b"") -> None:
        """Store `data` for `Snapshot.attachment`, which reads it whole: keep it to megabytes.

        `appendix` holds frames for `Snapshot.appendix`, which reads one at a time.
        """
        frame = frames.compress(data)
        size = memoryview(data).nbytes
        blob = self._put(frame + appendix)
        self.manifest.attachments[name] = Attachment(blob, len(frame), size, len(appendix))

    def snapshot(self) -> "Snapshot":
        """What has been written so far, committed or not. The caller closes it."""
        from xmlindex.store.snapshot import Snapshot

        return Snapshot(self.path, Manifest.decode(self.manifest.encode()))

    def commit(self) -> None:
        with self._transaction() as transaction:
            records.write_manifest(transaction, self.manifest)
        with self._reporting():
            self._handle.sync(True)
        self.committed = True

    def _put(self, data: bytes) -> int:
        blob = self.manifest.next_blob
        self.manifest.next_blob += 1
        with self._transaction() as transaction:
            records.write_blob(transaction, blob, data)
        return blob

    @contextmanager
    def _transaction(self) -> Iterator[lmdb.Transaction]:
        with self._reporting(), self._handle.begin(write=True) as transaction:
            yield transaction

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except lmdb.Error as error:
            raise StoreError(
                f"cannot write {self._shown}: {error}", hint="check that the disk has room"
            ) from None


@contextmanager
def create(path: str | os.PathLike[str], *, force: bool = False) -> Iterator[Writer]:
    """Write a new index beside `path`, and move it there if the block commits it."""
    path = os.fspath(path)
    if os.path.lexists(path):
        if not os.path.isfile(os.path.join(path, environment.DATA_FILE)):
            raise StoreError(f"{path} exists and is not an index", hint="choose another name")
        if not force:
            raise StoreError(f"{path} exists", hint="add --force to replace it")
    target = os.path.realpath(path)
    draft = f"{target}.{os.urandom(4).hex()}.tmp"
    try:
        os.mkdir(draft)
    except OSError as error:
        raise StoreError(f"cannot create {path}: {error.strerror}") from None
    try:
        shared = environment.acquire(draft, create=True)
        try:
            writer = Writer(draft, path, shared.handle, Manifest())
            yield writer
        finally:
            shared.release()
        if writer.committed:
            if os.path.exists(target):
                _remove(target)
            os.rename(draft, target)
    finally:
        if os.path.exists(draft):
            _remove(draft)


def _remove(folder: str) -> None:
    for name in os.listdir(folder):
        os.unlink(os.path.join(folder, name))
    os.rmdir(folder)


@contextmanager
def edit(path: str | os.PathLike[str]) -> Iterator[Writer]:
    """Change the index at `path`. Nothing shows unless the block commits."""
    path = os.fspath(path)
    shared = environment.acquire(path)
    try:
        with shared.handle.begin() as transaction:
            manifest = records.read_manifest(transaction.get, path)
        yield Writer(path, path, shared.handle, manifest)
    finally:
        shared.release()
