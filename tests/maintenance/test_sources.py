"""Sources that have moved or changed: `update --moved`, `--exit-code`, and what `info` says."""

import os
import shutil
from pathlib import Path

import pytest

import xmlindex
from xmlindex import InputError, XMLIndexWarning
from xmlindex.cli import main
from xmlindex.inputs.pipeline.batches import BatchReader


@pytest.fixture(autouse=True)
def index(tmp_path, monkeypatch):
    for name in "d/a", "d/sub/b", "d/sub/c", "e":
        write(tmp_path / "project" / f"{name}.xml", name[-1])
    monkeypatch.chdir(tmp_path / "project")
    xmlindex.build(["d", "e.xml"], tmp_path / "index").close()
    return tmp_path / "index"


def write(file, text):
    Path(file).parent.mkdir(parents=True, exist_ok=True)
    Path(file).write_text(f"<r>{text}</r>")


def held(index):
    with xmlindex.open(index) as opened:
        return dict(zip(opened.documents, opened.xpath("/r").strings(), strict=True))


def changed_sources(index):
    with xmlindex.open(index) as opened:
        return opened.info().get("changed_sources")


@pytest.mark.parametrize(
    ("old", "new", "file", "name"),
    [
        ("project", "renamed", "renamed/d/sub/b.xml", "d/sub/b.xml"),
        ("project/d/", "project/other/", "project/other/a.xml", "d/a.xml"),
        ("project/d/sub", "project/d/under", "project/d/under/b.xml", "d/sub/b.xml"),
        ("project/d/sub", "outside", "outside/b.xml", "d/sub/b.xml"),
        ("project/e.xml", "f.xml", "f.xml", "e.xml"),
    ],
)
def test_what_has_moved_is_not_read_again_and_stays_watched(
    index, monkeypatch, old, new, file, name
):
    before = held(index)
    os.chdir(index.parent)
    os.rename(old, new)
    with monkeypatch.context() as patch:
        patch.setattr(BatchReader, "read", None)
        assert not xmlindex.update(index, check=True, moved=(old, new))
        assert changed_sources(index)
        assert not xmlindex.update(index, moved=(old, new))
    assert (held(index), changed_sources(index)) == (before, None)
    write(file, "changed")
    assert xmlindex.update(index)[:3] == ([], [name], [])
    assert held(index) == before | {name: "changed"}
    assert xmlindex.remove(index, file).deleted == [name]
    xmlindex.verify(index)


def test_a_move_and_changes_are_one_update(index):
    xmlindex.remove(index, "d/sub/c.xml")
    os.chdir(index.parent)
    shutil.copytree("project", "copy")
    write("copy/d/a.xml", "changed")
    write("copy/d/new.xml", "new")
    os.remove("copy/d/sub/b.xml")
    for check in True, False:
        changes = xmlindex.update(index, check=check, moved=("project", "copy"))
        assert changes[:3] == (["d/new.xml"], ["d/a.xml"], ["d/sub/b.xml"])
    assert held(index) == {"e.xml": "e", "d/a.xml": "changed", "d/new.xml": "new"}


def test_the_dtd_and_the_bad_files_move_along(index):
    Path("rules.dtd").write_text('<!ENTITY e "entity">')
    Path("d/bad.xml").write_text("<r>")
    with pytest.warns(XMLIndexWarning):
        xmlindex.build("d", index, dtd="rules.dtd", skip_bad=True, force=True).close()
    os.chdir(index.parent)
    os.rename("project", "renamed")
    write("renamed/d/a.xml", "&e;")
    assert xmlindex.update(index, moved=("project", "renamed"))[:3] == ([], ["d/a.xml"], [])
    with xmlindex.open(index) as opened:
        assert [bad["name"] for bad in opened.info()["skipped"]] == ["d/bad.xml"]
    assert held(index)["d/a.xml"] == "entity"


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("d", "absent", "no such file or folder"),
        ("../proj", "d", "no source of .* was here"),
        ("e.xml", "d/a.xml", "already has documents from this file"),
    ],
)
def test_a_wrong_move_changes_nothing(index, old, new, said):
    with pytest.raises(InputError, match=said):
        xmlindex.update(index, moved=(old, new))
    assert not xmlindex.update(index)


def test_info_and_the_exit_status_tell_of_changes(index, capfd):
    check = ["update", str(index), "--check", "--exit-code"]
    assert (main(check), main(["info", str(index)])) == (0, 0)
    assert "changed" not in capfd.readouterr().out
    write("d/a.xml", "changed")
    write("d/new.xml", "new")
    assert (main(check), main(check[:-1]), main(["info", str(index)])) == (1, 0, 0)
    assert "changed since they were read (1 new, 1 changed)" in capfd.readouterr().out
    os.rename("d", "moved")
    assert changed_sources(index) == {"new": 0, "changed": 0, "deleted": 3}
    assert (main(["update", "--moved", "d", "moved", str(index)]), main(check)) == (0, 0)
    assert list(held(index))[-2:] == ["d/a.xml", "moved/new.xml"]


def test_info_tells_of_a_graph_whose_files_have_changed():
    Path("edges.csv").write_text("a,b\n")
    Path("labels.csv").write_text("a,x\nb,y\n")
    xmlindex.build_graph("edges.csv", "graph", labels="labels.csv").close()
    xmlindex.compact("graph")
    assert changed_sources("graph") is None
    Path("edges.csv").write_text("a,b\nb,c\n")
    os.remove("labels.csv")
    assert changed_sources("graph") == {"new": 0, "changed": 1, "deleted": 1}
