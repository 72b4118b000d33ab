import pytest

from support.events import read_raw, replay
from xmlindex.store.labels import ELEMENT, TEXT, Label
from xmlindex.store.segment._builder import SegmentBuilder

A = Label(ELEMENT, "a")


def test_records_are_not_cut_in_two():
    record = b"<record><a><b><c>text</c><c/></b></a><d k='v'>more</d></record>"
    segments = read_raw(b"<r><list>" + record * 3000 + b"</list></r>", segment_nodes=1000)
    assert len(segments) > 20
    assert {raw.open_at_start for raw in segments[1:]} == {3}
    assert max(len(raw.nodes) // 4 for raw in segments) <= 1000


def test_ghosts_do_not_count_towards_a_segments_size():
    segments = read_raw(b"<a>" * 2000 + b"</a>" * 2000, segment_nodes=700)
    assert len(segments) < 30


def test_adjacent_texts_join_and_a_segment_that_is_kept_stays_intact():
    segments = []
    builder = SegmentBuilder(segments.append, 1)
    for number in range(5):
        builder.start_document(b"name", b"source")
        builder.start(A.encode())
        for piece in (b"", b"x", b"%d" % number):
            builder.text(piece)
        builder.end()
        builder.end()
    builder.flush()
    values = [event[1] for event in replay(segments) if event[0] == Label(TEXT)]
    assert values == ["x0", "x1", "x2", "x3", "x4"]
    assert (builder.documents, builder.nodes) == (5, 15)


def test_unbalanced_events_are_refused():
    builder = SegmentBuilder(print)
    with pytest.raises(ValueError, match="no document"):
        builder.end()
    builder.start_document(b"name", b"")
    with pytest.raises(ValueError, match="still open"):
        builder.flush()
