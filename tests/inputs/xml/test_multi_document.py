import pytest

from support.documents import random_document
from support.events import document_names, lxml_events, read_events, refusal, texts

both_parsers = pytest.mark.parametrize("parser", ["auto", "lxml"])


@both_parsers
@pytest.mark.parametrize("chunk_bytes", [3, 1 << 16])
def test_glued_documents_read_as_they_do_alone(parser, chunk_bytes):
    starts = ("<?xml version='1.0'?>", "\ufeff", "<!DOCTYPE r [<!ATTLIST a z CDATA 'z'>]>")
    parts = [
        random_document(seed, 8).removeprefix('<?xml version="1.0" encoding="UTF-8"?>')
        for seed in range(12)
    ]
    documents = [(starts[n % 3] + part).encode() for n, part in enumerate(parts)]
    flags = {"multi_document": True, "parser": parser, "chunk_bytes": chunk_bytes}
    expected = [event for document in documents for event in lxml_events(document)]
    assert read_events(b"".join(documents), segment_nodes=50, **flags) == expected


@both_parsers
def test_the_records_of_a_rootless_log_share_its_dtd(parser):
    log = b"<!DOCTYPE e [<!ENTITY x 'y'>]><e>&x;</e>\n<e a='/>'/><e>&x;<![CDATA[</e>]]></e>\n"
    assert texts(log, multi_document=True, parser=parser) == ["y", "/>", "y</e>"]
    assert document_names(log, multi_document=True) == [f"<stream>#{n}" for n in (1, 2, 3)]
    assert "multi_document=True" in str(refusal(log, parser=parser))


@pytest.mark.parametrize("chunk_bytes", [1, 50, 1 << 16])
def test_each_document_has_its_own_encoding(chunk_bytes):
    contents = {
        "cp1252": "€é",
        "utf-8": "Á日本",
        "cp932": "表",
        "UTF-8": "日本語の文章、髙橋",
        "latin-1": "é",
    }
    glued = b"".join(
        f"<?xml version='1.0' encoding='{codec}'?>\r\n<r>{content}\r\n</r>\r\n".encode(codec)
        for codec, content in [*contents.items()] * 10
    )
    expected = [content + "\n" for content in contents.values()] * 10
    assert texts(glued, multi_document=True, chunk_bytes=chunk_bytes) == expected


@both_parsers
@pytest.mark.parametrize("rest", [b"<e>", b"<e", b"<?xml version='1.0'?>", b"text<e/>", b"</e>"])
def test_nothing_between_or_after_the_documents_is_dropped(rest, parser):
    assert refusal(b"<e/>\n<e/>\n" + rest, multi_document=True, parser=parser).line == 3
