"""The bzip2 block decoder, against the data that libbz2 compressed."""

import bz2
import random

import pytest

from support.documents import random_document
from xmlindex.inputs.sources.compressed._bits import find_mark
from xmlindex.inputs.sources.compressed._blocks import BlockDecoder

RNG = random.Random(1)
TEXTS = {
    "one byte": b"a",
    "runs of every length": b"".join(bytes([n % 251]) * n for n in range(600)),
    "a run at the end": b"abcccc",
    "one letter": b"a" * 100_000,
    "a short period": b"ab" * 200_000,
    "a period of the lanes' spacing": RNG.randbytes(512) * 512,
    "all bytes, and a full block": RNG.randbytes(950_000),
    "long codes": bytes(min(255, int(RNG.expovariate(0.5))) for _ in range(200_000)),
    "XML": random_document(1, 3000).encode(),
}


def blocks_of(data):
    """What the decoder makes of each block of one stream."""
    decoder, start, is_end, found = BlockDecoder(), 32, False, []
    while not is_end:
        stop, is_end = find_mark(data, start + 1)
        found.append(decoder.decode(data, start, stop, 1000))
        start = stop
    return found


@pytest.mark.parametrize("text", TEXTS.values(), ids=TEXTS)
def test_sound_blocks_are_decoded(text):
    assert b"".join(b"".join(chunks) for chunks, _ in blocks_of(bz2.compress(text))) == text


def test_a_block_that_unpacks_to_very_much_is_declined():
    assert blocks_of(bz2.compress(bytes(9 << 20))) == [None]


def test_a_flipped_bit_is_declined_or_harmless():
    text = random_document(2, 10).encode()
    data, decoder = bz2.compress(text), BlockDecoder()
    stop = find_mark(data, 33)[0]
    for bit in range(80, stop):
        damaged = bytearray(data)
        damaged[bit // 8] ^= 128 >> bit % 8
        found = decoder.decode(bytes(damaged), 32, stop, 1 << 20)
        assert found is None or found[0] == [text]
