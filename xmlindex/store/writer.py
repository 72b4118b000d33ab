"""Writing an index. Blobs are stored first; storing the manifest that names them is the commit."""

import os
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import TYPE_CHECKING

from xmlindex.base.caching import cached_property
from xmlindex.base.flags import Path
from xmlindex.store import _paths, frames
from xmlindex.store.contents import Contents
from xmlindex.store.fingerprints import FINGERPRINTS, Fingerprints
from xmlindex.store.frames import Bytes
from xmlindex.store.labels import kinds_of
from xmlindex.store.lmdb import sessions
from xmlindex.store.lmdb.blobs import BlobWriter
from xmlindex.store.manifest import Attachment, Manifest, SegmentEntry
from xmlindex.store.segment.packing import PackedSegment, split_sources

if TYPE_CHECKING:
    from xmlindex.store.segment._segment import Segment
    from xmlindex.store.snapshot import Snapshot


class Writer:
    """Changes a manifest, and stores the blobs that it names. `create` and `edit` make one."""

    def __init__(self, blobs: BlobWriter, manifest: Manifest) -> None:
        self.manifest = manifest
        self._blobs = blobs
        # Reads what has been written so far, committed or not.
        self.contents = Contents(blobs.environment.share(), manifest, blobs.unwritten)
        self.path = self.contents.path
        self._has_new_sources = False
        self._path_kinds = b""

    @cached_property
    def fingerprints(self) -> Fingerprints:
        return Fingerprints(self.contents)

    def append(self, packed: PackedSegment) -> None:
        end = len(self.manifest.segments)
        self.replace(end, end, packed)

    def replace(self, start: int, stop: int, packed: PackedSegment | None) -> None:
        """Replace the segments from `start` to `stop` by `packed`, or delete them if it is None.

        The caller ensures that each segment's ghosts still match the end of the one before.
        """
        manifest = self.manifest
        self.fingerprints.splice(start, stop, split_sources(packed.sources) if packed else [])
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
        self._path_kinds += kinds_of([labels[label] for label in new_paths])
        return self.contents.open_segment(position, self._path_kinds)

    def attach(self, name: str, data: Bytes, appendix: bytes = b"") -> None:
        """Store `data` as the attachment `name`. It is read whole, so keep it to a few megabytes.

        `appendix` holds further frames, which `Contents.appendix` reads one at a time.
        """
        frame = frames.compress(data)
        size = memoryview(data).nbytes
        blob = self._blobs.put(frame + appendix)
        self.manifest.attachments[name] = Attachment(blob, len(frame), size, len(appendix))

    def snapshot(self) -> "Snapshot":
        """A snapshot of what has been written so far. The caller closes it before the commit."""
        from xmlindex.store.snapshot import Snapshot

        manifest = Manifest.decode(self.manifest.encode())
        return Snapshot(self.contents.environment.share(), manifest, self._blobs.unwritten)

    def commit(self) -> None:
        if self._has_new_sources:
            self.attach(FINGERPRINTS, self.fingerprints.data)
        self._blobs.commit(self.manifest)

    def close(self) -> None:
        self.contents.close()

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
def create(path: Path, *, force: bool = False) -> Iterator[Writer]:
    """A Writer for a new index, which appears at `path` only if the block commits."""
    with (
        sessions.creating(os.fsdecode(path), force) as session,
        closing(Writer(*session)) as writer,
    ):
        yield writer


@contextmanager
def edit(path: Path) -> Iterator[Writer]:
    """A Writer for the index at `path`. Readers see no change unless the block commits."""
    with sessions.editing(os.fsdecode(path)) as session, closing(Writer(*session)) as writer:
        yield writer
