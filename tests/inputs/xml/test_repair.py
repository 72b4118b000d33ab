import pytest

from support.documents import random_document
from support.events import lxml_events, read_events, read_raw, refusal, texts
from xmlindex.inputs.sources.notes import Notes

# Broken text, what it becomes, and how the report names it.
REPAIRED = [
    (b"Q&A &", "Q&A &", "bare ampersands", 2),
    (b"&#x;&# &1;&a b;", "&#x;&# &1;&a b;", "bare ampersands", 4),
    (b"\x00a\x07\xef\xbf\xbfb", "ab", "forbidden characters", 3),
    (b"&#1;a&#xD800;&#xFFFE;b", "ab", "forbidden characters", 3),
    (b"&#55357;&#56832;&#xD83C;&#xDF55;", "😀🍕", "surrogate pairs", 2),
    (b"&eacute;&nbsp;&LT;", "é\xa0<", "HTML entities", 3),
    (b"<0.5 <= x < y", "<0.5 <= x < y", "bare <", 3),
    (b"a<b, <ann@x.org> <-- <!> <? <\xc2\xb5g,", "a<b, <ann@x.org> <-- <!> <? <µg,", "bare <", 6),
    (b"i <n and j <5 or k>", "i <n and j <5 or k>", "bare <", 2),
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
    assert "repair=True" in error.hint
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
    assert "repair=True" in refusal(document).hint


@pytest.mark.parametrize(
    "document",
    [
        *(b"<r><a>", b"<r></a></r>", b"<r>\xc3", b"<!DOCTYPE r [", b"<r><!-- -- </r>"),
        *(b"<r><2020>x</2020></r>", b"<r><br clear=all/></r>", b"<r><br/ ></r>"),
        b"<r><a href='x>one</a><a href='y'>two</a></r>",
    ],
)
def test_structure_is_never_guessed(document):
    refusal(document, repair=True)


@pytest.mark.parametrize("sizes", [{"chunk_bytes": 1, "segment_nodes": 1}, {}])
@pytest.mark.parametrize(
    ("broken", "sound", "kind", "times"),
    [
        ("<e a='1' b='2' a='3' a='4'/>", "<e a='1' b='2'/>", "repeated attributes", 2),
        ("<e p:a='1' q:a='2'/><e q:a='3'/>", "<e p:a='1'/><e q:a='3'/>", "repeated attr", 1),
        ("<e xmlns='u' xmlns='v'/>", "<e xmlns='u'/>", "repeated attributes", 1),
        ("<!-- a -- b --><!---- c ---->", "<!-- a - - b --><!--- - c - - -->", "comments", 2),
        ("<e>x<e</e>y<e,z", "<e>x&lt;e</e>y&lt;e,z", "bare <", 2),
    ],
)
def test_markup_is_repaired_the_same_way_once_it_is_familiar(broken, sound, kind, times, sizes):
    form, notes = "<r xmlns:p='u' xmlns:q='u'>\n{0}{0}{0}</r>", Notes()
    document = form.format(broken).encode()
    events = read_events(document, repair=True, notes=notes, **sizes)
    assert events == lxml_events(form.format(sound).encode())
    [repair], error = notes.repairs.values(), refusal(document, **sizes)
    assert (repair.kind.startswith(kind), repair.times) == (True, 3 * times)
    assert (error.line, error.column, "repair=True" in error.hint) == (2, repair.column, True)
    assert "repair=True" in refusal(document, parser="lxml").hint or kind == "bare <"


@pytest.mark.parametrize("codec", ["utf-8", "utf-16-le", "utf-16-be"])
def test_extra_byte_order_marks_are_dropped(codec):
    document = "\ufeff\ufeff\ufeff<?xml version='1.0'?>\ufeff<r>é\ufeff</r>\n\ufeff".encode(codec)
    for flags in ({}, {"multi_document": True}):
        values, [repair] = repaired(document, **flags)
        assert (values, repair.times) == (["é\ufeff"], 4)
    error = refusal(document)
    assert ("byte order mark" in error.message, "repair=True" in error.hint) == (True, True)


@pytest.mark.parametrize("chunk_bytes", [1, 3, 1 << 16])
@pytest.mark.parametrize(
    ("label", "codec", "content", "wider"),
    [
        ("GB2312", "gbk", "·镕金—喆园", 2),
        ("GB2312", "gb18030", "茶😀", 1),
        ("GBK", "gb18030", "镕😀", 1),
        ("Shift_JIS", "cp932", "～①髙橋－表", 2),
        ("EUC-JP", "euc_jis_2004", "あ①Ⅲ", 2),
        ("ks_c_5601-1987", "cp949", "한똠", 1),
        ("Big5", "cp950", "中恒€", 2),
        ("US-ASCII", "utf-8", "é日😀", 3),
    ],
)
def test_a_wider_encoding_is_read_as_that(label, codec, content, wider, chunk_bytes):
    start = f"<?xml version='1.0' encoding='{label}'?><r>{' ' * 2000}\n"
    document = f"{start}<e a='{content}'>{content}</e></r>".encode(codec)
    values, [repair] = repaired(document, chunk_bytes=chunk_bytes)
    assert (values[1:], repair.times, repair.line) == ([content] * 2, 2 * wider, 2)
    error = refusal(document, chunk_bytes=chunk_bytes)
    assert (error.line, error.column, "repair=True" in error.hint) == (2, repair.column, True)
    assert "extends" in error.message


def test_a_file_that_keeps_to_its_encoding_keeps_its_code_points():
    document = "<?xml version='1.0' encoding='Shift_JIS'?><r>〜−</r>".encode("shift_jis")
    assert repaired(document) == (["〜−"], [])


def test_an_entity_of_a_missing_dtd_is_not_passed_off_as_text():
    assert "r.dtd" in str(refusal(b"<!DOCTYPE r SYSTEM 'r.dtd'><r>&own;</r>", repair=True))


def test_a_surrogate_pair_in_raw_utf8_is_joined():
    assert repaired(b"<r>\xe9\xed\xa0\xbd\xed\xb8\x80\xe9</r>")[0] == ["é😀é"]
