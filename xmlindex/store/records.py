"""How blobs lie in LMDB: cut into equal records, so that any freed space fits any new record."""

import struct
from collections.abc import Callable

import lmdb

from xmlindex.errors import StoreError
from xmlindex.store import frames
from xmlindex.store.manifest import Manifest

FORMAT_VERSION = 1
# With LMDB's 16-byte header, a whole number of pages.
RECORD_BYTES = (32 << 10) - 16
MANIFEST_BLOB = 0

KEY = struct.Struct(">QI")  # blob, record
# Sorts before every blob's key.
ROOT_KEY = b"\0"
_ROOT = struct.Struct("<8sIQQ")  # magic, format version, the manifest's stored and decoded size
_MAGIC = b"xmlindex"

Getter = Callable[[bytes], bytes | None]


def write_blob(transaction: lmdb.Transaction, blob: int, data: bytes) -> None:
    view = memoryview(data)
    for record, start in enumerate(range(0, len(data), RECORD_BYTES)):
        transaction.put(KEY.pack(blob, record), view[start : start + RECORD_BYTES])


def delete_blob(transaction: lmdb.Transaction, blob: int) -> None:
    record = 0
    while transaction.delete(KEY.pack(blob, record)):
        record += 1


def read_range(get: Getter, blob: int, start: int, size: int) -> bytes:
    parts = []
    record, skip = divmod(start, RECORD_BYTES)
    while size > 0:
        data = get(KEY.pack(blob, record))
        if data is None or len(data) < min(skip + size, RECORD_BYTES):
            raise frames.damaged(f"record {record} of blob {blob} is missing")
        parts.append(data[skip : skip + size])
        size -= len(parts[-1])
        record, skip = record + 1, 0
    return b"".join(parts)


def write_manifest(transaction: lmdb.Transaction, manifest: Manifest) -> None:
    data = manifest.encode()
    frame = frames.compress(data)
    delete_blob(transaction, MANIFEST_BLOB)
    write_blob(transaction, MANIFEST_BLOB, frame)
    transaction.put(ROOT_KEY, _ROOT.pack(_MAGIC, FORMAT_VERSION, len(frame), len(data)))


def read_manifest(get: Getter, path: str) -> Manifest:
    root = get(ROOT_KEY)
    if root is None or len(root) < _ROOT.size or not root.startswith(_MAGIC):
        raise StoreError(f"{path} is not an index", hint="make one with `xmlindex build`")
    _, version, stored, size = _ROOT.unpack_from(root)
    if version != FORMAT_VERSION:
        raise StoreError(
            f"{path} has format {version}, and this xmlindex reads format {FORMAT_VERSION}",
            hint="upgrade xmlindex",
        )
    return Manifest.decode(frames.decompress(read_range(get, MANIFEST_BLOB, 0, stored), size))
