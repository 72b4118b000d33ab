"""Reading one input file: its own text, or else the members of the archive that it is.

With --skip-bad, each text lies between two calls to the builder, `mark` and then `keep` or
`roll_back`, so that nothing of a bad one is left.
"""

import os
from collections.abc import Callable, Iterator
from typing import IO, TYPE_CHECKING, Protocol

from xmlindex.base import text as formatting
from xmlindex.errors import InputError
from xmlindex.inputs.sources import streams
from xmlindex.inputs.sources.failures import DamagedError, TruncatedError
from xmlindex.inputs.sources.finding import FileFilter
from xmlindex.inputs.sources.helpers import Helpers
from xmlindex.inputs.sources.notes import BadFile, Notes
from xmlindex.inputs.sources.options import Reading
from xmlindex.inputs.sources.streams import Chunks
from xmlindex.inputs.xml.reader import InputText
from xmlindex.store.segment._builder import SegmentBuilder

if TYPE_CHECKING:
    from xmlindex.inputs.sources.archives import Member, Opened

_DEEPEST_ARCHIVE = 3
_MEMORY_PER_BYTE = 5  # of one text or tag
_MEMORY_PER_LEVEL = 1024


class TextReader(Protocol):
    """A `DocumentReader`, or with --xinclude an `IncludingReader`."""

    notes: Notes

    @property
    def scanned(self) -> SegmentBuilder: ...
    def read(self, text: InputText, parser: str | None = None) -> None: ...
    def abandon(self) -> None: ...
    def close(self) -> None: ...


