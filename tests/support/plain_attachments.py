"""Readers of postings, summaries and graphs of format 2, written from docs/format.md alone."""

import struct
from itertools import accumulate, pairwise

import zstandard

from support.plain_reader import Bytes


class Attachments:
    """Those of a `Format2Reader`, whose `seen` it adds to."""

    def __init__(self, reader):
        self.reader, self.seen = reader, reader.seen
        names = bytes(reader.sections["attachment_names"]).decode().split("\0")[:-1]
        entries = zip(*[iter(reader.sections["attachments"])] * 4, strict=True)
        self.entries = dict(zip(names, entries, strict=True))

    def content(self, name):
        blob, stored, *_ = self.entries[name]
        return zstandard.decompress(self.reader.blob(blob)[:stored])

    def words(self, name):
        return unpacked(self.content(name))

    def frames(self, name, starts):
        blob, stored, *_ = self.entries[name]
        appendix = self.reader.blob(blob)[stored:]
        return [zstandard.decompress(appendix[start:stop]) for start, stop in pairwise(starts)]

    def directory(self, name):
        """Its sort keys, and the starts of its frames."""
        data = Bytes(self.content(name))
        count = data.number(4)
        key_starts, starts, _ = (unpacked(data.take(4 * count + 4)) for _ in range(3))
        return [data.rest[start:stop] for start, stop in pairwise(key_starts)], starts

    def postings(self, kind):
        """The (key, blob, unit) of an index's live segments."""
        found, runs = set(), self.reader.settings["postings"][kind]["runs"]
        self.seen |= {"several runs"} if len(runs) > 1 else set()
        for run in (f"postings/{kind}/{number}/" for number in runs):
            blobs = self.words(f"{run}segments")[::2]
            for key, blob, units in self.records(run):
                assert blob in blobs
                if blob in self.reader.segments:
                    found |= {(key, blob, unit) for unit in units}
                else:
                    self.seen.add("dead record")
        return found

    def records(self, run):
        part_keys, _ = self.directory(f"{run}parts")
        self.seen |= {"several parts"} if len(part_keys) > 1 else set()
        last = b""
        for part, part_key in enumerate(part_keys):
            keys, starts = self.directory(f"{run}{part}")
            assert keys[0] == part_key
            self.seen |= {"several pages"} if len(keys) > 1 else set()
            for first, data in zip(keys, self.frames(f"{run}{part}", starts), strict=True):
                page, key = Bytes(data), b""
                while page.rest:
                    is_first = page.rest is data
                    key = key[: page.number(1)] + page.take(page.number(1))
                    blob, gaps, units = page.varint(), Bytes(page.take(page.varint())), [-1]
                    before, last = last, key + b"\0" + blob.to_bytes(4, "big")
                    assert last >= before
                    assert last == first or not is_first
                    while gaps.rest:
                        units.append(units[-1] + gaps.varint())
                    yield key, blob, units[1:]

    def summary_column(self, name):
        rows, values = self.reader.settings["summaries"]["rows"][name], []
        for part, start in enumerate(range(0, rows, 131_072)):
            page = Bytes(self.content(f"summaries/{name}/{part}"))
            values += page.integers(min(131_072, rows - start))
        return values

    def fb_blocks(self):
        """The F&B block of each element and attribute, in document order."""
        for blob, segment in self.reader.segments.items():
            name, blocks = f"summaries/classes/{blob}", self.words(f"summaries/blocks/{blob}")
            count, at_start, at_end, _, _, *rest = self.words(name)
            sizes, starts = rest[:count], rest[count : 2 * count]
            pages = self.frames(name, [0, *accumulate(rest[2 * count + at_start + at_end :])])
            assert all(len(page) == 4 * 8192 for page in pages[:-1])
            self.seen |= {"several pages"} if len(pages) > 1 else set()
            data, found, first = b"".join(pages), {}, 0
            for column, size, start in zip(segment.columns, sizes, starts, strict=True):
                width = 4 if size > 65_536 else (size > 1) + (size > 256)
                self.seen.add(f"classes of {width}")
                for rank, offset in enumerate(column.offsets if size else ()):
                    code = data[4 * start + rank * width : 4 * start + (rank + 1) * width]
                    found[offset] = blocks[first + int.from_bytes(code, "little")]
                first += size
            yield from (found[offset] for offset in sorted(found) if offset >= segment.ghosts)

    def graph_column(self, name):
        settings, values, bundle = self.reader.settings["graph"], [], 0
        length, page_size = settings["columns"][name], 1 << settings["page_bits"]
        while len(values) < length:
            self.seen |= {"several bundles"} if bundle else set()
            attachment, bundle = f"graph/{name}/{bundle}", bundle + 1
            pages = self.frames(attachment, [0, *accumulate(self.words(attachment)[::2])])
            for page in pages:
                count = min(page_size, length - len(values))
                values += page if name.endswith(".text") else Bytes(page).integers(count)
        return values

    def graph_lists(self, name, items="items"):
        values = self.graph_column(f"{name}.{items}")
        return [values[start:stop] for start, stop in pairwise(self.graph_column(f"{name}.starts"))]

    def graph_texts(self, name):
        return [bytes(text).decode() for text in self.graph_lists(name, "text")]


def unpacked(data):
    return [word for (word,) in struct.iter_unpack("<I", data)]
