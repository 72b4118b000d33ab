"""Frames: zstd-compressed bytes with a checksum. LMDB has none, so all data is kept in frames."""

import threading
from collections.abc import Sequence
from itertools import pairwise

import zstandard

from xmlindex.errors import damaged

Bytes = bytes | bytearray | memoryview

# zstd cannot compress by more than this factor, so a larger claimed size is damage.
_MOST_EXPANSION = 1 << 15


class Compressor:
    """Makes frames, on one thread. `level` is zstd's; by default it is about as quick as 1."""

    def __init__(self, level: int | None = None) -> None:
        if level is not None:
            self._text = self._binary = zstandard.ZstdCompressor(level=level, write_checksum=True)
            return
        self._text = _tuned(strategy=zstandard.STRATEGY_DFAST, hash_log=15, min_match=6)
        # Short matches between small numbers are mostly chance, and cost more than they save.
        self._binary = _tuned(strategy=zstandard.STRATEGY_FAST, hash_log=12, min_match=7)

    def __call__(self, data: Bytes, breaks: Sequence[int] = (), is_text: bool = True) -> bytes:
        """A frame. It starts a new block, with its own entropy tables, at each of `breaks`."""
        zstd = self._text if is_text else self._binary
        if not breaks:
            return zstd.compress(data)
        view = memoryview(data)
        stream = zstd.compressobj(size=len(view))
        parts: list[bytes] = []
        for start, stop in pairwise([0, *breaks]):
            parts += (
                stream.compress(view[start:stop]),
                stream.flush(zstandard.COMPRESSOBJ_FLUSH_BLOCK),
            )
        return b"".join([*parts, stream.compress(view[breaks[-1] :]), stream.flush()])


def _tuned(**choices: int) -> zstandard.ZstdCompressor:
    parameters = zstandard.ZstdCompressionParameters(
        window_log=20, chain_log=14, search_log=1, write_checksum=True, **choices
    )
    return zstandard.ZstdCompressor(compression_params=parameters)


class _Codecs(threading.local):
    def __init__(self) -> None:
        self.compressor = Compressor()
        self.decompressor = zstandard.ZstdDecompressor()


_codecs = _Codecs()


def compress(data: Bytes) -> bytes:
    return _codecs.compressor(data)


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
