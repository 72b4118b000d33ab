"""The values of nodes that span many segments are never held whole unless asked for."""

import json

import pytest
from lxml import etree

from support.building import build
from xmlindex.documents.values.strings import StringValues

PART = "<part>" + "".join(f'<v>"{n}"\né<!--no--></v>' for n in range(200)) + "</part>"
TEXT = f"<r><first>1</first>{PART}<between/>{PART}</r>"
VALUES = [element.xpath("string()") for element in etree.fromstring(TEXT).xpath("//*")]


@pytest.fixture
def index(tmp_path):
    with build(TEXT, tmp_path / "index", 100) as index:
        yield index


def test_lines_come_in_small_pieces(index):
    nodes = index.xpath("//*")
    text, lines = list(nodes.export("text")), list(nodes.export("json"))
    assert b"".join(text).decode() == "".join(f"{value}\n" for value in VALUES)
    assert [json.loads(line)["value"] for line in b"".join(lines).splitlines()] == VALUES
    assert max(map(len, text)) < len(VALUES[0]) / 4


def test_a_small_node_does_not_read_its_large_neighbour(index, monkeypatch):
    nodes = iter(index.xpath("/r | /r/first"))
    root, first = next(nodes), next(nodes)
    with monkeypatch.context() as patch:
        patch.setattr(StringValues, "_text_below", None)
        assert [first.value for _ in range(5)] == ["1"] * 5
    assert root.value == VALUES[0]
    assert [node.value for node in index.xpath("//*")] == VALUES
