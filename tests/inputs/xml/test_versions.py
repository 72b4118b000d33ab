"""XML 1.1. lxml does not read it, so the expected values come from the specification."""

import pytest

import xmlindex
from support import building
from support.commands import printed
from support.events import refusal, texts, write_files

V10, V11 = '<?xml version="1.0"?>', '<?xml version="1.1"?>'
LINE_ENDS = "a\x85b\u2028c\r\x85d\r\u2028e\r\nf\u2028\ng\x85\x85"
NORMALISED = "a\nb\nc\nd\n\ne\nf\n\ng\n\n"


@pytest.mark.parametrize("codec", ["utf-8", "utf-16"])
@pytest.mark.parametrize("chunk_bytes", [1, 5, 1 << 16])
def test_line_ends(codec, chunk_bytes):
    body = f"<r{' ' * 1100}a='{LINE_ENDS}'>{LINE_ENDS}<![CDATA[{LINE_ENDS}]]>&#x85;&#x2028;</r>"
    found = texts(f"{V11}\x85{body}\u2028".encode(codec), chunk_bytes=chunk_bytes)
    assert found == [NORMALISED.replace("\n", " "), NORMALISED * 2 + "\x85\u2028"]
    for start in (V10, "", "<!--1.1-->"):
        assert texts(f"{start}<r>\x85\u2028</r>".encode(codec)) == ["\x85\u2028"]


@pytest.mark.parametrize("parser", ["auto", "lxml"])
def test_control_characters_are_references(parser):
    subset = "<!ENTITY e '&#x1b;[0m\x85'><!ATTLIST r b CDATA '&#7;&e;'>"
    document = f"{V11}<!DOCTYPE r [{subset}]><r a='&#1;'>&#x1F;&e;&#127;</r>".encode()
    assert texts(document, parser=parser) == ["\1", "\7\x1b[0m ", "\x1f\x1b[0m\n\x7f"]
    for wrong in (f"{V11}<r>&#0;</r>", f"{V11}<r>\1</r>", f"{V10}<r>&#1;</r>"):
        assert "repair=True" in refusal(wrong.encode(), parser=parser).hint


def test_only_strict_wants_the_other_controls_as_references():
    assert texts(f"{V11}<r>\x7f\x9f</r>".encode()) == ["\x7f\x9f"]
    assert "U+009F" in str(refusal(f"{V11}<r>\x9f</r>".encode(), strict=True))


def test_an_external_entity_follows_its_document(tmp_path):
    document = f"{V11}<!DOCTYPE r [<!ENTITY e SYSTEM 'e.ent'>]><r>&e;</r>"
    write_files(
        tmp_path, {"a.xml": document, "e.ent": "<?xml version='1.1' encoding='UTF-8'?>&#1;\x85"}
    )
    assert texts(tmp_path) == ["\1\n"]


@pytest.mark.parametrize("chunk_bytes", [1, 1 << 16])
def test_each_document_has_its_own_version(chunk_bytes):
    data = f"{V10}<r>\x85</r>{V11}<r>\x85&#1;</r><r>\x85</r>".encode() * 30
    assert texts(data, multi_document=True, chunk_bytes=chunk_bytes) == ["\x85", "\n\1", "\n"] * 30


def test_a_prefix_can_be_undeclared():
    form = "<r xmlns:p='u'><e xmlns:p=''>{}</e><p:e>1</p:e></r>"
    assert texts((V11 + form.format("")).encode()) == ["1"]
    refusal((V11 + form.format("<p:e/>")).encode())


def test_what_is_written_parses_again(tmp_path):
    content = "<e a='&#27;&#x85;'>&#27;&#x85;&#x2028;&#13;&#x9f;<!--&#1;\x9f--></e>"
    source = f"{V11}<r xmlns:p='u'>{content}<f>plain&#x85;</f><g><h xmlns:p=''/></g></r>"
    with building.build(source, tmp_path / "index") as index:
        for path in ("/", "//e", "//f", "//g"):
            [node] = index.xpath(path)
            written = printed("query", tmp_path / "index", path).encode()
            assert written == node.xml().encode() + b"\n"
            assert written.startswith(V11.encode()) == (path != "//f")
            assert "".join(texts(written)).endswith(node.value)
        assert texts(index.xpath("//e")[0].xml().encode())[0] == "\x1b\x85"
        for written in (
            index.xpath("//e").extract().encode(),
            b"".join(index.xquery("<x>{//e}</x>").export()),
        ):
            assert texts(written) == texts(source.encode())[:2]
        everything = b"".join(index.xpath("/r/*").export())
        assert texts(everything, multi_document=True) == texts(source.encode())


def test_an_added_document_is_written_as_xml_1_1_too(tmp_path):
    building.write("<r/>", tmp_path / "index")
    xmlindex.add(tmp_path / "index", building.named_streams({"b": f"{V11}<e>&#1;</e>"}))
    assert printed("query", tmp_path / "index", "/e") == f"{V11}\n<e>&#1;</e>\n"
