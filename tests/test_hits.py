"""Ranked search, from Python and from the command line."""

import io
import json
from math import log
from random import Random

import pytest
from lxml import html

import xmlindex
from support import words as oracle
from support.building import build, write
from support.commands import printed, run

ARTICLES = """<all>
  <article id="cell-1"><title>Growth of <i>E. coli</i> cells</title>
    <p>A cell. A cell divides.</p></article>
  <article id="two"><title>Cell</title>
    <p>&lt;script&gt;cell &amp; $x$&lt;/script&gt;</p></article>
</all>"""


def bm25(texts, terms):
    counts = [[oracle.words(text).count(term) for term in terms] for text in texts]
    hits = [row for row, own in enumerate(counts) if any(own)]
    mean = sum(len(oracle.words(texts[row])) for row in hits) / len(hits)
    having = [sum(own[place] > 0 for own in counts) for place in range(len(terms))]
    weights = [max(log((len(texts) - n + 0.5) / (n + 0.5)), 1e-6) for n in having]
    return {
        row: sum(
            weight * n * 2.2 / (n + 1.2 * (0.25 + 0.75 * len(oracle.words(texts[row])) / mean))
            for weight, n in zip(weights, counts[row], strict=True)
        )
        for row in hits
    }


@pytest.mark.parametrize("kinds", [None, "words"])
def test_hits_are_ranked_by_bm25(tmp_path, kinds):
    random = Random(3)
    texts = [" ".join(random.choices("abcdefghijklmn", k=random.randint(1, 9))) for _ in range(900)]
    document = "<d>" + "".join(f"<t n='{n}'>{text}</t>" for n, text in enumerate(texts)) + "</d>"
    with build(document, tmp_path / "x", 500, summaries=kinds) as index:
        for terms in ["a"], ["b", "n"]:
            scores = bm25(texts, terms)
            best = sorted(scores, key=lambda row: -round(scores[row], 9))
            hits = index.search(" OR ".join(terms), "//t")
            assert len(hits) == len(best)
            assert [int(hit.node.get("n")) for hit in hits] == best
            assert [hit.score for hit in hits] == pytest.approx([scores[row] for row in best])
            first = index.search(" OR ".join(terms), index.xpath("//t"), limit=5)
            assert first.strings() == [texts[row] for row in best[:5]]
            assert first[-1] == hits[4]


@pytest.mark.parametrize("segment_nodes", [1, None])
@pytest.mark.parametrize("kinds", [None, "words"])
def test_without_an_xpath_a_hit_is_a_paragraph_a_field_or_an_attribute(
    tmp_path, kinds, segment_nodes
):
    with build(ARTICLES, tmp_path / "x", segment_nodes, summaries=kinds) as index:
        assert {hit.path for hit in index.search("cell")} == {
            "/all/article[1]/@id",
            "/all/article[1]/p",
            "/all/article[2]/title",
            "/all/article[2]/p",
        }
        (hit,) = index.search('"coli cell*" -absent growth')
        assert hit.contexts == [("", "Growth", " of E. ", "coli cells", "")]
        assert not index.search("growth divides")
        assert len(index.search("growth divides", "//article")) == 1


def test_words_of_a_removed_document_no_longer_shape_the_hits(tmp_path):
    write(["<d><t>a</t></d>", "<d>stray<t>a</t></d>"], tmp_path / "x", 1, summaries="words")
    with xmlindex.open(tmp_path / "x") as index:
        assert [hit.path for hit in index.search("a", document="0.xml")] == ["/d"]
    xmlindex.remove(tmp_path / "x", ["1.xml"])
    with xmlindex.open(tmp_path / "x") as index:
        assert [hit.path for hit in index.search("a")] == ["/d/t"]


def test_a_long_text_gives_a_concordance(tmp_path):
    filler = "lorem ipsum " * 20
    with build(f"<p>{filler}one\n\tfish {filler}two Fish</p>", tmp_path / "x") as index:
        assert index.search("fish")[0].contexts == [
            (
                "…ipsum lorem ipsum lorem ipsum one ",
                "fish",
                " lorem ipsum lorem ipsum lorem ipsum…",
            ),
            ("…ipsum lorem ipsum lorem ipsum two ", "Fish", ""),
        ]


def test_a_notebook_keeps_text_as_text(tmp_path):
    with build({"<b>.xml": ARTICLES}, tmp_path / "x") as index:
        hits = index.search("script")
        page = html.fromstring(hits._repr_html_())
        assert "<[script]>cell" in repr(hits)
    assert not page.xpath("//script | //td/b")
    assert page.xpath("//mark/text()") == ["script", "script"]
    assert page.xpath("string(//td[3])") == "<script>cell & $x$</script>"
    assert "closed" in repr(hits)


def test_a_graph_is_searched_in_its_properties(tmp_path):
    terms = b"[Term]\nid: a\nname: growth of a cell\n\n[Term]\nid: b\nname: growth\nis_a: a\n"
    with xmlindex.build_graph(io.BytesIO(terms), tmp_path / "g", format="obo") as index:
        assert index.search("growth").strings() == ["growth", "growth of a cell"]
    with pytest.raises(xmlindex.InputError, match="holds a graph"):
        xmlindex.derive(tmp_path / "g", "words")


def test_the_command(tmp_path):
    path = write(ARTICLES, tmp_path / "x")
    assert printed("search", path, "cell", "divides") == (
        "0.xml\t/all/article[1]/p\tA [cell]. A [cell] [divides].\n"
    )
    hit = json.loads(printed("search", path, "cell", "--in", "//title", "--format", "json"))
    assert (hit["path"], hit["contexts"]) == ("/all/article[2]/title", [["", "Cell", ""]])
    assert printed("search", path, "cell -divides", "--format", "count") == "3\n"
    assert printed("search", path, "cell", "--format", "count", "--limit", "2") == "2\n"
    assert printed("search", path, '"') == ""
    assert "selects nodes" in run("search", path, "cell", "--in", "count(/)").err


@pytest.mark.parametrize("kinds", [None, "words"])
def test_a_query_may_be_long(tmp_path, kinds):
    absent = [f"w{number}" for number in range(600)]
    with build(ARTICLES, tmp_path / "x", summaries=kinds) as index:
        for query in " -".join(["coli", *absent]), " OR ".join(["coli", *absent]):
            assert index.search(query).strings() == ["Growth of E. coli cells"]
