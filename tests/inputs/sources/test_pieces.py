"""Decompression with helpers: the same bytes as the libraries give alone, and the same errors."""

import bz2
import gzip
import lzma
import random
import tracemalloc
from itertools import count

import pytest
import zstandard

from support.building import named_streams
from support.splitting import (
    TINY_PARTS,
    EagerHelpers,
    outcome,
    trapped_document,
    unpacked,
    xz_blocks,
)
from xmlindex.inputs.sources.compressed._bits import find_mark
from xmlindex.inputs.sources.streams import decompressed, open_binary

MARKS = (0x314159265359, 0x177245385090)
PARTS = [bytes(random.Random(n).choices(b"<a>text </a>\n", k=900 * n)) for n in range(1, 9)]
TEXT = b"".join(PARTS)
ZSTD = zstandard.ZstdCompressor(write_checksum=True).compress
PACKED = {
    "gzip": b"".join(map(gzip.compress, PARTS)),
    "bzip2": b"\0\n".join(map(bz2.compress, [*PARTS[:3], b"", *PARTS[3:]])),
    "xz": xz_blocks(PARTS[:5]) + bytes(4) + xz_blocks(PARTS[5:], lzma.CHECK_SHA256),
    "zstd": b"".join(map(ZSTD, PARTS)),
}
each_format = pytest.mark.parametrize("data", PACKED.values(), ids=PACKED)


def test_the_xz_blocks_of_these_tests_are_sound():
    assert lzma.decompress(xz_blocks(PARTS)) == TEXT


@each_format
@pytest.mark.parametrize("chunk_bytes", [8, 300, 1000])
def test_helpers_give_the_same_text(data, chunk_bytes):
    helpers = EagerHelpers()
    assert unpacked(data, chunk_bytes, helpers, 77) == unpacked(data, chunk_bytes) == (TEXT, None)
    assert helpers.used > 1


@each_format
def test_a_download_that_ends_in_zeros_is_one_that_was_cut_off(data):
    for place in random.Random(1).sample(range(12, len(data) - 12), 40):
        text, error = unpacked(data[:place] + bytes(3000), 300, EagerHelpers(), 1000)
        assert TEXT.startswith(text)
        assert len(text) >= len(unpacked(data[:place].rstrip(b"\0"), 300)[0])
        assert error is None or "truncated" in error


def test_a_few_zeros_are_not_decoded_as_text():
    data = gzip.compress(TEXT)
    for zeros in range(1, 70):
        assert TEXT.startswith(unpacked(data[:-zeros] + bytes(zeros), 1 << 18)[0])


def test_padding_takes_no_zeros_from_the_last_member():
    noise = random.Random(1).randbytes(5000)
    crc_of_zero = next(t for n in count() if bz2.compress(t := b"%d" % n).endswith(b"\0\0"))
    for text, data in (
        (TEXT, gzip.compress(TEXT) + gzip.compress(b"")),
        (noise + bytes(70), zstandard.compress(noise) + raw_frame(bytes(70))),
        (crc_of_zero, bz2.compress(crc_of_zero)),
        (TEXT, PACKED["xz"]),
    ):
        for padding in 0, 60, 10_000:
            assert unpacked(data + bytes(padding), 300) == (text, None)


def raw_frame(text):
    """A zstd frame that holds a short text as it is, and has no checksum."""
    return (
        b"(\xb5/\xfd\x20" + bytes([len(text)]) + (len(text) << 3 | 1).to_bytes(3, "little") + text
    )


@each_format
def test_damage_and_cuts_give_the_same_output_and_error(data):
    rng = random.Random(len(data))
    for place in (*rng.sample(range(12, len(data)), 60), *range(len(data) - 40, len(data))):
        damaged = data[:place] + bytes([data[place] ^ 1 << place % 8]) + data[place + 1 :]
        for variant in (damaged, data[:place]):
            text, error = unpacked(variant, 300)
            assert (text, error) == unpacked(variant, 300, EagerHelpers(), 1000)
            assert error or text == TEXT or (variant is not damaged and TEXT.startswith(text))
        assert TEXT.startswith(text)
        assert error is None or "truncated" in error


def test_one_bzip2_stream_is_cut_at_every_offset_in_a_byte():
    text = random.Random(1).randbytes(150_000).hex().encode() * 8
    data, helpers, offsets, at = bz2.compress(text, 1), EagerHelpers(), set(), 0
    while (at := find_mark(data, at + 1)[0]) >= 0:
        offsets.add(at % 8)
    assert len(offsets) == 8
    assert unpacked(data, 1 << 16, helpers, 50_000) == (text, None)
    assert helpers.used > 20
    assert "checksum" in unpacked(data[:-2] + bytes([data[-2] ^ 1, data[-1]]), 1 << 16)[1]


@pytest.mark.parametrize("mark", MARKS)
def test_a_bzip2_mark_inside_a_block_is_passed_over(mark):
    # A block starts with a bitmap of the bytes that it uses.
    used = [64 + bit for bit in range(48) if mark >> 47 - bit & 1]
    rng = random.Random(1)
    text = b"".join(bytes(rng.sample(used, len(used))) for _ in range(15_000))
    data = bz2.compress(text, 1)
    assert 0 < find_mark(data, 33)[0] < 300
    for chunk_bytes in (8, 1 << 18):
        assert unpacked(data, chunk_bytes, EagerHelpers()) == (text, None)


def test_a_member_stored_inside_another_is_no_member():
    inner = PACKED["gzip"]
    data = gzip.compress(b"<" + inner, 0) + gzip.compress(b">")
    assert unpacked(data, 300, EagerHelpers()) == (b"<" + inner + b">", None)


def test_a_missing_xz_block_is_noticed():
    whole, first = xz_blocks(PARTS), xz_blocks(PARTS[:1])
    assert "index" in unpacked(whole[:12] + whole[len(first) - 24 :], 300, EagerHelpers())[1]


def test_long_padding_between_bzip2_streams():
    assert unpacked(bz2.compress(b"a") + bytes(9 << 20) + bz2.compress(b"b"), 1 << 18) == (
        b"ab",
        None,
    )


@pytest.mark.parametrize(
    "compress", [bz2.compress, gzip.compress, ZSTD], ids=["bzip2", "gz", "zstd"]
)
def test_helpers_hold_little_of_a_bomb(compress):
    data = compress(bytes(8 << 20)) * 12
    tracemalloc.start()
    size = sum(map(len, decompressed(iter([data]), 1 << 12, EagerHelpers(32, 16 << 20))[0]))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert size == 96 << 20
    assert peak < 48 << 20


def test_a_file_for_the_graph_readers_is_unpacked_by_threads(tmp_path):
    text = random.Random(1).randbytes(400_000)
    (tmp_path / "file").write_bytes(bz2.compress(text, 1))
    with open_binary(tmp_path / "file", jobs=3, memory=1 << 28) as file:
        assert file.read() == text


def test_threads_both_decompress_and_scan_one_file():
    text = trapped_document(1).encode()
    data = b"".join(bz2.compress(text[at : at + 5000]) for at in range(0, len(text), 5000))
    found = outcome(named_streams([data]), TINY_PARTS._replace(chunk_bytes=500), jobs=4)
    assert found[0] == outcome(named_streams([text]))[0]
