import random
import re
from contextlib import nullcontext

import pytest

from support.documents import random_document
from support.events import lxml_events, read_events, read_raw, refusal, texts
from xmlindex.inputs.xml._window import TextWindow


@pytest.mark.parametrize("seed", range(4))
def test_random_documents_read_as_in_lxml_wherever_cuts_and_reads_fall(seed):
    rng = random.Random(seed)
    for _ in range(40):
        text = random_document(rng.random(), rng.choice((1, 5, 40))).encode()
        if rng.random() < 0.3:
            text = text.replace(b"\n", rng.choice((b"\r\n", b"\r")))
        sizes = {"segment_nodes": rng.choice((1, 20, 100, 10**6))}
        assert read_events(text, chunk_bytes=rng.choice((1, 2, 7, 64, 10**6)), **sizes) == (
            lxml_events(text)
        )


@pytest.mark.parametrize("seed", range(40))
def test_both_parsers_give_the_same_segments(seed):
    text = random_document(seed).encode()
    size = (1, 30, 10**6)[seed % 3]
    assert read_raw(text, segment_nodes=size, chunk_bytes=5) == (
        read_raw(text, segment_nodes=size, parser="lxml")
    )


# Each is read twice over, so that the second time its names are familiar to the scanner.
WELL_FORMED = [
    "<e a='1' b=\"2\"/><e b='' a='&lt;&#x41;\t\n'/><e a = '1'/><e\n\ta='1'\n/><e  ></e\n>",
    "<ab/><a/><abc></abc><ab></ab><a-b/><a.b/><a1/>",
    "<a-name-that-is-longer-than-two-blocks-of-16 x-name-longer-than-a-block='v'/>",
    "<e>]</e><e>]]</e><e>] ]></e><e>]]]]&gt;</e><e><![CDATA[]]]]><![CDATA[>]]></e>",
    "<e>a<![CDATA[]]>b<!---->c<?p?>d<?xml-stylesheet  x ?></e><e><![CDATA[]]></e>",
    "<e>&#9;&#13;&#xD7FF;&#xE000;&#x10FFFF;&#0000065;&apos;&quot;</e><e a='&#13;&#10;&#9;'/>",
    "<é·/><名前 属性='値'/><\U00010000/>",
    "<e xmlns='u'><e xmlns=''><e/></e><e/></e><e/><e xml:lang='en' xml:id='i'/>",
    "<e xmlns:p='u'><p:e p:a='1' a='2'/><e xmlns:p='v'><p:e p:a='1'/></e><p:e/></e>",
    "<e xmlns:xml='http://www.w3.org/XML/1998/namespace' xmlnsx='1'/>",
]
MALFORMED = {
    "<e a='1' a='2'/>": "given twice",
    "<e p:a='1' q:a='2'/>": "given twice",
    "<e a='1'b='2'/>": "tag is malformed",
    "<e a/>": "needs = and a value",
    "<e a=1/>": "needs = and a value",
    "<e a='<'/>": "&lt;",
    "<e / >": "tag is malformed",
    "<e></f>": "</f> does not close <e>",
    "<e></ee>": "</ee> does not close <e>",
    "<e></e a>": "tag is malformed",
    "1 < 2": "&lt;",
    "<1/>": "1 is not a valid name",
    "<p:q:e/>": "not a valid name",
    "<\u00d7/>": "not a valid name",
    "<z:e/>": "prefix z is not declared",
    "<e xmlns:p=''/>": "empty namespace",
    "<e xmlns:xml='u'/>": "reserved",
    "]]>": "ends no CDATA",
    "<!-- -- -->": "comment holds --",
    "<!ELEMENT e ANY>": "starts no comment",
    "<?xml version='1.0'?>": "very start",
    "<?p:q?>": "instruction",
    "&#0;": "repair=True",
    "&#x110000;": "repair=True",
    "&#4294967361;": "repair=True",
    "&#;": "repair=True",
    "\x0b": "U+000B",
    "\ufffe": "U+FFFE",
    "&nothing;": "&nothing; is not defined",
}


