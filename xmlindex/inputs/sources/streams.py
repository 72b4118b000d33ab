"""Bytes from files and streams, decompressed, as an iterator of chunks. No chunk is empty."""

import io
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import chain
from typing import IO, Any, Protocol

from xmlindex.errors import InputError

Chunks = Iterator[bytes]

# Small enough to stay in the processor's cache from the read to the scan.
CHUNK_SIZE = 1 << 18
_MAGIC_SIZE = 10
_FIRST_BYTES = b"\x1fB\xfd(" + bytes(range(0x50, 0x60))
_MOST_LAYERS = 4


class _Decompressor(Protocol):
    @property
    def eof(self) -> bool: ...
    @property
    def needs_input(self) -> bool: ...
    @property
    def unused_data(self) -> bytes: ...
    def decompress(self, data: bytes, max_length: int, /) -> bytes: ...


def truncated(what: str) -> InputError:
    return InputError(f"truncated: {what}", hint="the file was cut off; fetch or write it again")


def unreadable(error: OSError, name: str | None = None) -> InputError:
    return InputError(f"cannot read it: {error.strerror or error}", file=name)


def standard_input() -> IO[bytes]:
    """Standard input, unbuffered: a thread that waits on the buffer would hold its lock at exit."""
    if sys.stdin is None:
        raise InputError("standard input is closed")
    stream: IO[bytes] = getattr(sys.stdin.buffer, "raw", sys.stdin.buffer)
    return stream


def read_chunks(stream: IO[bytes], size: int = CHUNK_SIZE) -> Chunks:
    while True:
        try:
            chunk = stream.read(size)
        except OSError as error:
            raise unreadable(error) from None
        except EOFError as error:  # from the caller's own gzip.open() and its like
            raise truncated(str(error)) from None
        except Exception as error:  # the caller's file may decompress, and fail in its own way
            raise InputError(f"cannot read it: {error}") from None
        if chunk is None:
            import select

            select.select([stream], [], [])
        elif isinstance(chunk, str):
            raise InputError("the file object gives text", hint="open it in binary mode, 'rb'")
        elif chunk:
            yield bytes(chunk)
        else:
            return


def peek(chunks: Chunks, size: int) -> tuple[bytes, Chunks]:
    """At least `size` of the first bytes, if there are as many, and all the chunks again."""
    head = b""
    for chunk in chunks:
        head += chunk
        if len(head) >= size:
            break
    return head, chain((head,), chunks) if head else chunks


class PushBack(Iterator[bytes]):
    """An iterator of chunks onto which bytes can be pushed back, any number of times."""

    def __init__(self, chunks: Chunks) -> None:
        self._chunks = chunks
        self._returned: list[bytes] = []

    @classmethod
    def onto(cls, chunks: Chunks, data: bytes) -> "PushBack":
        result = chunks if isinstance(chunks, cls) else cls(chunks)
        result._returned += [data] if data else []
        return result

    def __next__(self) -> bytes:
        return self._returned.pop() if self._returned else next(self._chunks)


def compression(head: bytes) -> str | None:
    if head.startswith(b"\x1f\x8b"):
        return "gzip"
    if head.startswith(b"BZh") and head[4:5] in (b"1", b"\x17", b""):
        return "bzip2"
    if head.startswith(b"\xfd7zXZ\0"):
        return "xz"
    if head.startswith(b"(\xb5/\xfd") or (head[1:4] == b"*M\x18" and head[0] >> 4 == 5):
        return "zstd"
    return None


def decompressed(chunks: Chunks, size: int = CHUNK_SIZE) -> tuple[Chunks, bool]:
    """The chunks, decompressed if their first bytes show a known format, and whether they did."""
    for layer in range(_MOST_LAYERS):
        head, chunks = peek(chunks, _MAGIC_SIZE)
        name = compression(head)
        if name is None:
            return chunks, layer > 0
        chunks = _inflate(chunks, name, size)
    raise InputError(f"it is compressed {_MOST_LAYERS} times over")


