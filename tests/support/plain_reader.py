"""Readers of both formats, written from docs/format.md alone and with none of our code.

`nodes` lists (label, value or None) in document order. A label is in the form of format 1, with its
declarations. `seen` names the parts of the format that were met. `plain_attachments.py` goes on
from here.
"""

import json
import re
import struct
import zlib
from itertools import accumulate, pairwise
from pathlib import Path
from typing import NamedTuple

import lmdb
import zstandard

PAGE = Path(__file__).parents[2] / "docs" / "format.md"
ELEMENT, GHOST, IMPLIED, HOLDER = 1, 8, 128, 512


def plain_reader(path):
    with lmdb.open(str(path), readonly=True, lock=False) as raw, raw.begin() as transaction:
        records = dict(transaction.cursor())
    root = records[b"\0"]
    magic, version, _, manifest, _, checksum = struct.unpack("<8sIQQQI", root)
    assert (magic, checksum) == (b"xmlindex", zlib.crc32(root[:-4]))
    return {1: Format1Reader, 2: Format2Reader}[version](records, manifest)


class Column(NamedTuple):
    path: int
    offsets: list


class Segment(NamedTuple):
    nodes: dict  # by offset
    ghosts: int
    columns: list  # with the unfolded ones


def unzigzag(code):
    return code >> 1 ^ -(code & 1)


class Bytes:
    """Bytes that are taken from the front."""

    def __init__(self, data):
        self.rest = data

    def take(self, size):
        taken, self.rest = self.rest[:size], self.rest[size:]
        assert len(taken) == size
        return taken

    def number(self, width):
        return int.from_bytes(self.take(width), "little")

    def varint(self):
        byte = self.number(1)
        return byte if byte < 128 else byte - 128 + (self.varint() << 7)

    def sized(self, width):
        while self.rest:
            yield self.take(self.number(width))

    def integers(self, count):
        header = self.number(1)
        planes = [self.take(count) for _ in range(header & 15)]
        found = [sum(plane[i] << 8 * n for n, plane in enumerate(planes)) for i in range(count)]
        return list(accumulate(map(unzigzag, found))) if header & 128 else found

    def texts(self):
        return self.take(len(self.rest)).split(b"\xff")[:-1]


def table(read, rows, fields):
    numbers = [read() for _ in range(rows * fields)]
    return [numbers[row::rows] for row in range(rows)]


class Reader:
    def __init__(self, records, manifest):
        self.records, self.nodes, self.sources, self.seen = records, [], [], set()
        page = {}
        exec(re.search(r"```python\n(.*?)```", PAGE.read_text(), re.S)[1], page)
        self.hash = page["value_hash"]
        self.read(Bytes(zstandard.decompress(self.blob(manifest)[16:])))

    def blob(self, number):
        keys = [key for key in self.records if key[:8] == number.to_bytes(8, "big")]
        assert all(len(self.records[key]) == 12 + 32_740 for key in keys[:-1])
        self.seen |= {"long blob"} if len(keys) > 1 else set()
        return b"".join(self.records[key][12:] for key in keys)

    def open_pages(self, data, rows):
        starts = [0, *accumulate(stored for stored, _ in rows)]
        self.pages = [Bytes(zstandard.decompress(data[a:b])) for a, b in pairwise(starts)]

    def piece(self, page, size):
        return Bytes(self.pages[page].take(size) if size else b"")

    def gaps(self, piece):
        gaps = re.findall(rb"(?s)\xff(....)|(.)", piece.rest)
        self.seen |= {"long gap" for long, _ in gaps if long}
        return [*accumulate(int.from_bytes(a or b, "little") for a, b in gaps)]

    def whole_codes(self, piece, count, entries):
        width = (entries > 1) + (entries > 256)
        self.seen |= {f"codes of {width}"} if entries else set()
        return [piece.number(width) for _ in range(count)] if entries else range(count)

    def check(self, values, low, high, bloom, probes):
        assert all(low <= int(value) <= high for value in values if value.isdigit())
        words = [word for (word,) in struct.iter_unpack("<Q", bloom.rest)]
        for value in values if words else ():
            hashed = self.hash(value)
            word = words[(hashed >> 32) * len(words) >> 32]
            assert all(word >> (hashed >> 6 * i & 63) & 1 for i in range(probes))
            self.seen.add("long value" if len(value) > 256 else "filter")

    def place(self, nodes, label, flags, extent, values):
        for rank, offset in enumerate(extent):
            has_value = flags & 7 != ELEMENT and not (flags & GHOST and rank == 0)
            nodes[offset] = label, next(values) if has_value else None


