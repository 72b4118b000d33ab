"""The manifest: one commit's list of segments, its path table and its attachments."""

import json
import struct
from array import array
from itertools import starmap
from typing import Any, NamedTuple

from xmlindex.errors import damaged
from xmlindex.store import _paths
from xmlindex.store.labels import DOCUMENT, Label, join_labels, split_labels
from xmlindex.store.path_table import PathTable


class SegmentEntry(NamedTuple):
    """A segment's entry in the manifest. docs/format.md explains the fields."""

    blob: int
    head_at: int
    head_stored: int
    head_size: int
    sources_stored: int
    sources_size: int
    nodes: int
    documents: int
    open_at_start: int
    kept_open: int

    @property
    def stored(self) -> int:
        return self.head_at + self.head_stored + self.sources_stored


class Attachment(NamedTuple):
    """The manifest's entry for an attachment: a named blob, such as part of a summary."""

    blob: int
    stored: int  # the size of the blob's first frame
    size: int  # the same, decoded
    appendix: int = 0  # the size of any further frames, which the first one describes


_PATH_TYPES = "IIqqq"
_ENTRY = struct.Struct(f"<{len(SegmentEntry._fields)}q")
_MOST_NODES = 1 << 31  # in a segment
_SIZE = struct.Struct("<q")


class Manifest:
    def __init__(self) -> None:
        self.settings: dict[str, Any] = {}  # anything that JSON can hold
        self.attachments: dict[str, Attachment] = {}
        self.segments: list[SegmentEntry] = []
        self.labels = [Label(DOCUMENT).encode()]
        self.paths = PathTable(*(array(code, [0]) for code in _PATH_TYPES))
        self.first_id = 0

    def blobs(self) -> set[int]:
        return {entry[0] for entry in (*self.segments, *self.attachments.values())}

    def encode(self) -> bytes:
        header = {
            "settings": self.settings,
            "attachments": self.attachments,
            "first_id": self.first_id,
        }
        sections = [
            json.dumps(header).encode(),
            b"".join(starmap(_ENTRY.pack, self.segments)),
            join_labels(self.labels),
            *(column.tobytes() for column in self.paths),
        ]
        return b"".join(_SIZE.pack(len(section)) + section for section in sections)

    @classmethod
    def decode(cls, data: bytes) -> "Manifest":
        manifest = cls()
        try:
            text, entries, labels, *columns = _sections(data)
            header = json.loads(text)
            manifest.settings = header["settings"]
            manifest.attachments = {
                name: Attachment(*fields) for name, fields in header["attachments"].items()
            }
            manifest.first_id = header["first_id"]
            manifest.segments = list(map(SegmentEntry._make, _ENTRY.iter_unpack(entries)))
            manifest.paths = PathTable(*map(array, _PATH_TYPES, columns))
        except (ValueError, TypeError, KeyError, struct.error) as error:
            raise damaged(f"its manifest cannot be read ({error})") from None
        manifest.labels = split_labels(labels)
        if len(set(map(len, manifest.paths))) != 1 or not _paths.is_ordered(
            manifest.paths, len(manifest.labels)
        ):
            raise damaged("its path table is not a tree")
        if not _fit_together(manifest.segments):
            raise damaged("its segments do not fit together")
        return manifest


def _fit_together(segments: list[SegmentEntry]) -> bool:
    """Whether every entry's counts are in range, and the first segment starts a document."""
    return not (segments and segments[0].open_at_start) and all(
        0 <= kept <= ghosts < _MOST_NODES and 0 <= documents <= nodes < _MOST_NODES and blob > 0
        for blob, _, _, _, _, _, nodes, documents, ghosts, kept in segments
    )


def _sections(data: bytes) -> list[bytes]:
    sections, position = [], 0
    while position < len(data):
        start = position + _SIZE.size
        position = start + abs(_SIZE.unpack_from(data, position)[0])
        sections.append(data[start:position])
    return sections
