"""`add`, `remove` and `update`, case by case."""

import io
import os
import shutil
import zipfile
from pathlib import Path

import pytest

import xmlindex
from support import building
from trials.frame import document
from xmlindex import InputError, StoreError
from xmlindex.inputs.pipeline.batches import BatchReader
from xmlindex.store.writer import edit


@pytest.fixture(autouse=True)
def _in_a_fresh_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(name, text):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text)
    return name


def write_zip(name, **members):
    with zipfile.ZipFile(name, "w") as archive:
        for member, text in members.items():
            archive.writestr(f"{member}.xml", text)
    return name


def build(inputs, **keywords):
    xmlindex.build(inputs, "index", **keywords).close()


def held():
    with xmlindex.open("index") as index:
        return list(zip(index.documents, index.xpath("/*").strings(), strict=True))


@pytest.fixture
def folder():
    for name in "abc":
        write(f"d/{name}.xml", f"<r>{name}</r>")
    build("d")
    return [(f"d/{name}.xml", name) for name in "abc"]


def test_a_file_added_again_moves_last_under_the_name_it_is_given_by(folder):
    path = os.path.abspath(write("d/a.xml", "<r>A</r>")).replace(os.sep, "/")
    assert xmlindex.add("index", path)[:4] == ([], [path], [], 3)
    assert held() == [*folder[1:], (path, "A")]
    assert not xmlindex.update("index")


def test_a_name_from_another_place_needs_force(folder, monkeypatch):
    index = os.path.abspath("index")
    write("other/d/a.xml", "<r>other</r>")
    with monkeypatch.context() as elsewhere:
        elsewhere.chdir("other")
        with pytest.raises(InputError, match=r"d/a\.xml: .* from .*\n.*force=True"):
            xmlindex.add(index, "d/a.xml")
        assert xmlindex.add(index, "d/a.xml", force=True).changed == ["d/a.xml"]
    assert not xmlindex.update("index")
    assert held() == [*folder[1:], ("d/a.xml", "other")]


def test_streams_never_replace_each_other_unasked():
    build(io.BytesIO(b"<r>1</r>"))
    xmlindex.add("index", [io.BytesIO(b"<r>2</r>"), io.BytesIO(b"<r>3</r>")])
    xmlindex.add("index", building.named_streams({"n": "<r>4</r>"}))
    with pytest.raises(InputError, match="from a stream"):
        xmlindex.add("index", building.named_streams({"n": "<r>5</r>"}))
    assert not xmlindex.update("index")
    assert list(dict(held()).values()) == ["1", "2", "3", "4"]


@pytest.mark.parametrize("inputs", [["d/a.xml", "bad.xml"], ["d/a.xml", "absent.xml"], ["none"]])
def test_a_failed_add_changes_nothing(folder, inputs):
    write("bad.xml", "<r>")
    write("none/notes.txt", "")
    with pytest.raises(InputError):
        xmlindex.add("index", inputs)
    assert held() == folder
    assert sorted(os.listdir("index")) == ["data.mdb", "lock.mdb"]


def test_an_added_file_finds_the_dtd_of_its_recorded_folder():
    write("d/dtd/r.dtd", '<!ENTITY e "known">')
    text = '<!DOCTYPE r SYSTEM "../dtd/r.dtd"><r>&e;</r>'
    write("d/main/a.xml", text)
    build("d")
    xmlindex.add("index", write("d/main/b.xml", text))
    write("d/main/b.xml", text.replace("&e;", "&e;!"))
    xmlindex.update("index")
    assert held() == [("d/main/a.xml", "known"), ("d/main/b.xml", "known!")]


def test_remove_takes_a_document_a_source_or_a_path():
    write("log#1.xml", "<r>1</r><r>2</r><r>3</r>")
    archives = [write_zip(f"{name}.zip", a="<r>a</r>", b="<r>b</r>") for name in "xyz"]
    build(["log#1.xml", *archives], multi_document=True)
    names = [name for name, _ in held()]
    report = xmlindex.remove("index", [names[1], names[4], "y.zip", Path("z.zip").absolute()])
    assert report.deleted == [names[1], *names[4:]]
    assert [text for _, text in held()] == ["1", "3", "a"]


def test_remove_refuses_an_unknown_name_and_removes_nothing(folder):
    with pytest.raises(InputError, match=r"d/z\.xml: index has no document"):
        xmlindex.remove("index", ["d/a.xml", "d/z.xml"])
    assert held() == folder


def test_many_names_at_once():
    building.write([f"<r>{number}</r>" for number in range(200)], "index", 100)
    xmlindex.remove("index", [f"{number}.xml" for number in range(200) if number % 50])
    assert [text for _, text in held()] == ["0", "50", "100", "150"]


