"""The frozen indexes keep opening, and docs/format.md is enough to read one without our code."""

import csv
import gzip
import json
import re
import struct
import zlib
from contextlib import nullcontext
from itertools import accumulate, pairwise
from pathlib import Path

import lmdb
import pytest
import zstandard
from lxml import etree

import xmlindex
from support import building
from support.bisimulation import first_appearance, oracle
from support.summaries import assert_summary
from xmlindex.store.lmdb.records import FORMAT_VERSION

FROZEN = Path(__file__).parent / "frozen"
PAGE = Path(__file__).parents[2] / "docs" / "format.md"
VERSIONS = range(1, FORMAT_VERSION + 1)
TEXTS = {
    f"files/{name}.xml": (FROZEN / f"{name}.xml").read_text(encoding="utf-8")
    for name in ("mixed", "records", "added")
}


def thawed(name, folder):
    (folder / name).mkdir()
    data = gzip.decompress((FROZEN / f"{name}.mdb.gz").read_bytes())
    (folder / name / "data.mdb").write_bytes(data)
    return folder / name


def canonical(text):
    return etree.tostring(etree.fromstring(text.encode()).getroottree(), method="c14n")


@pytest.mark.parametrize("version", VERSIONS)
def test_the_frozen_documents_open_and_take_changes(tmp_path, version):
    path = thawed(f"documents-{version}", tmp_path)
    assert xmlindex.verify(path).segments > 1
    with xmlindex.open(path) as index:
        assert index.documents == list(TEXTS)
        stored = [canonical(node.xml()) for node in index.xpath("/")]
        assert stored == list(map(canonical, TEXTS.values()))
        assert index.xpath("string(id(//@see)/em)") == "markup"
        assert index.xpath("string(//e[f[@k = 'name'] = 'long value 49']/@n)") == "7"
        assert index.xpath("count(//c[. > 257])") == 4
        for kind in ("1", "forward", "fb", "a0", "a1", "a2"):
            assert_summary(index, TEXTS.values(), kind)
    with pytest.raises(xmlindex.InputError, match=r"mixed\.xml: this input is missing"):
        xmlindex.update(path)
    with pytest.warns(xmlindex.XMLIndexWarning) if version < FORMAT_VERSION else nullcontext():
        xmlindex.remove(path, "files/records.xml")
    xmlindex.add(path, building.named_streams("<book><part/></book>"))
    assert xmlindex.verify(path).documents == 3


@pytest.mark.parametrize("version", VERSIONS)
def test_the_frozen_graph_opens(tmp_path, version):
    path = thawed(f"graph-{version}", tmp_path)
    xmlindex.verify(path)
    rows = csv.reader((FROZEN / "edges.csv").read_text().splitlines())
    with xmlindex.open(path) as graph:
        nodes = graph.xpath("//*")
        names = nodes.strings()
        edges = sorted((names.index(parent), names.index(child)) for parent, child in rows)
        children = [(n, names.index(c.value)) for n, p in enumerate(nodes) for c in p.children]
        assert sorted(children) == edges
        assert graph.xpath("//app[*/@licence = 'GPL'][not(*[@id = 'web'])]").strings() == ["admin"]
        labels = first_appearance([node.tag for node in nodes])
        for kind, direction in ("1", "backward"), ("forward", "forward"), ("fb", "both"):
            blocks = graph.summary(kind).block_of(nodes.ids).tolist()
            assert first_appearance(blocks) == oracle(labels, edges, direction, None)


