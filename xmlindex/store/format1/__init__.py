"""Reading format 1, by translating its manifest and the heads of its segments into today's.

Its pieces need no translation: each of its encodings is still the codec 0 of that kind of piece.
Nothing writes format 1. The first change to such an index rewrites it whole.
"""

import json
import struct
from array import array
from itertools import compress

from xmlindex.errors import damaged
from xmlindex.store._paths import split_labels
from xmlindex.store.format1._old_heads import add_spellings, translate_head
from xmlindex.store.labels import split_declarations
from xmlindex.store.manifest import Attachment, Manifest, SegmentEntry
from xmlindex.store.path_table import PathTable
from xmlindex.store.sections import ReadFrame
from xmlindex.store.segment._head import read_head
from xmlindex.store.segment._segment import Segment
from xmlindex.store.sources import SourceRun

_ENTRY = struct.Struct("<10q")


class Format1:
    """An `OlderFormat`. It takes the declarations out of the manifest's labels."""

    version = 1
    sections: tuple[str, ...] = ("sources/fingerprints", "sources/inputs")

    def __init__(self, manifest: Manifest) -> None:
        self.labels, self._path_labels = manifest.labels, manifest.paths.labels
        self._bindings: dict[int, list[int]] = {}  # by label
        manifest.labels, numbers = self.labels.copy(), dict[bytes, int]()
        for number, label in enumerate(self.labels):
            if label.count(0) > 2:
                manifest.labels[number], bindings = split_declarations(label)
                self._bindings[number] = [
                    len(self.labels) + numbers.setdefault(one, len(numbers)) for one in bindings
                ]
        manifest.labels += numbers
        manifest.label_uses = array("I", bytes(4 * len(manifest.labels)))
        if numbers:
            for live in self._bindings.keys() & compress(self._path_labels, manifest.paths.counts):
                for number in self._bindings[live]:
                    manifest.label_uses[number] = 1

    def sources(self, entry: SegmentEntry, read: ReadFrame) -> list[SourceRun]:
        start = entry.head_at + entry.head_stored
        data = read(entry.blob, start, entry.sources_stored, entry.sources_size)
        return [SourceRun(record, 1) for record in _split(data, 4)]

    def read_head(
        self, segment: Segment, head: bytes, path_kinds: bytes, label_kinds: bytes
    ) -> None:
        read_head(segment, translate_head(head), path_kinds, label_kinds)
        if self._bindings:
            add_spellings(segment, self._path_labels, self._bindings)


def decode_manifest(data: bytes) -> Manifest:
    manifest = Manifest()
    try:
        text, entries, labels, *columns = _split(data, 8)
        header = json.loads(text)
        manifest.settings, manifest.first_id = dict(header["settings"]), int(header["first_id"])
        manifest.attachments = {
            name: Attachment(*fields) for name, fields in header["attachments"].items()
        }
        manifest.segments = [_entry(*fields) for fields in _ENTRY.iter_unpack(entries)]
        parents, path_labels, counts, first, last = map(array, "IIqqq", columns)
        flags = array("B", bytes(len(parents)))
        manifest.paths = PathTable(
            parents, path_labels, counts, array("I", first), array("I", last), flags
        )
    except (ValueError, TypeError, KeyError, AttributeError, OverflowError, struct.error) as error:
        raise damaged(f"its manifest cannot be read ({error})") from None
    manifest.labels = split_labels(labels)
    manifest.older = Format1(manifest)
    manifest.check()
    return manifest


def _entry(*fields: int) -> SegmentEntry:
    blob, head_at, head_stored, head_size, stored, size, nodes, documents, ghosts, kept = fields
    head, sources = (head_at, head_stored, head_size), (blob, stored, size, documents)
    return SegmentEntry(blob, *head, *sources, nodes, 0, documents, ghosts, kept)


def _split(data: bytes, width: int) -> list[bytes]:
    """Byte strings that each follow their size, which is `width` bytes wide."""
    found, end = [], 0
    while end < len(data):
        start = end + width
        end = start + int.from_bytes(data[end:start], "little")
        found.append(data[start:end])
    return found
