"""Sections: the named arrays that make up a manifest, stored so that a commit rewrites little.

A section is cut into parts of one size. Each full part is a blob, which later commits go on using
until its content changes. What is left over, the *tail*, lies in the manifest's own blob.
"""

from collections.abc import Callable
from typing import NamedTuple

from xmlindex.errors import damaged
from xmlindex.store import _integers, frames
from xmlindex.store.frames import Bytes

PART_BYTES = 16 << 10
_LARGEST_PART = 1 << 20  # that a reader takes

# Given a blob, a place in it, and a frame's stored and decoded size: the decoded frame.
ReadFrame = Callable[[int, int, int, int], bytes]


class Section(NamedTuple):
    """Where a section is stored. Integers are stored as pages, one for each part and the tail."""

    width: int  # of its integers in bytes; 0 if it holds plain bytes
    size: int  # in bytes
    part_bytes: int
    parts: list[list[int]]  # for each, its blob and its frame's stored and decoded size
    tail: bytes

    def content(self, read: ReadFrame) -> bytes:
        width, size, part_bytes, parts, tail = self
        left = size - len(parts) * part_bytes
        if width not in (0, 1, 2, 4, 8) or not 0 <= left < part_bytes <= _LARGEST_PART:
            raise damaged("a section of the manifest has the wrong size")
        end = _decoded(tail, left, width) if left else b""
        if not parts:
            return end
        pages = (read(blob, 0, stored, decoded) for blob, stored, decoded in parts)
        return b"".join([*(_decoded(data, part_bytes, width) for data in pages), end])


def _decoded(data: bytes, size: int, width: int) -> bytes:
    data = _integers.decode(data, size // width, width) if width else data
    if len(data) != size:
        raise damaged("a section of the manifest has the wrong size")
    return data


def store_section(
    content: Bytes, width: int, old: Section | None, read: ReadFrame, put: Callable[[bytes], int]
) -> Section:
    """Store the parts that differ from those of `old`. `put` stores a blob and gives its number."""

    def encoded(start: int) -> bytes:
        part = view[start : start + PART_BYTES]
        return _integers.encode(part, width) if width and part else bytes(part)

    with memoryview(content).cast("B") as view:
        old_parts, parts = old.parts if old else [], []
        for number in range(len(view) // PART_BYTES):
            data = encoded(number * PART_BYTES)
            if number < len(old_parts):
                blob, stored, size = old_parts[number]
                if size == len(data) and read(blob, 0, stored, size) == data:
                    parts.append(old_parts[number])
                    continue
            frame = frames.compress(data)
            parts.append([put(frame), len(frame), len(data)])
        return Section(width, len(view), PART_BYTES, parts, encoded(len(parts) * PART_BYTES))
