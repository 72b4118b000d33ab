"""Batches, the unit of parallel work: consecutive files that one worker reads into segments.

Batches depend on the files alone, so the index is the same for any number of workers.
"""

import io
import os
import threading
from collections.abc import Callable
from contextlib import nullcontext
from typing import IO, NamedTuple

from xmlindex.base.threads import read_ahead
from xmlindex.errors import InputError
from xmlindex.inputs.sources import streams
from xmlindex.inputs.sources.finding import FileFilter, InputFile
from xmlindex.inputs.sources.notes import Notes
from xmlindex.inputs.sources.options import Reading
from xmlindex.inputs.sources.resolving import FileResolver
from xmlindex.inputs.sources.streams import Chunks
from xmlindex.inputs.xml.dtd import DtdLibrary
from xmlindex.inputs.xml.reader import DocumentReader, InputText
from xmlindex.store.segment._builder import SEGMENT_NODES, SegmentBuilder
from xmlindex.store.segment.raw import RawSegment

Batch = list[InputFile]

_DEEPEST_ARCHIVE = 3
_TAR_HEADER = 512
_CHUNKS_AHEAD = 8  # that a spare thread decompresses
# Opening a file takes about as long as scanning this many bytes.
_FILE_COST = 1024
_ASSUMED_SIZE = 1 << 30  # of a stream


class Sizes(NamedTuple):
    """The sizes of segments, batches and reads. Tests make them tiny, to put cuts everywhere."""

    segment_nodes: int = SEGMENT_NODES
    # Changing one file rewrites its batch's segment. Queries pay a little for each segment.
    batch_bytes: int = 2 << 20
    chunk_bytes: int = streams.CHUNK_SIZE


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
        self.selection = FileFilter(reading)
        self._resolver: dict[str | None, FileResolver] = {}

    def resolver(self, root: str | None) -> FileResolver:
        known = self._resolver
        return known.get(root) or known.setdefault(root, FileResolver(root, self.reading))


