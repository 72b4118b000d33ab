"""The public Summary and derive, on documents and on graphs."""

import numpy as np
import pytest

import xmlindex
from support.building import build, write
from support.summaries import FIGURE_2, KINDS, assert_summary, repetitive_document
from xmlindex import InputError, QueryError, StoreError

FIGURE_1 = "a,b2\na,b3\nb2,c4\nb2,c5\nb3,c4\nd9,b3\nd10,c4\n"


@pytest.fixture
def graph_path(tmp_path):
    (tmp_path / "edges.csv").write_text(FIGURE_1)
    names = sorted(set(FIGURE_1.replace("\n", ",").split(",")) - {""})
    (tmp_path / "labels.csv").write_text("".join(f"{name},{name[0]}\n" for name in names))
    path = tmp_path / "graph"
    xmlindex.build_graph(tmp_path / "edges.csv", path, labels=tmp_path / "labels.csv").close()
    return path


def test_derive_adds_to_what_is_built(tmp_path):
    documents = [repetitive_document(1), repetitive_document(2, 5)]
    path = write(documents, tmp_path / "index", 50)
    with xmlindex.open(path) as before:
        for kind in KINDS:
            built = xmlindex.derive(path, kind)
            with xmlindex.open(path) as index:
                assert built == {kind: index.info()["summaries"][kind]}
                assert built[kind]["bytes"] > 0
        assert list(before.info()["summaries"]) == ["1"]
    with xmlindex.open(path) as index:
        assert list(index.info()["summaries"]) == KINDS
        for kind in KINDS:
            assert_summary(index, documents, kind)


@pytest.mark.parametrize("force", [False, True])
def test_deriving_again_changes_nothing(force, tmp_path):
    path = write(FIGURE_2, tmp_path / "index", summaries="fb,a1")
    stages = []
    xmlindex.derive(path, ["fb"], force=force, progress=lambda stage, *_: stages.append(stage))
    assert ("summarising" in stages) == force
    with xmlindex.open(path) as index:
        assert_summary(index, [FIGURE_2], "fb")
        assert_summary(index, [FIGURE_2], "a1")


@pytest.mark.parametrize(
    ("kinds", "options", "message"),
    [
        (["fb", "best"], {}, "not a kind of summary"),
        ([], {}, "no kind"),
        ("fb", {"memory": "lots"}, "amount of memory"),
        ("fb", {"tmp": "absent"}, "takes a folder"),
    ],
)
def test_bad_arguments_leave_the_index_alone(kinds, options, message, tmp_path):
    path = write(FIGURE_2, tmp_path / "index")
    with pytest.raises(InputError, match=message):
        xmlindex.derive(path, kinds, **options)
    with xmlindex.open(path) as index, pytest.raises(StoreError, match="xmlindex derive"):
        index.summary("fb")


def test_labels_tell_attributes_and_namespaces_but_not_prefixes(tmp_path):
    document = '<r xmlns:p="urn:p" xmlns:q="urn:p" r=""><p:a p:k=""/><q:a/></r>'
    with build(document, tmp_path / "index") as index:
        summary = index.summary()
        assert summary.labels == ["r", "@r", "{urn:p}a", "@{urn:p}k"]
        assert summary.sizes.tolist() == [1, 1, 2, 1]
        assert summary.edges.tolist() == [[0, 1], [0, 2], [2, 3]]


@pytest.mark.parametrize("kind", ["1", "a0", "forward", "fb"])
def test_block_of_keeps_the_order_and_shape_of_its_ids(kind, tmp_path):
    with build("<r>x<a/><!--c--><b/></r>", tmp_path / "index", 1, summaries=[kind]) as index:
        summary = index.summary(kind)
        document, r, text, a, comment, b = index.xpath("/ | //node()").ids
        blocks = summary.block_of([[b, text, a], [b, document, comment]])
        assert [summary.labels[block] for block in blocks[blocks >= 0]] == ["b", "a", "b"]
        assert (blocks < 0).tolist() == [[False, True, False], [False, True, True]]
        assert summary.labels[summary.block_of(r)] == "r"
        assert summary.block_of(index.xpath("//a")).tolist() == [blocks[0, 2]]
        assert summary.block_of([]).shape == (0,)
        for ids in ([b + 1], [1.5]):
            with pytest.raises(QueryError):
                summary.block_of(ids)
        for block in (-1, 3, 0.5, "r"):
            with pytest.raises(QueryError, match="has 3 blocks"):
                summary.extent(block)


def test_a_summary_of_a_closed_index(tmp_path):
    with build(FIGURE_2, tmp_path / "index", summaries="fb") as index:
        summary = index.summary("fb")
    assert repr(summary) == "<Summary fb of a closed index>"
    for use in (lambda: summary.labels, lambda: summary.extent(0), lambda: summary.block_of([1])):
        with pytest.raises(StoreError, match="closed"):
            use()


def test_reprs_keep_names_as_text(tmp_path):
    with build('<a xmlns="urn:&lt;script>"><b/><b/></a>', tmp_path / "index") as index:
        assert repr(index.summary()) == "<Summary 1: 2 blocks, 1 edge>"
        page = index.summary()._repr_html_()
        assert "{urn:&lt;script&gt;}b" in page
        assert "<script" not in page


def test_the_summary_of_figure_1(graph_path):
    with xmlindex.open(graph_path) as graph:
        summary = graph.summary("forward")
        extents = [sorted(summary.extent(block).strings()) for block in range(len(summary))]
        assert sorted(extents) == [["a"], ["b2", "b3"], ["c4", "c5"], ["d10"], ["d9"]]
        names = np.array(summary.labels)
        assert sorted(map("".join, names[summary.edges])) == ["ab", "bc", "db", "dc"]
        assert set(names[summary.block_of(graph.xpath("//b").ids)]) == {"b"}
        assert graph.info()["summaries"]["forward"]["edges"] == 4


def test_derive_on_a_graph(graph_path):
    with xmlindex.open(graph_path) as graph, pytest.raises(StoreError, match="derive"):
        graph.xpath("//b", using="fb")
    assert xmlindex.derive(graph_path, "fb,a0")["a0"]["blocks"] == 4
    assert xmlindex.derive(graph_path, "forward", force=True)["forward"]["blocks"] == 5
    with xmlindex.open(graph_path) as graph:
        assert list(graph.info()["summaries"]) == ["forward", "fb", "a0"]
        for using in (None, "forward", "fb", "a0"):
            assert graph.xpath("//d[b]/b/c", using=using).strings() == ["c4"]
        assert graph.explain("//d[b]/b/c", using="fb").steps[0] == "summary: fb (decides alone)"


def test_block_of_refuses_the_nodes_of_another_index(tmp_path):
    with (
        build("<a><b/></a>", tmp_path / "one") as one,
        build("<c/>", tmp_path / "other") as other,
        pytest.raises(QueryError, match="another Index"),
    ):
        one.summary().block_of(other.xpath("/c"))
