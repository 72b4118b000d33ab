"""Commands under a limit on address space."""

import subprocess
import sys

import pytest

import xmlindex
from support import measures_resident_memory
from support.building import named_streams, write
from support.commands import PROGRAM
from xmlindex.inputs.pipeline import local


@measures_resident_memory
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces `ulimit -v`")
@pytest.mark.parametrize(
    "command", ["build a.xml -o other --force", "query index //a", "graph a.tsv -o graph --force"]
)
def test_a_command_works_or_says_that_it_is_out_of_memory(command, tmp_path):
    (tmp_path / "a.xml").write_text("<a/>")
    (tmp_path / "a.tsv").write_text("a\tb\n")
    write("<a/>", tmp_path / "index")
    statuses = set()
    for megabytes in 30, 50, 90, 125, 135, 150, 2000:
        limited = ["sh", "-c", f'ulimit -v {megabytes << 10}; exec "$@"', "-", *PROGRAM]
        done = subprocess.run(
            [*limited, *command.split()], cwd=tmp_path, capture_output=True, text=True, timeout=60
        )
        statuses.add(done.returncode)
        assert not done.returncode or done.stderr.startswith("error: out of memory")
    assert statuses == {0, 1}


def test_a_worker_that_cannot_start_fails_the_build(tmp_path, monkeypatch):
    def refuse(*_):
        raise MemoryError

    monkeypatch.setattr(local, "BatchReader", refuse)
    with pytest.raises(MemoryError):
        xmlindex.build(named_streams("<a/>"), tmp_path / "index", jobs=2)
