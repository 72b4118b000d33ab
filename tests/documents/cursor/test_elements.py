"""lxml's reading methods on a Node, against lxml."""

import gc
import random
import weakref
from concurrent.futures import ThreadPoolExecutor
from xml.etree import ElementTree

import pytest
from lxml import etree

import xmlindex
from support.building import build
from support.documents import DEFAULT_NAMESPACE, PREFIXES, random_document
from xmlindex.store.snapshot import Snapshot

TAGS = [
    *[(), ("a",), ("*",), ("{*}b",), ("{}c",), ("{urn:p}*",), ("{}*",), ("a", "{urn:q}b")],
    *[(["a", "d"],), (etree.Comment,), (etree.PI, "a"), (etree.Element,), (etree.QName("b"),)],
    (b"a",),
]
NAMES = ["a", "b", "c", "*", "*", "{*}a", "p:a", "p:*", "{}b", "{urn:q}*", "{urn:default}a"]
PREDICATES = [
    *["[@k]", "[@n='1']", '[@id="2"]', "[@p:k]", "[@{urn:q}n]", "[b]", "[a='1']"],
    *["[.='2']", "[.='']", "[1]", "[2]", "[last()]", "[last()-1]"],
]


def random_path(rng):
    path = rng.choice(["", "", "./", ".//", ".//", "../"])
    for number in range(rng.randint(1, 3)):
        path += rng.choice(["/", "/", "//", "/../", "/./"]) * bool(number) + rng.choice(NAMES)
        path += "".join(rng.choices(PREDICATES, k=rng.choice([0, 0, 0, 1, 1, 2])))
    return path + rng.choice(["", "", "", "", "/..", "/"])


def nodes_of_every_source(text, tmp_path, kind):
    index = build(text, tmp_path / "index", {"cut": 1, "few cuts": 40}.get(kind))
    if kind == "namespace axis":
        return index, index.xpath("/* | /*/namespace::none")[0]
    if kind == "constructed":
        return index, index.xquery("document { /node() }/*")[0]
    return index, index.getroot()


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("kind", ["whole", "cut", "few cuts", "namespace axis", "constructed"])
def test_every_method_gives_what_lxml_gives(seed, kind, tmp_path):
    text = random_document(seed, 40 if "cut" in kind or kind == "whole" else 12)
    root = etree.fromstring(text.encode())
    index, ours = nodes_of_every_source(text, tmp_path, kind)
    twins = dict(zip(root.iter(), ours.iter(), strict=True))
    for side in False, True:
        outside = root.itersiblings(preceding=side), ours.itersiblings(preceding=side)
        twins |= dict(zip(*outside, strict=True))
    twins[None] = None

    def same(found, expected):
        found, expected = list(found), [twins[one] for one in expected]
        return found == expected and all(a is b for a, b in zip(found, expected, strict=True))

    rng = random.Random(seed)
    for element, node in list(twins.items())[:-1]:
        assert (node.text or None, node.tail) == (element.text or None, element.tail)
        assert node and len(node) == len(element) and same(node, element)
        for method in "getparent", "getnext", "getprevious":
            assert getattr(node, method)() is twins[getattr(element, method)()], method
        if not isinstance(element.tag, str):
            continue
        assert (node.tag, node.prefix) == (element.tag, element.prefix)
        assert node.nsmap == {prefix: uri for prefix, uri in element.nsmap.items() if uri}
        assert (node.keys(), node.values()) == (element.keys(), element.values())
        assert node.items() == element.items() and node.value == element.xpath("string()")
        for key in "k", "{urn:p}k", "{}n", b"id", etree.QName("urn:q", "id"), "p:k":
            assert node.get(key, 5) == element.get(key, 5)
        assert same(reversed(node), reversed(element))
        for part in slice(1, None), slice(None, -1), slice(None, None, -2), slice(0, 9, 2):
            assert same(node[part], element[part])
        for place in range(-len(element), len(element)):
            assert node[place] is twins[element[place]] and node[place] in node
            assert node.index(node[place]) == place % len(element)
        assert node not in node
        for tags in rng.sample(TAGS, 4):
            for method in "iter", "iterchildren", "iterdescendants", "iterancestors":
                assert same(getattr(node, method)(*tags), getattr(element, method)(*tags))
            for side in False, True:
                siblings = (one.itersiblings(*tags, preceding=side) for one in (node, element))
                assert same(*siblings)
            assert same(*(one.iterchildren(*tags, reversed=True) for one in (node, element)))
        assert list(node.itertext()) == list(filter(None, element.itertext()))
        for _ in range(15):
            path = random_path(rng)
            bound = PREFIXES | rng.choice([{}, {}, {None: DEFAULT_NAMESPACE}])
            if "last" in path:  # lxml would put that word in the default namespace
                bound = PREFIXES
            expected = element.findall(path, bound)
            assert same(node.findall(path, bound), expected), path
            assert same(node.iterfind(path, bound), expected), path
            assert node.find(path, bound) is twins[element.find(path, bound)], path
            assert node.findtext(path, 5, bound) == element.findtext(path, 5, bound), path
    for tags in TAGS if kind != "constructed" else ():
        assert list(index.iter(*tags)) == [twins[one] for one in root.iter(*tags)]
    index.close()