class PlainReader:
    """Written from the page alone. `nodes` lists (label, value or None) in document order."""

    def __init__(self, path):
        with lmdb.open(str(path), readonly=True, lock=False) as raw, raw.begin() as transaction:
            self.records = dict(transaction.cursor())
        root = self.records[b"\0"]
        magic, version, _, manifest, _, checksum = struct.unpack("<8sIQQQI", root)
        assert (magic, version, checksum) == (b"xmlindex", 1, zlib.crc32(root[:-4]))
        sections = self.split(zstandard.decompress(self.blob(manifest)[16:]), 8)
        self.header = json.loads(sections[0])
        labels = sections[2].split(b"\xff")
        self.path_labels = [labels[number] for (number,) in struct.iter_unpack("<I", sections[4])]
        page = {}
        exec(re.search(r"```python\n(.*?)```", PAGE.read_text(), re.S)[1], page)
        self.hash = page["value_hash"]
        self.nodes, self.sources, self.seen = [], [], set()
        for blob, head_at, head_stored, *_, ghosts, _ in struct.iter_unpack("<10q", sections[1]):
            data, end = self.blob(blob), head_at + head_stored
            self.nodes += self.segment(data, zstandard.decompress(data[head_at:end]))[ghosts:]
            self.sources += self.split(zstandard.decompress(data[end:]), 4)

    def blob(self, number):
        keys = [key for key in self.records if key[:8] == number.to_bytes(8, "big")]
        assert all(len(self.records[key]) == 12 + 32_740 for key in keys[:-1])
        return b"".join(self.records[key][12:] for key in keys)

    @staticmethod
    def split(data, width):
        parts = []
        while data:
            end = width + int.from_bytes(data[:width], "little")
            parts.append(data[width:end])
            data = data[end:]
        return parts

    def segment(self, data, head):
        def table(rows, fields, code="I"):
            nonlocal head
            layout = struct.Struct(f"<{rows * fields}{code}")
            numbers, head = layout.unpack_from(head), head[layout.size :]
            return [numbers[row::rows] for row in range(rows)]

        def piece(page, size):
            found, pages[page] = pages[page][:size], pages[page][size:]
            return found

        ((column_count, chunk_count, page_count),) = table(1, 3)
        columns, chunks = table(column_count, 5), table(chunk_count, 6)
        starts = [0, *accumulate(stored for stored, _ in table(page_count, 2))]
        pages = [zstandard.decompress(data[a:b]) for a, b in pairwise(starts)]
        ranges, paths = [table(1, 2, "d")[0] for _ in chunks], table(column_count, 1)
        extents = []
        for parent, _, flags, page, size in columns:
            if flags & 128:
                extents.append([offset + page for offset in extents[parent]])
                continue
            gaps = re.findall(rb"(?s)\xff(....)|(.)", piece(page, size))
            extents.append([*accumulate(int.from_bytes(a or b, "little") for a, b in gaps)])
            self.seen |= {"long gap" for long, _ in gaps if long}
        values = []
        for (count, entries, *places), (low, high) in zip(chunks, ranges, strict=True):
            stored, bloom = piece(*places[:2]), piece(*places[2:])
            width = (entries > 1) + (entries > 256)
            listed = stored[count * width :].split(b"\xff")[:-1]
            codes = [int.from_bytes(stored[n * width :][:width], "little") for n in range(count)]
            values += [listed[code] for code in codes] if entries else listed
            assert all(low <= int(value) <= high for value in listed if value.isdigit())
            self.check_filter([word for (word,) in struct.iter_unpack("<Q", bloom)], listed)
            self.seen.add(f"codes of {width}" if entries else "no codes")
        self.seen |= {"split"} if len(set(paths)) < len(paths) else set()
        nodes, rest = {}, iter(values)
        for (_, _, flags, *_), (path,), extent in zip(columns, paths, extents, strict=True):
            for rank, offset in enumerate(extent):
                has_value = flags & 7 != 1 and not (flags & 8 and rank == 0)
                nodes[offset] = self.path_labels[path], next(rest) if has_value else None
        return [nodes[offset] for offset in range(len(nodes))]

    def check_filter(self, words, values):
        for value in values if words else ():
            hashed = self.hash(value)
            word = words[(hashed >> 32) * len(words) >> 32]
            assert all(word >> (hashed >> shift & 63) & 1 for shift in range(0, 30, 6))
            self.seen.add("long filtered value" if len(value) > 256 else "filter")


def test_the_page_is_enough_to_write_a_reader_from(tmp_path):
    reader = PlainReader(thawed("documents-1", tmp_path))
    expected = []
    for name, text in TEXTS.items():
        expected.append(("0", name))
        for node in etree.fromstring(text.encode()).xpath("//node() | //@*"):
            if isinstance(node, str):
                local = etree.QName(node.attrname).localname if node.is_attribute else None
                expected.append((f"2{local}" if local else "3", node))
            elif isinstance(node.tag, str):
                expected.append((f"1{etree.QName(node).localname}", None))
            else:
                expected.append(
                    ("4" if node.tag is etree.Comment else f"5{node.target}", node.text)
                )
    found = [
        ((label[:1] + label[2:].split(b"\0")[0]).decode(), value and value.decode())
        for label, value in reader.nodes
    ]
    assert found == expected
    names = [one[20:][: int.from_bytes(one[16:20], "little")].decode() for one in reader.sources]
    assert names == list(TEXTS)
    assert reader.seen == {
        *("no codes", "codes of 0", "codes of 1", "codes of 2"),
        *("long gap", "split", "filter", "long filtered value"),
    }
