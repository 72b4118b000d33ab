"""Every compression method, behind the interface of the standard library's decompressors."""

import io
import threading
from collections.abc import Callable
from importlib import import_module
from typing import Any, NamedTuple, Protocol

from xmlindex.errors import InputError

UNPACK_ELSEWHERE = "unpack it with another program, and pipe it to -"
_LONGEST_GZIP_HEADER = 1 << 20
_LEAST_DICTIONARY = 1 << 12


class Decompressor(Protocol):
    """Decompresses one member, stream or frame. `decompress` may overshoot by at most 16 MB."""

    @property
    def eof(self) -> bool: ...
    @property
    def needs_input(self) -> bool: ...
    @property
    def unused_data(self) -> bytes: ...
    def decompress(self, data: bytes, max_length: int, /) -> bytes: ...


class Compression(NamedTuple):
    """A method: its name in messages, how to start a member, and what it raises on damage."""

    name: str
    start: Callable[[], Decompressor]
    damage: type[Exception] | tuple[type[Exception], ...]


def gzip() -> Compression:
    try:
        isal: Any = import_module("isal.igzip_lib")
    except ModuleNotFoundError:  # It is twice as quick as zlib, but only for x86-64 and Arm64.
        import zlib

        return Compression("gzip", lambda: _Deflate(zlib.decompressobj(31)), zlib.error)
    return Compression(
        "gzip",
        lambda: _GzipMember(isal.IgzipDecompressor(isal.DECOMP_GZIP)),
        (isal.IsalError, ValueError),
    )


def deflate() -> Compression:
    # ISA-L reads ahead of a bare stream's end, so that its `unused_data` would be short.
    import zlib

    return Compression("deflate", lambda: _Deflate(zlib.decompressobj(-15)), zlib.error)


def deflate64() -> Compression:
    from inflate64 import Inflater

    return Compression("Deflate64", lambda: _Deflate64(Inflater()), ValueError)


def bzip2() -> Compression:
    return Compression("bzip2", _optional("bz2", "bzip2").BZ2Decompressor, OSError)


def xz() -> Compression:
    lzma = _optional("lzma", "xz")
    return Compression("xz", lzma.LZMADecompressor, lzma.LZMAError)


def zstd() -> Compression:
    import zstandard

    # A context's errors depend on the frames that it has seen, so each frame gets a new one.
    def start() -> Decompressor:
        return _ZstdFrame(zstandard.ZstdDecompressor(max_window_size=1 << 31).decompressobj())

    return Compression("zstd", start, zstandard.ZstdError)


def raw_lzma(*filters: dict[str, int]) -> Compression:
    """LZMA or LZMA2 with no container. The filters are those of the `lzma` module."""
    lzma = _optional("lzma", "LZMA")
    return Compression(
        "LZMA",
        lambda: lzma.LZMADecompressor(lzma.FORMAT_RAW, filters=filters),
        (lzma.LZMAError, ValueError, OverflowError),
    )