@pytest.mark.parametrize("summaries", [None, "fb,a1"])
def test_an_index_may_be_emptied_and_filled_again(summaries):
    build(write("a.xml", '<r xmlns:p="u"><p:x k="1"/></r>'), summaries=summaries)
    xmlindex.remove("index", "a.xml")
    assert xmlindex.verify("index")[:3] == (0, 0, 0)
    with xmlindex.open("index") as index:
        assert (index.documents, index.xpath("count(//*[@k = 1]/..)")) == ([], 0)
        assert (len(index.xpath("/")), index.xpath("string(/)"), len(index.nodes([]))) == (0, "", 0)
        assert {facts["blocks"] for facts in index.info()["summaries"].values()} == {0}
        assert not list(index.outline())
    xmlindex.add("index", write("b.xml", "<s>b</s>"))
    assert held() == [("b.xml", "b")]


def test_update_works_from_anywhere_and_check_writes_nothing(folder, monkeypatch):
    write("d/b.xml", "<r>bb</r>")
    write("d/sub/n.xml", "<r>n</r>")
    os.unlink("d/a.xml")
    before = Path("index/data.mdb").read_bytes()
    with monkeypatch.context() as elsewhere:
        elsewhere.chdir("d")
        expected = ["d/sub/n.xml"], ["d/b.xml"], ["d/a.xml"]
        assert xmlindex.update("../index", check=True)[:3] == expected
        assert Path("../index/data.mdb").read_bytes() == before
        assert xmlindex.update("../index")[:3] == expected
    assert held() == [("d/c.xml", "c"), ("d/b.xml", "bb"), ("d/sub/n.xml", "n")]


def test_update_reads_each_input_with_its_own_flags():
    write("one/a.dat", "<r>a</r>")
    build("one", include="*.dat")
    xmlindex.add("index", write("log.xml", "<r>1</r>"), multi_document=True)
    write("one/b.dat", "<r>b</r>")
    write("one/c.xml", "<r>c</r>")
    write("log.xml", "<r>1</r><r>2</r>")
    shown = []
    xmlindex.update("index", progress=lambda *done_and_total: shown.append(done_and_total))
    assert [text for _, text in held()] == ["a", "b", "1", "2"]
    assert shown == sorted(shown)
    assert shown[-1] == (24, 24)


@pytest.mark.parametrize("lose", ["folder", "its files", "file"])
def test_update_refuses_when_a_whole_input_is_gone(folder, lose):
    xmlindex.add("index", write("e.xml", "<r>e</r>"))
    os.unlink("e.xml") if lose == "file" else shutil.rmtree("d")
    if lose == "its files":
        os.mkdir("d")
    with pytest.raises(InputError, match=r"nothing was changed\n.*force=True"):
        xmlindex.update("index")
    assert len(held()) == 4
    xmlindex.update("index", force=True)
    assert held() == (folder if lose == "file" else [("e.xml", "e")])
    assert not xmlindex.update("index")


def test_a_file_that_was_away_comes_back(folder):
    os.rename("d/a.xml", "a.xml")
    assert xmlindex.update("index").deleted == ["d/a.xml"]
    os.rename("a.xml", "d/a.xml")
    assert xmlindex.update("index").new == ["d/a.xml"]


def test_a_removed_document_stays_out_until_its_file_changes(folder):
    xmlindex.remove("index", "d/a.xml")
    assert not xmlindex.update("index")
    write("d/a.xml", "<r>again</r>")
    assert xmlindex.update("index").new == ["d/a.xml"]


def test_an_archive_without_xml_is_not_new_every_time():
    write("d/a.xml", "<r/>")
    write_zip("d/empty.zip")
    build("d")
    assert not xmlindex.update("index", check=True)
    write_zip("d/later.zip")
    assert xmlindex.update("index").new == ["d/later.zip"]
    assert not xmlindex.update("index")


def test_an_empty_log_is_new_only_once_it_has_records():
    write("d/a.xml", "<r/>")
    write("d/b.xml", "")
    xmlindex.build("d", "index", multi_document=True, quiet=True).close()
    assert not xmlindex.update("index", check=True)
    write("d/b.xml", "<r/><r/>")
    assert xmlindex.update("index")[:4] == (["d/b.xml"], [], [], 3)


def test_update_reads_only_what_changed(folder, monkeypatch):
    read, original = [], BatchReader.read
    monkeypatch.setattr(BatchReader, "read", lambda *a: (read.extend(a[1]), original(*a)))
    write("d/b.xml", "<r>bb</r>")
    xmlindex.update("index")
    assert [source.name for source in read] == ["d/b.xml"]


