import pytest

from xmlindex.base import scratch
from xmlindex.graphs import checking, columns, partitions, stored
from xmlindex.graphs.building import column_writer, storing
from xmlindex.graphs.navigating import selections
from xmlindex.graphs.readers import delimited, graphml, rdf, text


@pytest.fixture(params=["usual sizes", "tiny sizes"])
def sizes(request, monkeypatch):
    """With tiny sizes, small graphs cross the edges of pages, batches and blocks of text."""
    if request.param == "tiny sizes":
        users = checking, column_writer, columns, partitions, selections, stored, storing
        for module in users:
            monkeypatch.setattr(module, "BATCH", 7)
        monkeypatch.setattr(scratch, "CHUNK", 7)
        monkeypatch.setattr(column_writer, "PAGE_BITS", 3)
        monkeypatch.setattr(column_writer, "BUNDLE_BITS", 2)
        monkeypatch.setattr(text, "BLOCK", 5)
        monkeypatch.setattr(delimited, "_SAMPLE_BYTES", 200)
        monkeypatch.setattr(graphml, "_BATCH", 2)
        monkeypatch.setattr(rdf, "_BATCH", 2)
    return request.param
