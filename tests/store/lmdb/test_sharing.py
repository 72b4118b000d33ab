"""One index, and many readers and writers: in threads, forks and other processes."""

import gc
import os
import pickle
import shutil
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

import xmlindex
from support import building, not_on_windows
from trials import readers
from trials.frame import Child, digest_of, document, failures
from trials.kills import orphans
from xmlindex import StoreError
from xmlindex.base import platform
from xmlindex.store.lmdb import environment, locks
from xmlindex.store.writer import create, edit

TEXTS = [document(seed, 200) for seed in range(3)]


@pytest.fixture
def path(tmp_path):
    return building.write(TEXTS, tmp_path / "index", 1000)


def texts(index):
    return [node.xml() for node in index.xpath("/*")]


def churn(path):
    """Replace every document, often enough for freed pages to be written over."""
    for seed in range(3, 7):
        streams = building.named_streams([document((seed, one), 200) for one in range(3)])
        xmlindex.add(path, streams, force=True)
    return "done"


def rebuild(path):
    xmlindex.build(building.named_streams("<other/>"), path, force=True).close()
    return "done"


@pytest.mark.parametrize("change", [churn, rebuild, *[shutil.rmtree] * (os.name != "nt")])
@pytest.mark.parametrize("elsewhere", [False, True])
def test_a_reader_and_its_forks_keep_their_snapshot(path, change, elsewhere):
    with xmlindex.open(path) as index:
        outcome = Child(lambda: change(path)).outcome() if elsewhere else change(path)
        assert outcome in ("done", "None", None)
        assert Child(lambda: texts(index) == TEXTS).outcome() == "True"
        assert texts(index) == TEXTS
        if path.exists():
            with xmlindex.open(path) as later:
                assert texts(later) != TEXTS


def test_a_fork_keeps_its_snapshot_after_its_parent_lets_go(path):
    waiting, signalling = os.pipe()
    with xmlindex.open(path) as index:
        child = Child(lambda: os.read(waiting, 1) and texts(index) == TEXTS)
    churn(path)
    os.write(signalling, b"!")
    assert child.outcome() == "True"


@pytest.mark.parametrize("has_byte_locks", [False, True])
def test_what_only_a_reader_needed_is_freed_after_it(path, monkeypatch, has_byte_locks):
    for command in () if has_byte_locks else ("_SET_LOCK", "_GET_LOCK"):
        monkeypatch.setattr(platform, command, None, raising=False)
    with xmlindex.open(path) as index:
        churn(path)
        assert orphans(path)
        assert texts(index) == TEXTS
    xmlindex.update(path)
    assert not orphans(path)


def test_threads_read_and_fork_while_another_writes(path):
    def read(_):
        index._snapshot.forget()
        return texts(index) == TEXTS

    with xmlindex.open(path) as index, ThreadPoolExecutor(4) as pool:
        writing, reading = pool.submit(churn, path), pool.map(read, range(20))
        forks = [Child(lambda: read(0)) for _ in range(3)]
        assert [fork.outcome() for fork in forks] == ["True"] * 3
        assert all(reading)
        assert writing.result() == "done"


def test_a_reader_follows_a_file_that_outgrows_its_map(path, monkeypatch):
    monkeypatch.setattr(environment, "_SPARE_MAP_BYTES", 1 << 16)
    big = {"big": document(0, 20_000)}
    with xmlindex.open(path) as index:
        assert Child(lambda: xmlindex.add(path, building.named_streams(big)).new).outcome() == (
            "['big']"
        )
        assert texts(index) == TEXTS


@not_on_windows("/dev/fd")
def test_it_opens_many_times_and_is_let_go_without_closing(path):
    gc.collect()
    before = len(os.listdir("/dev/fd"))
    indexes = [xmlindex.open(path) for _ in range(300)]
    indexes.append(pickle.loads(pickle.dumps(indexes[0])))
    indexes[0].close()
    indexes[0].close()
    assert texts(indexes[-1]) == texts(indexes[1]) == TEXTS
    with pytest.raises(StoreError, match="closed"):
        texts(indexes[0])
    del indexes
    gc.collect()
    assert len(os.listdir("/dev/fd")) == before


@pytest.mark.parametrize("files", [["data.mdb"], ["data.mdb", "lock.mdb"]])
def test_it_opens_without_write_permission(path, tmp_path, files):
    def as_a_guest():
        if os.getuid() == 0:
            os.chroot(tmp_path)  # a guest could not reach the folder through pytest's own
            os.setuid(65534)
        place = "/index" if os.getuid() == 65534 else path
        with xmlindex.open(place) as index, pytest.raises(StoreError, match="cannot write"):
            assert digest_of(index) == expected
            xmlindex.remove(place, "0.xml")
        return "read"

    with xmlindex.open(path) as index, pytest.raises(xmlindex.InputError):
        expected = digest_of(index)
        xmlindex.remove(path, "absent")  # all is imported now
    for file in path.iterdir():
        file.chmod(0o444) if file.name in files else file.unlink()
    tmp_path.chmod(0o755)
    path.chmod(0o555)
    try:
        assert Child(as_a_guest).outcome() == "read"
    finally:
        path.chmod(0o755)


@pytest.mark.skipif(not os.path.exists("/proc/self/statm"), reason="needs Linux")
def test_it_is_read_and_written_under_a_cap_on_address_space(path):
    import resource

    def capped():
        with open("/proc/self/statm") as file:
            limit = int(file.read().split()[0]) * resource.getpagesize() + (400 << 20)
        resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
        with xmlindex.open(path) as index:
            xmlindex.remove(path, "0.xml")
            return texts(index) == TEXTS

    assert Child(capped).outcome() == "True"


@pytest.mark.parametrize("first", [edit, lambda path: create(path, force=True)])
@pytest.mark.parametrize("second", [churn, rebuild])
def test_a_second_writer_is_told_who_is_writing(path, monkeypatch, first, second):
    monkeypatch.setattr(locks, "PATIENCE", 0)
    with first(path):
        with pytest.raises(StoreError, match=f"being written by process {os.getpid()} on"):
            second(path)
        assert "being written by" in Child(lambda: second(path)).outcome()
        with xmlindex.open(path) as index:
            assert texts(index) == TEXTS
    assert second(path) == "done"


def test_writers_wait_for_each_other(path):
    def add(name):
        return xmlindex.add(path, building.named_streams({name: "<r/>"})).new

    children = [Child(lambda name=name: add(name)) for name in "abc"]
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(add, "def")) == [["d"], ["e"], ["f"]]
    assert [child.outcome() for child in children] == ["['a']", "['b']", "['c']"]
    assert xmlindex.verify(path).documents == 9


def test_of_two_builds_of_one_name_the_second_finds_it_there(tmp_path):
    path, started = tmp_path / "index", threading.Event()

    def slowly():
        with create(path) as writer:
            started.set()
            time.sleep(0.1)
            writer.commit()

    with ThreadPoolExecutor(1) as pool:
        first = pool.submit(slowly)
        started.wait()
        with pytest.raises(StoreError, match="exists"):
            building.write("<r/>", path)
    first.result()
    assert os.listdir(tmp_path) == ["index"]


def test_readers_against_a_writer(tmp_path):
    tally = readers.run(tmp_path, 0, 1, readers=4)
    assert not failures(tally)
    assert tally["commits"]
    assert tally["snapshots read"]
