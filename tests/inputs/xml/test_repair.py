import pytest

from support.documents import random_document
from support.events import read_events, read_raw, refusal, texts
from xmlindex.inputs.sources.notes import Notes

# Broken text, what it becomes, and how the report names it.
REPAIRED = [
    (b"Q&A &", "Q&A &", "bare ampersands", 2),
    (b"&#x;&# &1;&a b;", "&#x;&# &1;&a b;", "bare ampersands", 4),
    (b"\x00a\x07\xef\xbf\xbfb", "ab", "forbidden characters", 3),
    (b"&#1;a&#xD800;&#xFFFE;b", "ab", "forbidden characters", 3),
    (b"&#55357;&#56832;&#xD83C;&#xDF55;", "😀🍕", "surrogate pairs", 2),
    (b"&eacute;&nbsp;&LT;", "é\xa0<", "HTML entities", 3),
    (b"&T;", "&T;", "undefined entities", 1),
    (b"\xe9 \x80 \xc3\xa9", "é € é", "bytes that the encoding forbids", 2),
]


def repaired(document, **keywords):
    notes = Notes()
    return texts(document, repair=True, notes=notes, **keywords), list(notes.repairs.values())


@pytest.mark.parametrize("chunk_bytes", [1, 1 << 16])
@pytest.mark.parametrize(("broken", "expected", "kind", "times"), REPAIRED)
def test_each_kind_is_repaired_counted_and_placed(broken, expected, kind, times, chunk_bytes):
    document = b"<r>" + b" " * 2000 + b"\n<e a='%b'>%b</e></r>" % (broken, broken)
    values, [repair] = repaired(document, chunk_bytes=chunk_bytes)
    assert values[1:] == [expected] * 2
    assert repair.kind.startswith(kind)
    assert (repair.times, repair.line) == (2 * times, 2)
    error = refusal(document, chunk_bytes=chunk_bytes)
    assert "--repair" in error.hint
    assert (error.line, error.column) == (repair.line, repair.column)


def test_what_is_right_is_left_alone():
    for seed in range(20):
        document, notes = random_document(seed).encode(), Notes()
        assert read_raw(document, repair=True, notes=notes) == read_raw(document)
        assert not notes.repairs
    document = b"<!DOCTYPE r [<!ENTITY nbsp 'own'>]><r>&nbsp;<![CDATA[& &copy;]]><!-- & --></r>"
    assert repaired(document) == (["own& &copy;"], [])


def test_an_undeclared_prefix_is_declared_where_it_is_used():
    document = b"<r><dc:a xsi:nil='true'><dc:b/></dc:a><dc:a/></r>"
    declared = b' xmlns:dc="urn:undeclared:dc"'
    schema = b' xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"'
    expected = b"<r><dc:a%b%b xsi:nil='true'><dc:b/></dc:a><dc:a%b/></r>"
    assert read_events(document, repair=True) == read_events(
        expected % (declared, schema, declared)
    )


@pytest.mark.parametrize(
    "broken",
    [
        "<!ATTLIST r a CDATA #IMPLIED\n",
        "<!ATTLIST r a CDATA>",
        "<!ELEMENT r (a b)> >",
        "<!ATTLIST r a CDATA 'open>",
        "stray words",
        "<!-- a -- b -->",
        "%undefined;",
    ],
)
def test_the_sound_part_of_a_broken_dtd_is_used(broken):
    subset = f"<!ENTITY e 'x>'>\n{broken}<!ATTLIST r b CDATA '&e;'>"
    document = f"<!DOCTYPE r [{subset}]>\n<r>&e;<![CDATA[']]><p/></r>".encode()
    values, [repair] = repaired(document)
    assert values == ["x>", "x>'"]
    assert (repair.kind.startswith("broken DTD"), repair.line) == (True, 2)
    assert "--repair" in refusal(document).hint


@pytest.mark.parametrize("document", [b"<r><a>", b"<r></a></r>", b"<r>\xc3", b"<!DOCTYPE r ["])
def test_structure_is_never_guessed(document):
    refusal(document, repair=True)


def test_an_entity_of_a_missing_dtd_is_not_passed_off_as_text():
    assert "r.dtd" in str(refusal(b"<!DOCTYPE r SYSTEM 'r.dtd'><r>&own;</r>", repair=True))


def test_a_surrogate_pair_in_raw_utf8_is_joined():
    assert repaired(b"<r>\xe9\xed\xa0\xbd\xed\xb8\x80\xe9</r>")[0] == ["é😀é"]
