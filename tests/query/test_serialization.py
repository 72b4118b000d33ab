"""Serialisation with parameters, read back by independent parsers."""

import json

import pytest
from lxml import etree, html

from support.building import build
from support.documents import random_document
from support.queries import seeds


def declared(options, body):
    return "".join(f"declare option output:{k} '{v}';" for k, v in options.items()) + body


def exported(index, options, body="/"):
    return b"".join(index.xquery(declared(options, body)).export())


@pytest.mark.parametrize(
    "options",
    [
        {"method": "xml"},
        {"omit-xml-declaration": "no", "encoding": "UTF-16"},
        {"encoding": "ISO-8859-1"},
        {"encoding": "US-ASCII", "cdata-section-elements": "a b c"},
        {"standalone": "yes", "byte-order-mark": "yes"},
    ],
    ids=str,
)
@pytest.mark.parametrize("seed", seeds(3))
def test_xml_reads_back_the_same(seed, options, tmp_path):
    awkward = "é日]]&gt;&#13;\x85\u2028&amp;"
    inner = etree.tostring(etree.XML(random_document(seed, 30, namespaces=True).encode()))
    text = f'<a b="{awkward}">{awkward}{inner.decode()}</a>'
    with build(text, tmp_path / "index") as index:
        written = exported(index, options, "/*")
    assert etree.tostring(etree.XML(written), method="c14n") == etree.tostring(
        etree.XML(text), method="c14n"
    )


def test_indenting_leaves_mixed_content_alone(tmp_path):
    text = '<a><b><c>x<d><e/></d></c> <f xml:space="preserve"><g/></f></b></a>'
    with build(text, tmp_path / "index") as index:
        assert exported(index, {"indent": "yes"}).decode().split("\n") == [
            "<a>",
            "  <b>",
            "    <c>x<d><e/></d></c>",
            '    <f xml:space="preserve"><g/></f>',
            "  </b>",
            "</a>",
        ]


def test_html_keeps_text_as_text(tmp_path):
    text = "<html><body><p title='&quot;&lt;&amp;'>&lt;b>&amp;<br/><a href='é'/></p></body></html>"
    with build(text, tmp_path / "index") as index:
        page = exported(index, {"method": "html", "indent": "yes"}).decode()
    (paragraph,) = html.fromstring(page).iter("p")
    assert (paragraph.get("title"), paragraph.text) == ('"<&', "<b>&")
    assert '<br><a href="%C3%A9"></a></p>' in page and page.startswith("<!DOCTYPE html>")


@pytest.mark.parametrize("options", [{}, {"indent": "yes"}, {"encoding": "US-ASCII"}], ids=str)
def test_json_reads_back_the_same(options, tmp_path):
    data = {"a/b": [1, 2.5, None, True, {}, []], "é𝄞": {'"\\\n\x7f': "x"}}
    with build("<a/>", tmp_path / "index") as index:
        query = declared(options | {"method": "json"}, "$data")
        assert json.loads(b"".join(index.xquery(query, variables={"data": data}).export())) == data


@pytest.mark.parametrize(
    ("around", "written"),
    [
        ("r xmlns:q='urn:q'", ' xmlns="urn:a" xmlns:p="urn:p"'),
        ("r xmlns='urn:a'", ' xmlns:p="urn:p"'),
        ("r xmlns:p='urn:p' xmlns='urn:b'", ' xmlns="urn:a"'),
    ],
)
def test_stored_nodes_declare_the_namespaces_that_their_place_lacks(around, written, tmp_path):
    text = """<a x=' xmlns="no"'><b xmlns="urn:a" xmlns:p="urn:p" p:y="1"><p:c><d xmlns=""/></p:c>
        &lt;e <!--c--><?p xmlns="no"?></b><p:f xmlns:p="urn:a?b&amp;" xmlnsx="1"/></a>"""
    with build(text, tmp_path / "index") as index:
        copied = index.xquery(f"<{around}>{{ //node() }}</r>").serialize()
        # Navigating into the new element makes a tree of it, which has a writer of its own.
        built = index.xquery(f"<x><{around}>{{ //node() }}</r></x>/*").serialize()
        originals = [node.tag for node in index.xpath("//*")]
    assert [node.tag for node in etree.fromstring(copied).iterchildren("*")] == originals
    assert etree.canonicalize(copied) == etree.canonicalize(built)
    assert f'</a><b{written} p:y="1">' in copied
