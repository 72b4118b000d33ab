"""Writing an index. Blobs are stored first; storing the manifest that names them is the commit."""

import os
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from typing import TYPE_CHECKING

from xmlindex.base.caching import cached_property
from xmlindex.base.flags import Path
from xmlindex.store import frames
from xmlindex.store._merging import PathMerger, shift_positions, uncount
from xmlindex.store.contents import Contents
from xmlindex.store.fingerprints import FINGERPRINTS, Fingerprints
from xmlindex.store.frames import Bytes
from xmlindex.store.labels import kinds_of
from xmlindex.store.lmdb import sessions
from xmlindex.store.lmdb.blobs import BlobWriter
from xmlindex.store.manifest import Attachment, Manifest, SegmentEntry
from xmlindex.store.segment.packing import PackedSegment
from xmlindex.store.sources import SourceRun, encode_sources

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
        self._merger = PathMerger(manifest.paths, manifest.labels)

    @cached_property
    def fingerprints(self) -> Fingerprints:
        return Fingerprints(self.contents)

    @property
    def is_committed(self) -> bool:
        return self._blobs.committed

    def append(self, packed: PackedSegment) -> None:
        end = len(self.manifest.segments)
        self.replace(end, end, [packed])

    def replace(self, start: int, stop: int, segments: Sequence[PackedSegment]) -> None:
        """Replace the segments from `start` to `stop` by any number of others.

        The caller ensures that each segment's ghosts still match the end of the one before.
        """
        manifest = self.manifest
        self.fingerprints.splice(start, stop, (run for one in segments for run in one.sources))
        self._has_new_sources = True
        if start < stop:
            for position in range(start, stop):
                uncount(self.segment(position, shallow=True), manifest.paths, manifest.label_uses)
            shift_positions(manifest.paths, start, stop, len(segments))
        entries = [self._store(packed, position) for position, packed in enumerate(segments, start)]
        manifest.segments[start:stop] = entries

    def replace_sources(self, position: int, runs: list[SourceRun]) -> None:
        """Give a segment's documents other sources. The segment itself stays as it is."""
        self.fingerprints.splice(position, position + 1, runs)
        self._has_new_sources = True
        segments = self.manifest.segments
        segments[position] = segments[position]._replace(**self._store_sources(runs))

    def segment(self, position: int, shallow: bool = False) -> "Segment":
        labels, known = self.manifest.labels, len(self._path_kinds)
        new_paths = self.manifest.paths.labels[known:]
        self._path_kinds += kinds_of([labels[label] for label in new_paths])
        return self.contents.open_segment(position, self._path_kinds, shallow)

    def set_section(self, name: str, data: Bytes) -> None:
        """Set an optional section, whose name has a `/`. Only the parts that change are stored."""
        self.manifest.changed_sections[name] = data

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

        environment = self.contents.environment.share()
        return Snapshot(environment, self.manifest.copy(), self._blobs.unwritten)

    def commit(self) -> None:
        if self._has_new_sources:
            self.set_section(FINGERPRINTS, self.fingerprints.data)
        self._merger = PathMerger(self.manifest.paths, self.manifest.labels)  # frees its tables
        encoded = self.manifest.encode(self.contents.read_frame, self._blobs.put)
        self._blobs.commit(encoded, self.manifest.blobs())

    def close(self) -> None:
        self.contents.close()

    def _store(self, packed: PackedSegment, position: int) -> SegmentEntry:
        head = packed.directory + self._merger.merge(packed, position, self.manifest.label_uses)
        frame = frames.compress(head)
        return SegmentEntry(
            blob=self._blobs.put(packed.pages + frame),
            head_at=len(packed.pages),
            head_stored=len(frame),
            head_size=len(head),
            **self._store_sources(packed.sources),
            nodes=packed.nodes,
            folded=packed.folded,
            documents=packed.documents,
            open_at_start=packed.open_at_start,
            kept_open=packed.kept_open,
        )

    def _store_sources(self, runs: list[SourceRun]) -> dict[str, int]:
        data = encode_sources(runs)
        frame = frames.compress(data) if runs else b""
        return {
            "sources_blob": self._blobs.put(frame) if runs else 0,
            "sources_stored": len(frame),
            "sources_size": len(data),
            "source_runs": len(runs),
        }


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
