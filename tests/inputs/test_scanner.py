import random

import pytest

from support.documents import random_document
from support.events import lxml_events, read_events, read_raw


@pytest.mark.parametrize("seed", range(4))
def test_random_documents_read_as_in_lxml_wherever_cuts_and_reads_fall(seed):
    rng = random.Random(seed)
    for _ in range(40):
        text = random_document(rng.random(), rng.choice((1, 5, 40))).encode()
        if rng.random() < 0.3:
            text = text.replace(b"\n", rng.choice((b"\r\n", b"\r")))
        sizes = {"segment_nodes": rng.choice((1, 20, 100, 10**6))}
        assert read_events(text, chunk_bytes=rng.choice((1, 2, 7, 64, 10**6)), **sizes) == (
            lxml_events(text)
        )


@pytest.mark.parametrize("seed", range(40))
def test_both_parsers_give_the_same_segments(seed):
    text = random_document(seed).encode()
    size = (1, 30, 10**6)[seed % 3]
    assert read_raw(text, segment_nodes=size, chunk_bytes=5) == (
        read_raw(text, segment_nodes=size, parser="lxml")
    )
