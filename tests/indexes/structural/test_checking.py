"""Summaries with good checksums and wrong contents: `check` finds them, and nothing crashes."""

import random
import shutil
from contextlib import closing, suppress

import pytest

import xmlindex
from support.building import named_streams, write
from support.summaries import FIGURE_2, repetitive_document
from xmlindex import StoreError
from xmlindex.indexes.structural import classes
from xmlindex.indexes.structural.checking import check
from xmlindex.store.snapshot import Snapshot
from xmlindex.store.writer import edit

KINDS = ["fb", "forward", "a1"]


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    documents = [repetitive_document(1, 80), FIGURE_2]
    return write(documents, tmp_path_factory.mktemp("sound") / "index", 400, summaries=KINDS)


def altered(data, rng):
    data = bytearray(data)
    data[rng.randrange(len(data))] ^= rng.choice([1, 2, 0x10, 0xFF])
    return bytes(data)


def tamper(writer, snapshot, name, rng):
    if not name.startswith(classes.CLASSES):
        data = snapshot.attachment(name)
        writer.attach(name, altered(data, rng) if rng.random() < 0.8 else data[:-1])
        return
    blobs = [entry.blob for entry in snapshot.manifest.segments]
    found = classes.classify(snapshot, blobs.index(int(name.removeprefix(classes.CLASSES))))
    field = rng.choice(["directory", "codes", "counts"])
    values = getattr(found, field).copy()
    values[rng.randrange(len(values))] ^= rng.choice([1, 0xFF, 1 << 31])
    writer.attach(name, *classes.pack(found._replace(**{field: values})))


def use(path):
    with xmlindex.open(path) as index:
        for kind in KINDS:
            with suppress(StoreError):
                index.xpath("//a[b or .//c]/ancestor::*/*[not(@k)]", using=kind).strings()
            with suppress(StoreError):
                summary = index.summary(kind)
                summary.block_of(index.xpath("//node()").ids)
                b"".join(summary.export())
    with suppress(StoreError):
        xmlindex.add(path, named_streams({"1.xml": FIGURE_2}), force=True)


@pytest.mark.parametrize("seed", [1])
def test_a_wrong_byte_in_each_attachment(sound, seed, tmp_path):
    rng = random.Random(seed)
    with closing(Snapshot(sound)) as snapshot:
        names = [name for name in snapshot.manifest.attachments if name.startswith("summaries/")]
        for number, name in enumerate(names):
            path = shutil.copytree(sound, tmp_path / str(number))
            with edit(path) as writer:
                tamper(writer, snapshot, name, rng)
                writer.commit()
            with closing(Snapshot(path)) as damaged, pytest.raises(StoreError, match="damaged"):
                check(damaged)
            use(path)


def test_deriving_by_force_mends_them(sound, tmp_path):
    path = shutil.copytree(sound, tmp_path / "index")
    with edit(path) as writer:
        writer.attach("summaries/fb/depths/0", b"\7")
        writer.commit()
    with xmlindex.open(path) as index, pytest.raises(StoreError, match="damaged"):
        index.xpath("count(//a[b])", using="fb")
    xmlindex.derive(path, "fb", force=True)
    with closing(Snapshot(path)) as snapshot:
        check(snapshot)
