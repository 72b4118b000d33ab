"""Extracts, against lxml's trees pruned by the definition."""

import gzip
import random
from xml.sax.saxutils import escape, quoteattr

import pytest
from lxml import etree

import xmlindex
from support.building import build
from support.commands import printed, run
from support.documents import random_document

MATCHES = ["//*[@k]", "//*[@n = 1]", "//*/*[2]", "//comment()", "//@id", "/*", "//text()[. = 2]"]
EDITS = ["*[1]", ".//*[@id]", ".//@n", "text()", "/*//@k", "../@*", "/*/*[3]"]
VALUE = "<&\"'\n>"


def key(item):
    if not isinstance(item, str):
        return item
    return item.getparent(), item.attrname or ("tail" if item.is_tail else "text")


def pruned(tree, matches, dropped, changed):
    """The XML of the root element, with every namespace declared on every element."""
    wanted = set()
    for item in matches:
        owner = item if not isinstance(item, str) else item.getparent()
        wanted |= {*owner.iterancestors(), *[owner] * (not getattr(item, "is_tail", False))}
    matches = set(map(key, matches))

    def text(node, side, inside):
        if not getattr(node, side) or (node, side) in dropped:
            return ""
        value = VALUE if (node, side) in changed else getattr(node, side)
        return escape(value) if inside or (node, side) in matches else ""

    def written(node, inside):
        inside |= node in matches
        if node in dropped or not (inside or node in wanted or node is tree.getroot()):
            return ""
        if not isinstance(node.tag, str):
            return etree.tostring(node, encoding=str, with_tail=False)
        attributes = "".join(
            f" {name}={quoteattr(VALUE if (node, name) in changed else value)}"
            for name, value in node.items()
            if (node, name) not in dropped
        )
        content = text(node, "text", inside)
        content += "".join(written(child, inside) + text(child, "tail", inside) for child in node)
        return (
            f"<{node.tag}{attributes}>{escape(VALUE) if node in changed else content}</{node.tag}>"
        )

    return written(tree.getroot(), False)


def canonical(text):
    return etree.tostring(etree.fromstring(text.encode()), method="c14n2")


@pytest.mark.filterwarnings("ignore::xmlindex.XMLIndexWarning")
@pytest.mark.parametrize("seed", range(9))
def test_an_extract_is_the_pruned_tree(seed, tmp_path):
    text, rng = random_document(seed, 50, namespaces=False), random.Random(seed)
    text = etree.tostring(etree.fromstring(text.encode()), encoding=str)
    tree = etree.fromstring(text).getroottree()
    with build(text, tmp_path / "index", (None, 1, 30)[seed % 3]) as index:
        for query in MATCHES * 2:
            drop, change = rng.sample(EDITS, 2)
            matches = tree.xpath(query)
            edited = [
                set(map(key, tree.xpath(f"({query})/{edit}")))
                if edit[0] != "/"
                else set(map(key, tree.xpath(edit) if matches else []))
                for edit in (drop, change)
            ]
            nodes = index.xpath(query)
            assert canonical(nodes.extract()) == canonical(pruned(tree, matches, (), ())), query
            found = nodes.extract(drop=drop, set={change: VALUE})
            assert canonical(found) == canonical(pruned(tree, matches, *edited)), (
                query,
                drop,
                change,
            )


def test_namespaces_are_declared_where_they_were_and_no_space_is_added(tmp_path):
    text = '<!--c--><r xmlns="u" xmlns:p="v">\n <a p:k="1"> <p:b xmlns:q="w"> x </p:b> <c/></a></r>'
    with build(text, tmp_path / "index") as index:
        expected = '<r xmlns="u" xmlns:p="v"><a p:k="1"><p:b xmlns:q="w"> x </p:b></a></r>\n'
        assert index.xpath("//p:b").extract() == expected
        assert index.xpath("/").extract() == text + "\n"
        assert index.xpath("/comment()").extract() == '<!--c--><r xmlns="u" xmlns:p="v"/>\n'
        for wrong in {"drop": "/*"}, {"drop": "1"}, {"set": {"/comment()": "--"}}:
            with pytest.raises(xmlindex.QueryError):
                index.xpath("//c").extract(**wrong)
        with pytest.raises(xmlindex.InputError, match="cannot hold"):
            index.xpath("//c").extract(set={".": "\0"})
        with pytest.warns(xmlindex.XMLIndexWarning, match="changes nothing"):
            index.xpath("//c").extract(drop="none")


def test_several_documents_get_one_root(tmp_path):
    with build(["<r><a/></r>", "<s><b/></s>", "<t><b/><a/></t>"], tmp_path / "index") as index:
        assert index.xpath("//a").extract() == "<documents><r><a/></r><t><a/></t></documents>\n"
        assert index.xpath("/s").extract() == "<s><b/></s>\n"
        assert index.xpath("//none").extract() == "<documents></documents>\n"


def test_the_command(tmp_path):
    file = tmp_path / "in.xml"
    file.write_text('<r><a k="1"><b/>x</a><c/></r>')
    words = ["extract", file, "//a", "--drop", "b", "--set", "@k", "a=b", "--set", "text()", "y"]
    assert printed(*words) == '<r><a k="a=b">y</a></r>\n'
    assert "1 node" in run(*words, "-o", tmp_path / "out.xml.gz").err
    assert gzip.decompress((tmp_path / "out.xml.gz").read_bytes()) == b'<r><a k="a=b">y</a></r>\n'
    assert "cannot be written as .csv" in run(*words, "-o", tmp_path / "out.csv").err
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in.xml", "out.xml.gz"]
