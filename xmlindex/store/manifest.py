"""The manifest: one commit's list of segments, its labels, its path table and its attachments."""

import json
import struct
from array import array
from collections.abc import Callable, Iterator
from itertools import chain
from typing import Any, NamedTuple, Protocol, TypeVar

from xmlindex.base.budget import job_count, memory_bytes
from xmlindex.errors import StoreError, damaged
from xmlindex.store import _paths
from xmlindex.store.frames import Bytes
from xmlindex.store.labels import DOCUMENT, Label, join_labels
from xmlindex.store.path_table import TYPE_CODES, PathTable
from xmlindex.store.sections import ReadFrame, Section, store_section
from xmlindex.store.segment._segment import Segment
from xmlindex.store.sources import SourceRun

FORMAT_VERSION = 2
# The names in a manifest's `features` that this version understands. docs/format.md explains them.
KNOWN_FEATURES: frozenset[str] = frozenset()

_MOST_NODES = 1 << 31  # in a segment
_HEADER_SIZE = struct.Struct("<I")
_DOCUMENT_LABEL = Label(DOCUMENT).encode()
# A writer's memory, with its hash tables and the copies that a commit makes.
_BYTES_PER_PATH = 70
_BYTES_PER_LABEL = 100
_BYTES_PER_WORKER = 64 << 20

_Entry = TypeVar("_Entry", "SegmentEntry", "Attachment")


class SegmentEntry(NamedTuple):
    """A segment's entry in the manifest. docs/format.md explains the fields."""

    blob: int
    head_at: int
    head_stored: int
    head_size: int
    sources_blob: int
    sources_stored: int
    sources_size: int
    source_runs: int
    nodes: int
    folded: int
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

    @property
    def stored_bytes(self) -> int:
        return self.stored + self.appendix


class OlderFormat(Protocol):
    """What differs in reading an index of an earlier format, once its manifest is decoded."""

    version: int
    labels: list[bytes]  # as they are stored
    sections: tuple[str, ...]  # the optional ones, which it keeps in attachments

    def sources(self, entry: SegmentEntry, read: ReadFrame) -> list[SourceRun]: ...

    def read_head(
        self, segment: Segment, head: bytes, path_kinds: bytes, label_kinds: bytes
    ) -> None: ...


