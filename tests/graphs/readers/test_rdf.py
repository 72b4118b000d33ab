"""What can go wrong between an RDF file and its triples."""

import gzip
import io

import pytest

from support.graphs import contents
from xmlindex import InputError
from xmlindex.graphs.readers import xml_input

pytest.importorskip("pyoxigraph", reason="needs the extra `rdf`")

NAMESPACES = 'xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns:e="http://e/"'


def rdf_xml(content, prolog="", about="e:s"):
    node = f'<rdf:Description rdf:about="{about}"><e:p>{content}</e:p></rdf:Description>'
    return f"{prolog}<rdf:RDF {NAMESPACES}>{node}</rdf:RDF>"


def values(stored):
    return [
        value for pairs in stored.properties.values() for name, value in pairs if name == "value"
    ]


@pytest.mark.parametrize(
    ("data", "value"),
    [
        (rdf_xml("a\r\nb\rc&#13;"), "a\nb\nc\r"),
        (rdf_xml("a <![CDATA[<!--b-->]]>"), "a <!--b-->"),
        (rdf_xml("a<!-- <? -->b<?c <!-- ?>d"), "abd"),
        (rdf_xml("é", '<?xml version="1.0" encoding="ISO-8859-1"?>').encode("latin-1"), "é"),
        (rdf_xml("é").encode("utf-16"), "é"),
        (rdf_xml("é", '<?xml version="1.0" encoding="UTF-16"?>').encode("utf-16-be"), "é"),
        (
            rdf_xml("&a;", "<!DOCTYPE r [<!ENTITY a 'new ]>'><!-- <!ENTITY a \"old\"> -->]>"),
            "new ]>",
        ),
        (rdf_xml("x", f"<!--{'licence ' * 9000}-->"), "x"),
        (f'<e:Thing {NAMESPACES} rdf:about="e:s" e:p="a\nb"/>', "a b"),
        ('VERSION "1.2"\n<e:s> <e:p> "x" .', "x"),
        ("# licence\n" * 9000 + '[] <e:p> "x" .', "x"),
        ('<e:s> <e:p> "é" .'.encode("utf-16"), "é"),
        ('<e:s> <e:p> "x" <e:g> .\n', "x"),
        ('<e:g> { <e:s> <e:p> "x" }', "x"),
    ],
    ids=range(14),
)
@pytest.mark.parametrize("format", [None, "rdf"])
def test_a_pipe_is_read_with_the_flag_or_without(tmp_path, data, value, format):
    stream = io.BytesIO(data.encode() if isinstance(data, str) else data)
    assert values(contents(tmp_path, stream, format=format)) == [value]


def test_comments_go_wherever_a_piece_ends():
    text = b"<a>x<!--<?-->y<?p <!-- -- ?><b/><!----></a>"
    for size in range(1, len(text)):
        pieces = (text[start : start + size] for start in range(0, len(text), size))
        assert b"".join(xml_input._without_asides(pieces)) == b"<a>xy<b/></a>"


def test_a_file_that_is_cut_off_is_refused(tmp_path):
    whole = rdf_xml("x")
    for data in whole.removesuffix("</rdf:RDF>"), whole[:-30]:
        with pytest.raises(InputError, match="truncated"):
            contents(tmp_path, data, "g.rdf")
    lines = "".join(f"<e:s{n}> <e:p> <e:o> .\n" for n in range(40_000))
    with pytest.raises(InputError, match="truncated"):
        contents(tmp_path, gzip.compress(lines.encode(), 1)[:-99], "g.nt.gz")


def test_the_reading_flags_work_on_rdf_xml(tmp_path):
    stored = contents(tmp_path, rdf_xml("A & B", about="e:a b"), repair=True, quiet=True)
    assert (values(stored), "e:a b" in stored.labels, len(stored.warnings)) == (["A & B"], True, 2)
    two = rdf_xml("x").replace('rdf:about="e:s"', 'rdf:nodeID="n"') * 2
    assert {"_:b1", "_:b2"} < set(contents(tmp_path, two, multi_document=True).labels)


@pytest.mark.parametrize("name", ["g.nt", "g.ttl"])
def test_repair_takes_loose_terms_and_counts_them(tmp_path, name):
    data = '<e:s> <e:p> <e:o> .\n<e:a#b#c> <e:p> "x"@zh-classical .\n<e:50%> <e:p> <e:a b> .\n'
    with pytest.raises(InputError, match="repair=True") as caught:
        contents(tmp_path, data, name)
    assert caught.value.line == 2
    stored = contents(tmp_path, data, name, repair=True, quiet=True)
    assert {"e:a#b#c", '"x"@zh-classical', "e:50%", "e:a b"} < set(stored.labels)
    (message,) = stored.warnings
    assert f": 2, the first at {tmp_path / name}:2:1" in message


def test_a_literal_that_is_too_long_is_named_as_the_cause(tmp_path):
    data = b'<e:s> <e:p> "short" .\n<e:t> <e:p> "' + b"x" * 17_000_000 + b'" .\n'
    with pytest.raises(InputError, match="a literal after a triple about <e:s> is longer"):
        contents(tmp_path, data, "g.nt")