class Format1Reader(Reader):
    def read(self, manifest):
        sections = list(manifest.sized(8))
        labels = sections[2].split(b"\xff")
        self.path_labels = [labels[number] for (number,) in struct.iter_unpack("<I", sections[4])]
        for blob, head_at, head_stored, *_, ghosts, _ in struct.iter_unpack("<10q", sections[1]):
            data, end = self.blob(blob), head_at + head_stored
            nodes = self.segment(data, Bytes(zstandard.decompress(data[head_at:end])))
            self.nodes += [nodes[offset] for offset in range(ghosts, len(nodes))]
            self.sources += Bytes(zstandard.decompress(data[end:])).sized(4)

    def segment(self, data, head):
        def word():
            return head.number(4)

        column_count, chunk_count, page_count = word(), word(), word()
        columns, chunks = table(word, column_count, 5), table(word, chunk_count, 6)
        self.open_pages(data, table(word, page_count, 2))
        ranges = [struct.unpack("<2d", head.take(16)) for _ in chunks]
        paths, extents, values, nodes = [word() for _ in columns], [], [], {}
        for parent, _, flags, page, size in columns:
            if flags & IMPLIED:
                extents.append([offset + page for offset in extents[parent]])
            else:
                extents.append(self.gaps(self.piece(page, size)))
        for (count, entries, *places), bounds in zip(chunks, ranges, strict=True):
            stored, bloom = self.piece(*places[:2]), self.piece(*places[2:])
            codes, listed = self.whole_codes(stored, count, entries), stored.texts()
            values += [listed[code] for code in codes]
            self.check(listed, *bounds, bloom, 5)
        self.seen |= {"split"} if len(set(paths)) < len(paths) else set()
        rest = iter(values)
        for column, path, extent in zip(columns, paths, extents, strict=True):
            self.place(nodes, self.path_labels[path], column[2], extent, rest)
        return nodes