@pytest.fixture
def root(tmp_path):
    with build('<r k="v">1<a>2<b>3</b>4</a>5<!--c-->6<b>7</b>8</r>', tmp_path / "index") as index:
        yield index.getroot()


@pytest.mark.parametrize("tags", [(), ("b",), ("a", "r")])
@pytest.mark.parametrize("with_tail", [True, False])
def test_itertext_by_tag(root, tags, with_tail):
    expected = root.to_lxml().itertext(*tags, with_tail=with_tail)
    assert list(root.itertext(*tags, with_tail=with_tail)) == list(expected)


def test_inequality_is_that_of_element_tree(root):
    tree = ElementTree.fromstring(root.xml())
    for path in ".[@k!='w']", ".[@k!='v']", ".[@none!='v']", ".//b[.!='3']", "*[b!='1']":
        assert [one.text for one in root.findall(path)] == [one.text for one in tree.findall(path)]


def test_text_has_the_parent_that_lxml_gives_it(root):
    expected = [text.getparent().text for text in root.to_lxml().xpath("//text() | //@*")]
    assert [node.getparent().text for node in root.xpath("//text() | //@*")] == expected


@pytest.mark.parametrize(
    "path",
    ["/r", "a|b", "a/text()", "@k", "a[0]", "x:a", "a[@k=v]", "a b", "", "a[b and c]", "a//.."],
)
def test_a_path_beyond_find_is_refused(root, path):
    with pytest.raises(xmlindex.QueryError):
        root.find(path)


def test_a_ported_script_works_or_fails_loudly(root):
    text, attribute = root.xpath("a/text()")[0], root.xpath("@k")[0]
    for compare in (
        lambda: text == "2",
        lambda: "v" != attribute,  # noqa: SIM300
        lambda: "2" in root.xpath("a/text()"),
        lambda: root.xpath("@k") == ["v"],
        lambda: attribute in {"v", "w"},
    ):
        with pytest.warns(xmlindex.XMLIndexWarning, match=r"\.value") as caught:
            compare()
        assert caught[0].filename == __file__
    for use in len, list, lambda node: node[:1], lambda node: "2" in node:
        with pytest.raises(TypeError, match=r"\.value"):
            use(text)
    assert (f"{text}", str(attribute), str(root)) == ("2", "v", "<Node /r>")
    assert root.xpath("none") == [] and root.xpath("*") == root.findall("*")
    with pytest.raises(AttributeError):
        root.text = "x"
    with pytest.raises(IndexError):
        root[3]
    with pytest.raises(TypeError):
        xmlindex.Node()


def test_keywords_are_variables_unless_xpath_has_them(root):
    assert root.xpath("string(*[$n])", n=2, variables={"m": 1}) == "7"
    assert len(root.xpath("*[. != $limit]", limit=1, variables={"limit": "x"})) == 1
    with pytest.raises(TypeError, match="limt"):
        root.xpath("*", limt=1)


def test_a_closed_index_stops_every_method(tmp_path):
    with build("<r><a/><a/></r>", tmp_path / "index") as index:
        root = index.getroot()
        children = iter(root)
        assert next(children).tag == "a"
    for use in children.__next__, root.__len__, lambda: root.tag, lambda: root.find("a"):
        with pytest.raises(xmlindex.StoreError, match="closed"):
            use()


def test_a_graph(tmp_path):
    (tmp_path / "edges.csv").write_text("parent,child\n1,2\n2,3\n3,2\n")
    with xmlindex.build_graph(tmp_path / "edges.csv", tmp_path / "index") as graph:
        top = graph.getroot()
        assert [node.get("id") for node in top.iter()] == ["1", "2", "3"]
        assert top.find("*/*[@id='3']")[0] is top[0] and top[0].getparent() is top
        assert (top.text, top.tail, top.getnext(), len(top)) == (None, None, None, 1)


def test_a_wide_node_is_counted_and_indexed_across_cuts(tmp_path):
    text = "<r><first/>" + "".join(f"<v>{n}</v>" for n in range(3000)) + "<last/></r>"
    with build(text, tmp_path / "index", 300) as index:
        root = index.getroot()
        assert (len(root), root[2001].text, root[-2].text) == (3002, "2000", "2999")
        assert next(root.find("last").itersiblings("first", preceding=True)) is root[0]


def test_nodes_keep_neither_segments_nor_a_dropped_index_alive(tmp_path):
    index = build("<r>" + "<v>1</v>" * 500 + "</r>", tmp_path / "index", 100)
    nodes = index.getroot().findall("v")
    assert {node.xpath("string(.)") for node in nodes} == {"1"} and nodes[7].xpath("..")
    index._snapshot.forget()
    assert [node.text for node in nodes] == ["1"] * 500
    snapshot = weakref.ref(index._snapshot)
    assert isinstance(snapshot(), Snapshot)
    del index, nodes
    gc.collect()
    assert snapshot() is None


def test_threads_share_nodes(tmp_path):
    text = "<r>" + "".join(f"<v n='{n}'><w>{n}</w></v>" for n in range(2000)) + "</r>"
    with build(text, tmp_path / "index", 500) as index, ThreadPoolExecutor(4) as pool:

        def read(step):
            nodes = index.xpath(f"//v[@n mod {step} = 0]")
            return all(v.get("n") == v.findtext("w") == v.xpath("string(w)") for v in nodes)

        assert all(pool.map(read, [1, 2, 3, 5] * 3))
