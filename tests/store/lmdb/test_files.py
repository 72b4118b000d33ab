"""An index's files: their names, their generations, and other programs that touch them."""

import os
import shutil
import subprocess
import sys

import lmdb
import pytest

import xmlindex
from support import building, not_on_windows
from trials.frame import Child, document
from xmlindex import StoreError
from xmlindex.cli import main


@pytest.fixture
def path(tmp_path):
    return building.write(document(0, 50), tmp_path / "index")


def other_file(folder, commits):
    other = building.write(document(1, 900), folder / "other")
    for number in range(commits):
        xmlindex.add(other, building.named_streams({f"more {number}": "<r/>"}))
    return other / "data.mdb"


@pytest.mark.parametrize("commits", [0, 1, 2])
def test_a_file_that_is_overwritten_under_a_reader(path, commits):
    def read():
        with xmlindex.open(path) as index:
            shutil.copyfile(other, path / "data.mdb")
            index.xpath("string(/)")

    other = other_file(path.parent, commits)
    assert "was replaced or overwritten while" in Child(read).outcome()
    assert xmlindex.verify(path).documents == 1 + commits


@not_on_windows("renaming over an open file")
def test_a_file_that_is_renamed_over_one_that_another_process_reads(path):
    other = other_file(path.parent, 1)
    script = "import sys, xmlindex; i = xmlindex.open(sys.argv[1]); print(flush=True); input()"
    script += "; print(i.xpath('string(//item[last()]/@id)'))"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-P", "-c", script, path], **pipes) as reader:
        reader.stdout.readline()
        os.rename(other, path / "data.mdb")
        for call in xmlindex.open, xmlindex.update:
            with pytest.raises(StoreError, match="was replaced or overwritten while"):
                call(path)
        assert reader.communicate("\n")[0] == "49\n"
    assert xmlindex.verify(path).documents == 2


@not_on_windows("renaming over an open file")
def test_a_file_that_is_renamed_over_one_that_this_process_reads(path):
    other = other_file(path.parent, 1)
    with xmlindex.open(path) as old:
        os.rename(other, path / "data.mdb")
        with xmlindex.open(path) as new:
            assert (old.xpath("count(//item)"), new.xpath("count(//item)")) == (50, 900)
        with pytest.raises(StoreError, match="was replaced or overwritten while"):
            xmlindex.remove(path, "more 0")
    assert xmlindex.remove(path, "more 0").documents == 1


@pytest.mark.parametrize("call", [xmlindex.open, xmlindex.verify, xmlindex.update])
def test_an_index_that_is_open_through_lmdb(path, call):
    with lmdb.open(str(path)), pytest.raises(StoreError, match="already open in this process"):
        call(path)


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such names")
def test_a_path_that_is_not_utf_8(tmp_path, capfd):
    source, index = (os.fsdecode(bytes(tmp_path) + name) for name in (b"/\xe9.xml", b"/\xff.xidx"))
    with open(source, "w") as file:
        file.write("<r>text</r>")
    assert main(["build", source, "-o", index]) == 0
    for command in "info", "outline", "update", "compact", "verify":
        assert main([command, index]) == 0
    assert main(["info", index, "--json"]) == main(["add", index, source]) == 0
    assert main(["query", index, "/r"]) == 0
    assert capfd.readouterr().out.endswith("<r>text</r>\n")
    with xmlindex.open(os.fsencode(index)) as opened:
        assert opened.info()["path"] == index


def test_where_an_open_file_cannot_be_replaced_there_are_generations(path, monkeypatch):
    def refusing(function):
        def call(*names):
            if os.path.basename(names[-1]) == "data.mdb":
                raise PermissionError
            function(*names)

        return call

    with xmlindex.open(path) as old, monkeypatch.context() as windows:
        for name in "rename", "unlink":
            windows.setattr(os, name, refusing(getattr(os, name)))
        xmlindex.build(building.named_streams("<new/>"), path, force=True).close()
        xmlindex.add(path, building.named_streams({"more": "<newer/>"}))
        assert old.xpath("count(//item)") == 50
        assert {"data.mdb", "data-1.mdb"} <= set(os.listdir(path))
    with xmlindex.open(path) as second:
        xmlindex.compact(path)
        assert second.xpath("/*/name()") == ["new", "newer"]
    assert xmlindex.verify(path).documents == 2
    xmlindex.update(
        path
    )  # On Windows the last one was still open, and is left for the next writer.
    assert sorted(os.listdir(path)) == ["data-2.mdb", "data-2.mdb-lock"]