class Format2Reader(Reader):
    def read(self, manifest):
        header = json.loads(manifest.take(manifest.number(4)))
        sections = {}
        for name, (width, size, part_size, parts, tail) in header["sections"].items():
            pieces = [(zstandard.decompress(self.blob(blob)), part_size) for blob, *_ in parts]
            pieces += [(manifest.take(tail), size % part_size)] if tail else []
            decoded = (Bytes(data).integers(n // width) if width else data for data, n in pieces)
            sections[name] = [number for one in decoded for number in one]
            self.seen |= {"parts"} if parts else set()
        self.settings, self.sections, self.segments = header["settings"], sections, {}
        self.labels = bytes(sections["label_texts"]).split(b"\xff")
        self.path_labels = [self.labels[number] for number in sections["labels"]]
        for entry in zip(*[iter(sections["segments"])] * 13, strict=True):
            data, runs, ghosts = self.blob(entry[0]), entry[7], entry[11]
            nodes = self.segment(data, Bytes(zstandard.decompress(data[entry[1] :])))
            self.segments[entry[0]] = Segment(nodes, ghosts, self.columns)
            self.nodes += [nodes[offset] for offset in range(ghosts, len(nodes))]
            sources = Bytes(zstandard.decompress(self.blob(entry[4])) if runs else b"")
            for _ in range(runs):
                self.sources += sources.number(4) * [sources.take(sources.number(4))]

    def segment(self, data, head):
        def differences(count):
            return list(accumulate(unzigzag(head.varint()) for _ in range(count)))

        ranges = iter([struct.unpack("<2d", head.take(16)) for _ in range(head.varint())])
        stored, folds, chunk_count, pages, sections, labels = (head.varint() for _ in range(6))
        columns = table(head.varint, stored + folds, 7)
        chunks = iter(table(head.varint, chunk_count, 12))
        self.open_pages(data, table(head.varint, pages, 2))
        sections = table(head.varint, sections, 3)
        paths, labels = differences(len(columns)), differences(labels)
        self.seen |= {"split"} if len(set(paths)) < len(paths) else set()
        extents, values, nodes = [], [], {}
        for number, (back, count, flags, _, codec, page, size) in enumerate(columns[:stored]):
            if flags & IMPLIED:
                extents.append([offset + page for offset in extents[number - back]])
            elif codec:
                extents.append(self.families(self.piece(page, size), count, extents[number - back]))
            else:
                extents.append(self.gaps(self.piece(page, size)))
        for _, count, flags, *_ in columns:
            values.append([])
            while flags & 7 != ELEMENT and len(values[-1]) < count - bool(flags & GHOST):
                self.seen |= {"several chunks"} if values[-1] else set()
                values[-1] += self.chunk(next(chunks), ranges, values)
        sections = {kind: self.piece(page, size) for kind, page, size in sections}
        self.columns = [Column(*one) for one in zip(paths, extents, strict=False)]
        extents += self.fold_extents(sections[2], columns, stored, paths) if folds else []
        for column, path, extent, own in zip(columns, paths, extents, values, strict=True):
            self.place(nodes, self.path_labels[path], column[2], extent, iter(own))
        if 1 in sections:
            self.spell(sections[1], labels, nodes)
        return nodes

    def families(self, piece, count, parents):
        def numbers(size):
            return [next(rest) for _ in range(size)]

        families = piece.varint()
        has_skips, has_sizes = families < len(parents), families < count
        small = piece.take(families * (has_skips + has_sizes) + count)
        rest = iter([byte + piece.varint() if byte == 255 else byte for byte in small])
        self.seen |= {"families", "large number"} if 255 in small else {"families"}
        skips = numbers(families) if has_skips else [1] * families
        sizes = numbers(families) if has_sizes else [1] * families
        offsets = []
        for place, size, first in zip(accumulate(skips), sizes, numbers(families), strict=True):
            offsets += accumulate(numbers(size - 1), initial=parents[place - 1] + first)
        return offsets

    def chunk(self, row, ranges, earlier):
        count, entries, bounds = row[:3]
        coded, stored, bloom = (self.piece(*row[at + 1 : at + 3]) for at in (3, 6, 9))
        if row[3]:
            self.seen.add("new codes")
            new = iter(range(entries))
            codes = [
                (high - 1) * 256 + coded.number(1) if high else next(new)
                for high in coded.take(count)
            ]
        else:
            codes = self.whole_codes(coded, count, entries)
        codec = ("texts", "numbers", "digests", "copies")[row[6]]
        self.seen.add(codec)
        listed = list(getattr(self, codec)(stored, entries or count, earlier))
        self.check(listed, *(next(ranges) if bounds else (1, 0)), bloom, row[9])
        return [listed[code] for code in codes]

    def texts(self, piece, *_):
        return piece.texts()

    def numbers(self, piece, count, _):
        width, signs, *sizes = piece.take(4)
        prefix, suffix = map(piece.take, sizes)
        parts = {"signs": signs, "prefix": prefix, "suffix": suffix, "padding": width > 1}
        self.seen |= {name for name, is_used in parts.items() if is_used}
        for number in piece.integers(count):
            lead, last = divmod(number >> signs, 10 ** suffix.count(b"0"))
            end = filled(suffix, b"0", b"%0*d" % (suffix.count(b"0"), last))
            yield b"-" * (number & signs) + prefix + b"%0*d" % (width, lead) + end

    def digests(self, piece, count, _):
        size, ten = piece.take(2)
        pattern = piece.take(size)
        self.seen.add(f"digit {chr(ten)}")
        for _ in range(count):
            digits = piece.take((pattern.count(b"\xff") + 1) // 2).hex().encode()
            yield filled(pattern, b"\xff", digits.upper() if ten == ord("A") else digits)

    def copies(self, piece, _, earlier):
        original, steps = earlier[piece.varint()], piece.take(piece.varint())
        texts, place = iter(piece.texts()), 0
        for step in steps:
            place += max(step - 1, 0)
            if step != 255:
                yield original[place] if step else next(texts)

    def fold_extents(self, shape, rows, stored, paths):
        """It also adds the unfolded columns to `columns`."""
        self.seen.add("folds")
        subtrees, count = shape.varint(), sum(fold[1] for fold in rows[stored:])
        marks, rises, holders, gaps = map(shape.integers, (count, count, subtrees, subtrees))
        holding = [(row[3], at) for at, row in enumerate(rows[:stored]) if row[2] & HOLDER]
        extents = {(fold[0], fold[3]): [] for fold in rows[stored:]}
        paths, unfolded = dict(zip(extents, paths[stored:], strict=True)), {}
        roots, above, offset = zip(holders, gaps, strict=True), [], 0
        for mark, rise in zip(marks, rises, strict=True):
            del above[len(above) - rise :]
            holder, gap = (None, 0) if above else next(roots)
            outer, parent = above[-1] if above else holding[holder]
            extents[outer, mark].append(offset + gap)
            column = unfolded.setdefault((parent, mark), Column(paths[outer, mark], []))
            column.offsets.append(offset + gap)
            above.append((mark, (parent, mark)))
            offset += gap + 1
        self.columns += unfolded.values()
        return list(extents.values())

    def spell(self, spellings, labels, nodes):
        count = spellings.varint()
        for offset, place in zip(spellings.integers(count), spellings.integers(count), strict=True):
            (label, value), spelling = nodes[offset], self.labels[labels[place]]
            if spelling.startswith(b"6"):
                nodes[offset] = b"\0".join([label, *spelling.split(b"\0")[3:]]), value
            else:
                assert label.endswith(b"\0*")
                self.seen.add("any prefix")
                nodes[offset] = spelling, value


def filled(pattern, blank, digits):
    rest = iter(digits)
    return bytes(next(rest) if byte == blank[0] else byte for byte in pattern)
