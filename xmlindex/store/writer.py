"""Writing an index: blobs first, and then the manifest, which is the commit."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from typing import TYPE_CHECKING

from xmlindex.base.caching import cached_property
from xmlindex.base.platform import sync_folder
from xmlindex.errors import StoreError
from xmlindex.store import _paths, frames
from xmlindex.store.contents import Contents
from xmlindex.store.lmdb import environment, folders, records
from xmlindex.store.lmdb.blobs import BlobWriter
from xmlindex.store.lmdb.environment import Environment
from xmlindex.store.lmdb.locks import WriterLock
from xmlindex.store.manifest import Attachment, Manifest, SegmentEntry
from xmlindex.store.origins import FINGERPRINTS, Origins
from xmlindex.store.segment.packing import PackedSegment, split_sources
from xmlindex.store.segment.raw import Bytes

if TYPE_CHECKING:
    from xmlindex.store.segment._segment import Segment
    from xmlindex.store.snapshot import Snapshot


class Writer:
    """Made by `create` or `edit`. It takes over one use of `shared`."""

    def __init__(self, shared: Environment, root: records.Root, manifest: Manifest) -> None:
        self.manifest = manifest
        self.committed = False
        self._blobs = BlobWriter(shared, root, manifest.blobs())
        # What has been written so far, committed or not.
        self.contents = Contents(shared, manifest, self._blobs.unwritten)
        self.path = self.contents.path
        self._has_new_sources = False
        self._path_kinds = b""

    @cached_property
    def origins(self) -> Origins:
        return Origins(self.contents)

    def append(self, packed: PackedSegment) -> None:
        end = len(self.manifest.segments)
        self.replace(end, end, packed)

    def replace(self, start: int, stop: int, packed: PackedSegment | None) -> None:
        """Put one segment, or none, in place of some. The caller sees that its neighbours fit."""
        manifest = self.manifest
        self.origins.splice(start, stop, split_sources(packed.sources) if packed else [])
        self._has_new_sources = True
        if start < stop:
            from xmlindex.store.segment._unpack import shift_positions, uncount

            for position in range(start, stop):
                uncount(self.segment(position), manifest.paths)
            shift_positions(manifest.paths, start, stop, packed is not None)
        manifest.segments[start:stop] = [self._store(packed, start)] if packed else []

    def segment(self, position: int) -> "Segment":
        labels, known = self.manifest.labels, len(self._path_kinds)
        new_paths = self.manifest.paths.labels[known:]
        self._path_kinds += bytes([labels[label][0] - 48 for label in new_paths])
        return self.contents.open_segment(position, self._path_kinds)

    def attach(self, name: str, data: Bytes, appendix: bytes = b"") -> None:
        """Store `data` for `Snapshot.attachment`, which reads it whole: keep it to megabytes.

        `appendix` holds frames for `Snapshot.appendix`, which reads one at a time.
        """
        frame = frames.compress(data)
        size = memoryview(data).nbytes
        blob = self._blobs.put(frame + appendix)
        self.manifest.attachments[name] = Attachment(blob, len(frame), size, len(appendix))

    def snapshot(self) -> "Snapshot":
        """What has been written so far. The caller closes it before the commit."""
        from xmlindex.store.snapshot import Snapshot

        manifest = Manifest.decode(self.manifest.encode())
        return Snapshot(self.contents.environment.share(), manifest, self._blobs.unwritten)

    def commit(self) -> None:
        if self._has_new_sources:
            self.attach(FINGERPRINTS, self.origins.data)
        self._blobs.commit(self.manifest)
        self.committed = True

    @cached_property
    def _label_numbers(self) -> dict[bytes, int]:
        return {label: number for number, label in enumerate(self.manifest.labels)}

    @cached_property
    def _path_numbers(self) -> dict[int, int]:
        return _paths.path_numbers(self.manifest.paths)

    def _store(self, packed: PackedSegment, position: int) -> SegmentEntry:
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
            position,
        )
        head_frame, sources_frame = frames.compress(head), frames.compress(packed.sources)
        return SegmentEntry(
            blob=self._blobs.put(b"".join((packed.pages, head_frame, sources_frame))),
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


@contextmanager
def create(path: str | os.PathLike[str], *, force: bool = False) -> Iterator[Writer]:
    """Write a new index as a draft, which takes the place of `path` if the block commits it."""
    path = os.fsdecode(path)
    target = os.path.realpath(path)
    with ExitStack() as stack:
        with _reporting(path):
            lock = _lock_for_draft(path, target, force)
            stack.callback(_abandon, lock, target)
            folders.clear_up(lock.folder)
            folders.start_draft(lock.folder)
        shared = environment.acquire(lock.folder, draft=True, shown=path)
        writer = Writer(shared, records.Root(0, 1), Manifest())
        with closing(writer.contents):
            yield writer
        if writer.committed:
            with _reporting(path):
                shared.retire()
                folders.install_draft(lock.folder)
                if lock.folder != target:
                    os.rename(lock.folder, target)
                    lock.folder = target
                    sync_folder(os.path.dirname(target))


@contextmanager
def edit(path: str | os.PathLike[str]) -> Iterator[Writer]:
    """Change the index at `path`. Nothing shows unless the block commits."""
    path = os.fsdecode(path)
    with ExitStack() as stack:
        stack.enter_context(_opened(path))  # no lock file is put in a folder that is no index
        with _reporting(path):
            lock = WriterLock(os.path.realpath(path), path)
            stack.callback(lock.release)
            folders.clear_up(lock.folder)
        shared, root = stack.enter_context(_opened(path))  # as the last writer left it
        shared.prepare_to_write()
        writer = Writer(shared.share(), root, shared.read(records.read_manifest, root.manifest))
        stack.callback(writer.contents.close)
        writer._blobs.sweep()
        try:
            yield writer
        finally:
            if not writer.committed:
                with suppress(StoreError):  # then the next writer sweeps
                    writer._blobs.sweep()


@contextmanager
def _opened(path: str) -> Iterator[tuple[Environment, records.Root]]:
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
        pass  # building again is the cure for damage
    if not force:
        raise StoreError(f"{path} exists", hint="add --force to replace it")


def _lock_for_draft(path: str, target: str, force: bool) -> WriterLock:
    """Lock the target if it is a folder, and otherwise a folder beside it."""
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
        raise environment.unwritable(path, error) from None
