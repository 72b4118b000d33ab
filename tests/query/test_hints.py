"""Hints on answers that are empty or cut short. Where one suggests a query, that must work."""

import pytest

from support.building import build
from support.commands import run
from support.documents import random_document
from support.queries import random_query

WORDS = """<dict>
<entry id="1" due="2024-03-01"><k><keb>a</keb></k><sense><gloss>dog</gloss><gloss>cat</gloss></sense></entry>
<entry id="2" due="2023-01-01"><k><keb>b</keb></k><sense><gloss n="1">cow</gloss></sense></entry>
</dict>"""  # noqa: E501
SIGNS = "<signs><character><literal>a</literal><id>7</id></character></signs>"


@pytest.fixture(scope="module")
def index(tmp_path_factory):
    with build([WORDS, SIGNS], tmp_path_factory.mktemp("hints") / "index") as index:
        yield index


@pytest.mark.parametrize(
    ("query", "hint"),
    [
        ("//entry/keb", 'no entry has a child named "keb"; did you mean k/keb?'),
        ("//entry[keb = 'a']", "did you mean k/keb?"),
        ("//entry/@n", 'an attribute named "n"; did you mean sense/gloss/@n?'),
        ("//entry/id", "did you mean @id?"),
        ("//sense[k]", "did you mean ../k?"),
        ("/entry", "did you mean /dict/entry?"),
        ("//entry//literal", "did you mean /signs/character/literal?"),
        ("for $e in //entry return $e/gloss", "did you mean sense/gloss?"),
        ("(//entry)[1] ! gloss", "did you mean sense/gloss?"),
        ("//entry[contains(sense/gloss, 'cat')]", "sense/gloss can select several nodes"),
        ("//sense[string-length(gloss[. != 'x']) = 9]", "only the first is used"),
        ("string(//gloss)", "only the first is used"),
        ("//entry[@due >= '2024-01-01']", "write ge, or for dates >= xs:date('2024-01-01')"),
        ("//entry[@due > 2023]", "'2024-03-01' is not one"),
        ("//entry[k/keb < 'b']", "write lt"),
        ("//entry[k/keb = 1]", "put the other side in quotes"),
        ("//character[literal = //keb]", "write collection()//keb"),
    ],
)
def test_a_mistake_gets_its_hint(index, query, hint):
    (found,) = index.hints(query)
    assert hint in found


@pytest.mark.parametrize(
    "query",
    [
        "//entry[k/keb = 'b']/sense/gloss/@n",
        "//entry[sense/gloss[contains(., 'cat')]]",
        "//entry[contains((sense/gloss)[1], 'dog')][contains(k/keb, 'a')]",
        "//sense[contains(gloss[1], 'dog')]",
        "//entry[@due ge '2024-01-01'][@due >= xs:date('2024-01-01')][@id < '2'][@id = 1]",
        "//character[literal = collection()//keb]",
        "//entry[k/keb = //keb][not(lang('en'))]",
    ],
)
def test_what_the_hints_suggest_works_and_gets_none(index, query):
    assert index.xpath(query) and index.hints(query) == []


def test_xquery(index):
    query = "for $e in //entry let $s := $e/sense where $s/keb return //character[literal = //keb]"
    first, second = index.hints(query, xquery=True)
    assert first.endswith("../k/keb?") and second.endswith("collection()//keb")


def test_the_commands(index):
    assert "did you mean k/keb?" in run("table", index.path, "//entry", "keb").err
    assert "collection()//keb" in run("table", index.path, "//character", "k=//keb[1]").err
    cut = run("query", index.path, "count(//entry[contains(sense/gloss, 'dog')])")
    assert cut.out == "1\n" and "only the first" in cut.err
    words = ["query", index.path, "//entry[@id = 1 or @due > $d]", "--var", "d=2024-01-01"]
    assert "compares numbers" in run(*words).err
    assert run("query", index.path, "//entry[@id = 1 or keb]").err == ""


def test_no_query_breaks_the_hints(tmp_path):
    with build([random_document(seed) for seed in range(2)], tmp_path / "index", 60) as index:
        found = [hint for seed in range(200) for hint in index.hints(random_query(seed))]
    assert any("did you mean" in hint for hint in found) and any("first" in hint for hint in found)
