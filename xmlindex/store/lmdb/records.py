"""The LMDB records of an index: the root record, and the records into which blobs are split.

Those have one size, so that any freed space fits any new record.

LMDB has no checksums, so a flipped bit can lead it to a stale page whose content looks valid. To
catch that, a record repeats its key, no blob number is reused, and the root names its transaction.
"""

import struct
from binascii import crc32
from typing import NamedTuple

import lmdb

from xmlindex.errors import StoreError, damaged
from xmlindex.store import frames
from xmlindex.store.lmdb import folders
from xmlindex.store.manifest import FORMAT_VERSION, Manifest

KEY = struct.Struct(">QI")  # blob, record
# With the key and LMDB's 16-byte header, a record fills a whole number of pages.
RECORD_BYTES = (32 << 10) - 16 - KEY.size

# Sorts before every blob's key.
ROOT_KEY = b"\0"
_MAGIC = b"xmlindex"
_ROOT = struct.Struct("<8sIQQQ")  # magic, format version, transaction, manifest, next blob
_SIZES = struct.Struct("<QQ")  # of the frame that follows in a manifest's blob: stored, decoded


class RootRecord(NamedTuple):
    manifest: int  # its blob number; 0 in a draft that is not yet committed
    next_blob: int
    version: int = FORMAT_VERSION


def write_blob(transaction: lmdb.Transaction, blob: int, data: bytes) -> None:
    view = memoryview(data)
    for record, start in enumerate(range(0, len(data), RECORD_BYTES)):
        key = KEY.pack(blob, record)
        if not transaction.put(key, key + view[start : start + RECORD_BYTES], append=True):
            raise damaged("its keys are out of order")


def delete_blob(transaction: lmdb.Transaction, blob: int) -> int:
    """Delete a blob, and return how many records it had."""
    record = 0
    while transaction.delete(KEY.pack(blob, record)):
        record += 1
    return record


def read_range(transaction: lmdb.Transaction, blob: int, start: int, size: int) -> bytes:
    parts = []
    record, skip = divmod(start, RECORD_BYTES)
    while size > 0:
        key = KEY.pack(blob, record) if 0 <= record < 1 << 32 else ROOT_KEY
        data = bytes(transaction.get(key, b""))
        taken = min(size, RECORD_BYTES - skip)
        parts.append(data[KEY.size + skip : KEY.size + skip + taken])
        if len(parts[-1]) != taken or not data.startswith(key):
            raise damaged(f"record {record} of blob {blob} is missing")
        size -= taken
        record, skip = record + 1, 0
    return b"".join(parts)


def manifest_blob(data: bytes) -> bytes:
    frame = frames.compress(data)
    return _SIZES.pack(len(frame), len(data)) + frame


def read_manifest(transaction: lmdb.Transaction, blob: int, version: int) -> Manifest:
    def read_frame(blob: int, start: int, stored: int, size: int) -> bytes:
        return frames.decompress(read_range(transaction, blob, start, stored), size)

    stored, size = _SIZES.unpack(read_range(transaction, blob, 0, _SIZES.size))
    frame = read_range(transaction, blob, _SIZES.size, stored)
    data = frames.decompress(frame, size)
    if version == 1:
        from xmlindex.store.format1 import decode_manifest

        manifest = decode_manifest(data)
    else:
        manifest = Manifest.decode(data, read_frame)
    manifest.checksum = int.from_bytes(frame[-4:], "little")  # zstd's
    return manifest


def write_root(transaction: lmdb.Transaction, root: RootRecord) -> None:
    """Store the root record. Every write transaction must, or readers take the record for stale."""
    data = _ROOT.pack(_MAGIC, root.version, transaction.id(), root.manifest, root.next_blob)
    transaction.put(ROOT_KEY, data + _checksum(data))


def read_root(transaction: lmdb.Transaction, shown: str) -> RootRecord:
    record = bytes(transaction.get(ROOT_KEY, b""))
    if not record.startswith(_MAGIC):
        cursor = transaction.cursor()
        if cursor.last() and len(cursor.key()) == KEY.size and cursor.value()[:12] == cursor.key():
            raise damaged("its root record is missing")
        raise folders.not_an_index(shown)
    data, version = record[:-4], int.from_bytes(record[8:12], "little")
    if record[-4:] != _checksum(data):
        raise damaged("its root record fails its checksum")
    if not 1 <= version <= FORMAT_VERSION or len(data) != _ROOT.size:
        raise StoreError(
            f"{shown} has format {version}, and this xmlindex reads up to format {FORMAT_VERSION}",
            hint="upgrade xmlindex",
        )
    _, _, number, manifest, next_blob = _ROOT.unpack(data)
    # A copy that LMDB has compacted starts again at transaction 1.
    if transaction.id() not in (number, 1):
        raise damaged("its root record is out of date")
    return RootRecord(manifest, next_blob, version)


def _checksum(data: bytes) -> bytes:
    return crc32(data).to_bytes(4, "little")
