import bz2
import gzip
import lzma
import re
import zipfile
from random import Random

import pytest
import zstandard

from support import shared
from support.archives import deflated64, seven_zipped, tarred, zipped, zipped_to_pipe
from support.commands import printed, run
from support.events import lxml_events, read_events, read_raw, refusal, texts
from xmlindex.inputs.sources.notes import Notes

RECORD = "<rec id='{0}'><a>é&amp;{0}</a><p:b xmlns:p='u'/><!--c--><![CDATA[</rec>]]></rec>"


def salvaged(data, **keywords):
    notes = Notes()
    return read_events(data, salvage=True, notes=notes, **keywords), notes.bad


@pytest.mark.parametrize("codec", ["utf-8", "utf-16"])
@pytest.mark.parametrize(
    "sizes", [{}, {"segment_nodes": 1, "chunk_bytes": 3}, {"segment_nodes": 40}], ids=str
)
def test_a_file_cut_anywhere_keeps_just_its_whole_records(codec, sizes):
    parts = ["<?xml version='1.0'?><!DOCTYPE r [<!ENTITY e 'x'>]><r k='v'>"]
    parts += map(RECORD.format, range(3))
    whole = "".join([*parts, "</r>"]).encode(codec)
    for size in range(2, len(whole)):
        ends = [len("".join(parts[:count]).encode(codec)) for count in range(2, len(parts) + 1)]
        count = sum(end <= size for end in ends)
        events, [bad] = salvaged(whole[:size], **sizes)
        expected = "".join([*parts[: count + 1], "</r>"]).encode()
        assert events == (lxml_events(expected) if count else []), whole[:size]
        assert bad.is_salvaged == bool(count)
        if count and codec == "utf-8":
            lost = re.search(r"the last (\d+) byte", bad.cause)
            assert int(lost[1] if lost else 0) == len(
                whole[ends[count - 1] : size].decode(errors="ignore").encode()
            )


@pytest.mark.parametrize("sizes", [{}, {"segment_nodes": 1}], ids=str)
@pytest.mark.parametrize(
    ("kept", "lost", "closing"),
    [
        ("<rss><channel><t/><i><a/></i>", "<i><a/><a/><a>x", "</channel></rss>"),
        ("<rss><channel><i/><i/>", "", "</channel></rss>"),
        ("<db><m/><m/><rows><r/><r/><r/>", "<r><a/>", "</rows></db>"),
        ("<osm><n/><n/><n/><n/>", "<way><nd/><nd/><nd", "</osm>"),
        ("<w><page><rev/><rev/></page>", "<page><rev/><rev/><rev/><rev>", "</w>"),
        ("<r><l><i/><i/></l>", "<footer><a/>", "</r>"),
        ("<r><i/><i/>", "unfinished te", "</r>"),
        ("<r><i/></r>", "<!-- unfinished", ""),
    ],
)
def test_which_element_is_the_record(kept, lost, closing, sizes):
    events, [bad] = salvaged((kept + lost).encode(), **sizes)
    assert events == lxml_events((kept + closing).encode())
    assert f"last {len(lost)} bytes" in bad.cause if lost else "kept all" in bad.cause


def test_a_log_loses_its_last_document():
    log = b"<e><a/><a/></e>\n<e>2</e>\n"
    for rest in (b"<", b"<e", b"<e><a/><a/><a/>", b"<?xml vers"):
        assert salvaged(log + rest, multi_document=True)[0] == read_events(log, multi_document=True)


def test_the_zeros_that_a_crash_leaves_are_no_text():
    events, [bad] = salvaged(b"<r><e>1</e><e>2" + bytes(5000), chunk_bytes=2000)
    assert (events, "5,000 zero bytes" in bad.cause) == (lxml_events(b"<r><e>1</e></r>"), True)


def test_it_forgives_nothing_else():
    refusal(b"<r><e/><e></r>", salvage=True)
    refusal(b"<r><e/><e>\0</e></r>", salvage=True)
    data = gzip.compress(b"<r><e/><e/></r>")
    assert "damaged" in str(refusal(data[:-8] + bytes(8), salvage=True))
    whole = b"<r>%b</r>" % b"".join(RECORD.format(n).encode() for n in range(200))
    assert read_raw(whole, salvage=True, segment_nodes=99) == read_raw(whole, segment_nodes=99)


VALUES = [Random(n).randbytes(100).hex() for n in range(2000)]
DUMP = f"<r>{''.join(f'<e><v>{value}</v></e>' for value in VALUES)}</r>".encode()
PACKERS = {
    "gzip": gzip.compress,
    "bzip2": lambda data: bz2.compress(data, 1),
    "xz": lambda data: lzma.compress(data, preset=0),
    "zstd": zstandard.compress,
    "zip": lambda data: zipped({"a.xml": data}),
    "stored zip": lambda data: zipped_to_pipe({"a.xml": data}, zipfile.ZIP_STORED),
    "deflate64": lambda data: deflated64({"a.xml": data}),
    "tgz": lambda data: gzip.compress(tarred({"a.xml": data})),
    "7z": lambda data: seven_zipped({"a.xml": data}),
    "7z lzma": lambda data: seven_zipped({"a.xml": data}, "lzma"),
}


@pytest.mark.parametrize("pack", PACKERS.values(), ids=PACKERS)
def test_compressed_files(pack):
    data = pack(DUMP)
    for share, least in ((0.7, 900), (1, 1700)):
        notes = Notes()
        found = texts(data[: int(len(data) * share) - 1], salvage=True, notes=notes)
        assert found == VALUES[: max(len(found), least)]
        assert notes.bad and all(bad.is_salvaged for bad in notes.bad)


@pytest.mark.parametrize("pack", PACKERS.values(), ids=PACKERS)
def test_a_download_that_had_its_full_size_from_the_start(pack):
    data = pack(DUMP)
    data = data[: len(data) * 7 // 10].ljust(len(data), b"\0")
    found = texts(data, salvage=True)
    assert found == VALUES[: max(len(found), 900)]


@pytest.mark.parametrize("pack", [zipped, zipped_to_pipe, tarred])
def test_an_archive_keeps_its_earlier_members(pack):
    files = {"r.dtd": b"<!ENTITY e '1'>", "a.xml": b"<!DOCTYPE r SYSTEM 'r.dtd'><r>&e;</r>"}
    data = pack(files | {"b.xml": DUMP, "c.xml": b"<r>lost</r>"})
    found = texts(data[: len(data) // 2], salvage=True)
    assert found == ["1", *VALUES[: max(len(found) - 1, 900)]]


def test_a_web_page_is_kept_as_far_as_it_goes():
    notes = Notes()
    page = gzip.compress(b"<p>one<p>two")[:-8]
    assert texts(page, salvage=True, parser="html", notes=notes) == ["one", "two"]
    assert notes.bad[0].is_salvaged


def test_the_command_line(tmp_path):
    scan, index = shared("faults/reading/unfinished-scan.xml"), tmp_path / "index"
    assert "--salvage" in run("build", scan, "-o", index).err
    status, _, said = run("build", scan, "-o", index, "--salvage")
    assert (status, "warning: salvaged" in said, "1 file salvaged" in said) == (0, True, True)
    assert printed("query", index, "count(//host)") == "2\n"
    assert re.search(r"salvaged +\S+unfinished-scan.xml:4:1: truncated", printed("info", index))
    (tmp_path / "cut.xml").write_text("<r><host>")
    status, _, said = run("build", tmp_path / "cut.xml", "-o", tmp_path / "other", "--salvage")
    assert (status, "no whole record" in said, (tmp_path / "other").exists()) == (1, True, False)
