"""XML written from the index, against lxml's."""

from concurrent.futures import ThreadPoolExecutor

import pytest
from lxml import etree

import xmlindex
from support import needs_recent_libxml2
from support.building import build
from support.documents import random_document
from xmlindex.documents.values import markup


def canonical(tree):
    return etree.tostring(tree, method="c14n")


@pytest.mark.parametrize("segment_nodes", [1, 25, None])
def test_every_subtree_is_what_lxml_writes(segment_nodes, tmp_path, monkeypatch):
    monkeypatch.setattr(markup, "PIECE_BYTES", 7)
    documents = [random_document(seed) for seed in range(12)]
    trees = [etree.fromstring(text.encode()).getroottree() for text in documents]
    with build(documents, tmp_path / "index", segment_nodes) as index:
        assert [canonical(node.to_lxml()) for node in index.xpath("/")] == list(
            map(canonical, trees)
        )
        nodes = index.xpath("//*")
        elements = [element for tree in trees for element in tree.iter("*")]
        for node, element in zip(nodes, elements, strict=True):
            ours = etree.fromstring(node.xml())
            assert canonical(ours) == canonical(
                etree.fromstring(etree.tostring(element, with_tail=False))
            )
            assert list(ours.attrib.items()) == list(element.attrib.items())
        assert b"".join(nodes.export()).decode() == "".join(f"{node.xml()}\n" for node in nodes)


def test_each_kind_of_node(tmp_path):
    text = (
        '<?go?><r xmlns:p="urn:a&amp;b" p:k="&#9;&#10;&#13;&quot;&lt;">'
        "<e/>]]&gt;&#13;\n<!--<c>--></r><?p a&b?>"
    )
    with build(text, tmp_path / "index") as index:

        def written(query):
            return [node.xml() for node in index.xpath(query)]

        assert written("/") == [text.replace("?><r", "?>\n<r").replace("r><?", "r>\n<?")]
        assert written("//e") == ['<e xmlns:p="urn:a&amp;b"/>']
        assert written("//@*") == ['p:k="&#9;&#10;&#13;&quot;&lt;"']
        assert written("//text() | //comment()") == ["]]&gt;&#13;\n", "<!--<c>-->"]
        assert written("//e | //e/namespace::p")[1:] == ['xmlns:p="urn:a&amp;b"']
        copies = [node.to_lxml() for node in index.xpath("//comment() | /node()[3] | //text()")]
        assert list(map(str, copies)) == ["]]>\r\n", "<!--<c>-->", "<?p a&b?>"]


def test_a_special_character_is_escaped_wherever_it_stands(tmp_path):
    root = etree.Element("r")
    for character in '<>&"\r\n\té':
        for before in range(35):
            for value in ("x" * before, "x" * before + character, character + "x" * before):
                etree.SubElement(root, "a", k=value).text = value or None
    text = etree.tostring(root, encoding="unicode")
    with build(text, tmp_path / "index") as index:
        assert index.xpath("/*")[0].xml() == text


@needs_recent_libxml2
def test_deep_nesting_needs_no_recursion(tmp_path):
    text = "<a>" * 50_000 + "x" + "</a>" * 50_000
    with build(text, tmp_path / "index") as index:
        root = index.xpath("/*")[0]
        assert root.xml() == text
        with pytest.raises(xmlindex.QueryError, match="lxml cannot hold"):
            root.to_lxml()


def test_a_large_node_comes_in_bounded_pieces(tmp_path):
    text = "<r>" + "<a>é&amp;</a>" * 100_000 + "</r>"
    with build(text, tmp_path / "index") as index:
        pieces = [piece.decode() for piece in index.xpath("/*").export()]
    assert "".join(pieces) == text + "\n"
    assert max(map(len, pieces)) < markup.PIECE_BYTES + 100


def test_graph_nodes_are_flat_elements_that_parse(tmp_path):
    (tmp_path / "g.obo").write_text(
        "[Term]\nid: A\nname: <a>\nnamespace: no rank\nalt_id: x\nalt_id: y&z\nis_a: B\n\n"
        "[Term]\nid: B\nnamespace: top\nis_a: A\n"
    )
    with xmlindex.build_graph(tmp_path / "g.obo", tmp_path / "index") as graph:
        found = {node.value: node.to_lxml() for node in graph.xpath("//*")}
        assert [node.xml() for node in graph.xpath("//@name")] == ['name="&lt;a&gt;"']
    assert (found["B"].tag, found["B"].get("id"), len(found["B"])) == ("top", "B", 0)
    assert (found["A"].tag, found["A"].get("label"), found["A"].get("name")) == (
        "node",
        "no rank",
        "<a>",
    )
    assert found["A"].xpath("attribute[@name = 'alt_id']/text()") == ["x", "y&z"]


@pytest.mark.parametrize("letters", ["aéя𝄞", "𝄞яéa", "aя", "éa", "a"])
def test_a_long_text_takes_wider_characters_as_they_come(letters, tmp_path, monkeypatch):
    monkeypatch.setattr(markup, "PIECE_BYTES", 16)
    text = "<r>" + "".join(f"<v>{letter}</v>" * 40 for letter in letters) + "</r>"
    with build(text, tmp_path / "index") as index:
        written = index.xpath("/r")[0].xml()
    assert (written, hash(written), written.isascii()) == (text, hash(text), text.isascii())


def test_bytes_that_are_not_utf8_are_damage(tmp_path, monkeypatch):
    monkeypatch.setattr(markup.Tags, "markup", lambda self, number: (b"<\xff", b""))
    with (
        build("<r/>", tmp_path / "index") as index,
        pytest.raises(xmlindex.StoreError, match="not UTF-8"),
    ):
        index.xpath("/r")[0].xml()


@pytest.mark.parametrize("declares", ["", " xmlns:q='urn:q'"])
def test_long_runs_of_one_path_are_written_as_single_nodes_are(declares, tmp_path):
    records = "".join(
        f"<e n='{n}'{declares * (n % 400 == 0)}><p:t>a&amp;{'b' * (n % 900)}</p:t><!--c--></e>"
        + "<other/>" * (n % 700 == 0)
        for n in range(2000)
    )
    text = f"<r xmlns:p='urn:p'><list{declares}>{records}</list><list>{records}</list></r>"
    with build(text, tmp_path / "index", 60_000) as index:
        for query in ("//e", "//list/*", "//*:t | //e"):
            nodes = index.xpath(query)
            expected = "".join(node.xml() + "\n" for node in nodes).encode()
            with ThreadPoolExecutor(3) as pool:
                pieces = pool.map(lambda part: b"".join(part.export()), nodes.partitions(3))
                assert b"".join(pieces) == expected
