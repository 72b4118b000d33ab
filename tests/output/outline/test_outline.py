"""The outline, against counts taken from lxml's trees."""

import random
from collections import Counter, defaultdict

import pytest
from lxml import etree

import xmlindex
from support.building import build, fold_small_segments
from support.documents import random_document
from xmlindex.base.text import columns_of
from xmlindex.output.outline import folding


def census(documents):
    """By label path: its count, how it occurs, and its values that are not blank."""
    families, values = defaultdict(list), defaultdict(set)
    counts = Counter({(): len(documents)})

    def visit(path, names):
        for name, size in Counter(names).items():
            families[*path, name].append(size)
            counts[*path, name] += size

    for text in documents:
        root = etree.fromstring(text.encode())
        visit((), [root.tag])
        for element in root.iter("*"):
            path = tuple(above.tag for above in element.xpath("ancestor-or-self::*"))
            visit(path, [child.tag for child in element.iterchildren("*")])
            visit(path, [f"@{name}" for name in element.attrib])
            values[path] |= {text.strip() for text in element.xpath("text()")}
            for name, value in element.attrib.items():
                values[*path, f"@{name}"].add(value.strip())
    result = {}
    for path, sizes in families.items():
        words = ["optional"] * (len(sizes) < counts[path[:-1]]) + ["repeated"] * (max(sizes) > 1)
        result[path] = counts[path], ", ".join(words) or "once", values[path] - {""}
    return result


def label_path(node):
    steps = node.xpath("ancestor-or-self::node()[..]")
    return tuple("@" * (step.kind == "attribute") + step.tag for step in steps)


def check(documents, index):
    expected = census(documents)
    assert len(index.outline()) == len(expected)
    for entry in index.outline():
        nodes = index.xpath(entry.path)
        count, occurs, values = expected.pop(label_path(nodes[0]))
        assert (entry.count, len(nodes), entry.occurs) == (count, count, occurs), entry
        assert set(entry.samples) <= values and bool(entry.samples) == bool(values), entry
    assert not expected


@pytest.mark.parametrize("segment_nodes", [1, 30, None])
def test_random_documents(segment_nodes, tmp_path):
    documents = [random_document(seed, 20, depth=3) for seed in range(8)]
    with build(documents, tmp_path / "index", segment_nodes) as index:
        check(documents, index)


@pytest.mark.parametrize("segment_nodes", [1, 28, 33, 41])
def test_a_parent_that_spans_segments_counts_once(segment_nodes, tmp_path):
    rng = random.Random(segment_nodes)
    rows = (
        f"<once/>{'<x/>' * rng.randrange(20)}<some/>{'<y/>' * (n % 2)}<some/>" for n in range(9)
    )
    documents = ["<r>" + "".join(f"<a>{row}</a>" for row in rows) + "<a><once/><x/></a></r>"]
    with build(documents, tmp_path / "index", segment_nodes) as index:
        check(documents, index)


def test_paths_tell_apart_names_that_are_written_alike(tmp_path):
    documents = [
        '<r xmlns:q="urn:1"><a/><a xmlns="urn:1"/><q:a/><a xmlns="urn:it\'s"/>'
        '<p:b xmlns:p="urn:2" p:k="1"/><p:b xmlns:p="urn:3"/><p:b xmlns:p="urn:3"/></r>'
    ]
    with build(documents, tmp_path / "index") as index:
        check(documents, index)


def test_the_tree_and_its_depth(tmp_path):
    text = '<r><a k="1"><b>x\n y</b><b>\x9b日本語日本語日本語</b></a><a k="1"/></r>'
    with build(text, tmp_path / "index") as index:
        assert index.outline().to_text(55).splitlines() == [
            "r         1  once",
            "└─ a      2  repeated",
            "   ├─ @k  2  once                1",
            "   └─ b   2  optional, repeated  x y · \\x9b日本語日本…",
        ]
        assert str(index.outline(2)).splitlines()[1] == "└─ a  2  repeated  [+2 paths]"
        assert [entry.path for entry in index.outline(depth=2)] == ["/r", "/r/a"]
        with pytest.raises(xmlindex.InputError):
            index.outline(0)


