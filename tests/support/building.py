"""Building small indexes, with cuts and reads as tiny as a test likes."""

import io

import xmlindex
from xmlindex.builder import write_index
from xmlindex.inputs.pipeline.sizes import Sizes
from xmlindex.inputs.sources.options import Reading
from xmlindex.store.segment import packing


def named_streams(documents):
    """Strings or bytes (one, a list, or a dict by name) as streams; a list's are 0.xml, 1.xml..."""
    if isinstance(documents, str | bytes):
        documents = [documents]
    if not isinstance(documents, dict):
        documents = {f"{number}.xml": text for number, text in enumerate(documents)}
    streams = []
    for name, text in documents.items():
        streams.append(io.BytesIO(text.encode() if isinstance(text, str) else text))
        streams[-1].name = name
    return streams


def write(documents, path, segment_nodes=None, *, summaries=None, on=None, **reading):
    """Build an index at `path`, and return `path`. Documents share segments, as small files do.

    A segment's size counts nodes, plus one for each 16 bytes of values and six for each path;
    with 1, every element, comment and instruction starts a segment.
    """
    sizes = Sizes(segment_nodes or Sizes().segment_nodes, batch_bytes=1 << 40)
    reading = Reading.checked(**reading)
    write_index(
        named_streams(documents), path, reading, summaries=summaries, on=on, jobs=1, sizes=sizes
    )
    return path


def fold_small_segments(monkeypatch, kept_weight):
    """Make every segment fold the paths that have fewer nodes than this at and below them."""
    monkeypatch.setattr(packing, "MOST_PATHS", 0)
    monkeypatch.setattr(packing, "KEPT_WEIGHT", kept_weight)


def build(documents, path, segment_nodes=None, **keywords):
    """`write`, and open the index."""
    return xmlindex.open(write(documents, path, segment_nodes, **keywords))
