"""Text before, between and after documents."""

import pytest

from support.events import lxml_events, read_events, read_raw, refusal, texts
from xmlindex.inputs.sources.notes import Notes

DECLARATION = b'<?xml version="1.0" encoding="UTF-8"?>\n'
FEED = "<rss><item>é</item><b>bold</b></rss>".encode()
PHP = b"<br />\n<b>Warning</b>:  no cache & no file in <b>/srv/a.php</b> on line <b>8</b><br />\n"
XDEBUG = (
    b"<br />\n<font size='1'><table class='xdebug-error' border=1><tr><th>Notice</table></font>\n"
)
MIME = (
    b'Content-Type: multipart/related; start="<root>"\r\n\r\n--part\r\n'
    b"Content-ID: <root>\r\nFrom: Ren\xe9 <r@example.org>\r\n\r\n"
)
BEFORE = [
    PHP,
    XDEBUG,
    MIME,
    b"Notice: x < 1 in a.php\n",
    b"\xc3\xaf\xc2\xbb\xc2\xbf",
    b"x" * 70_000,
]
AFTER = [
    PHP,
    b"\r\n--part\r\nContent-ID: <image>\r\n\r\n\x89PNG\0\1<\xff\r\n--part--\r\n",
    b"<script src='a.js'></script>",
    b"\n<!DOCTYPE html><html><body><h1>500</h1><p>Error</body></html>",
    b"0",
    b"\xc3\xa9\r\n" * 30_000,
]
each_size = pytest.mark.parametrize("chunk_bytes", [97, 1 << 18])


def repaired(data, **flags):
    notes = Notes()
    return read_events(data, repair=True, notes=notes, **flags), list(notes.repairs.values())


@each_size
@pytest.mark.parametrize("declaration", [DECLARATION, b""])
@pytest.mark.parametrize("before", BEFORE, ids=range(len(BEFORE)))
def test_text_before_the_document(before, declaration, chunk_bytes):
    for flags in ({}, {"multi_document": True}):
        events, [repair] = repaired(before + declaration + FEED, chunk_bytes=chunk_bytes, **flags)
        assert (events, repair.times, repair.line, repair.column) == (lxml_events(FEED), 1, 1, 1)
    error = refusal(before + declaration + FEED, chunk_bytes=chunk_bytes)
    assert ("before" in error.message, error.line) == (True, 1)
    assert error.hint == "add repair=True to leave it out" or len(before) > 1 << 16


@each_size
@pytest.mark.parametrize("after", AFTER, ids=range(len(AFTER)))
def test_text_after_the_document(after, chunk_bytes):
    events, [repair] = repaired(FEED + b"\n" + after, chunk_bytes=chunk_bytes)
    error = refusal(FEED + b"\n" + after, chunk_bytes=chunk_bytes)
    assert (events, repair.times, repair.line) == (lxml_events(FEED), 1, error.line)
    assert ("text after" in error.message, error.hint) == (True, "add repair=True to leave it out")


def test_a_warning_after_the_declaration():
    assert repaired(DECLARATION + PHP + FEED)[0] == lxml_events(FEED)
    assert "repair=True" in refusal(DECLARATION + PHP + FEED).hint


def test_a_comment_before_the_declaration_is_kept():
    data = b"<!--cached-->\n<?xml version='1.0' encoding='KOI8-R'?><r>\xf0\xd2\xc9</r>"
    assert repaired(data)[0] == lxml_events("<!--cached--><r>При</r>".encode())
    assert "repair=True" in refusal(data).hint


def submission(*parts):
    header = b"<SEC-DOCUMENT>1.txt : 2024\n<SEC-HEADER>1.hdr\n<ACCEPTANCE-DATETIME>2024\nA & B\n"
    form = b"<DOCUMENT>\n<TYPE>EX\n<TEXT>\n%b\n</TEXT>\n</DOCUMENT>\n"
    return (
        header + b"</SEC-HEADER>\n" + b"".join(form % part for part in parts) + b"</SEC-DOCUMENT>"
    )


@each_size
def test_a_full_submission(chunk_bytes):
    data = submission(
        b"<html><body><ix:fact>9</ix:fact><p>caf\xe9<br></body></html>" * 2000,
        b"<XML>\n<?xml version='1.0' encoding='KOI8-R'?>\n<form>\xf0</form>\n</XML>",
        b"begin 644 a.jpg\n" + b"M<!--<A><B/>&\n" * 9000 + b"end",
        b"<XBRL>\n" + DECLARATION + b"<html><p>2</p></html>\n</XBRL>",
        b"<PAGE>\n<TABLE>\n<S> <C>\n</TABLE>",
        b"<XML>\n<!--c--><table>3</table></XML>",
        b"<XML>\n</XML>",
    )
    flags = {"repair": True, "multi_document": True, "chunk_bytes": chunk_bytes}
    assert texts(data, **flags) == ["П", "2", "3"]
    assert "repair=True multi_document=True" in refusal(data).hint
    assert "repair=True multi_document=True" in refusal(data, multi_document=True).hint
    assert "multi_document=True" in refusal(data, repair=True).hint


@each_size
def test_documents_in_a_log(chunk_bytes):
    lines = b"12:00 [<main>] sent <a>1</a> ok\n12:01 got <?xml version='1.0'?><b k='2'/>\n" * 600
    data = lines + b"at Foo.<init>(Foo.java)\n12:02 <c><d>3</d></c>"
    events, [repair] = repaired(data, multi_document=True, chunk_bytes=chunk_bytes)
    assert [event[2] for event in events if len(event) == 3] == ["1", "2"] * 600 + ["3"]
    assert repair.times == 1201


def test_documents_inside_unclosed_tags():
    data = b"<batch>\n<part>\n%b<e>1</e></part><part>%b<e>2</e></part></batch>"
    assert texts(data % (DECLARATION, DECLARATION), repair=True, multi_document=True) == ["1", "2"]


@pytest.mark.parametrize(
    "data",
    [
        b"<r/><r/>",
        b"<p>1</p><p>2</p>",
        b"<r/>text<other>1</other>",
        b"<r>1</r>\n" + DECLARATION + b"<r>2</r>",
        b"<html xmlns='h'><p>1</p></html>\n" + DECLARATION + b"<r>2</r>",
    ],
)
def test_a_second_document_is_never_dropped(data):
    assert "multi_document=True" in refusal(data, repair=True).hint


@pytest.mark.parametrize(
    "data",
    [
        b"<r><a/><x></r>",
        b"<R><A>1</A><X></R>",
        b"<r><a>1</a><a>2\n" + DECLARATION + b"<r/>",
        b"end of a record</a><a>2</a></r>",
        b"warning\n<r a=1><b/></r>",
        b'{"no": "XML"}',
        b"\x89PNG\0\0<r/>",
    ],
)
def test_a_broken_document_is_not_mined_for_whole_ones(data):
    refusal(data, repair=True, multi_document=True)
    refusal(data, repair=True)


@pytest.mark.parametrize(
    "data",
    [
        b"<br/><p>1</p><item/><div><b>Note</b>: x</div>",
        b"<html><p><item/></p></html>",
        b"<A>x\n<B>y\n</B><![CDATA[<?xml </A>]]><!-- <?xml --></A>",
        b"<br><item/></br>",
    ],
)
def test_well_formed_documents_are_left_alone(data):
    notes = Notes()
    found = read_raw(data, repair=True, multi_document=True, notes=notes)
    assert (found, notes.repairs) == (read_raw(data, multi_document=True), {})