def test_many_names_are_folded_and_the_common_ones_kept(tmp_path):
    text = (
        "<r>" + "".join(f"<n{n}/>" for n in range(5000)) + "<record><field/></record>" * 2 + "</r>"
    )
    with build(text, tmp_path / "index") as index:
        lines = str(index.outline()).splitlines()
        assert len(list(index.outline())) == 5003
    assert len(lines) < 100 and any("field" in line for line in lines)
    assert "+4,941 rarer names" in lines[-2] and "of 5,003 paths" in lines[-1]


def test_recursion_is_folded_but_hides_no_name(tmp_path):
    def nested(depth, last):
        if not depth:
            return "<treasure/>" * last
        return "".join(f"<{n}>{nested(depth - 1, last and n == 'c')}</{n}>" for n in "abc")

    with build(f"<r>{nested(6, True)}</r>", tmp_path / "index") as index:
        lines = str(index.outline()).splitlines()
    assert len(lines) < 40 and any("treasure" in line for line in lines)


def test_deep_nesting_stays_narrow(tmp_path):
    names = [f"n{level}" for level in range(3000)]
    text = "".join(f"<{name}>" for name in names) + "".join(f"</{name}>" for name in names[::-1])
    with build(text, tmp_path / "index") as index:
        lines = str(index.outline()).splitlines()
    assert len(lines) == folding.MOST_DEPTH + 1 and max(map(columns_of, lines)) <= 100


def test_a_graph_shows_each_label_and_one_step_from_it(tmp_path):
    (tmp_path / "edges.csv").write_text("parent,child\n1,3\n2,3\n1,4\n3,1\n")
    (tmp_path / "labels.csv").write_text("id,label\n1,a\n2,a\n3,no rank\n4,no rank\n")
    with xmlindex.build_graph(
        tmp_path / "edges.csv", tmp_path / "index", labels=tmp_path / "labels.csv"
    ) as graph:
        entries = {entry.path: entry for entry in graph.outline()}
        assert all(len(graph.xpath(path)) == entry.count for path, entry in entries.items())
    assert len(entries) == 6
    assert entries["//a/*[name()='no rank']"][1:3] == (2, "repeated")
    assert entries["//*[name()='no rank']/a"][1:] == (1, "optional", ["1"])


@pytest.mark.parametrize("seed", range(4))
def test_a_branch_has_the_entries_at_and_below_its_paths(seed, tmp_path, monkeypatch):
    if seed % 2:
        fold_small_segments(monkeypatch, 4)
    with build(random_document(seed, 60, namespaces=False), tmp_path / "index", 80) as index:
        whole = list(index.outline())
        assert list(index.outline(path="/")) == whole
        for name, depth in ("a", None), ("b", 2), ("@k", 1):
            steps = [entry.path.split("/") for entry in whole]
            levels = [len(own) - own.index(name) if name in own else 0 for own in steps]
            expected = [e for e, n in zip(whole, levels, strict=True) if 0 < n <= (depth or n)]
            assert expected and sorted(index.outline(depth, name)) == sorted(expected)
        with pytest.raises(xmlindex.QueryError, match="did you mean"):
            index.outline(path="/*/@kk")


def test_a_branch_of_a_graph(tmp_path):
    (tmp_path / "g.obo").write_text("[Term]\nid: A\nname: a\n\n[Term]\nid: B\nname: b\nis_a: A\n")
    with xmlindex.build_graph(tmp_path / "g.obo", tmp_path / "index") as graph:
        whole = list(graph.outline())
        top = whole[0].path
        branch = [entry for entry in whole if f"{entry.path}/".startswith(f"{top}/")]
        assert list(graph.outline(path=top)) == branch and len(branch) > 1
        assert list(graph.outline(1, top)) == whole[:1]
