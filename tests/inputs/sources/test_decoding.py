import codecs
import encodings.aliases

import pytest
import webencodings

from support import shared
from support.events import refusal, texts

SAMPLE = "aé€ЖΩאمก日本語한😀"


def text_codecs():
    for name in sorted(set(encodings.aliases.aliases.values())):
        try:
            if '<?xml v="1"?>[&#;'.encode(name).decode(name):
                yield name
        except (LookupError, UnicodeError):
            continue


def document(declared, content):
    return f'<?xml version="1.0" encoding="{declared}"?>\n<r a="{content}">{content}</r>'


@pytest.mark.parametrize("codec", list(text_codecs()))
def test_every_encoding_with_characters_split_across_reads(codec):
    content = SAMPLE.encode(codec, "ignore").decode(codec) * 200
    data = document(codec, content).encode(codec)
    assert texts(data, chunk_bytes=7, encoding=codec) == [content] * 2
    if codec != "mac_arabic":  # it spells even "<" its own way, so the declaration is unreadable
        assert texts(data, chunk_bytes=7) == [content] * 2


@pytest.mark.parametrize("codec", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_a_bom_outranks_the_declaration_unless_strict(codec):
    data = ("\ufeff" + document("ISO-8859-1", SAMPLE)).encode(codec)
    assert texts(data, chunk_bytes=1) == texts(data, encoding=codec[:6].strip("-")) == [SAMPLE] * 2
    assert "encoding=" in str(refusal(data, strict=True))


def test_the_flag_overrides_a_false_declaration():
    for declared, true in (("utf-8", "cp1252"), ("utf-16", "utf-8"), ("klingon", "utf-8")):
        data = document(declared, "€é").encode(true)
        assert "encoding=" in str(refusal(data))
        assert texts(data, encoding=true) == ["€é"] * 2


@pytest.mark.parametrize(("codec", "bad"), [("cp1252", b"\x81"), ("shift_jis", b"\x82\x20")])
def test_a_bad_byte_is_placed(codec, bad):
    data = document(codec, "").encode().replace(b"</r>", b"\n" * 2000 + b"ab" + bad + b"</r>")
    error = refusal(data, chunk_bytes=100)
    assert (error.line, error.column) == (2002, 3)
    assert f"0x{bad[0]:02X} is not valid {codec.upper()}" in error.message


def test_half_a_character_at_the_end_is_truncation():
    assert "truncated" in str(refusal(codecs.BOM_UTF16_LE + "<r/>".encode("utf-16-le")[:-1]))


@pytest.mark.parametrize("name", ["hex", "zlib", "rot13", "idna", "nonsense"])
def test_only_text_encodings_are_known(name):
    assert "not a known encoding" in str(refusal(document(name, "x").encode()))


def test_every_label_of_browsers_is_read_as_they_read_it():
    for label, name in webencodings.LABELS.items():
        if name in ("replacement", "x-user-defined") or name.startswith("utf-16"):
            continue
        codec = webencodings.lookup(label).codec_info.name
        content = (SAMPLE + "“ąğ").encode(codec, "ignore").decode(codec)
        page = f"<meta charset='{label}'><p>{content}".encode(codec)
        assert texts(page, parser="html")[-1] == content, label
        assert texts(document(label, "a").encode()) == ["a", "a"], label


@pytest.mark.parametrize(
    ("codec", "labels"),
    [
        ("cp858", "IBM00858 CCSID00858 CP00858 PC-Multilingual-850+euro csIBM00858"),
        ("cp1140", "IBM01140 CCSID01140 ebcdic-us-37+euro csIBM01140"),
        ("iso8859-15", "Latin-9 csISO885915"),
        ("iso8859-8", "ISO-8859-8-I ISO_8859-8-E ISO_8859-8:1988"),
        ("gbk", "windows-936 csGBK MS936"),
        ("euc_jp", "Extended_UNIX_Code_Packed_Format_for_Japanese CP51932"),
        ("cp866", "866"),
        ("koi8-u", "csKOI8U"),
        ("cp874", "cswindows874"),
        ("cp932", "csWindows31J"),
        ("tis-620", "csTIS620"),
        ("utf-7", "csUnicode11UTF7"),
    ],
)
def test_labels_of_iana_that_python_lacks(codec, labels):
    content = SAMPLE.encode(codec, "ignore").decode(codec)
    for label in labels.split():
        start, rest = document(label, content).split("\n")
        data = start.encode(codec if codec == "cp1140" else "ascii") + rest.encode(codec)
        assert texts(data) == [content] * 2, label


@pytest.mark.parametrize(
    ("name", "expected"), [("xhtml.html", "При"), ("eucjp.html", "①あい"), ("tis.html", "“ก”")]
)
def test_reported_pages(name, expected):
    assert texts(shared(f"faults/reading/{name}"), parser="html")[-1] == expected
