"""Choosing the cutter and the decoder for a compressed stream."""

from collections.abc import Iterator

from xmlindex.inputs.sources.compressed import decompressors, members
from xmlindex.inputs.sources.helpers import Helpers

_MAGICS = {"gzip": b"\x1f\x8b\x08", "zstd": b"(\xb5/\xfd"}


def inflated(
    name: str, chunks: Iterator[bytes], size: int, helpers: Helpers | None
) -> Iterator[bytes]:
    """The chunks in the format `name`, decompressed into chunks of about `size` bytes."""
    if name == "bzip2":
        from xmlindex.inputs.sources.compressed import bzip2

        # Its output is the same for pieces of any size, so they can suit the helpers.
        return bzip2.inflate_in_pieces(
            chunks, size, helpers, size // 8 * (helpers.grain if helpers else 1)
        )
    if name == "xz":
        from xmlindex.inputs.sources.compressed import xz

        return xz.inflate_in_pieces(chunks, size, helpers)
    method = getattr(decompressors, name)
    return members.inflate_in_pieces(method, _MAGICS[name], chunks, size, helpers, size)
