"""Forged frames for the decoders of the store. Each must give a StoreError or some result."""

import atexit
import shutil
import tempfile
from array import array
from contextlib import suppress
from functools import cache
from pathlib import Path
from random import Random

import numpy as np

from trials.forgery import mutated
from trials.frozen import thawed
from xmlindex import StoreError
from xmlindex.store import _integers
from xmlindex.store._merging import count_blocks
from xmlindex.store.format1 import decode_manifest
from xmlindex.store.lmdb import blobs
from xmlindex.store.manifest import Manifest
from xmlindex.store.segment._audit import audit
from xmlindex.store.segment._namespace_nodes import scope_runs
from xmlindex.store.segment._unpack import Unpacker
from xmlindex.store.segment.packing import pack
from xmlindex.store.snapshot import Snapshot

_INDEXES = ("shapes-2", "shapes-2", "shapes-2", "documents-2", "documents-1")


class ForgedSnapshot(Snapshot):
    """Changes each frame that it reads with a small chance, as if it had been stored so."""

    rng, chance = Random(), 0.0

    def read_frame(self, blob: int, start: int, stored: int, size: int) -> bytes:
        data = super().read_frame(blob, start, stored, size)
        return mutated(data, self.rng) if data and self.rng.random() < self.chance else data


@cache
def _opened(name: str) -> ForgedSnapshot:
    folder = tempfile.mkdtemp(prefix="xmlindex-fuzz-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return ForgedSnapshot(thawed(name, Path(folder)))


def check_segment(seed: int) -> None:
    """A forged segment is decoded, audited and packed again, each as far as it goes."""
    rng = Random(seed)
    snapshot = _opened(rng.choice(_INDEXES))
    manifest = snapshot.manifest
    position = rng.randrange(len(manifest.segments))
    snapshot.rng, snapshot.chance = rng, rng.choice((0.15, 0.4))
    try:
        segment = snapshot.open_segment(position, snapshot.paths.kind_bytes)
    except StoreError:
        return
    with suppress(StoreError):
        count_blocks(manifest.paths, manifest.labels, [segment])
        scope_runs(segment, np.arange(len(manifest.labels), dtype=np.uint32), 1 << 20)
    with suppress(StoreError):
        totals = array("q", bytes(8 * len(snapshot.paths)))
        audit(segment, manifest.paths, position, totals, manifest.label_uses[:])
    with suppress(StoreError):
        unpacker = Unpacker(manifest.paths, manifest.labels, pack)
        unpacker.take(segment, snapshot.sources(position))
        unpacker.finish()


def check_manifest(seed: int) -> None:
    """A forged manifest of either format is refused, or can be walked. Likewise for integers."""
    rng = Random(seed)
    snapshot = _opened(rng.choice(_INDEXES))
    sizes = np.frombuffer(blobs.read_blob(snapshot.environment, snapshot.commit, 0, 16), np.uint64)
    snapshot.rng, snapshot.chance = rng, rng.choice((0.1, 1))
    data = snapshot.read_frame(snapshot.commit, 16, *sizes.tolist())
    with suppress(StoreError):
        is_old = snapshot.manifest.older
        manifest = decode_manifest(data) if is_old else Manifest.decode(data, snapshot.read_frame)
        count_blocks(manifest.paths, manifest.labels)
        forged = Snapshot(snapshot.environment.share(), manifest)
        everything = np.ones(len(forged.paths), bool)
        forged.paths.survey(forged.paths.below(forged.paths.above(everything, True), True))
    numbers = array(
        "Q", (rng.getrandbits(rng.choice((3, 20, 64))) for _ in range(rng.randrange(40)))
    )
    page = _integers.encode(numbers)
    assert _integers.decode(page, len(numbers), 8) == numbers.tobytes()
    with suppress(StoreError):
        _integers.decode(mutated(page, rng), rng.randrange(50), rng.choice((0, 1, 2, 4, 8)))
