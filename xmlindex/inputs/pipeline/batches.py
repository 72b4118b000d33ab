"""Batches, the unit of parallel work: consecutive files that one worker reads into segments.

Batches depend on the files alone, so the index is the same for any number of workers.
"""

import io
import os
import threading
from collections.abc import Callable
from contextlib import nullcontext
from functools import partial
from typing import IO

from xmlindex.base.platform import BINARY
from xmlindex.base.threads import read_ahead
from xmlindex.errors import InputError
from xmlindex.inputs.pipeline.sizes import Sizes
from xmlindex.inputs.pipeline.unpacking import FileUnpacker, TextReader
from xmlindex.inputs.sources import streams
from xmlindex.inputs.sources.failures import unreadable
from xmlindex.inputs.sources.finding import InputFile
from xmlindex.inputs.sources.helpers import Helpers
from xmlindex.inputs.sources.notes import Notes
from xmlindex.inputs.sources.options import Reading
from xmlindex.inputs.sources.ranges import FileText, RangedText
from xmlindex.inputs.sources.resolving import FileResolver
from xmlindex.inputs.sources.streams import Chunks
from xmlindex.inputs.xml.dtd import DtdLibrary
from xmlindex.inputs.xml.reader import DocumentReader, InputText, Splitter
from xmlindex.store.segment._builder import SegmentBuilder
from xmlindex.store.segment.packing import PackedSegment
from xmlindex.store.segment.raw import RawSegment, Verdict

Batch = list[InputFile]
Output = PackedSegment | Verdict

_CHUNKS_AHEAD = 8  # that a spare thread decompresses
# Opening a file takes about as long as scanning this many bytes.
_FILE_COST = 1024
_ASSUMED_SIZE = 1 << 30  # of a stream


class CancelledError(Exception):
    """Unwinds a worker whose results nobody waits for."""


def make_batches(sources: list[InputFile], limit: int) -> list[Batch]:
    """Group consecutive files into batches of at most `limit` bytes. A larger file is alone."""
    batches: list[Batch] = []
    room = 0
    for source in sources:
        size = (_ASSUMED_SIZE if source.size is None else source.size) + _FILE_COST
        if size > room:
            batches.append([])
            room = limit
        batches[-1].append(source)
        room -= size
    return batches


class WorkerContext:
    """The settings and caches that the workers of one process share."""

    def __init__(self, reading: Reading, sizes: Sizes, spare_threads: bool = False) -> None:
        self.reading = reading
        self.sizes = sizes
        self.spare_threads = spare_threads
        self.cancelled = False
        self.seeking = threading.Lock()
        self.library = DtdLibrary()
        self._resolver: dict[str | None, FileResolver] = {}

    def resolver(self, root: str | None) -> FileResolver:
        known = self._resolver
        return known.get(root) or known.setdefault(root, FileResolver(root, self.reading))