@pytest.mark.parametrize("content", WELL_FORMED)
def test_every_spelling_reads_as_in_lxml(content):
    text = f"<r>{content * 2}</r>".encode()
    for chunk_bytes in (1, 3, 1 << 16):
        assert read_events(text, chunk_bytes=chunk_bytes) == lxml_events(text)


@pytest.mark.parametrize("chunk_bytes", [1, 1 << 16])
@pytest.mark.parametrize("content", MALFORMED)
def test_a_fault_is_named_with_its_line(content, chunk_bytes):
    familiar = "<e a='1' b='2' p:a='3'></e><e q:a='4'/>" * 2
    text = f"<r xmlns:p='u' xmlns:q='u'>\r\n{familiar}\r\r{content}</r>".encode()
    error = refusal(text, chunk_bytes=chunk_bytes)
    assert MALFORMED[content] in str(error)
    assert error.line == 4


@pytest.mark.parametrize("chunk_bytes", [1, 700, 1 << 16])
def test_columns_count_characters_across_reads(chunk_bytes):
    error = refusal(("<r>\n" + "é" * 3000 + "&</r>").encode(), chunk_bytes=chunk_bytes)
    assert (error.file, error.line, error.column) == ("<stream>", 2, 3001)


@pytest.mark.parametrize("parser", ["auto", "lxml"])
def test_a_file_cut_anywhere_is_called_truncated(parser):
    text = (
        "<?xml version='1.0'?><!DOCTYPE r [<!ENTITY e 'x'>]><!--c-->\n"
        "<r a='é'>&e;&#65;<![CDATA[x]]><b c = 'd'/><?p q?><!--c-->😀</r>"
    ).encode()
    for size in range(len(text)):
        assert "truncated" in str(refusal(text[:size], parser=parser)), text[:size]


def test_utf8_is_checked_as_python_checks_it():
    edges = (0x20, 0x7F, 0x80, 0x8F, 0x90, 0x9F, 0xA0, 0xBD, 0xBE, 0xBF, 0xC0, 0xC2, 0xE0, 0xED)
    edges += (0xEF, 0xF0, 0xF4, 0xF5, 0xFF, 0x00, 0x09, 0x0A, 0x0C, 0x1F)
    rng, window = random.Random(0), TextWindow()

    def stop(held):
        raise UnicodeError

    for _ in range(20_000):
        start = bytes([rng.choice(edges[9:]), *rng.choices(edges[:10], k=rng.randint(0, 3))])
        text = b"x" * rng.randrange(70) + start + b"y" * rng.choice((0, 70))
        good = re.match(
            "[\t\n -\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]*",
            text.decode(errors="surrogateescape"),
        )[0].encode()
        cut = rng.randrange(len(text))
        window.open(iter((text[:cut], text[cut:])), stop)
        with pytest.raises(UnicodeError) if len(good) < len(text) else nullcontext():
            while window.fill():
                pass
        assert window.peek(window.size) == good


def test_blank_lines_before_the_declaration_are_fine_unless_strict():
    text = b"\n" * 5000 + "<?xml version='1.0' encoding='latin-1'?><r>é</r>".encode("latin-1")
    assert texts(text, chunk_bytes=100) == ["é"]
    assert refusal(text, strict=True).line == 5001


@pytest.mark.parametrize("ending", [b"", b"\xff"])
def test_lxml_stops_wherever_its_text_is_refused(ending):
    for padding in range(18):
        text = b"<r>" + b" " * padding + b"<a" + b" in the DTD. &#10" * 300 + ending
        assert refusal(text, parser="lxml", chunk_bytes=7).line == 1


def test_a_bare_name_follows_the_namespace_and_the_defaults_in_force():
    nest = "<a><b><a><b></b></a></b></a>"
    content = f"{nest}<c xmlns='urn:1'>{nest}<c xmlns=''>{nest}</c>{nest}</c><d>{nest}</d>"
    text = f"<!DOCTYPE r [<!ATTLIST b k CDATA 'v'>]><r>{content}</r>".encode()
    for segment_nodes in 40, 1 << 20:
        assert read_events(text, segment_nodes=segment_nodes) == lxml_events(text)
