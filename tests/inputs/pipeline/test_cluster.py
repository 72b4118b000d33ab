"""A real Dask cluster of processes, on the loopback interface."""

import bz2
import io
import os
import signal

import pytest

from support.documents import random_document
from support.events import write_files
from support.splitting import PADDING, TINY_PARTS, outcome, trapped_document
from xmlindex import InputError
from xmlindex.builder import write_index
from xmlindex.inputs.pipeline import remote
from xmlindex.inputs.pipeline.running import read_sources
from xmlindex.inputs.pipeline.sizes import Sizes
from xmlindex.inputs.sources.finding import find_sources
from xmlindex.inputs.sources.notes import Notes
from xmlindex.inputs.sources.options import Reading

distributed = pytest.importorskip("distributed")

SMALL = Sizes(segment_nodes=400, batch_bytes=6000)
LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}


@pytest.fixture(scope="module")
def cluster():
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, worker_dashboard_address="127.0.0.1:0", **LOOPBACK
    ) as running:
        yield running


@pytest.fixture
def folder(tmp_path):
    files = {f"{n:02}.xml": random_document(n, 1000 if n % 9 == 0 else 30) for n in range(30)}
    return write_files(tmp_path / "in", files)


def segments(inputs, reading=None, notes=None, **keywords):
    reading, notes = reading or Reading(), notes or Notes()
    sources = find_sources(inputs, reading, notes)
    return read_sources(sources, reading, notes, sizes=SMALL, **keywords)


def test_a_cluster_gives_the_same_segments_and_notes(cluster, folder):
    write_files(folder, {"12.xml": "<r>&</r>"})
    results = []
    for scheduler in (None, cluster.scheduler_address):
        notes, inputs = Notes(), [io.BytesIO(b"<stream/>"), folder]
        found = list(segments(inputs, Reading(repair=True), notes, scheduler=scheduler))
        results.append((found, vars(notes)))
    assert results[0] == results[1]


def test_a_malformed_file_is_reported_and_no_index_is_left(cluster, folder, tmp_path):
    write_files(folder, {"17.xml": "<r>\n&</r>"})
    with pytest.raises(InputError) as caught:
        write_index(folder, tmp_path / "i", Reading(), sizes=SMALL, scheduler=cluster)
    error = caught.value
    assert (error.file, error.line, "repair=True" in error.hint) == (
        str(folder / "17.xml"),
        2,
        True,
    )
    assert list(tmp_path.iterdir()) == [folder]


def test_a_file_that_a_worker_cannot_see_is_reported(cluster, folder):
    stream = segments(folder, scheduler=cluster)
    (folder / "03.xml").unlink()
    with pytest.raises(InputError, match="same path"):
        list(stream)


def test_a_cluster_with_no_workers_is_given_up(folder, monkeypatch):
    monkeypatch.setattr(remote, "PATIENCE", 0.1)
    empty = distributed.LocalCluster(n_workers=0, **LOOPBACK)
    with empty, pytest.raises(InputError, match="no workers"):
        list(segments(folder, scheduler=empty))


def test_a_cluster_that_loses_its_last_worker_and_a_result_is_given_up(monkeypatch):
    monkeypatch.setattr(remote, "PATIENCE", 0.1)
    threads = {"processes": False, "protocol": "tcp", "worker_dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=1, **threads, **LOOPBACK) as small,
        distributed.Client(small, set_as_default=False) as client,
    ):
        own = remote.Cluster(client)
        future = own.submit("test", lambda: 1, priority=0)
        future.exception()
        (worker,) = small.workers.values()
        small.sync(worker.close)
        # As when the news of the loss is still on its way.
        monkeypatch.setattr(distributed.Future, "done", lambda _: True)
        with pytest.raises(InputError, match="no workers"):
            own.fetch(future, "a.xml")


def test_a_cluster_skips_and_salvages_the_same_files(cluster, folder):
    long = "<r>" + "<e>text</e>" * 600
    write_files(folder, {"05.xml": long + "</x>", "17.xml": "<r>&</r>", "20.xml": long + "<e>"})
    (folder / "link.xml").symlink_to("absent")
    results = []
    for scheduler in (None, cluster.scheduler_address):
        notes, reading = Notes(), Reading(skip_bad=True, salvage=True)
        results.append((list(segments(folder, reading, notes, scheduler=scheduler)), notes.bad))
    assert results[0] == results[1]
    assert [bad.is_salvaged for bad in notes.bad] == [False, False, True, False]


@pytest.mark.parametrize("name", ["a.xml", "a.xml.bz2"])
def test_workers_share_one_large_file(cluster, tmp_path, name, taken):
    def write(data):
        pieces = (data[at : at + 3000] for at in range(len(PADDING), len(data), 3000))
        packed = b"".join(map(bz2.compress, (data[: len(PADDING)], *pieces)))
        return [write_files(tmp_path, {name: packed if name.endswith("bz2") else data}) / name]

    text = trapped_document(1, 400).encode().replace(b"&e; 300", b"& 300")
    sizes = TINY_PARTS._replace(batch_bytes=1000, chunk_bytes=400)
    inputs = write(text)
    assert outcome(inputs, sizes, scheduler=cluster, repair=True) == outcome(
        inputs, sizes, repair=True
    )
    assert taken
    refusal = outcome(inputs, sizes, scheduler=cluster)
    assert "repair" in refusal
    assert refusal == outcome(inputs, sizes)


def test_a_failing_cluster_is_no_bad_file(tmp_path, monkeypatch):
    monkeypatch.setattr(remote, "PATIENCE", 0.1)
    write_files(tmp_path, {"a.xml": trapped_document(1, traps=0)})
    sizes = TINY_PARTS._replace(batch_bytes=1000)
    with distributed.LocalCluster(n_workers=0, **LOOPBACK) as empty:
        assert "no workers" in outcome([tmp_path], sizes, scheduler=empty, skip_bad=True)


# This comes last, since Dask then waits long for the dead worker to answer.
def test_a_worker_killed_midway_changes_nothing(cluster, folder):
    with distributed.Client(cluster, set_as_default=False) as client:
        stream = segments(folder, scheduler=client)
        found = [next(stream)]
        holder = max(client.has_what().items(), key=lambda item: len(item[1]))[0]
        os.kill(client.run(os.getpid)[holder], signal.SIGKILL)
        found += stream
    assert found == list(segments(folder))