class BatchReader:
    """Reads batches, and calls `emit` with each raw segment. It cannot be used after an error.

    In order with those, it calls `announce` with each segment that one of the `helpers` has made,
    and with --skip-bad or --salvage, with the verdicts that `SegmentBuilder` explains.
    """

    def __init__(
        self,
        shared: WorkerContext,
        emit: Callable[[RawSegment], object],
        announce: Callable[[Output], object],
        helpers: Helpers | None = None,
    ) -> None:
        self._shared, self._helpers = shared, helpers
        self._size = shared.sizes.chunk_bytes
        self._builder = SegmentBuilder(emit, shared.sizes.segment_nodes)
        self._builder.announce = announce
        reading, limits = shared.reading, (self._size, shared.sizes.memory)
        self._reader: TextReader
        if reading.xinclude:
            from xmlindex.inputs.xml.xinclude import IncludingReader

            self._reader = IncludingReader(self._builder, reading, shared.library)
        else:
            split = partial(_leader, shared.sizes, helpers, announce)
            self._reader = DocumentReader(self._builder, reading, shared.library, split)
        self._splits = reading.allows_splitting
        self._unpacker = FileUnpacker(
            self._reader, self._builder, reading, limits, self._advance, helpers
        )
        self._notes = self._reader.notes
        self._file_start = 0  # `bytes_read` when the file was opened

    def read(self, batch: Batch, notes: Notes) -> None:
        self._notes = self._reader.notes = notes
        for source in batch:
            try:
                if not self._read_small(source):
                    self._read_source(source, alone=len(batch) == 1)
            except InputError as error:
                self._unpacker.fail(error, source.name, source.record())
        self._reader.close()
        self._builder.flush()

    def _read_small(self, source: InputFile) -> bool:
        """A fast path, twice as quick, for small uncompressed XML. Returns whether it applied."""
        name, path, size, _, root, _, _ = source
        if path is None or size is None or size >= self._size:
            return False
        if self._shared.cancelled:
            raise CancelledError
        try:
            descriptor = os.open(path, os.O_RDONLY | BINARY)
            try:
                data = os.read(descriptor, size + 1)
            finally:
                os.close(descriptor)
        except OSError:
            return False
        if len(data) != size or data[:1] != b"<":
            return False
        self._notes.bytes_read += size
        folder, resolver = os.path.dirname(path), self._shared.resolver(root)
        text = InputText(name, iter((data,)), source.record(), folder, resolver, path)
        self._unpacker.read_text(text)
        return True

    def _read_source(self, source: InputFile, alone: bool) -> None:
        try:
            file = io.FileIO(source.path or "") if source.stream is None else source.stream
        except OSError as error:
            if isinstance(error, FileNotFoundError) and os.path.islink(source.path or ""):
                error = OSError(error.errno, "it is a link to a file that does not exist")
            raise unreadable(error) from None
        try:
            self._read_file(source, file, alone)
        finally:
            if source.stream is None:
                file.close()

    def _read_file(self, source: InputFile, file: IO[bytes], alone: bool) -> None:
        before = self._file_start = self._notes.bytes_read
        chunks, compressed = streams.decompressed(self._counted(file), self._size, self._helpers)
        folder = os.path.dirname(source.path) if source.path else source.root or "."
        resolver = self._shared.resolver(source.root)
        head, chunks = streams.peek(chunks, streams.ARCHIVE_HEAD)
        kind, ahead, plain = streams.archive_kind(head), None, None
        # The reader of a text that is split does little but decompress it.
        if compressed and alone and self._shared.spare_threads and (kind or not self._splits):
            chunks = ahead = read_ahead(chunks, _CHUNKS_AHEAD)
        if source.path and source.stream is None and source.size is not None and not compressed:
            status = os.fstat(file.fileno())
            plain = FileText(source.path, self._size, status, 0, file, self._advance)
        text = InputText(
            source.name, chunks, source.record(), folder, resolver, source.path, self._splits, plain
        )
        try:
            if kind:
                seekable = source.path is not None or _starts_at_zero(file, self._notes, before)
                whole = file if seekable and not compressed else None
                self._unpacker.read_archive(text, kind, whole, compressed)
                self._notes.bytes_read = max(self._notes.bytes_read, before + (source.size or 0))
            else:
                self._unpacker.read_text(text, source.parser)
        finally:
            if ahead is not None:
                ahead.close()

    def _counted(self, file: IO[bytes]) -> Chunks:
        """The file's chunks, counted for the progress bar."""
        notes = self._notes
        chunks = streams.read_chunks(file, self._size)
        # A caller's files may share a descriptor, as the members of one tarfile do.
        shares = not isinstance(file, io.FileIO) and _is_seekable(file)
        turn = self._shared.seeking if shares else nullcontext()
        while True:
            with turn:
                chunk = next(chunks, b"")
            if not chunk:
                return
            if self._shared.cancelled:
                raise CancelledError
            notes.bytes_read += len(chunk)
            yield chunk

    def _advance(self, position: int) -> None:
        """Note how far a file that is read by seeking has come."""
        if self._shared.cancelled:
            raise CancelledError
        self._notes.bytes_read = max(self._notes.bytes_read, self._file_start + position)


def _leader(
    sizes: Sizes,
    helpers: Helpers | None,
    deliver: Callable[[Output], object],
    reader: DocumentReader,
    text: RangedText,
) -> Splitter:
    from xmlindex.inputs.pipeline.splitting import Leader  # small files do without it

    return Leader(reader, text, sizes, helpers, deliver)


def _is_seekable(file: IO[bytes]) -> bool:
    try:
        return file.seekable()
    except (AttributeError, OSError, ValueError):
        return False


def _starts_at_zero(file: IO[bytes], notes: Notes, before: int) -> bool:
    return _is_seekable(file) and file.tell() == notes.bytes_read - before
