"""What a word is, what a query means, and the scans for words and for lower case."""

import io
import sqlite3
import sys
import unicodedata
from random import Random

import pytest
from lxml import etree

import xmlindex
from support import words as oracle
from support.building import build
from xmlindex.base.strings import Strings
from xmlindex.indexes.words import _words
from xmlindex.indexes.words.query import parse


def test_words_are_those_of_sqlite():
    database = sqlite3.connect(":memory:")
    try:
        database.execute(
            "create virtual table t using fts5(x, tokenize='unicode61 remove_diacritics 2')"
        )
    except sqlite3.OperationalError:
        pytest.skip("this SQLite lacks FTS5")
    database.execute("create virtual table v using fts5vocab(t, instance)")
    # SQLite's tables are older, and miss the diacritics of two letters.
    old = (chr(code) for code in [*range(1, 0x3000), *range(0xFB00, 0x10500)])
    characters = [c for c in old if unicodedata.ucd_3_2_0.category(c) != "Cn"]
    texts = [f"q{c}q".encode() for c in characters if c not in "Ǡǡ\u1885\u1886"]
    texts = [text for text in texts if not any(word[3] for word in _words.split(text))]
    database.execute("insert into t values (?)", [b" ".join(texts).decode()])
    expected = [word for (word,) in database.execute("select term from v order by offset")]
    assert [word[0].decode() for word in _words.split(b" ".join(texts))] == expected


@pytest.mark.parametrize(
    ("query", "passing", "failing"),
    [
        ("cafe CRÈME", "Crème, café", "cafe cremes"),
        ('"e coli" growth', "Growth of E. coli", "growth coli e"),
        ("e-mail", "E mail", "mail e"),
        ("gro*", "a Growth", "agro"),
        ('"e co*"', "e coli", "e x coli"),
        ("a b OR c", "c", "a"),
        ("a or c", "a or c", "c"),
        ("OR", "this or that", "this"),
        ("a OR", "a or", "a"),
        ("a -b", "a c", "a b"),
        ('-"a b"', "b a", "a b"),
        ("a - b", "a b", "a"),
        ('"an open quote', "an open quote", "quote an open"),
        ("“a b”", "a b", "b a"),
        ("本語", "日本語です", "本。語"),
        ("tシャツ", "白いTシャツ", "シャツT"),
    ],
)
def test_the_query_language(query, passing, failing):
    assert parse(query).passes(Strings.of([passing, failing])).tolist() == [True, False]


@pytest.mark.parametrize("query", ["", " ", "*", '"', '""*', "-", "()", "\ud800", "\0"])
def test_a_query_without_words_matches_nothing(query):
    assert not parse(query).passes(Strings.of(["", "a", "*"])).any()


def test_a_text_in_pieces_gives_the_same_answer():
    random = Random(1)
    for _ in range(500):
        pieces = [oracle.random_text(random, 2) for _ in range(5)]
        alternatives, typed = oracle.random_query(random, ["".join(pieces)])
        expected = oracle.matches(alternatives, "".join(pieces))
        assert parse(typed).passes_pieces(map(str.encode, pieces)) == expected, (typed, pieces)


@pytest.mark.parametrize("segment_nodes", [9, None])
def test_scans_agree_with_the_definition(tmp_path, segment_nodes):
    random = Random(segment_nodes or 0)
    text = oracle.random_document(random, 8 if segment_nodes else 150)
    tree = etree.fromstring(text)
    with build(text, tmp_path / "x", segment_nodes) as index:
        for path in "//t", "//p", "//@k", "//text()", "/d":
            values = [n if isinstance(n, str) else n.xpath("string()") for n in tree.xpath(path)]
            for _ in range(12):
                alternatives, typed = oracle.random_query(random, values)
                expected = [value for value in values if oracle.matches(alternatives, value)]
                assert index.xpath(f"{path}[contains-words(., $q)]", q=typed).strings() == expected
                by_rows = f"{path} ! string()[contains-words(., $q)]"
                assert list(index.xquery(by_rows, variables={"q": typed})) == expected
                wanted = random.choice(values).lower()
                found = index.xpath(f"{path}[lower-case(.) = $q]", q=wanted).strings()
                assert found == [value for value in values if value.lower() == wanted]


def test_one_of_the_nodes_must_match_by_itself(tmp_path):
    text = "<d><r q='a b'><t>a</t><t>b</t></r><r q='b'><t>x</t><t>b <i>a</i></t></r><r q='-a'/></d>"
    with build(text, tmp_path / "x") as index:
        assert index.xpath("//r[contains-words(t, 'a b')]/@q").strings() == ["b"]
        assert index.xpath("//r[contains-words(t, '-a')]/@q").strings() == ["a b", "b"]
        assert index.xpath("//r[contains-words(t, @q)]/@q").strings() == ["b"]


def test_a_graph_has_words_in_its_properties(tmp_path):
    terms = "[Term]\nid: a\nname: cell growth\n\n[Term]\nid: b\nname: Growth of a cell\nis_a: a\n"
    with xmlindex.build_graph(io.BytesIO(terms.encode()), tmp_path / "g", format="obo") as index:
        assert index.xpath("//*[contains-words(@name, 'growth cell')]/@id").strings() == ["a", "b"]
        assert index.xpath("//*[contains-words(@*, '\"a cell\"')]/@id").strings() == ["b"]


def test_lower_case_is_that_of_python():
    texts = [f"{chr(code)}A" for code in range(min(sys.maxunicode, 0x1F000))] + ["AΣ", "AΣ A", ""]
    assert Strings.of(texts).lowered().data == Strings.of(map(str.lower, texts)).data
