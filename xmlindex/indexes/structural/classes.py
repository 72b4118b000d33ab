"""Computes, stores and reads back the classes of a segment.

A class is a set of the segment's nodes that are F&B-bisimilar within it; `_classes.pyx` finds them.
Each node's class is stored once, and a small array maps classes to the blocks of the whole index.
"""

import struct
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from xmlindex.base.arrays import Array, offsets_of
from xmlindex.errors import damaged
from xmlindex.indexes.structural import _classes
from xmlindex.indexes.structural.catalog import PREFIX
from xmlindex.store import frames
from xmlindex.store.manifest import Manifest
from xmlindex.store.snapshot import Snapshot

if TYPE_CHECKING:
    from xmlindex.store.writer import Writer

PAGE_WORDS = 1 << 13
CLASSES, BLOCKS = f"{PREFIX}classes/", f"{PREFIX}blocks/"
_HEADER = struct.Struct("<5I")  # columns, ghosts, tails, classes, words of codes


class Classes(NamedTuple):
    """A segment's classes, numbered column by column. They form a forest, as their nodes do."""

    directory: Array  # each column's number of classes; then the word where its codes start
    codes: Array  # for each node, its class, counted from the first class of its column
    counts: Array  # each class's number of nodes, without ghosts
    ghosts: Array  # the classes of the elements open at the start, outermost first
    tails: Array  # and of those open at the end
    places: Array  # each class's position in a preorder of that forest
    # These three are indexed by place.
    parents: Array  # a root is its own parent
    paths: Array
    depths: Array


class PackedClasses(NamedTuple):
    head: bytes
    pages: bytes


def classify(snapshot: Snapshot, position: int) -> Classes:
    # Bypass the cache, since each segment is needed only once.
    segment = snapshot.open_segment(position, snapshot.paths.kind_bytes)
    return Classes(*(np.frombuffer(field, np.uint32) for field in _classes.classify(segment)))


def pack(classes: Classes) -> PackedClasses:
    words = np.concatenate([classes.codes, classes.counts])
    packed = [
        frames.compress(words[start : start + PAGE_WORDS].data)
        for start in range(0, len(words), PAGE_WORDS)
    ]
    lists = classes.ghosts, classes.tails, classes.counts, classes.codes
    header = _HEADER.pack(len(classes.directory) // 2, *map(len, lists))
    page_sizes = np.array([len(page) for page in packed], np.uint32)
    fields = np.concatenate([classes.directory, classes.ghosts, classes.tails, page_sizes])
    return PackedClasses(header + fields.tobytes(), b"".join(packed))


def attach_classes(writer: "Writer", blob: int, packed: PackedClasses) -> None:
    writer.attach(f"{CLASSES}{blob}", packed.head, packed.pages)


def attach_blocks(writer: "Writer", blob: int, blocks: Array) -> None:
    writer.attach(f"{BLOCKS}{blob}", blocks.astype(np.uint32).data)


def detach(manifest: Manifest, blob: int) -> None:
    for prefix in (CLASSES, BLOCKS):
        manifest.attachments.pop(f"{prefix}{blob}", None)


def classified_blobs(manifest: Manifest) -> set[int]:
    names = manifest.attachments
    return {int(name.removeprefix(CLASSES)) for name in names if name.startswith(CLASSES)}


class StoredClasses:
    """Reads the stored classes of the segment in `blob`, even if that has just been removed."""

    def __init__(self, snapshot: Snapshot, blob: int) -> None:
        self._snapshot = snapshot
        self._blob = blob
        head = snapshot.attachment(f"{CLASSES}{blob}")
        if len(head) < _HEADER.size or len(head) % 4:
            raise self.damaged()
        columns, ghosts, tails, self.count, self.code_words = _HEADER.unpack_from(head)
        fields = np.frombuffer(head, np.uint32, offset=_HEADER.size)
        self._words = self.code_words + self.count
        pages_at = 2 * columns + ghosts + tails
        self.directory = fields[: 2 * columns]
        self.ghosts = fields[2 * columns : pages_at - tails]
        self.tails = fields[pages_at - tails : pages_at]
        if (
            len(fields) != pages_at + -(-self._words // PAGE_WORDS)
            or fields[:columns].sum() != self.count
            or (ghosts + tails and fields[2 * columns : pages_at].max() >= self.count)
        ):
            raise self.damaged()
        self._page_starts: list[int] = offsets_of(fields[pages_at:]).tolist()
        self._last_page = -1, b""

    def damaged(self) -> Exception:
        return damaged(f"the summaries do not fit the segment in blob {self._blob}")

    def words(self, start: int, stop: int) -> bytes:
        """A range of the 32-bit words in the pages, which hold the codes and then the counts."""
        first = start // PAGE_WORDS
        data = b"".join(map(self._page, range(first, -(-stop // PAGE_WORDS))))
        return data[4 * (start - first * PAGE_WORDS) : 4 * (stop - first * PAGE_WORDS)]

    def counts(self) -> Array:
        return np.frombuffer(self.words(self.code_words, self._words), np.uint32)

    def blocks(self) -> Array:
        """Each class's block in the F&B table."""
        data = self._snapshot.attachment(f"{BLOCKS}{self._blob}")
        if len(data) != 4 * self.count:
            raise self.damaged()
        return np.frombuffer(data, np.uint32)

    def _page(self, number: int) -> bytes:
        # Cache the last page: small columns share one, and are read in order.
        last, data = self._last_page
        if last != number:
            start, stop = self._page_starts[number : number + 2]
            size = 4 * min(PAGE_WORDS, self._words - number * PAGE_WORDS)
            data = self._snapshot.appendix(f"{CLASSES}{self._blob}", start, stop - start, size)
            self._last_page = number, data
        return data
