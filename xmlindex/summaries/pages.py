"""Attachments whose blob goes on after their frame, with pages that are read one at a time."""

from typing import TYPE_CHECKING

from xmlindex.store import frames
from xmlindex.store.manifest import Attachment
from xmlindex.store.snapshot import Snapshot

if TYPE_CHECKING:
    from xmlindex.store.writer import Writer


def attach(writer: "Writer", name: str, head: bytes, pages: bytes) -> None:
    frame = frames.compress(head)
    blob = writer._put(frame + pages)
    writer.manifest.attachments[name] = Attachment(blob, len(frame), len(head))


def read(snapshot: Snapshot, name: str, start: int, stored: int, size: int) -> bytes:
    attachment = snapshot.manifest.attachments[name]
    return snapshot._read(attachment.blob, attachment.stored + start, stored, size)
