import bz2
import gzip
import io
import lzma
import zlib

import pytest
import zstandard

from support.documents import random_document
from support.events import read_events, refusal
from xmlindex import InputError
from xmlindex.inputs.sources.streams import decompressed, open_binary

COMPRESSORS = {
    "gzip": gzip.compress,
    "bzip2": bz2.compress,
    "xz": lambda data: lzma.compress(data, preset=0),
    "zstd": zstandard.ZstdCompressor(write_checksum=True).compress,
}
TEXT = random_document(1, 200).encode()
each_format = pytest.mark.parametrize("compress", COMPRESSORS.values(), ids=COMPRESSORS)


@each_format
@pytest.mark.parametrize("chunk_bytes", [1, 13, 1 << 16])
def test_members_join(compress, chunk_bytes):
    data = b"".join(map(compress, (b"", TEXT[:100], b"", TEXT[100:]))) + bytes(8)
    assert read_events(data, chunk_bytes=chunk_bytes) == read_events(TEXT)


@each_format
def test_a_download_cut_anywhere_is_truncated(compress):
    data = compress(b"<r>") + compress(b"text</r>")
    for size in range(6, len(data)):
        assert "truncated" in str(refusal(data[:size])), size


@each_format
def test_damage_is_never_read_as_other_text(compress):
    data = compress(TEXT)
    for place in range(12, len(data) - 1, 41):
        refusal(data[:place] + bytes([data[place] ^ 0x55]) + data[place + 1 :])
    refusal(data + b"left over from another file")


@each_format
def test_no_chunk_is_huge_however_well_it_was_compressed(compress):
    sizes = [len(chunk) for chunk in decompressed(iter([compress(bytes(1 << 20)) * 20]))[0]]
    assert sum(sizes) == 20 << 20
    assert max(sizes) <= 1 << 20


def test_layers_and_skippable_frames():
    data = b"P*M\x18\2\0\0\0ab" + zstandard.compress(gzip.compress(TEXT))
    assert read_events(data) == read_events(TEXT)


def test_an_unknown_binary_format_is_called_so():
    assert "not XML, nor an archive" in str(refusal(b"Rar!\x1a\7\1\0" + bytes(100)))


def test_the_callers_own_decompression_can_be_truncated_too():
    assert "truncated" in str(refusal(gzip.open(io.BytesIO(gzip.compress(TEXT)[:-30]))))  # noqa: SIM115


def test_open_binary_names_the_file(tmp_path):
    path = tmp_path / "lines"
    path.write_bytes(gzip.compress(b"a\nb\n"))
    with open_binary(path) as file:
        assert list(file) == [b"a\n", b"b\n"]
    path.write_bytes(gzip.compress(b"a\nb\n")[:-3])
    with pytest.raises(InputError, match="lines: truncated"), open_binary(path) as file:
        file.read()


@pytest.mark.parametrize("flags", [2, 4, 8, 24, 30])
def test_a_gzip_header_may_span_reads(flags):
    def member(data):
        header = b"\x1f\x8b\x08" + bytes([flags]) + bytes(6)
        header += b"\6\0BC\2\0ab" * bool(flags & 4) + b"name.xml\0" * bool(flags & 8)
        header += b"a comment\0" * bool(flags & 16)
        header += zlib.crc32(header).to_bytes(4, "little")[: flags & 2]
        return header + gzip.compress(data)[10:]

    data = b"".join(member(TEXT[start : start + 200]) for start in range(0, len(TEXT), 200))
    assert gzip.decompress(data) == TEXT
    for size in (1, 2, 7, 11, 64, 1000):
        pieces = (data[start : start + size] for start in range(0, len(data), size))
        assert b"".join(decompressed(pieces)[0]) == TEXT