def _inflate(chunks: Chunks, name: str, size: int) -> Chunks:
    start, damage = _decompressors(name)
    data = b""
    while True:
        # Tapes and some writers pad the space after a member.
        data = data.lstrip(b"\0\r\n")
        if not data:
            data = next(chunks, b"")
            if not data:
                return
            continue
        if data[0] not in _FIRST_BYTES:
            raise InputError(f"something else follows the {name} data")
        member = start()
        while not member.eof:
            starved = member.needs_input and not data and not (data := next(chunks, b""))
            try:
                chunk = member.decompress(data, size)
            except damage as error:
                raise InputError(f"the {name} data is damaged ({error})") from None
            data = b""
            if chunk:
                yield chunk
            elif starved and not member.eof:
                raise truncated(f"the {name} data stops short")
        data = member.unused_data


def _decompressors(name: str) -> tuple[Callable[[], _Decompressor], type[Exception]]:
    """A function that makes a decompressor for one member, and the error that that raises."""
    if name == "gzip":
        from isal import igzip_lib

        isal: Any = igzip_lib  # its stubs are wrong
        return lambda: isal.IgzipDecompressor(isal.DECOMP_GZIP), isal.IsalError
    if name == "bzip2":
        import bz2

        return bz2.BZ2Decompressor, OSError
    if name == "xz":
        import lzma

        return lzma.LZMADecompressor, lzma.LZMAError
    import zstandard

    context = zstandard.ZstdDecompressor(max_window_size=1 << 31)
    return lambda: _ZstdFrame(context.decompressobj()), zstandard.ZstdError


class _ZstdFrame:
    """A zstd decompressor with the interface of the others.

    zstandard cannot limit its output, so it gets 512 bytes at a time, which yield 16 MB at most.
    """

    _PIECE = 512

    def __init__(self, frame: Any) -> None:
        self._frame = frame
        self._input = io.BytesIO()
        self.eof = False
        self.needs_input = True
        self.unused_data = b""

    def decompress(self, data: bytes, max_length: int, /) -> bytes:
        if data:
            self._input = io.BytesIO(data)
        parts = []
        while max_length > 0 and not self.eof:
            piece = self._input.read(self._PIECE)
            self.needs_input = not piece
            if not piece:
                break
            parts.append(self._frame.decompress(piece))
            max_length -= len(parts[-1])
            self.eof = self._frame.eof
        if self.eof:
            self.unused_data = self._frame.unused_data + self._input.read()
        return b"".join(parts)


class ChunkFile(io.RawIOBase):
    """A binary file that reads from an iterator of chunks."""

    def __init__(self, chunks: Chunks) -> None:
        self._chunks = chunks
        self._rest = memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        rest = self._rest or memoryview(next(self._chunks, b""))
        size = min(len(buffer), len(rest))
        buffer[:size], self._rest = rest[:size], rest[size:]
        return size


def stream_name(stream: object) -> str:
    name = getattr(stream, "name", None)
    return name if isinstance(name, str) and name else "<stream>"


@contextmanager
def open_binary(source: str | os.PathLike[str] | IO[bytes]) -> Iterator[io.BufferedReader]:
    """Open a path, '-' or a binary file, decompressed. An InputError in the block gets its name."""
    opened = None
    if not isinstance(source, str | os.PathLike):
        name, stream = stream_name(source), source
    elif source == "-":
        name, stream = "<stdin>", standard_input()
    else:
        name = os.fspath(source)
        try:
            stream = opened = io.FileIO(name)
        except OSError as error:
            raise unreadable(error, name) from None
    try:
        yield io.BufferedReader(ChunkFile(decompressed(read_chunks(stream))[0]), CHUNK_SIZE)
    except InputError as error:
        error.file = error.file or name
        raise
    finally:
        if opened is not None:
            opened.close()
