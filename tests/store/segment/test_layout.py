"""Recursive trees and generated namespaces keep the path table small, and change no answer."""

import random

import pytest
from lxml import etree

import xmlindex
from support import building
from support.documents import random_document
from support.summaries import assert_summary
from xmlindex.store.segment import packing

TAGS = ("S", "NP", "VP", "PP", "NN", "VB")


def parse_trees(count):
    def phrase(words):
        tag, left = rng.choice(TAGS), rng.randint(1, max(words - 1, 1))
        inner = phrase(left) + phrase(words - left) if words > 1 else f"w{rng.randrange(50)}"
        return f"<{tag}>{inner}</{tag}>"

    rng = random.Random(count)
    return "<r>" + "".join(f'<s id="{n}">{phrase(15)}</s>' for n in range(count)) + "</r>"


def records(template, count):
    return "<r>" + "".join(template.format(n, n % 3) for n in range(count)) + "</r>"


PREFIXES = '<e xmlns:ns{0}="urn:x"><ns{0}:v ns{0}:k="{1}">{0}</ns{0}:v><ns{0}:v/><v/></e>'
URIS = '<e xmlns:p="urn:x:{0}"><p:v>{0}</p:v></e>'


@pytest.fixture(scope="module")
def treebank(tmp_path_factory):
    text = parse_trees(1500)
    with building.build(text, tmp_path_factory.mktemp("trees") / "index", 150_000) as index:
        yield index, text, etree.fromstring(text)


def test_recursive_trees_are_stored_by_few_paths_and_counted_exactly(treebank):
    index, text, root = treebank
    distinct = {tuple(one.tag for one in (node, *node.iterancestors())) for node in root.iter()}
    assert index.info()["paths"] == len(index.outline()) == len(distinct) + 1
    assert len(index._snapshot.paths) < len(distinct) / 20
    assert index.xpath("/*")[0].xml() == text
    xmlindex.verify(index.path)


@pytest.mark.parametrize(
    "query",
    [
        "//NP/VP",
        "/r/s/S/*/VP/*/NN",
        "//S//NP[VP]/PP",
        "//NN[. = 'w7']/ancestor::VP[1]",
        "//s[@id = '77']//text()/..",
        "//VB/following-sibling::*[NP]",
        "/r/s[.//S/S/S/S]",
    ],
)
def test_queries_on_recursive_trees(treebank, query):
    index, _, root = treebank
    expected = [root.getroottree().getpath(node) for node in root.xpath(query)]
    assert expected
    assert [node.path for node in index.xpath(query)] == expected


def test_the_top_of_recursive_trees_is_read_without_unfolding_them(treebank, monkeypatch):
    index = treebank[0]
    expected = [entry for entry in index.outline() if entry.path.count("/") <= 3]
    monkeypatch.setattr("xmlindex.store.segment._unfolding.unfold", None)
    with xmlindex.open(index.path) as fresh:
        assert fresh.xpath("/r/s[@id = '1400' or position() = 9]/@id").strings() == ["8", "1400"]
        assert "decided by the summary" in str(fresh.explain("//NP/VP").steps)
        shallow = fresh.outline(3)
        assert [entry[:3] for entry in shallow] == [entry[:3] for entry in expected]
        assert "paths or more]" in str(shallow)


@pytest.mark.parametrize("seed", range(6))
def test_folding_changes_nothing_that_users_see(seed, tmp_path, monkeypatch):
    def facts(name):
        cuts = (None, 150, 40)[seed % 3]
        with building.build(texts, tmp_path / name, cuts, summaries=kinds[1:]) as index:
            for kind in kinds:
                assert_summary(index, texts, kind)
            return [
                [index.info()[key] for key in ("nodes", "paths", "namespaces")],
                [sorted((one.count, one.occurs) for one in index.outline(d)) for d in (None, 2, 4)],
                [len(index.xpath("/*/*").table().columns)],
                [(node.path, node.xml()) for node in index.xpath("//node() | //namespace::*")],
                [index.xpath("//a/b[c or @k]", using=kind).ids.tolist() for kind in kinds],
            ]

    texts, kinds = [random_document(seed * 5 + n, 50) for n in range(2)], ["1", "a1", "fb"]
    plain = facts("plain")
    building.fold_small_segments(monkeypatch, (4, 1000)[seed % 2])
    assert facts("folded") == plain
    xmlindex.verify(tmp_path / "folded")


