"""Reading the segments and attachments of one manifest. Writers use it too: it needs no numpy."""

import os
from functools import partial

from xmlindex.base.flags import Path
from xmlindex.errors import StoreError, damaged
from xmlindex.store import frames
from xmlindex.store.lmdb import blobs
from xmlindex.store.lmdb.environment import Environment, acquire
from xmlindex.store.lmdb.locks import Pin
from xmlindex.store.manifest import Manifest
from xmlindex.store.segment._segment import Segment
from xmlindex.store.segment.packing import split_sources


class Usage:
    """Counters of what queries have read, for `explain` and for the cache."""

    def __init__(self) -> None:
        self.pages_read = 0
        self.pages_skipped = 0
        self.paths: set[int] = set()  # whose extents or values were decoded
        self.growth = 0  # of the cache since it was last trimmed, in bytes


class Contents:
    """Reads the blobs of one manifest: by default, the latest of the index at the path `source`.

    `manifest` may be the `commit` of an earlier one, if a reader has kept that pinned.

    A writer passes its own environment and manifest instead, and in `unwritten` the blobs that it
    has not yet stored. This object owns one reference to the environment, and releases it on close.
    """

    closed = True

    def __init__(
        self,
        source: Path | Environment,
        manifest: Manifest | int | None = None,
        unwritten: dict[int, bytes] | None = None,
    ) -> None:
        self.environment = (
            source if isinstance(source, Environment) else acquire(os.fsdecode(source))
        )
        self.closed = False
        self.path = self.environment.shown
        self.usage = Usage()
        self._unwritten = {} if unwritten is None else unwritten
        self._pin: Pin | None = None
        try:
            if manifest is None:
                self._pin, manifest = blobs.pin_latest(self.environment)
            elif isinstance(manifest, int):
                self._pin, manifest = blobs.pin_earlier(self.environment, manifest)
            self.manifest = manifest
        except BaseException:
            Contents.close(self)
            raise

    def close(self) -> None:
        # The pop is atomic, so only one of two threads releases. It uncovers the class's `closed`.
        if vars(self).pop("closed", True) is False:
            self._pin = None
            self.environment.release()

    def __del__(self) -> None:
        Contents.close(self)

    def require_open(self) -> None:
        if self.closed:
            raise StoreError(f"{self.path} is closed", hint="use its nodes before closing it")

    @property
    def commit(self) -> int:
        """The number of a reader's manifest. A later commit has a higher one."""
        self.require_open()
        assert self._pin is not None
        return self._pin.manifest

    @property
    def file_bytes(self) -> int:
        self.require_open()
        return os.fstat(self.environment.descriptor).st_size

    def sources(self, position: int) -> list[bytes]:
        """The source record of each document that starts in the segment at `position`."""
        entry = self.manifest.segments[position]
        start = entry.head_at + entry.head_stored
        sources = split_sources(
            self._read(entry.blob, start, entry.sources_stored, entry.sources_size)
        )
        if len(sources) != entry.documents:
            raise damaged(f"the sources of segment {position} do not match its documents")
        return sources

    def attachment(self, name: str) -> bytes:
        """The decoded first frame of an attachment."""
        if name not in self.manifest.attachments:
            raise damaged(f"{name} is missing")
        blob, stored, size, _ = self.manifest.attachments[name]
        return self._read(blob, 0, stored, size)

    def appendix(self, name: str, start: int, stored: int, size: int) -> bytes:
        """The decoded frame that starts `start` bytes into an attachment's appendix."""
        attachment = self.manifest.attachments[name]
        return self._read(attachment.blob, attachment.stored + start, stored, size)

    def head(self, position: int) -> bytes:
        entry = self.manifest.segments[position]
        return self._read(entry.blob, entry.head_at, entry.head_stored, entry.head_size)

    def open_segment(self, position: int, path_kinds: bytes) -> Segment:
        """The segment at `position`, uncached. `path_kinds` has each path's node kind."""
        entry = self.manifest.segments[position]
        read = partial(self._page, entry.blob)
        segment = Segment(self.head(position), path_kinds, read, self.usage)
        expected = entry.nodes + entry.open_at_start, entry.open_at_start
        if (segment.size, segment.ghosts) != expected:
            raise damaged(f"segment {position} does not match the manifest")
        return segment

    def _page(self, blob: int, start: int, stored: int, size: int) -> bytes:
        self.usage.pages_read += 1
        return self._read(blob, start, stored, size)

    def _read(self, blob: int, start: int, stored: int, size: int) -> bytes:
        self.require_open()
        whole = self._unwritten.get(blob)
        if whole is not None:
            return frames.decompress(whole[start : start + stored], size)
        return frames.decompress(blobs.read_blob(self.environment, blob, start, stored), size)
