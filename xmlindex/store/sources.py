"""The stored record of which file each document came from.

A *source record* holds a file's size, modification time, name and path. `InputFile` makes them.
"""

import struct
from typing import NamedTuple

from xmlindex.errors import damaged

_RUN = struct.Struct("<II")  # its number of documents, and the size of its record
_NAME_AT = 20  # in a record, after the file's size, its time and the length of its name


class SourceRun(NamedTuple):
    """Consecutive documents of a segment that have one source."""

    record: bytes
    documents: int


def encode_sources(runs: list[SourceRun]) -> bytes:
    return b"".join([_RUN.pack(documents, len(record)) + record for record, documents in runs])


def decode_sources(data: bytes) -> list[SourceRun]:
    runs, end = [], 0
    while end < len(data):
        start = end + _RUN.size
        if start > len(data):
            raise damaged("a document's source cannot be read")
        documents, size = _RUN.unpack_from(data, end)
        end = start + size
        runs.append(SourceRun(data[start:end], documents))
    return runs


def name_and_path(record: bytes) -> tuple[bytes, bytes]:
    middle = _NAME_AT + int.from_bytes(record[_NAME_AT - 4 : _NAME_AT], "little")
    return record[_NAME_AT:middle], record[middle:]
