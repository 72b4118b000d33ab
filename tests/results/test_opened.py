"""Pickled results keep their snapshot, or say that it is gone."""

import multiprocessing
import operator
import pickle
import shutil
from concurrent.futures import ProcessPoolExecutor

import pytest

import xmlindex
from support.building import build, named_streams


@pytest.fixture(scope="module")
def pool():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        yield pool


def test_a_pool_gets_the_snapshot_and_gives_nodes_back(pool, tmp_path):
    documents = {"a.xml": "<r><v>0</v></r>", "b.xml": '<r xmlns:p="u"><v>1</v><v><w>2</w></v></r>'}
    with build(documents, tmp_path / "index", 1) as index:
        nodes = index.xpath("//v")
        xmlindex.remove(index.path, ["a.xml"])
        xmlindex.add(index.path, named_streams({"c.xml": "<r><v>3</v></r>"}))
        strings = operator.methodcaller("strings")
        assert pool.submit(strings, nodes).result() == ["0", "1", "2"]
        assert pool.submit(strings, index.xpath("/r/namespace::p")).result() == ["u"]
        assert pool.submit(len, index.xpath("//none")).result() == 0
        found = list(pool.map(operator.methodcaller("find", "w"), nodes))
        assert found == [None, None, index.xpath("//w")[0]]
        latest = pool.submit(operator.attrgetter("documents"), index).result()
        assert latest == ["b.xml", "c.xml"]


@pytest.mark.parametrize("change", ["add", "rebuild"])
def test_a_snapshot_that_is_gone_says_so(change, tmp_path):
    path = tmp_path / "index"
    with build("<r>1</r>", path) as index:
        data = pickle.dumps(index.getroot())
    if change == "add":
        xmlindex.add(path, named_streams({"more.xml": "<r/>"}))
    else:
        shutil.rmtree(path)
        build("<r>2</r>", path).close()
    with pytest.raises(xmlindex.StoreError, match="is gone"):
        pickle.loads(data)


def test_an_unchanged_index_is_opened_again(tmp_path):
    with build("<r>1</r>", tmp_path / "index") as index:
        data = pickle.dumps([index.getroot(), index.xpath("/r")])
        with pytest.raises(xmlindex.QueryError, match="constructed"):
            pickle.dumps(index.xquery("<a/>")[0])
    node, nodes = pickle.loads(data)
    assert node.text == "1" and nodes[0] is node