class FileUnpacker:
    """Gives texts to a reader, and deals with those that fail.

    `advance` is told how much of an input file has been read, or 0. It may raise, to
    cancel the work.
    """

    def __init__(
        self,
        reader: TextReader,
        builder: SegmentBuilder,
        reading: Reading,
        limits: tuple[int, int],
        advance: Callable[[int], None],
        helpers: Helpers | None,
    ) -> None:
        self._reader, self._builder, self._reading = reader, builder, reading
        self._chunk_bytes, self._memory = limits
        self._advance, self._helpers = advance, helpers
        self._selection = FileFilter(reading)

    def fail(self, error: InputError, name: str, source: bytes, kept: int = 0) -> None:
        """Raise an error, unless a flag says to go on. `kept` documents of the file were read."""
        error.file = error.file or name
        is_cut_off = isinstance(error, TruncatedError) and error.file == name
        if not (self._reading.skip_bad or (self._reading.salvage and is_cut_off)):
            raise error
        bad = BadFile(name, error.message, error.line, error.column, bool(kept), source)
        if error.file != name:  # a DTD, or a file that it includes
            bad = bad._replace(cause=error.describe(), line=None, column=None)
        if kept:
            count = formatting.counted(kept, "document")
            bad = bad._replace(cause=f"{bad.cause}; kept the {count} before that, and no more")
        self._reader.notes.bad.append(bad)

    def read_text(self, text: InputText, parser: str | None = None) -> None:
        if not self._reading.skip_bad:
            self._reader.read(text, parser)
        else:
            self._undoably(lambda: self._reader.read(text, parser), InputError)

    def _undoably(self, read: Callable[[], None], undoing: type[InputError]) -> None:
        restore_notes = self._reader.notes.checkpoint()
        self._builder.mark()
        try:
            read()
        except undoing:
            self._reader.abandon()
            self._builder.roll_back()
            restore_notes()
            raise
        except InputError:
            self._builder.keep()
            raise
        self._builder.keep()

    def read_archive(
        self, text: InputText, kind: str, file: IO[bytes] | None, is_packed: bool, depth: int = 1
    ) -> None:
        """`file`, if given, is a seekable file of the same bytes as the text's chunks."""
        before = self._builder.documents

        def read() -> None:
            self._read_members(text, kind, file, depth)

        try:
            # A tar has no checksums of its own, and that of its compression covers all members.
            if kind == "tar" and is_packed and self._reading.skip_bad:
                self._undoably(read, DamagedError)
            else:
                read()
        except InputError as error:
            self.fail(error, text.name, text.source, self._builder.documents - before)

    def _open(self, text: InputText, kind: str, file: IO[bytes] | None) -> "Opened":
        from xmlindex.inputs.sources.archives import SeekableInput, UnpackingLimits

        path = os.path.join(os.path.abspath(text.folder), os.path.basename(text.name))
        if kind == "tar":
            from xmlindex.inputs.sources.tar_archives import open_tar

            stored = text.path
            again = (lambda: _content_of(stored)) if stored else None
            return open_tar(path, text.chunks, again, self._chunk_bytes)
        if file is None:
            source = SeekableInput.in_memory(kind, text.chunks, lambda _: self._advance(0))
        else:
            source = SeekableInput(file, self._advance)
        limits = UnpackingLimits(self._chunk_bytes, self._memory)
        if kind == "zip":
            from xmlindex.inputs.sources.zip_archives import open_zip

            return open_zip(path, source, limits, self._reading.salvage)
        from xmlindex.inputs.sources.sevenzip_archives import open_7z

        return open_7z(path, source, limits, self._reading.salvage)

    def _read_members(self, text: InputText, kind: str, file: IO[bytes] | None, depth: int) -> None:
        if depth > _DEEPEST_ARCHIVE:
            raise InputError(f"archives nest more than {_DEEPEST_ARCHIVE} deep")
        archive, members = self._open(text, kind, file)
        resolver = text.resolver.within(archive)
        for name, chunks, is_dense in self._selected(text.name, members):
            folder = os.path.dirname(f"{archive.path}/{name}")
            member = InputText(f"{text.name}!{name}", chunks, text.source, folder, resolver)
            # The guard watches this thread's builder, and could not see what helpers build.
            if is_dense:
                member = member._replace(chunks=self._guarded(chunks))
            else:
                member = member._replace(may_split=text.may_split)
            try:
                self._read_member(member, kind, depth)
            except InputError as error:
                self.fail(error, member.name, text.source)

    def _selected(
        self, archive: str, members: "Iterator[Member]"
    ) -> Iterator[tuple[str, Chunks, bool]]:
        selection, notes = self._selection, self._reader.notes
        # If --include picked the archive itself, it does not also have to pick the members.
        picked = any(map(selection.takes, map(os.path.basename, archive.split("!"))))
        seen: set[str] = set()
        for name, chunks, is_dense, is_content in members:
            taken = is_content or selection.takes(name, also_usual=picked)
            taken = taken and not selection.excludes(name, f"{archive}!{name}")
            if taken and chunks is None:
                notes.warn("link", f"{archive}!{name} is a link, and is skipped")
            if chunks is None or not taken:
                notes.skipped += 1
                continue
            if name in seen:
                notes.warn("repeated", f"{archive} holds {name} twice, and both are read")
            seen.add(name)
            yield name, chunks, is_dense

    def _read_member(self, member: InputText, container: str, depth: int) -> None:
        chunks, is_compressed = streams.decompressed(
            member.chunks, self._chunk_bytes, self._helpers
        )
        head, chunks = streams.peek(chunks, streams.ARCHIVE_HEAD)
        member = member._replace(chunks=chunks)
        if kind := streams.archive_kind(head):
            self.read_archive(member, kind, None, is_compressed or container != "tar", depth + 1)
        elif head:
            self.read_text(member)
        else:
            self._reader.notes.add_empty(member.name)

    def _guarded(self, chunks: Chunks) -> Chunks:
        """The chunks of a member that may be a bomb, as long as they keep to the memory budget.

        Only one huge value or very deep nesting can break it. Neither packs so well in real data.
        """
        builder, most = self._reader.scanned, self._memory // _MEMORY_PER_BYTE
        deepest, size = self._memory // _MEMORY_PER_LEVEL, self._chunk_bytes
        position, since = -1, 0
        for chunk in (big[at : at + size] for big in chunks for at in range(0, len(big), size)):
            self._advance(0)
            since = since + len(chunk) if builder.position == position else 0
            position = builder.position
            if since > most or builder.depth > deepest:
                raise InputError(
                    "it unpacks to a value or to nesting that is too large for the memory budget",
                    hint="this looks like a decompression bomb; if not, raise --memory",
                )
            yield chunk


def _content_of(path: str) -> Chunks:
    with streams.open_binary(path) as file:
        yield from iter(lambda: file.read1(streams.CHUNK_SIZE), b"")
