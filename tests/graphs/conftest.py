import pytest

from xmlindex.base import scratch
from xmlindex.graphs import checking, columns, partitions, stored
from xmlindex.graphs.building import column_writer, joins
from xmlindex.graphs.navigating import selections
from xmlindex.graphs.readers import delimited, ontology, property_graphs, text, triples


@pytest.fixture(params=["usual sizes", "tiny sizes"])
def sizes(request, monkeypatch):
    """With tiny sizes, small graphs cross the edges of pages, batches, blocks and windows."""
    if request.param == "tiny sizes":
        users = checking, column_writer, columns, partitions, selections, stored
        for module in users:
            monkeypatch.setattr(module, "BATCH", 7)
        monkeypatch.setattr(scratch, "CHUNK", 7)
        monkeypatch.setattr(column_writer, "PAGE_BITS", 3)
        monkeypatch.setattr(column_writer, "BUNDLE_BITS", 2)
        monkeypatch.setattr(text, "BLOCK", 5)
        monkeypatch.setattr(delimited, "_SAMPLE_BYTES", 200)
        for module in ontology, property_graphs, triples:
            monkeypatch.setattr(module, "_BATCH", 2)
        # Whatever the budget, names spill, and nodes are joined and ordered on disk.
        monkeypatch.setattr(joins, "MOST_ROOM", 160)
    return request.param
