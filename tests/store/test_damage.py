"""Damage, and things that are no index of ours, give clear errors."""

import mmap
import os
from contextlib import closing

import lmdb
import pytest

import xmlindex
from support import building
from trials import damage, forgery
from trials.frame import Child, document, failures
from xmlindex import StoreError
from xmlindex.store.contents import Contents
from xmlindex.store.lmdb import records
from xmlindex.store.lmdb.environment import acquire
from xmlindex.store.snapshot import Snapshot
from xmlindex.store.writer import edit

PAGE = mmap.PAGESIZE


@pytest.fixture
def path(tmp_path):
    return building.write([document(seed, 300) for seed in range(3)], tmp_path / "index", 3000)


def rebuild(path):
    xmlindex.build(building.named_streams("<new/>"), path, force=True).close()


def test_bit_flips_and_cuts(tmp_path):
    tally = damage.run(tmp_path, 0, 40, items=60)
    assert not failures(tally)
    assert {"error (cut)", "error (flip in LMDB's pages)"} <= tally.keys()


def test_no_flip_in_a_header_page_shows_an_older_commit(path):
    def all_flips():
        seen = set()
        for place in [*range(152), *range(PAGE, PAGE + 152)]:
            for bit in range(8):
                os.pwrite(descriptor, bytes([data[place] ^ 1 << bit]), place)
                try:
                    with closing(Snapshot(path)) as snapshot:
                        seen.add(sum(entry.documents for entry in snapshot.manifest.segments))
                except StoreError as error:
                    assert "damaged" in error.message or "not an index" in error.message, error
            os.pwrite(descriptor, data[place : place + 1], place)
        return seen

    xmlindex.add(path, building.named_streams({"more": "<r/>"}))
    data = (path / "data.mdb").read_bytes()
    with open(path / "data.mdb", "r+b") as file:
        descriptor = file.fileno()
        assert Child(all_flips).outcome() == "{4}"


def test_a_sound_record_in_the_wrong_place_is_damage(tmp_path):
    path, key = building.write("<r>1</r>", tmp_path / "index"), records.KEY.pack(1, 0)
    with lmdb.open(str(path)) as raw:
        with raw.begin() as transaction:
            root = records.read_root(transaction, "")
        with raw.begin(write=True) as transaction:
            transaction.put(key, records.KEY.pack(7, 0) + transaction.get(key).removeprefix(key))
            records.write_root(transaction, root)
    with xmlindex.open(path) as index, pytest.raises(StoreError, match="blob 1 is missing"):
        index.xpath("string(/r)")


@pytest.mark.parametrize("size", [0, 10, PAGE, 2 * PAGE, 4 * PAGE])
def test_a_cut_is_named_even_while_the_index_is_open_and_a_forced_build_cures_it(path, size):
    def read():
        with xmlindex.open(path) as index:
            os.truncate(path / "data.mdb", size)
            index.xpath("string(/)")

    assert "cut off" in Child(read).outcome()
    with pytest.raises(StoreError, match="cut off"):
        xmlindex.verify(path)
    assert (path / "data.mdb").stat().st_size == size
    rebuild(path)
    assert xmlindex.verify(path).documents == 1


def test_verify_names_each_damaged_part_and_its_documents(path):
    with closing(Snapshot(path)) as snapshot:
        numbers = [entry.blob for entry in snapshot.manifest.segments]
    data = (path / "data.mdb").read_bytes()
    for blob in numbers[0], numbers[-1]:
        key = records.KEY.pack(blob, 0) + b"\x28\xb5\x2f\xfd"
        start = data[data.index(key) :][:100]
        data = data.replace(start, damage.flipped(start, 99, 0))
    (path / "data.mdb").write_bytes(data)
    with pytest.raises(StoreError) as raised:
        xmlindex.verify(path)
    _, first, last = raised.value.message.split("\n")
    assert first.startswith("  segment 0 (0.xml")
    assert last.startswith(f"  segment {len(numbers) - 1} (2.xml): a page")


def _miscount(manifest):
    manifest.paths.counts[2] += 1


def _narrow(manifest):
    manifest.paths.last_segments[2] = 0


def _swap(manifest):
    manifest.segments[1:] = manifest.segments[:0:-1]


def _keep_open(manifest):
    manifest.segments[:] = [one._replace(kept_open=one.open_at_start) for one in manifest.segments]


def _repeat(manifest):
    manifest.labels[2] = manifest.labels[1]


@pytest.mark.parametrize(
    ("spoil", "said"),
    [
        (_miscount, "counts do not match"),
        (_narrow, "outside the range"),
        (_swap, "does not go on where"),
        (_keep_open, "manifest"),
        (_repeat, "repeated"),
    ],
)
def test_verify_finds_broken_invariants_under_sound_checksums(path, spoil, said):
    with edit(path) as writer:
        spoil(writer.manifest)
        writer.commit()
    with pytest.raises(StoreError, match=said):
        xmlindex.verify(path)


def test_a_newer_format_is_named(tmp_path, monkeypatch):
    with monkeypatch.context() as future:
        future.setattr(records.RootRecord.__new__, "__defaults__", (3,))
        future.setattr(records, "FORMAT_VERSION", 3)
        path = building.write("<r/>", tmp_path / "index")
    for call in xmlindex.open, xmlindex.verify, xmlindex.update:
        with pytest.raises(StoreError, match=r"has format 3.*\nhint: upgrade"):
            call(path)


def _foreign_lmdb(path):
    with lmdb.open(str(path)) as foreign, foreign.begin(write=True) as transaction:
        transaction.put(b"key", b"value")


def _folder_with(name):
    return lambda path: (path.mkdir(), (path / name).write_text("precious"))


@pytest.mark.parametrize(
    "make",
    [_foreign_lmdb, _folder_with("data.mdb"), _folder_with("a.xml"), lambda p: p.write_text("x")],
)
def test_what_is_no_index_is_never_touched(tmp_path, make):
    def state():
        files = [file for file in tmp_path.rglob("*") if file.is_file()]
        return {file: file.name == "lock.mdb" or file.read_bytes() for file in files}

    make(tmp_path / "thing")
    before = state()
    for call in xmlindex.open, xmlindex.verify, xmlindex.update, rebuild:
        with pytest.raises(StoreError, match="is not an index"):
            call(tmp_path / "thing")
    assert state() == before


def test_no_flip_in_a_page_of_the_tree_kills_a_reader(tmp_path):
    """Two bits of each byte are enough to point far away."""

    def all_flips():
        errors = 0
        for place in places:
            for bit in (1, 7):
                os.pwrite(descriptor, bytes([data[place] ^ 1 << bit]), place)
                try:
                    assert heads() == expected
                except StoreError:
                    errors += 1
            os.pwrite(descriptor, data[place : place + 1], place)
        return errors > 0

    def heads():
        with closing(Contents(acquire(str(path)))) as contents:
            return [contents.head(position) for position in range(len(contents.manifest.segments))]

    path = building.write([document(seed, 40) for seed in range(3)], tmp_path / "index", 400)
    data, expected = (path / "data.mdb").read_bytes(), heads()
    places = [place for place in damage.structure(data) if place >= 2 * PAGE]
    with open(path / "data.mdb", "r+b") as file:
        descriptor = file.fileno()
        assert Child(all_flips).outcome() == "True"


def test_changes_under_sound_checksums_kill_nobody(tmp_path):
    tally = forgery.run(tmp_path, 0, 16, items=30)
    assert not failures(tally)
    assert tally["error"]
