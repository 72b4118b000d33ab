"""Reading the segments and attachments of one manifest. Writers use it too: it needs no numpy."""

import os
from functools import partial

from xmlindex.base.flags import Path
from xmlindex.errors import StoreError, damaged
from xmlindex.store import _integers, frames
from xmlindex.store.labels import kinds_of
from xmlindex.store.lmdb import blobs, headers
from xmlindex.store.lmdb.environment import Environment, acquire
from xmlindex.store.lmdb.failures import replaced
from xmlindex.store.lmdb.locks import Pin
from xmlindex.store.manifest import Manifest
from xmlindex.store.segment._head import read_head
from xmlindex.store.segment._segment import Segment
from xmlindex.store.sources import SourceRun, decode_sources


class Usage:
    """Counters of what queries have read, for `explain` and for the cache."""

    def __init__(self) -> None:
        self.pages_read = 0
        self.pages_skipped = 0
        self.paths: set[int] = set()  # whose extents or values were decoded
        self.growth = 0  # of the cache since it was last trimmed, in bytes
        # While a query is explained: the paths by a kind of index, and what became of it there.
        self.lookups: dict[tuple[str, str], set[int]] | None = None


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
        self._label_kinds = b""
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
        """The size of the data file, without the room that a writer has added for a while."""
        self.require_open()
        return headers.bytes_in_use(self.environment.descriptor)

    def sources(self, position: int) -> list[SourceRun]:
        """The sources of the documents that start in the segment at `position`."""
        entry, older = self.manifest.segments[position], self.manifest.older
        if older:
            runs = older.sources(entry, self.read_frame)
        elif entry.source_runs:
            frame = entry.sources_blob, 0, entry.sources_stored, entry.sources_size
            runs = decode_sources(self.read_frame(*frame))
        else:
            runs = []
        if (len(runs), sum(run.documents for run in runs)) != (entry.source_runs, entry.documents):
            raise damaged(f"the sources of segment {position} do not match its documents")
        return runs

    def section_names(self) -> list[str]:
        """The names of the manifest's optional sections."""
        manifest = self.manifest
        if manifest.older:
            return [name for name in manifest.older.sections if name in manifest.attachments]
        return [name for name in {**manifest.sections, **manifest.changed_sections} if "/" in name]

    def section(self, name: str) -> bytes:
        """One of the manifest's optional sections. It is empty if there is none of this name."""
        if self.manifest.older and name in self.manifest.attachments:
            return self.attachment(name)
        return self.manifest.section(name, self.read_frame)

    def integers(self, name: str, count: int) -> bytes:
        """An attachment of `count` integers, each in as few of 1, 2, 4 or 8 bytes as all need."""
        data = self.attachment(name)
        return data if self.manifest.older else _integers.decode(data, count)

    def attachment(self, name: str) -> bytes:
        """The decoded first frame of an attachment."""
        if name not in self.manifest.attachments:
            raise damaged(f"{name} is missing")
        blob, stored, size, _ = self.manifest.attachments[name]
        return self.read_frame(blob, 0, stored, size)

    def appendix(self, name: str, start: int, stored: int, size: int) -> bytes:
        """The decoded frame that starts `start` bytes into an attachment's appendix."""
        attachment = self.manifest.attachments[name]
        return self.read_frame(attachment.blob, attachment.stored + start, stored, size)

    def whole_appendix(self, name: str) -> bytes:
        """An attachment's appendix as it is stored, and so unchecked."""
        blob, stored, _, size = self.manifest.attachments[name]
        return blobs.read_blob(self.environment, blob, stored, size)

    def head(self, position: int) -> bytes:
        entry = self.manifest.segments[position]
        return self.read_frame(entry.blob, entry.head_at, entry.head_stored, entry.head_size)

    def open_segment(self, position: int, path_kinds: bytes, shallow: bool = False) -> Segment:
        """The segment at `position`, uncached. `path_kinds` has each path's node kind.

        If `shallow`, its folded nodes get no columns, so only kernels that skip them can use it.
        """
        manifest, entry = self.manifest, self.manifest.segments[position]
        if len(known := self._label_kinds) < len(manifest.labels):
            self._label_kinds = known + kinds_of(manifest.labels[len(known) :])
        segment = Segment(partial(self._page, entry.blob), self.usage)
        read = manifest.older.read_head if manifest.older else read_head
        read(segment, self.head(position), path_kinds, self._label_kinds)
        expected = entry.nodes + entry.open_at_start, entry.open_at_start, entry.folded
        if (segment.size, segment.ghosts, segment.folded) != expected:
            raise damaged(f"segment {position} does not match the manifest")
        if entry.folded and not shallow:
            from xmlindex.store.segment._unfolding import unfold

            unfold(segment)
        return segment

    def _page(self, blob: int, start: int, stored: int, size: int) -> bytes:
        self.usage.pages_read += 1
        return self.read_frame(blob, start, stored, size)

    def read_frame(self, blob: int, start: int, stored: int, size: int) -> bytes:
        """The decoded frame that starts `start` bytes into a blob."""
        self.require_open()
        whole = self._unwritten.get(blob)
        if whole is not None:
            return frames.decompress(whole[start : start + stored], size)
        try:
            return blobs.read_frame(self.environment, blob, start, stored, size)
        except StoreError:
            if self._pin and blobs.has_lost(self.environment, self._pin, self.manifest):
                raise replaced(self.path) from None
            raise
