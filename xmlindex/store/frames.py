"""Frames: zstd-compressed bytes with a checksum. LMDB has none, so all data is kept in frames."""

import threading

import zstandard

from xmlindex.errors import damaged

Bytes = bytes | bytearray | memoryview

# zstd cannot compress by more than this factor, so a larger claimed size is damage.
_MOST_EXPANSION = 1 << 15


class _Codecs(threading.local):
    def __init__(self) -> None:
        self.compressor = zstandard.ZstdCompressor(level=1, write_checksum=True)
        self.decompressor = zstandard.ZstdDecompressor()


_codecs = _Codecs()


def compress(data: Bytes) -> bytes:
    return _codecs.compressor.compress(data)


def decompress(frame: Bytes, size: int) -> bytes:
    """The content of `frame`, which must be `size` bytes."""
    try:
        header = zstandard.get_frame_parameters(frame)
        if header.content_size != size or size > len(frame) * _MOST_EXPANSION:
            raise damaged("a page has the wrong size")
        if not header.has_checksum:
            raise damaged("a page has no checksum")
        return _codecs.decompressor.decompress(frame)
    except zstandard.ZstdError as error:
        raise damaged(f"a page does not decode ({error})") from None