def test_very_many_names_get_a_warning_that_says_what_they_need(tmp_path):
    def build(memory):
        xmlindex.build(building.named_streams(text), tmp_path / memory, memory=memory).close()

    text = records("<n{0} v='1'>t</n{0}>", 30_000)
    with pytest.warns(
        xmlindex.XMLIndexWarning, match=r"30,004 names .* needs memory='\d+M'"
    ) as caught:
        build("16M")
    build(str(caught[0].message).split("'")[-2])


def test_paths_that_folding_would_not_halve_stay(tmp_path):
    text = records("<n{0} v='1'>t</n{0}>", packing.MOST_PATHS)
    with building.build(text, tmp_path / "index") as index:
        assert index._snapshot.paths.folded is None


@pytest.mark.parametrize("segment_nodes", [None, 500, 1])
def test_generated_prefixes_share_paths_and_are_kept(tmp_path, segment_nodes):
    text = records(PREFIXES, 60)
    root = etree.fromstring(text)
    with building.build(text, tmp_path / "index", segment_nodes) as index:
        assert index.info()["paths"] == len(index.summary("1")) == len(index.outline()) == 5
        assert segment_nodes or len(index._snapshot.paths) == 7
        assert len(index.info()["namespaces"]) == 60
        assert index.xpath("/*")[0].xml() == text
        nodes = index.xpath("//e/*")
        assert [node.xml() for node in nodes] == [
            etree.tostring(one, encoding=str) for one in root.xpath("//e/*")
        ]
        assert [(node.prefix, node.nsmap) for node in nodes] == [
            (one.prefix, one.nsmap) for one in root.xpath("//e/*")
        ]
        for node in index.xpath("//e[position() mod 20 = 3]//(* | @* | namespace::*)"):
            assert [one.path for one in index.xpath(node.path)] == [node.path]
        for query in "//*[name() = 'ns7:v']", "//@*[starts-with(name(), 'ns1')]", "//v":
            assert len(index.xpath(query)) == len(root.xpath(query)) > 0
        assert len(index.xpath("//ns7:v")) == 120
        assert index.lookup("/r/e/ns7:v").strings() == ["7", ""]
        assert index.xpath("//e[9]/namespace::*/name()") == ["ns8", "xml"]
        assert index.xquery("<a>{(//e)[9]/*[2]}</a>").serialize() == (
            '<a><ns8:v xmlns:ns8="urn:x"/></a>'
        )
        assert index.hints("//ns7:v/@ns9:k") == []
    xmlindex.verify(tmp_path / "index")


def test_generated_uris_make_one_default_column(tmp_path):
    with building.build(records(URIS, 100), tmp_path / "index") as index:
        assert index.info()["paths"] == len(index.summary("1")) == 102
        assert list(index.xpath("//e").table()) == [{"p:v": str(n)} for n in range(100)]
        assert list(index.xpath("//e").records()) == [{"p:v": str(n)} for n in range(100)]
        assert all(len(index.xpath(entry.path)) == entry.count for entry in index.outline())


@pytest.mark.parametrize("segment_nodes", [None, 3000])
def test_generated_uris_make_one_field_of_a_record(tmp_path, segment_nodes):
    values = [[f"{n}.{k}" for k in range(n % 4)] for n in range(400)]
    rows = ("".join(f'<v xmlns="urn:{one[::-1]}">{one}</v>' for one in own) for own in values)
    text = f"<r><e>{'</e><e>'.join(rows)}</e></r>"
    with building.build(text, tmp_path / "index", segment_nodes) as index:
        assert list(index.xpath("//e").records()) == [{"v": own} for own in values]


def test_a_prefix_leaves_with_the_last_document_that_declares_it(tmp_path):
    texts = {"many": records(PREFIXES, 9), "one": '<q:r xmlns:q="urn:q" xmlns:ns1="urn:y"/>'}
    path = building.write(texts, tmp_path / "index")
    xmlindex.remove(path, "one")
    with xmlindex.open(path) as index:
        assert index.info()["namespaces"] == {f"ns{n}": ["urn:x"] for n in range(9)}
        assert index.xpath("/*")[0].xml() == texts["many"]
    xmlindex.verify(path)
