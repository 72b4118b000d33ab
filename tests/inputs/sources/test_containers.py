"""What is particular to zip, 7z and tar. test_sources.py has what they share."""

import bz2
import gc
import lzma
import struct
import subprocess
import sys
import tarfile
import tracemalloc
import zipfile
import zlib
from random import Random

import pytest
import zstandard

from support import shared
from support.archives import (
    SEVEN_ZIP_METHODS,
    deflate64,
    deflated64,
    joined_7z,
    packed_zip,
    raw_zip,
    seven_zipped,
    tarred,
    zipped,
)
from support.documents import random_document
from support.events import document_names, lxml_events, read_events, refusal, texts, write_files
from xmlindex import InputError

FILES = {f"d/{seed}.xml": random_document(seed, 150).encode() for seed in range(3)}
EXPECTED = [event for data in FILES.values() for event in lxml_events(data)]
ZIPS = {
    "stored": lambda: zipped(FILES, zipfile.ZIP_STORED),
    "deflate": lambda: zipped(FILES),
    "deflate64": lambda: deflated64(FILES),
    "bzip2": lambda: zipped(FILES, zipfile.ZIP_BZIP2),
    "lzma": lambda: zipped(FILES, zipfile.ZIP_LZMA),
    "zstd": lambda: packed_zip(FILES, 93, zstandard.compress),
    "xz": lambda: packed_zip(FILES, 95, lambda data: lzma.compress(data, preset=0)),
}
ARCHIVES = {f"zip {name}": make for name, make in ZIPS.items()} | {
    f"7z {name}": lambda name=name: seven_zipped(FILES, name, packs_header=name == "lzma")
    for name in SEVEN_ZIP_METHODS
}
each_method = pytest.mark.parametrize("make", ARCHIVES.values(), ids=ARCHIVES)


@each_method
def test_every_method(make):
    data = make()
    assert read_events(data) == read_events(data, chunk_bytes=3) == EXPECTED


