"""Every summary gives every query lxml's answer, and the plan says how."""

import pytest

from support.building import build
from support.documents import PREFIXES, random_document
from support.queries import Reference, comparable, random_query, seeds
from support.summaries import FIGURE_2, KINDS, random_twig, repetitive_document
from xmlindex import InputError, StoreError
from xmlindex.documents.summaries import cheapest
from xmlindex.store.segment import packing

OPTIONS = {"strict": True, "namespaces": PREFIXES}


def references(texts):
    found = [Reference(texts[0])]
    for text in texts[1:]:
        found.append(Reference(text, found[-1].next_id))
    return found


@pytest.mark.parametrize("seed", seeds(6))
def test_random_twigs(seed, tmp_path, monkeypatch):
    if seed % 3 == 0:
        monkeypatch.setattr(packing, "SPLIT_FROM", 2)
        monkeypatch.setattr(cheapest, "SMALL_TABLE", 0)
    texts = [repetitive_document(seed + n, size, seed % 4 > 1) for n, size in enumerate((90, 9, 2))]
    oracles, found = references(texts), 0
    with build(texts, tmp_path / "index", (None, 300, 80)[seed % 3], summaries=KINDS) as index:
        for number in range(80):
            query = random_twig(seed * 1000 + number, impure=0.12 * (number % 2))
            if not all(oracle.is_sound(query) for oracle in oracles):
                continue
            expected = [id for oracle in oracles for id in oracle.answer(query)]
            found += bool(expected)
            if not expected and number % 10 > 1:
                continue
            # lxml lists no document node, though it counts them.
            count = sum(
                oracle.tree.xpath(f"count({query})", namespaces=PREFIXES) for oracle in oracles
            )
            lenient = index.xpath(query, using="1").ids.tolist()
            for using in (None, *KINDS[1:]):
                nodes = index.xpath(query, using=using, **OPTIONS)
                assert (comparable(nodes), len(nodes)) == (expected, count), (query, using)
            for using in (None, "fb", "forward", "a1"):
                # Without `strict`, a name test depends on the prefix, which no summary holds.
                assert index.xpath(query, using=using).ids.tolist() == lenient, (query, using)
                assert index.xpath(f"count({query})", using=using) == len(lenient), (query, using)
    assert found > 8


@pytest.mark.parametrize("seed", seeds(6))
def test_random_queries(seed, tmp_path):
    text = random_document(seed, 40)
    oracle = Reference(text)
    with build(text, tmp_path / "index", (None, 100)[seed % 2], summaries=KINDS) as index:
        for query in filter(oracle.is_sound, (random_query(seed * 1000 + n) for n in range(25))):
            if query.lstrip("(").startswith("/"):
                for using in (None, "fb", "forward", "a0", "a2"):
                    answer = index.xpath(query, using=using, **OPTIONS)
                    assert comparable(answer) == oracle.answer(query), (query, using)


@pytest.fixture(scope="module")
def figure(tmp_path_factory):
    with build(FIGURE_2, tmp_path_factory.mktemp("figure") / "index", summaries=KINDS) as index:
        yield index


@pytest.mark.parametrize(
    ("query", "count", "deciders"),
    [
        ("//b", 3, "1 forward fb a0 a1 a2 a3"),
        ("//a/b", 3, "1 forward fb a0 a1 a2 a3"),
        ("/a/a", 2, "1 fb a2 a3"),
        ("/a/a/b", 2, "1 fb a3"),
        ("//a/a/a/b", 1, "1 fb a3"),
        ("//a[b and not(a)]", 2, "forward fb"),
        ("//a[not(.//a)]", 2, "forward fb"),
        ("/a/a[not(a)]/b", 1, "fb"),
        ("//b/parent::a[a]", 1, "forward fb"),
        ("//c[../a] | //b[not(../a)]", 3, "fb"),
        ("/a/a[1]", 1, ""),
        ("//a[count(*) = 3]", 1, ""),
        ("//b/following-sibling::a", 1, ""),
    ],
)
def test_what_each_summary_decides(figure, query, count, deciders):
    for kind in KINDS:
        plan = figure.explain(query, using=kind)
        verdict = "decides alone" if kind in deciders.split() else "candidates checked on the nodes"
        assert (plan.steps[0], plan.items) == (f"summary: {kind} ({verdict})", count)


def test_candidates_keep_the_answers_to_a_negation(tmp_path):
    with build("<r><a><b/></a><a/></r>", tmp_path / "index", summaries=KINDS) as index:
        for kind in KINDS:
            assert [node.path for node in index.xpath("//a[not(b)]", using=kind)] == ["/r/a[2]"]
        assert "candidates from the summary: 2 nodes" in str(
            index.explain("//a[not(b)]", using="a1")
        )


