"""Storing blobs, switching the manifest, and freeing the blobs that nobody can read any more."""

from contextlib import suppress

import lmdb

from xmlindex.errors import StoreError
from xmlindex.store.lmdb import locks, records
from xmlindex.store.lmdb.environment import Environment
from xmlindex.store.lmdb.records import Root
from xmlindex.store.manifest import Manifest

# Each transaction waits for the disk, so blobs are held back until there are this many bytes.
BATCH_BYTES = 4 << 20
_RECORDS_WORTH_A_TRANSACTION = 8


class BlobWriter:
    """`root` and `live` describe the last commit. The caller holds the writer's lock."""

    def __init__(self, shared: Environment, root: Root, live: set[int]) -> None:
        self.unwritten: dict[int, bytes] = {}
        self._environment = shared
        self._is_draft = not root.manifest
        self._manifest, self._next = root
        self._live = live
        self._held_bytes = 0

    def put(self, data: bytes) -> int:
        if self._held_bytes >= BATCH_BYTES:
            self._write(self._manifest)
            if self._is_draft:
                self._environment.sync()  # while the workers read on, rather than all at the end
        self.unwritten[self._next] = data
        self._held_bytes += len(data)
        self._next += 1
        return self._next - 1

    def commit(self, manifest: Manifest) -> None:
        live = manifest.blobs()
        for blob in self.unwritten.keys() - live:
            del self.unwritten[blob]
        blob = self.put(records.manifest_blob(manifest))
        self._write(blob)
        self._manifest, self._live = blob, live
        # LMDB's two header pages name its last two transactions. After one more, both lead to
        # this manifest, so a flipped bit in them cannot bring back the one before.
        if self._is_draft:
            self._free(self._garbage())
            self._environment.sync()
            return
        try:
            self._free(self._garbage())
        except StoreError:  # the commit stands, and the next writer sweeps
            self._environment.sync()

    def sweep(self) -> None:
        """Drop all that was put since the last commit, and what earlier writers left."""
        self.unwritten.clear()
        if garbage := self._garbage():
            self._free(garbage)

    def _garbage(self) -> set[int]:
        return self._environment.read(self._find_garbage)

    def _find_garbage(self, transaction: lmdb.Transaction) -> set[int]:
        # An interrupt may have come between a commit and our note of it.
        if records.read_root(transaction, self._environment.shown).manifest != self._manifest:
            return set()
        keys = records.KEY.iter_unpack(self._environment.first_keys(transaction))
        garbage = {blob for blob, _ in keys} - self._live - {self._manifest}
        pinned = locks.pinned(self._environment.descriptor) if garbage else set()
        if pinned is None:
            return set()
        for blob in pinned & garbage:
            with suppress(StoreError):  # a pin on anything but a manifest is not ours
                garbage -= records.read_manifest(transaction, blob).blobs() | {blob}
        return garbage

    def _free(self, garbage: set[int]) -> None:
        freed = self._write(self._manifest, garbage)
        # LMDB reuses a page two transactions after freeing it, and the next writer should.
        if freed >= _RECORDS_WORTH_A_TRANSACTION:
            self._write(self._manifest)

    def _write(self, manifest: int, garbage: set[int] | None = None) -> int:
        """One transaction. Returns the number of records that it deleted."""
        freed = 0

        def action(transaction: lmdb.Transaction) -> None:
            nonlocal freed
            freed = sum(records.delete_blob(transaction, blob) for blob in garbage or ())
            records.write_root(transaction, Root(manifest, self._next))
            for blob, data in self.unwritten.items():
                records.write_blob(transaction, blob, data)

        self._environment.write(action, self._held_bytes + 4096 * len(self.unwritten))
        self.unwritten.clear()
        self._held_bytes = 0
        return freed
