import gzip
import io
import subprocess
import sys
import tarfile
import threading
import time
import warnings

import pytest

import xmlindex
from support.documents import random_document
from support.events import write_files
from xmlindex import InputError, StoreError, XMLIndexWarning
from xmlindex.builder import write_index
from xmlindex.inputs.pipeline import local
from xmlindex.inputs.pipeline.running import read_sources
from xmlindex.inputs.pipeline.sizes import Sizes
from xmlindex.inputs.sources.finding import find_sources
from xmlindex.inputs.sources.notes import Notes
from xmlindex.inputs.sources.options import Reading

SMALL = Sizes(segment_nodes=150, batch_bytes=4000, chunk_bytes=300)


@pytest.fixture
def folder(tmp_path):
    files = {f"{n:02}.xml": random_document(n, 400 if n % 9 == 0 else 10) for n in range(40)}
    files["50.xml.gz"] = gzip.compress(random_document(50, 2000).encode())
    return write_files(tmp_path / "in", files | {"notes.txt": ""})


def segments(inputs, **keywords):
    notes = Notes()
    return read_sources(find_sources(inputs, Reading(), notes), Reading(), notes, **keywords)


def workers_have_ended():
    deadline = time.monotonic() + 10
    while any(thread.name.startswith("xmlindex") for thread in threading.enumerate()):
        if time.monotonic() > deadline:
            return False
        time.sleep(0.01)
    return True


@pytest.mark.parametrize("memory", ["64K", "512M"])
@pytest.mark.parametrize("name", ["", "50.xml.gz"])
def test_the_index_is_the_same_for_any_number_of_jobs(folder, name, memory):
    one, *others = (
        list(segments(folder / name, jobs=jobs, sizes=SMALL, memory=memory)) for jobs in (1, 2, 7)
    )
    assert len(one) > 30
    assert others == [one, one]


def test_workers_wait_for_a_slow_writer_and_end_with_it(folder, monkeypatch):
    packed, pack = [], local.pack
    monkeypatch.setattr(local, "pack", lambda raw: packed.append(1) or pack(raw))
    stream = segments(folder, jobs=3, sizes=SMALL, memory="64K")
    next(stream)
    time.sleep(0.2)
    assert len(packed) < 15
    stream.close()
    assert workers_have_ended()


def test_the_report_and_the_progress(folder, tmp_path):
    calls = []
    report = write_index(
        folder, tmp_path / "i", Reading(), sizes=SMALL, progress=lambda *call: calls.append(call)
    )
    total = sum(path.stat().st_size for path in folder.iterdir())
    assert (report.documents, report.skipped, report.repairs) == (41, 1, [])
    assert report.bytes_in > total
    assert calls == sorted(calls) and calls[-1] == (total, total)


@pytest.mark.parametrize("jobs", [1, 4])
def test_the_first_bad_file_is_reported_and_no_index_is_left(folder, tmp_path, jobs):
    write_files(folder, {"17.xml": "<r>\n<a></r>", "33.xml": "<"})
    with pytest.raises(InputError) as caught:
        write_index(folder, tmp_path / "i", Reading(), sizes=SMALL, jobs=jobs)
    assert (caught.value.file, caught.value.line) == ((folder / "17.xml").as_posix(), 2)
    assert list(tmp_path.iterdir()) == [folder]
    assert workers_have_ended()


def test_an_interrupt_keeps_the_old_index(folder, tmp_path):
    def interrupt(done, total):
        raise KeyboardInterrupt

    xmlindex.build(io.BytesIO(b"<old/>"), tmp_path / "i").close()
    with pytest.raises(StoreError, match="force=True"):
        xmlindex.build(folder, tmp_path / "i")
    with pytest.raises(KeyboardInterrupt):
        xmlindex.build(folder, tmp_path / "i", force=True, progress=interrupt)
    with xmlindex.open(tmp_path / "i") as index:
        assert index.xpath("name(/*)") == "old"
    assert workers_have_ended()


def test_quiet_holds_back_warnings_but_not_repairs(tmp_path):
    source = write_files(tmp_path, {"a.xml": "<!DOCTYPE r SYSTEM 'r.dtd'>\n<r>&</r>"}) / "a.xml"
    for quiet, expected in (False, 2), (True, 1):
        with warnings.catch_warnings(record=True) as given:
            warnings.simplefilter("always")
            xmlindex.build(source, tmp_path / "i", repair=True, quiet=quiet, force=True).close()
        assert [warning.category for warning in given] == [XMLIndexWarning] * expected
        assert str(given[-1].message).endswith(f"1, the first at {source.as_posix()}:2:4")
        assert given[-1].filename == __file__


@pytest.mark.parametrize(
    ("keywords", "mention"),
    [
        ({"parser": "sax"}, "auto, lxml or html"),
        ({"strict": True, "repair": True}, "rules out repair=True"),
        ({"encoding": "klingon"}, "not a known encoding"),
        ({"dtd": "absent.dtd"}, "no such DTD"),
        ({"allow_files": "absent"}, "takes a folder"),
        ({"memory": "lots"}, "amount of memory"),
        ({"jobs": 0}, "jobs="),
        ({"include": "*.none"}, "found no XML files"),
    ],
)
def test_bad_keywords_are_explained(keywords, mention, folder, tmp_path):
    with pytest.raises(InputError, match=mention):
        xmlindex.build(folder, tmp_path / "i", **keywords)


def test_a_plain_build_imports_nothing_heavy(folder, tmp_path):
    script = (
        "import sys; from xmlindex.builder import Reading, write_index;"
        "write_index('in/01.xml', 'i', Reading()); print(*sys.modules)"
    )
    run = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, check=True
    )
    heavy = {"numpy", "lxml", "dataclasses", "logging", "inspect", "tempfile", "pyexpat"}
    assert not heavy & set(run.stdout.decode().split())


def test_file_objects_that_share_a_descriptor(folder, tmp_path):
    with tarfile.open(tmp_path / "all.tar", "w") as archive:
        for path in sorted(folder.glob("*.xml")):
            archive.add(path, path.name)
    with tarfile.open(tmp_path / "all.tar") as archive:
        one, many = (
            list(segments(list(map(archive.extractfile, archive)), jobs=jobs, sizes=SMALL))
            for jobs in (1, 6)
        )
    assert one == many