DICTIONARY = "<d>{}</d>".format(
    (
        "<entry><k_ele><ke_inf/></k_ele><r_ele/><sense><misc/></sense><sense/></entry>"
        "<entry><k_ele><ke_inf/></k_ele><r_ele><re_restr/></r_ele><sense><misc/></sense></entry>"
        "<entry><k_ele/><r_ele/><sense><misc/></sense></entry>"
    )
    * 40
)
TWIG = "//entry[k_ele/ke_inf and not(r_ele/re_restr)]/sense[misc]"


@pytest.mark.parametrize("using", [None, "fb"])
def test_counting_a_twig_reads_no_page(using, tmp_path):
    with build(DICTIONARY, tmp_path / "index", 300, summaries="fb") as index:
        assert index.xpath(f"count({TWIG}) + count({TWIG}/misc)", using=using) == 80
        assert len(index.xpath(TWIG, using=using)) == 40
        assert index._snapshot.usage.pages_read == 0
        plan = index.explain(f"count({TWIG})", using=using)
        assert (plan.steps[0], plan.pages_read) == ("summary: fb (decides alone)", 0)
        assert index.explain(f"count({TWIG})", using="1").pages_read > 0


@pytest.mark.parametrize(
    ("query", "kind"),
    [
        (TWIG, "fb"),
        ("//ke_inf/ancestor::entry", "fb"),
        ("//entry/sense", "1"),
        ("//entry[k_ele/ke_inf][sense = 'x']", "1"),
        ("//entry[k_ele/ke_inf][2]", "1"),
    ],
)
def test_the_planner_takes_fb_for_twigs_alone(query, kind, tmp_path):
    with build(DICTIONARY, tmp_path / "index", summaries="fb,a2") as index:
        assert index.explain(query).steps[0].startswith(f"summary: {kind} ")


def test_the_planner_weighs_the_table_against_the_nodes(tmp_path, monkeypatch):
    monkeypatch.setattr(cheapest, "SMALL_TABLE", 0)
    rare = "<rare><x/></rare><rare/></d>"
    with build(DICTIONARY.replace("</d>", rare), tmp_path / "index", summaries="fb") as index:
        for query, kind in (TWIG, "fb"), ("//rare[x]", "1"), ("//entry[r_ele][absent]", "1"):
            assert index.explain(query).steps[0].startswith(f"summary: {kind} ")


def test_the_planner_takes_forward_for_downward_predicates(tmp_path):
    with build(DICTIONARY, tmp_path / "index", summaries="forward") as index:
        assert index.explain("//entry[k_ele/ke_inf]").steps[0] == "summary: forward (decides alone)"
        assert index.explain(TWIG).steps[0].startswith("summary: 1 ")


def test_prefixes_that_a_summary_merges_are_told_apart(tmp_path):
    document = '<r xmlns="urn:p" xmlns:p="urn:p"><a><b/></a><a><p:b/></a></r>'
    with build(document, tmp_path / "index", summaries="fb") as index:
        assert len(index.summary("fb")) == 3
        for using in (None, "fb"):
            assert index.xpath("count(//a[b])", using=using) == 1
            assert index.xpath("count(//a[not(b)])", using=using) == 1
            assert index.xpath("count(//a[p:b])", using=using) == 2
            assert index.xpath("count(//a[b]/namespace::*)", using=using) == 3


def test_a_context_or_a_document_narrows_the_answer(tmp_path):
    documents = {"x.xml": "<r><a><b/></a></r>", "y.xml": "<r><a><b/></a><a/></r>"}
    with build(documents, tmp_path / "index", summaries="fb") as index:
        for using in (None, "fb"):
            assert index.xpath("count(//a[b])", using=using) == 2
            assert index.xpath("count(//a[b])", using=using, document="y.xml") == 1
            assert len(index.xpath("/r")[0].xpath("//a[b]", using=using)) == 1
            assert len(index.xpath("/r[count(//a[not(b)]) = 1]", using=using)) == 1
        plan = index.explain("//a[b]", using="fb", document="y.xml")
        assert plan.steps[0].startswith("summary: 1, as fb has no part in this query")


def test_a_long_chain_of_terms(figure):
    query = "//a[" + " or ".join(f"n{number}" for number in range(1000)) + " or a/a]"
    for using in (None, "fb", "forward", "a1"):
        assert figure.xpath(f"count({query})", using=using) == 1


def test_a_kind_that_is_unknown_or_not_built_names_the_way_on(tmp_path):
    with build(FIGURE_2, tmp_path / "index", summaries="forward") as index:
        with pytest.raises(StoreError, match=r"xmlindex derive \S+index fb"):
            index.xpath("//a", using="fb")
        with pytest.raises(InputError, match="the kinds are"):
            index.xpath("//a", using="best")
