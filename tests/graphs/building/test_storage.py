import os
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress

import numpy as np
import pytest

import xmlindex
from support.bisimulation import ACYCLIC, CYCLIC, first_appearance, oracle, random_graph
from support.graphs import contents, write_files
from xmlindex.base.strings import Strings
from xmlindex.graphs import _pages
from xmlindex.graphs.building import column_writer
from xmlindex.graphs.checking import check
from xmlindex.graphs.navigating.catalog import GraphCatalog
from xmlindex.graphs.navigating.model import Graph
from xmlindex.indexes.structural.kinds import meaning
from xmlindex.query.steps import ANY_NODE, NodeTest
from xmlindex.store import _integers
from xmlindex.store.labels import ELEMENT
from xmlindex.store.snapshot import Snapshot


def assert_summaries_are_right(folder, stored, kinds):
    number = {id: node for node, id in enumerate(stored.labels)}
    edges = np.array([(number[u], number[v]) for u, v in stored.edges]).reshape(-1, 2)
    with closing(Snapshot(folder / "graph.xidx")) as snapshot:
        for kind in kinds:
            expected = oracle(first_appearance(stored.labels.values()), edges, *meaning(kind))
            summary = GraphCatalog(snapshot).summary(kind)
            assert summary.block_of(np.arange(len(number)) + 1).tolist() == expected
            quotient = sorted({(expected[u], expected[v]) for u, v in edges})
            assert list(map(tuple, summary.edges.tolist())) == quotient
            assert summary.edge_count == len(quotient)


@pytest.mark.parametrize("shape", [*ACYCLIC, *CYCLIC])
def test_the_graph_and_its_summaries_come_back(tmp_path, shape, sizes):
    labels, edges = random_graph(shape, 50, len(shape))
    source, names = write_files(tmp_path, labels, edges)
    kinds, memory = ["forward", "1", "fb", "a2"], "2K" if sizes == "tiny sizes" else "1G"
    stored = contents(tmp_path, source, labels=names, summaries=kinds, memory=memory)
    assert stored.edges == {(f"n{u}", f"n{v}") for u, v in edges.tolist()}
    assert stored.labels == {f"n{node}": "abc"[label % 3] for node, label in enumerate(labels)}
    assert stored.properties["n10"] == [("p", "2"), ("p", "n5"), ("q", "x")]
    assert_summaries_are_right(tmp_path, stored, kinds)


def test_the_external_method_gives_the_same_summaries_and_leaves_no_files(tmp_path):
    source, names = write_files(tmp_path, *random_graph("dag", 300, 3))
    (spare := tmp_path / "spare").mkdir()
    options = {"labels": names, "summaries": "forward,1", "method": "external", "tmp": spare}
    stored = contents(tmp_path, source, **options)
    assert_summaries_are_right(tmp_path, stored, ["forward", "1"])
    assert str(stored.report).count("from disk") == 2
    assert not os.listdir(spare)


def test_derive_adds_summaries_from_the_index_alone(tmp_path):
    source, names = write_files(tmp_path, *random_graph("loops", 60, 1))
    stored = contents(tmp_path, source, labels=names)
    source.unlink()
    xmlindex.derive(tmp_path / "graph.xidx", ["fb", "a1"])
    assert_summaries_are_right(tmp_path, stored, ["forward", "fb", "a1"])


def test_the_encoding_of_pages_and_the_hash_of_ids_stay_as_released():
    assert _integers.encode(np.array([1, 258]), delta=False) == bytes([2, 1, 2, 0, 1])
    assert _integers.encode(np.array([5, 3, 3]), delta=True) == bytes([0x81, 10, 3, 0])
    ids = Strings.of(["", "9606", "GO:0005634", "é" * 200])
    assert _pages.hashes(ids).tolist() == [0, 800810807, 595934553, 445974695]


class Forged(Snapshot):
    """Pages that pass their checksum, and are wrong all the same."""

    def __init__(self, path, name, change):
        super().__init__(path)
        self.forgery = name, change

    def appendix(self, name, *place):
        page = super().appendix(name, *place)
        return self.forgery[1](page) if name == self.forgery[0] else page


def test_forged_pages_are_found_by_check_and_crash_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(column_writer, "PAGE_BITS", 5)
    monkeypatch.setattr(column_writer, "BUNDLE_BITS", 0)
    source, names = write_files(tmp_path, *random_graph("loops", 40, 1))
    contents(tmp_path, source, labels=names)
    with closing(Snapshot(tmp_path / "graph.xidx")) as snapshot:
        pages = [name for name in snapshot.manifest.attachments if ".text/" not in name]
    changes = [
        lambda page: page[:-1],
        lambda page: b"\x7f" + page[1:],
        lambda page: page[:-1] + bytes([page[-1] ^ 0x40]),
        lambda page: page[:1] + bytes(byte ^ 1 for byte in page[1:]) + b"!" * (len(page) == 1),
    ]
    for name in pages:
        for change in changes:
            with closing(Forged(tmp_path / "graph.xidx", name, change)) as snapshot:
                with pytest.raises(xmlindex.StoreError, match="damaged"):
                    check(snapshot)
                with suppress(xmlindex.StoreError):
                    graph, nodes = Graph(snapshot), np.arange(1, 41)
                    for axis in "descendant", "ancestor", "attribute":
                        graph.strings(graph.related(nodes, axis, ANY_NODE).pairs()[1])


def test_threads_that_share_a_cache_of_few_pages_get_the_same_answers(tmp_path, monkeypatch):
    monkeypatch.setattr(column_writer, "PAGE_BITS", 2)
    contents(tmp_path, "".join(f"{v},{v * 7 % 200}\n{v},{(v + 1) % 200}\n" for v in range(200)))
    with closing(Snapshot(tmp_path / "graph.xidx")) as snapshot:
        snapshot.cache_bytes = 0
        graph = Graph(snapshot)

        def below(node):
            found = graph.step(graph.of(np.array([node])), "descendant", NodeTest(ELEMENT))
            return sorted(map(int, graph.strings(graph.handles(found)).tolist()))

        with ThreadPoolExecutor(4) as pool:
            assert list(pool.map(below, range(1, 13))) == [list(range(200))] * 12
