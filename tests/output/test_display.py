"""Reprs say something useful, and keep a document's text as text."""

import os

import pytest
from lxml import html

from support.building import build

HOSTILE = "<img src=x onerror=alert(1)>"


@pytest.fixture
def index(tmp_path):
    content = f"<a><![CDATA[{HOSTILE}]]></a>{'<a/>' * 20}<!--{HOSTILE}-->"
    text = f'<r xmlns:p="urn:&lt;img&gt;">{content}</r>'
    # Windows allows no < in a file's name.
    folder = HOSTILE.replace("<", "&lt;").replace(">", "&gt;") if os.name == "nt" else HOSTILE
    with build({f"{HOSTILE}\x1b": text}, tmp_path / folder) as index:
        yield index


def things(index):
    nodes = index.xpath("/r/node()")
    return [index, nodes, nodes[0], nodes[-1], nodes.table({HOSTILE: "."}), index.outline()]


def test_notebooks_show_markup_as_text(index):
    for thing in things(index):
        page = html.fromstring(thing._repr_html_())
        assert not page.xpath("//img") and "img src=x onerror" in page.text_content()
        assert "\x1b" not in thing._repr_html_() + repr(thing)


def test_plain_reprs(index):
    _, nodes, first, _, table, _ = things(index)
    assert repr(index).endswith(": 1 document, 25 nodes, 2 paths>")
    assert repr(nodes) == "<NodeSet of 22 nodes: /r/a[1], /r/a[2], /r/a[3], …>"
    assert repr(nodes[:0]) == "<NodeSet of 0 nodes>"
    assert repr(first) == "<Node /r/a[1]>"
    assert repr(table) == f"<Table of 22 rows: {HOSTILE}>"
    assert "22 nodes; the first 10" in nodes._repr_html_()


def test_a_closed_index_still_has_reprs(index):
    made = things(index)[:-1]
    index.close()
    for thing in made:
        assert "closed" in repr(thing)
        assert "closed" in (thing._repr_html_() or "closed")
