"""Reading and storing blobs, committing a manifest, and deleting blobs that nobody needs."""

from contextlib import suppress

import lmdb

from xmlindex.errors import StoreError
from xmlindex.store import frames
from xmlindex.store.lmdb import locks, records
from xmlindex.store.lmdb.environment import Environment
from xmlindex.store.lmdb.failures import ReplacedError
from xmlindex.store.lmdb.records import RootRecord
from xmlindex.store.manifest import FORMAT_VERSION, Manifest

# Each transaction waits for the disk, so blobs are buffered until there are this many bytes.
BATCH_BYTES = 4 << 20
_RECORDS_WORTH_A_TRANSACTION = 8


def pin_latest(shared: Environment) -> tuple[locks.Pin, Manifest]:
    """The current manifest, and a pin that keeps writers from deleting its blobs."""

    def pin_and_read(transaction: lmdb.Transaction) -> tuple[locks.Pin, bool, Manifest]:
        root = records.read_root(transaction, shared.shown)
        pin = shared.pin(root.manifest, root.version)
        is_latest = shared.last_transaction() == transaction.id()
        return pin, is_latest, records.read_manifest(transaction, root.manifest, root.version)

    while True:
        pin, is_latest, manifest = shared.read(pin_and_read)
        # A pin protects a manifest only if it was set before the next commit.
        if is_latest or shared.read(records.read_root, shared.shown).manifest == pin.manifest:
            manifest.require_features(shared.shown, "reading")
            return pin, manifest


def pin_earlier(shared: Environment, blob: int) -> tuple[locks.Pin, Manifest]:
    """A manifest by its number, and a pin on it. A StoreError, if a writer has deleted it."""
    version = shared.read(records.read_root, shared.shown).version
    pin, manifest = shared.pin(blob, version), shared.read(records.read_manifest, blob, version)
    manifest.require_features(shared.shown, "reading")
    return pin, manifest


def has_lost(shared: Environment, pin: locks.Pin, manifest: Manifest) -> bool:
    """Whether the file is now another index, as it is sound but lacks a pinned manifest."""
    try:
        root = shared.read(records.read_root, shared.shown)
        shared.read(records.read_manifest, root.manifest, root.version)
    except StoreError as error:
        return isinstance(error, ReplacedError)
    try:
        found = shared.read(records.read_manifest, pin.manifest, root.version)
    except StoreError:
        return True
    return found.checksum != manifest.checksum


def read_blob(shared: Environment, blob: int, start: int, size: int) -> bytes:
    return shared.read(records.read_range, blob, start, size)


def read_frame(shared: Environment, blob: int, start: int, stored: int, size: int) -> bytes:
    """A decoded frame. It is read with no lock if its records are where they were last seen.

    Blobs never change and no number is reused, so the right keys and checksum prove it right.
    """
    frame = shared.places.read(shared.descriptor, blob, start, stored, records.RECORD_BYTES)
    if frame is not None:
        try:
            return frames.decompress(frame, size)
        except StoreError:
            pass  # a commit may have moved it meanwhile
    return frames.decompress(read_blob(shared, blob, start, stored), size)


def find_page_damage(shared: Environment) -> str | None:
    """Check LMDB's own tree and its list of free pages, which the next writer will rely on."""
    from lmdb.verify import verify

    before = shared.read(lmdb.Transaction.id), shared.file
    try:
        problems: list[str] = verify(before[1], subdir=False)  # type: ignore[no-untyped-call]
    except Exception as error:  # some damage makes the checker itself fail
        problems = [str(error)]
    # A commit during the check moves pages, and so makes the result meaningless.
    is_unchanged = before == (shared.read(lmdb.Transaction.id), shared.file)
    return problems[0] if problems and is_unchanged else None


class BlobWriter:
    """Stores the blobs of one write session. The caller holds the writer's lock.

    `root` is the last commit's root record, and `live` has the blobs that its manifest names.
    """

    def __init__(self, shared: Environment, root: RootRecord, live: set[int]) -> None:
        self.unwritten: dict[int, bytes] = {}
        self.environment = shared
        self.committed = False
        self._is_draft = not root.manifest
        self._manifest, self._next, _ = root
        self._live = live
        self._held_bytes = 0

    def put(self, data: bytes) -> int:
        """Add a blob, and return its number."""
        if self._held_bytes >= BATCH_BYTES:
            self._write(self._manifest)
            if self._is_draft:
                self.environment.sync()  # now, while the workers read, and not all at the end
        self.unwritten[self._next] = data
        self._held_bytes += len(data)
        self._next += 1
        return self._next - 1

    def commit(self, manifest: bytes, live: set[int]) -> None:
        """Commit an encoded manifest, which names the blobs `live`."""
        for blob in self.unwritten.keys() - live:
            del self.unwritten[blob]
        blob = self.put(records.manifest_blob(manifest))
        self._write(blob)
        self._manifest, self._live = blob, live
        # LMDB's two header pages name its last two transactions. After one more, both lead to
        # this manifest, so a flipped bit in them cannot bring back the one before.
        if self._is_draft:
            self._free(self._garbage())
            self.environment.sync()
        else:
            try:
                self._free(self._garbage())
            except StoreError:  # the commit stands, and the next writer sweeps
                self.environment.sync()
        self.committed = True

    def sweep(self) -> None:
        """Delete all uncommitted blobs, and any garbage that earlier writers left."""
        self.unwritten.clear()
        if garbage := self._garbage():
            self._free(garbage)

    def _garbage(self) -> set[int]:
        return self.environment.read(self._find_garbage)

    def _find_garbage(self, transaction: lmdb.Transaction) -> set[int]:
        # An interrupt just after a commit may have left `_manifest` and `_live` out of date.
        if records.read_root(transaction, self.environment.shown).manifest != self._manifest:
            return set()
        garbage = self.environment.blobs(transaction) - self._live - {self._manifest}
        pinned = locks.pinned(self.environment.descriptor, max(garbage)) if garbage else set()
        if pinned is None:
            return set()
        for blob in pinned & garbage:
            with suppress(StoreError):  # another program's lock may look like a pin
                manifest = records.read_manifest(transaction, blob, FORMAT_VERSION)
                garbage -= manifest.blobs() | {blob}
        return garbage

    def _free(self, garbage: set[int]) -> None:
        freed = self._write(self._manifest, garbage)
        # LMDB reuses a freed page only two transactions later, so add one for the next writer.
        if freed >= _RECORDS_WORTH_A_TRANSACTION:
            self._write(self._manifest)

    def _write(self, manifest: int, garbage: set[int] | None = None) -> int:
        """In one transaction, store the buffered blobs and the root record, and delete `garbage`.

        Returns the number of records deleted.
        """
        freed = 0

        def action(transaction: lmdb.Transaction) -> None:
            nonlocal freed
            freed = sum(records.delete_blob(transaction, blob) for blob in garbage or ())
            records.write_root(transaction, RootRecord(manifest, self._next))
            for blob, data in self.unwritten.items():
                records.write_blob(transaction, blob, data)

        self.environment.write(action, self._held_bytes + 4096 * len(self.unwritten))
        self.unwritten.clear()
        self._held_bytes = 0
        return freed