@each_method
def test_damage_is_refused_or_harmless(make):
    data, refused = make(), 0
    for place in range(7, len(data), len(data) // 30):
        damaged = data[:place] + bytes([data[place] ^ 0x14]) + data[place + 1 :]
        try:
            assert read_events(damaged, include="*") == EXPECTED
        except InputError:
            refused += 1
    assert refused > 20


def test_deflate64_looks_back_further_than_deflate():
    noise = Random(0).randbytes(20_000).hex()
    assert texts(deflated64({"a.xml": f"<r>{noise}<e/>{noise}</r>".encode()})) == [noise] * 2


def test_deflate64_keeps_none_of_its_input():
    data = deflated64({"a.xml": b"<r>%b</r>" % Random(0).randbytes(500_000).hex().encode()})
    read_events(data)
    tracemalloc.start()
    read_events(data)
    gc.collect()
    kept, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert kept < len(data) // 2


def test_a_7z_of_one_file_is_read_whatever_the_pipe_called_it():
    assert texts(seven_zipped({"enwiki-history1.xml-p1p812": b"<r>1</r>"})) == ["1"]
    assert texts(seven_zipped({"notes.txt": b"no XML"})) == []


def number(value):
    return b"\xff" + value.to_bytes(8, "little")


def nameless_7z(packed, coder, size, files=1):
    streams = b"\4\6\0\1\x09%b\0\7\x0b\1\0\1%b\x0c%b\0\0" % (
        number(len(packed)),
        coder,
        number(size),
    )
    return joined_7z(packed, b"\1%b\5%b\0\0" % (streams, number(files)))


def test_a_file_with_no_name_takes_that_of_its_7z(tmp_path):
    write_files(tmp_path, {"dump.7z": nameless_7z(b"<r/>", b"\1\0", 4)})
    assert document_names(tmp_path) == [f"{tmp_path.as_posix()}/dump.7z!dump"]


def test_what_cannot_be_unpacked_is_named():
    assert "encrypted" in str(refusal(seven_zipped(FILES, None, password="word")))
    assert "method ABCD" in str(refusal(nameless_7z(b"<r/>", b"\2\xab\xcd", 4)))
    assert "method implode" in str(refusal(packed_zip(FILES, 6, bytes)))
    data = seven_zipped(FILES)
    for size in range(6, len(data), 97):
        assert "truncated" in str(refusal(data[:size]))


def test_a_7z_that_asks_for_too_much_is_refused_at_once():
    lzma2 = b"\x21\x21\1\x28"  # with a dictionary of 4 GB
    assert "memory=" in str(refusal(nameless_7z(bytes(1 << 20), lzma2, 1 << 30)))
    assert "memory=" in str(refusal(nameless_7z(b"<r/>", b"\1\0", 4, files=1 << 40)))
    assert "bomb" in str(refusal(nameless_7z(bz2.compress(b"<r>"), b"\3\4\2\2", 1 << 40)))
    packed = lzma.compress(b"<r/>", lzma.FORMAT_RAW, filters=[{"id": lzma.FILTER_LZMA2}])
    assert texts(nameless_7z(packed, lzma2, 4)) == []


@pytest.mark.parametrize("pack", [seven_zipped, deflated64])
def test_a_bomb_is_refused_within_the_budget(pack):
    nesting = [(b"", b"<a>")] if pack is seven_zipped else []  # inflate64 packs it badly
    for start, unit in [(b"<r>", b"x"), (b"<r><!--", b"<"), (b"<r/>", b" "), *nesting]:
        data = pack({"a.xml": start + unit * (2_000_000 // len(unit))})
        assert "bomb" in str(refusal(data, memory=4 << 20, chunk_bytes=1 << 14))
    records = pack({"a.xml": b"<r>%b</r>" % (b"<e>%b</e>" % (b"x" * 1000) * 2000)})
    assert len(texts(records, memory=4 << 20, chunk_bytes=1 << 14)) == 2000


def test_a_zip_cannot_give_more_than_it_declares_or_use_its_data_twice():
    data = b"<r>" + b"x" * 100_000
    assert "damaged" in str(refusal(raw_zip([(b"a.xml", 9, deflate64(data), 100, 0, b"")])))
    huge = [(b"%d.xml" % n, 9, deflate64(data), 1 << 31, 0, b"") for n in range(3)]
    assert "bomb" in str(refusal(raw_zip(huge)))
    twice = bytearray(zipped({"a.xml": b"<r/>", "b.xml": b"<r/>"}))
    struct.pack_into("<I", twice, twice.rindex(b"PK\1\2") + 42, 0)
    assert "overlap" in str(refusal(bytes(twice)))


def test_the_names_in_a_zip():
    def name_of(written, extra=b""):
        data = raw_zip([(written, 0, b"<r/>", 4, zlib.crc32(b"<r/>"), extra)])
        return document_names(data)[0].removeprefix("<stream>!")

    assert name_of("d\\café.xml".encode()) == "d/café.xml"
    assert name_of("d\\café.xml".encode("cp437")) == "d/café.xml"
    assert name_of("表.xml".encode("cp932")) == "ò\\.xml"
    written, true = "я.xml".encode("cp866"), "я.xml".encode()
    field = struct.pack("<HHBI", 0x7075, 5 + len(true), 1, zlib.crc32(written)) + true
    assert name_of(written, field) == "я.xml"


@pytest.mark.parametrize(
    "name", ["noflag.zip", "infozip.zip", "backslash.zip", "c7sp.tar", "v7c7.tar"]
)
def test_reported_archives(name):
    expected = {"noflag": "café.xml", "infozip": "u/日本.xml", "backslash": "d/a.xml"}
    [found] = document_names(shared(f"faults/reading/{name}"))
    assert found.partition("!")[2] == expected.get(name[:-4], "a.xml")


@pytest.mark.parametrize(
    "form", [b"%07o ", b"%07o\0", b"%6o\0 ", b"%08o", b"%06o \0", b"%o\0\0\0\0"]
)
@pytest.mark.parametrize("magic", [b"ustar\x0000", bytes(8)])
def test_every_way_to_write_a_tars_checksum(form, magic):
    data = bytearray(tarred({"a.xml": b"<r>1</r>"}, tarfile.USTAR_FORMAT))
    data[148:156], data[257:265] = b" " * 8, magic
    data[148:156] = (form % sum(data[:512])).ljust(8, b"\0")[:8]
    assert texts(bytes(data)) == ["1"]


def test_a_python_without_lzma_reads_zip_and_tar(tmp_path):
    write_files(tmp_path, {"in/a.zip": zipped(FILES), "in/b.tar": tarred(FILES)})
    write_files(tmp_path, {"in/c.xml.xz": lzma.compress(b"<r/>"), "in/d.7z": seven_zipped(FILES)})
    program = "import sys; sys.modules['_lzma'] = None; from xmlindex.cli import main; exit(main())"
    command = [sys.executable, "-c", program, "build", "in", "-o", "index", "--skip-bad"]
    said = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True).stderr
    assert (said.count("built without lzma"), "6 documents" in said) == (4, True)