class BatchReader:
    """Reads batches, and calls `emit` with each raw segment. It cannot be used after an error."""

    def __init__(self, shared: WorkerContext, emit: Callable[[RawSegment], object]) -> None:
        self._shared = shared
        self._size = shared.sizes.chunk_bytes
        self._builder = SegmentBuilder(emit, shared.sizes.segment_nodes)
        self._reader = DocumentReader(self._builder, shared.reading, shared.library)
        self._notes = self._reader.notes

    def read(self, batch: Batch, notes: Notes) -> None:
        self._notes = self._reader.notes = notes
        for source in batch:
            try:
                if not self._read_small(source):
                    self._read_source(source, alone=len(batch) == 1)
            except InputError as error:
                error.file = error.file or source.name
                raise
        self._reader.window.close()
        self._builder.flush()

    def _read_small(self, source: InputFile) -> bool:
        """A fast path, twice as quick, for small uncompressed XML. Returns whether it applied."""
        name, path, size, _, root, _, _ = source
        if path is None or size is None or size >= self._size:
            return False
        if self._shared.cancelled:
            raise CancelledError
        try:
            descriptor = os.open(path, os.O_RDONLY)
            try:
                data = os.read(descriptor, size + 1)
            finally:
                os.close(descriptor)
        except OSError as error:
            raise streams.unreadable(error) from None
        if len(data) != size or data[:1] != b"<":
            return False
        self._notes.bytes_read += size
        folder, resolver = path[: path.rfind("/") or 1], self._shared.resolver(root)
        self._reader.read(InputText(name, iter((data,)), source.record(), folder, resolver))
        return True

    def _read_source(self, source: InputFile, alone: bool) -> None:
        try:
            file = io.FileIO(source.path or "") if source.stream is None else source.stream
        except OSError as error:
            raise streams.unreadable(error) from None
        try:
            self._read_file(source, file, alone)
        finally:
            if source.stream is None:
                file.close()

    def _read_file(self, source: InputFile, file: IO[bytes], alone: bool) -> None:
        before = self._notes.bytes_read
        chunks, compressed = streams.decompressed(self._counted(file), self._size)
        folder = os.path.dirname(source.path) if source.path else source.root or "."
        resolver = self._shared.resolver(source.root)
        head, chunks = streams.peek(chunks, _TAR_HEADER)
        ahead = None
        if compressed and alone and self._shared.spare_threads:
            chunks = ahead = read_ahead(chunks, _CHUNKS_AHEAD)
        text = InputText(source.name, chunks, source.record(), folder, resolver)
        try:
            if _archive_kind(head):
                seekable = source.path is not None or _starts_at_zero(file, self._notes, before)
                self._read_archive(
                    text, head, file if seekable and not compressed else None, source
                )
                self._notes.bytes_read = max(self._notes.bytes_read, before + (source.size or 0))
            else:
                self._reader.read(text, source.parser)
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

    def _read_archive(
        self,
        text: InputText,
        head: bytes,
        file: IO[bytes] | None,
        source: InputFile | None,
        depth: int = 1,
    ) -> None:
        from xmlindex.inputs.sources import archives

        if depth > _DEEPEST_ARCHIVE:
            raise InputError(f"archives nest more than {_DEEPEST_ARCHIVE} deep")
        path = os.path.join(os.path.abspath(text.folder), os.path.basename(text.name))
        is_zip = _archive_kind(head) == "zip"
        if is_zip:
            archive, members = archives.open_zip(path, text.chunks, file, self._size)
        else:
            stored = source and source.path
            again = (lambda: _content_of(stored)) if stored else None
            archive, members = archives.open_tar(path, text.chunks, again, self._size)
        resolver = text.resolver.within(archive)
        selection = self._shared.selection
        # If --include picked the archive itself, it does not also have to pick the members.
        picked = any(map(selection.takes, map(os.path.basename, text.name.split("!"))))
        start = self._notes.bytes_read
        seen: set[str] = set()
        for name, stored_chunks in members:
            taken = selection.takes(name, also_usual=picked)
            if taken and stored_chunks is None:
                self._notes.warn("link", f"{text.name}!{name} is a link, and is skipped")
            if stored_chunks is None or not taken:
                self._notes.skipped += 1
                continue
            if name in seen:
                self._notes.warn("repeated", f"{text.name} holds {name} twice, and both are read")
            seen.add(name)
            if is_zip and file is not None:
                stored_chunks = self._following(stored_chunks, file, start)
            folder = os.path.dirname(f"{path}/{name}")
            member = InputText(f"{text.name}!{name}", stored_chunks, text.source, folder, resolver)
            try:
                self._read_member(member, depth)
            except InputError as error:
                error.file = error.file or member.name
                raise

    def _read_member(self, member: InputText, depth: int) -> None:
        chunks, _ = streams.decompressed(member.chunks, self._size)
        head, chunks = streams.peek(chunks, _TAR_HEADER)
        member = member._replace(chunks=chunks)
        if _archive_kind(head):
            self._read_archive(member, head, None, None, depth + 1)
        else:
            self._reader.read(member)

    def _following(self, chunks: Chunks, file: IO[bytes], start: int) -> Chunks:
        """A zip member's chunks. zipfile does the reading, so progress is the file's position."""
        notes = self._notes
        for chunk in chunks:
            if self._shared.cancelled:
                raise CancelledError
            notes.bytes_read = max(notes.bytes_read, start + file.tell())
            yield chunk


def _archive_kind(head: bytes) -> str | None:
    if head.startswith((b"PK\3\4", b"PK\5\6", b"PK\7\x08")):
        return "zip"
    # A tar header's checksum field is octal digits and a NUL, which no XML text can hold there.
    if head[154:156] in (b"\0 ", b" \0") or (head[155:156] == b"\0" and head[257:262] == b"ustar"):
        return "tar" if head[148:154].strip().isdigit() else None
    return None


def _is_seekable(file: IO[bytes]) -> bool:
    try:
        return file.seekable()
    except (AttributeError, OSError, ValueError):
        return False


def _starts_at_zero(file: IO[bytes], notes: Notes, before: int) -> bool:
    return _is_seekable(file) and file.tell() == notes.bytes_read - before


def _content_of(path: str) -> Chunks:
    with streams.open_binary(path) as file:
        yield from streams.read_chunks(file)