class Manifest:
    def __init__(self) -> None:
        self.settings: dict[str, Any] = {}  # anything that JSON can hold
        # What a program must understand, for "reading" the index and for "writing" it.
        self.features: dict[str, list[str]] = {}
        self.attachments: dict[str, Attachment] = {}
        self.segments: list[SegmentEntry] = []
        self.labels = [_DOCUMENT_LABEL]
        self.label_uses = array("I", [0])  # by how many segments' spellings
        self.paths = PathTable.new()
        self.first_id = 0
        self.checksum = 0  # of the blob that it was read from
        self.older: OlderFormat | None = None
        # Where the last commit stored each section, and the optional ones that were set since.
        self.sections: dict[str, Section] = {}
        self.changed_sections: dict[str, Bytes] = {}

    @property
    def version(self) -> int:
        return self.older.version if self.older else FORMAT_VERSION

    def blobs(self) -> set[int]:
        parts = (part for section in self.sections.values() for part in section.parts)
        named = {entry[0] for entry in (*self.segments, *self.attachments.values(), *parts)}
        return named | {entry.sources_blob for entry in self.segments if entry.source_runs}

    def section(self, name: str, read: ReadFrame) -> bytes:
        if name in self.changed_sections:
            return bytes(self.changed_sections[name])
        return self.sections[name].content(read) if name in self.sections else b""

    def require_features(self, shown: str, *purposes: str) -> None:
        needed = {name for purpose in purposes for name in self.features.get(purpose, ())}
        if unknown := needed - KNOWN_FEATURES:
            raise StoreError(
                f"{shown} uses {', '.join(sorted(unknown))}, which this xmlindex does not support "
                f"for {purposes[-1]}",
                hint="upgrade xmlindex",
            )

    def memory_warning(self, memory: int | str, jobs: int | None) -> str | None:
        """What to tell the user, if the labels and the path table have outgrown the budget."""
        paths, labels = len(self.paths.parents), len(self.labels)
        held = _BYTES_PER_PATH * paths + _BYTES_PER_LABEL * labels + 2 * sum(map(len, self.labels))
        # Reading takes up to five eighths of the budget.
        needed = min(held * 8 // 3, held + job_count(jobs) * _BYTES_PER_WORKER)
        if needed <= max(memory_bytes(memory), _BYTES_PER_WORKER // 4):
            return None
        return (
            f"the table of {labels:,} names and their paths is held in memory whatever the budget: "
            f"this index needs --memory {(needed >> 24) + 1 << 4}M"
        )

    def copy(self) -> "Manifest":
        other = Manifest()
        vars(other).update(vars(self))
        for name in "attachments", "segments", "labels", "paths", "sections", "changed_sections":
            setattr(other, name, getattr(self, name).copy())
        other.settings, other.label_uses = json.loads(json.dumps(self.settings)), self.label_uses[:]
        return other

    def encode(self, read: ReadFrame, put: Callable[[bytes], int]) -> bytes:
        """Store the parts of sections that have changed, and return the rest of the manifest."""
        for name, content in chain(self._own_sections(), self.changed_sections.items()):
            width = content.itemsize if isinstance(content, array) else 0
            old = self.sections.get(name)
            self.sections[name] = store_section(memoryview(content), width, old, read, put)
        self.changed_sections = {}
        header = {
            "features": self.features,
            "first_id": self.first_id,
            "settings": self.settings,
            "sections": {name: [*one[:-1], len(one.tail)] for name, one in self.sections.items()},
        }
        text = json.dumps(header, separators=(",", ":")).encode()
        tails = (section.tail for section in self.sections.values())
        return b"".join([_HEADER_SIZE.pack(len(text)), text, *tails])

    def _own_sections(self) -> Iterator[tuple[str, "bytes | array[int]"]]:
        yield "segments", array("q", chain.from_iterable(self.segments))
        yield "attachments", array("q", chain.from_iterable(self.attachments.values()))
        yield "attachment_names", "".join(f"{name}\0" for name in self.attachments).encode()
        yield "label_texts", join_labels(self.labels)
        yield "label_uses", self.label_uses
        yield from zip(PathTable._fields, self.paths, strict=True)

    @classmethod
    def decode(cls, data: bytes, read: ReadFrame) -> "Manifest":
        manifest = cls()
        try:
            manifest._decode_header(data)
            if set(manifest.features.get("reading", ())) <= KNOWN_FEATURES:
                manifest._decode_sections(read)
        except (ValueError, TypeError, KeyError, AttributeError, struct.error) as error:
            raise damaged(f"its manifest cannot be read ({error})") from None
        manifest.check()
        return manifest

    def _decode_header(self, data: bytes) -> None:
        end = _HEADER_SIZE.size + _HEADER_SIZE.unpack_from(data)[0]
        header = json.loads(data[_HEADER_SIZE.size : end].decode())
        self.features = {purpose: list(names) for purpose, names in header["features"].items()}
        self.first_id, self.settings = int(header["first_id"]), dict(header["settings"])
        for name, (width, size, part_bytes, parts, tail) in header["sections"].items():
            fields = width, size, part_bytes, parts, data[end : end + tail]
            self.sections[name] = tuple.__new__(Section, fields)
            end += tail

    def _decode_sections(self, read: ReadFrame) -> None:
        sections = self.sections
        self.segments = _entries(SegmentEntry, sections["segments"].content(read))
        if sections["attachments"].size:
            names = sections["attachment_names"].content(read).decode().split("\0")[:-1]
            entries = _entries(Attachment, sections["attachments"].content(read))
            self.attachments = dict(zip(names, entries, strict=True))
        self.labels = _paths.split_labels(sections["label_texts"].content(read))
        self.label_uses = array("I", sections["label_uses"].content(read))
        columns = (sections[name].content(read) for name in PathTable._fields)
        self.paths = PathTable(*map(array, TYPE_CODES, columns))

    def check(self) -> None:
        """Check what compiled code relies on."""
        if (
            len(set(map(len, self.paths))) != 1
            or len(self.label_uses) != len(self.labels)
            or not _paths.is_ordered(self.paths, len(self.labels))
        ):
            raise damaged("its path table is not a tree")
        if (self.segments and self.segments[0].open_at_start) or not all(
            0 <= kept <= ghosts < _MOST_NODES and 0 <= documents <= nodes < _MOST_NODES and blob > 0
            for blob, _, _, _, _, _, _, _, nodes, _, documents, ghosts, kept in self.segments
        ):
            raise damaged("its segments do not fit together")


def _entries(kind: type[_Entry], data: bytes) -> list[_Entry]:
    rows = struct.iter_unpack(f"<{len(kind._fields)}q", data)
    return [tuple.__new__(kind, row) for row in rows]  # twice as quick as `_make`
