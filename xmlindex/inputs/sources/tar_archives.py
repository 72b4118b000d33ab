"""The members of a tar archive. `tarfile` reads the headers."""

import tarfile
from collections.abc import Callable, Iterator
from typing import IO, Any

from xmlindex.errors import InputError
from xmlindex.inputs.sources.archives import GLUED, Member, Modules, Opened, plain_name
from xmlindex.inputs.sources.failures import truncated
from xmlindex.inputs.sources.streams import ChunkCursor, Chunks

_LONGEST_HEADER = 1 << 24


def open_tar(path: str, chunks: Chunks, again: Callable[[], Chunks] | None, size: int) -> Opened:
    """A tar's DTD files and members. `again` rereads it, to find a DTD that comes later."""
    modules = Modules(again and (lambda: _members(again(), size)))
    return modules.archive(path), modules.keeping(_members(chunks, size))


class _ForwardFile:
    """As much of a file as `tarfile` needs."""

    def __init__(self, cursor: ChunkCursor) -> None:
        self._cursor = cursor

    def tell(self) -> int:
        return self._cursor.position

    def seek(self, position: int) -> None:
        self._cursor.skip_to(position)

    def read(self, size: int) -> bytes:
        if not 0 <= size <= _LONGEST_HEADER:
            raise tarfile.ReadError("a header is too long")
        return b"".join(self._cursor.take(size))


def _members(chunks: Chunks, size: int) -> Iterator[Member]:
    cursor = ChunkCursor(chunks)
    file: Any = _ForwardFile(cursor)
    try:
        with tarfile.TarFile(fileobj=file) as archive:
            while entry := archive.next():
                archive.members.clear()  # type: ignore[attr-defined]
                if entry.size < 0 or archive.offset < cursor.position:
                    raise tarfile.ReadError("a member has a negative size")
                if entry.issparse():
                    yield Member(plain_name(entry.name), _filled(archive.extractfile(entry), size))
                elif not entry.isdir():
                    content = _content(cursor, entry.size) if entry.isfile() else None
                    yield Member(plain_name(entry.name), content)
            # tarfile takes a missing or damaged header for the end. Zeros follow the true end.
            if cursor.position < archive.offset + tarfile.BLOCKSIZE:
                raise truncated("the tar archive stops short")
        if any(rest.strip(b"\0") for rest in cursor.take(1 << 62)):
            raise InputError("the tar archive is damaged: more follows its end", hint=GLUED)
    except (tarfile.TarError, ValueError, IndexError, RecursionError) as error:
        raise truncated(f"the tar archive stops short, or is damaged ({error})") from None


def _content(cursor: ChunkCursor, size: int) -> Chunks:
    stop = cursor.position + size
    yield from cursor.take(size)
    if cursor.position < stop:
        raise truncated("the tar archive stops short")


def _filled(sparse: IO[bytes] | None, size: int) -> Chunks:
    try:
        while sparse and (chunk := sparse.read(size)):
            yield chunk
    except tarfile.TarError:
        raise truncated("the tar archive stops short") from None