def lzma1_filter(properties: bytes, unpacked: int) -> dict[str, int]:
    """The filter for LZMA's five bytes of properties, and data of `unpacked` bytes."""
    bits = int.from_bytes(properties[:1])
    dictionary = _dictionary(int.from_bytes(properties[1:5], "little"), unpacked)
    settings = {"lc": bits % 9, "lp": bits // 9 % 5, "pb": bits // 45}
    return {"id": 0x4000000000000001, "dict_size": dictionary, **settings}


def lzma2_filter(properties: bytes, unpacked: int) -> dict[str, int]:
    code = min(int.from_bytes(properties[:1]), 40)
    return {"id": 0x21, "dict_size": _dictionary((2 | code & 1) << code // 2 + 11, unpacked)}


def _dictionary(declared: int, unpacked: int) -> int:
    return max(_LEAST_DICTIONARY, min(declared, unpacked))


def ppmd(order: int, model_bytes: int) -> Compression:
    from pyppmd import Ppmd7Decoder, PpmdError

    return Compression(
        "PPMd", lambda: _Ppmd(Ppmd7Decoder(order, model_bytes)), (PpmdError, ValueError)
    )


def _optional(module: str, method: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        message = f"cannot unpack {method} data, as this Python was built without {module}"
        raise InputError(message, hint=UNPACK_ELSEWHERE) from None


class _GzipMember:
    """Holds input back until the header is whole. ISA-L cannot resume inside its optional parts."""

    def __init__(self, member: Decompressor) -> None:
        self._member = member
        self._header: bytes | None = b""
        self.eof = False
        self.needs_input = True
        self.unused_data = b""

    def decompress(self, data: bytes, max_length: int, /) -> bytes:
        if self._header is not None:
            data = self._header = self._header + data
            if not _has_gzip_header(data):
                if len(data) > _LONGEST_GZIP_HEADER:
                    raise ValueError("its header has no end")
                return b""
            self._header = None
        member = self._member
        chunk = member.decompress(data, max_length)
        self.eof, self.needs_input = member.eof, member.needs_input
        self.unused_data = member.unused_data
        return chunk


def _has_gzip_header(data: bytes) -> bool:
    has_crc, has_extra, has_name, has_comment = 2, 4, 8, 16
    flags, end = int.from_bytes(data[3:4]), 10
    if flags & has_extra:
        end += 2 + int.from_bytes(data[end : end + 2], "little")
    for field in (has_name, has_comment):
        if flags & field:
            end = data.find(0, end) + 1 or len(data) + 1
    return end + (flags & has_crc) <= len(data)


class _Deflate:
    def __init__(self, stream: Any) -> None:
        self._stream = stream
        self.eof = False
        self.needs_input = True
        self.unused_data = b""

    def decompress(self, data: bytes, max_length: int, /) -> bytes:
        stream = self._stream
        chunk: bytes = stream.decompress(stream.unconsumed_tail + data, max_length)
        self.eof, self.unused_data = stream.eof, stream.unused_data
        self.needs_input = not stream.unconsumed_tail and len(chunk) < max_length
        return chunk


class _Piecemeal:
    """Bounds the output of a library that cannot limit it, by feeding it small pieces."""

    piece_bytes: int  # of the next piece

    def __init__(self, stream: Any) -> None:
        self._stream = stream
        self._input = io.BytesIO()
        self.eof = False
        self.needs_input = True
        self.unused_data = b""

    def _unpack(self, piece: bytes) -> bytes:
        raise NotImplementedError

    def decompress(self, data: bytes, max_length: int, /) -> bytes:
        if data:
            self._input = io.BytesIO(data)
        parts = []
        while max_length > 0 and not self.eof:
            piece = self._input.read(self.piece_bytes)
            self.needs_input = not piece
            if not piece:
                break
            parts.append(self._unpack(piece))
            max_length -= len(parts[-1])
            self.eof = self._stream.eof
        if self.eof:
            self.unused_data = getattr(self._stream, "unused_data", b"") + self._input.read()
        return b"".join(parts)


class _ZstdFrame(_Piecemeal):
    """A piece is a block, which holds at most 128 kB, and the header of the next."""

    piece_bytes = 5  # the magic number, and the byte that describes the frame's header
    _last_bytes = b""
    _has_blocks: bool | None = None  # whether more are to come; None before that byte

    def _unpack(self, piece: bytes) -> bytes:
        self._last_bytes = (self._last_bytes + piece[-5:])[-5:]
        self.piece_bytes = self.piece_bytes - len(piece) or self._next_size(self._last_bytes)
        unpacked: bytes = self._stream.decompress(piece)
        return unpacked

    def _next_size(self, last: bytes) -> int:
        if self._has_blocks is None and last.startswith(b"(\xb5/\xfd"):
            self._has_blocks, is_single = True, last[4] >> 5 & 1
            content_size = (is_single, 2, 4, 8)[last[4] >> 6]
            return (1 - is_single) + (0, 1, 2, 4)[last[4] & 3] + content_size + 3
        if not self._has_blocks:  # what is left is a checksum, or a frame that is skipped
            self._has_blocks = False
            return 512
        header = int.from_bytes(last[2:], "little")
        self._has_blocks, is_run = not header & 1, header >> 1 & 3 == 1
        return (1 if is_run else header >> 3) + 3


class _InputBuffers(threading.local):
    def __init__(self) -> None:
        self.by_size: dict[int, bytearray] = {}


class _Deflate64(_Piecemeal):
    """Its `unused_data` lacks up to a piece, so only a container can tell where it ends."""

    piece_bytes = 256
    # inflate64 never releases the object that it is given, so it always gets the same few.
    _buffers = _InputBuffers()

    def _unpack(self, piece: bytes) -> bytes:
        buffer = self._buffers.by_size.setdefault(len(piece), bytearray(piece))
        buffer[:] = piece
        unpacked: bytes = self._stream.inflate(buffer)
        return unpacked


class _Ppmd:
    """Its data has no end mark, so the caller must ask for no more than there is."""

    unused_data = b""
    eof = False

    def __init__(self, decoder: Any) -> None:
        self._decoder = decoder
        self._start: bytes | None = b""

    @property
    def needs_input(self) -> bool:
        return self._start is not None or bool(self._decoder.needs_input)

    def decompress(self, data: bytes, max_length: int, /) -> bytes:
        if self._start is not None:
            data = self._start = self._start + data
            if len(data) < 5:  # the range coder's state, which it needs whole
                return b""
            self._start = None
        unpacked: bytes = self._decoder.decode(data, max_length)
        if not (unpacked or self._decoder.needs_input):
            raise ValueError("it ends too soon")
        return unpacked