def test_a_graph_takes_no_documents():
    xmlindex.build_graph(write("edges.csv", "a,b\n"), "index").close()
    with pytest.raises(StoreError, match="holds a graph"):
        xmlindex.add("index", write("a.xml", "<r/>"))
    assert xmlindex.verify("index").nodes == 2


def test_ids_start_where_the_manifest_says(folder):
    with edit("index") as writer:
        writer.manifest.first_id = 1 << 33
        writer.commit()
    xmlindex.remove("index", "d/a.xml")
    with xmlindex.open("index") as index:
        assert index.xpath("/r").ids.tolist() == [(1 << 33) + 1, (1 << 33) + 4]


def test_single_adds_leave_few_segments():
    building.write(document(0, 50), "index")
    for number in range(100):
        xmlindex.add("index", building.named_streams({f"n{number}": document(number, 50)}))
    assert xmlindex.verify("index")[:2] <= (5, 101)


def test_freed_space_is_used_again_even_with_an_old_reader_open():
    build([write("small.xml", "<r/>"), write("big.xml", document(0, 30_000))])
    size = os.path.getsize("index/data.mdb")
    xmlindex.remove("index", "big.xml")
    with xmlindex.open("index"):
        for _ in range(6):
            xmlindex.add("index", "big.xml")
            xmlindex.remove("index", "big.xml")
    assert os.path.getsize("index/data.mdb") < 1.5 * size


def test_a_prefix_loses_the_meaning_that_a_removed_document_gave_it():
    texts = ['<p:r xmlns:p="old"/>', '<q:r xmlns:q="old" xmlns:p="new"><p:r/></q:r>']
    building.write(texts, "index")
    xmlindex.remove("index", "0.xml")
    with xmlindex.open("index") as index:
        assert [node.tag for node in index.xpath("//p:r")] == ["{new}r"]


@pytest.mark.parametrize("flags", [{"include": "*.dat"}, {"parser": "html"}])
def test_a_folder_added_with_other_flags_keeps_its_first_files(folder, flags):
    write("d/n.dat", "<r>n</r>")
    write("d/n.html", "<p>n</p>")
    xmlindex.add("index", "d", **flags)
    write("d/a.xml", "<r>aa</r>")
    assert xmlindex.update("index")[:4] == ([], ["d/a.xml"], [], 4)


def test_an_archive_that_gives_nothing_now_costs_no_documents_unless_forced():
    build(write_zip("z.zip", a="<r>a</r>"))
    with pytest.raises(InputError, match=r"z\.zip: it gives no document now"):
        xmlindex.add("index", "z.zip", include="*.no")
    write_zip("z.zip")
    with pytest.raises(InputError, match=r"z\.zip: it gives no document now"):
        xmlindex.update("index")
    assert held() == [("z.zip!a.xml", "a")]
    assert xmlindex.update("index", force=True).documents == 0


def test_update_outlives_the_working_directory_of_the_build(monkeypatch):
    write("d/a.xml", "<r>a</r>")
    os.mkdir("w")
    with monkeypatch.context() as elsewhere:
        elsewhere.chdir("w")
        xmlindex.build("../d", "../index").close()
    os.rmdir("w")
    write("d/b.xml", "<r>b</r>")
    assert xmlindex.update("index")[:3] == (["../d/b.xml"], [], [])


def test_a_copied_project_can_forget_the_original(folder, monkeypatch):
    original = os.path.abspath("d")
    for name in "d", "index":
        shutil.copytree(name, f"copy/{name}")
    monkeypatch.chdir("copy")
    xmlindex.add("index", "d", force=True)
    write(f"{original}/n.xml", "<r>theirs</r>")
    write("d/n.xml", "<r>ours</r>")
    with pytest.raises(InputError, match=r"d/n\.xml: .* share this name"):
        xmlindex.update("index")
    assert xmlindex.remove("index", original).deleted == []
    xmlindex.update("index")
    assert held() == [*folder, ("d/n.xml", "ours")]


def test_remove_takes_a_member_of_glued_documents_or_a_folder_within_an_input():
    write("d/sub/a.xml", "<r>a</r>")
    write_zip("d/z.zip", glued="<r>1</r><r>2</r>", other="<r>3</r>")
    build("d", multi_document=True)
    for above in "", ".", "/":
        with pytest.raises(InputError, match="no document"):
            xmlindex.remove("index", above)
    xmlindex.remove("index", ["d/z.zip!glued.xml", "d/sub"])
    assert not xmlindex.update("index")
    assert [text for _, text in held()] == ["3"]
