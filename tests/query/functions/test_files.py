"""A query reads files only inside `allow_files`, and nothing from the network."""

import os
import socket

import pytest

import xmlindex
from support.building import write
from support.commands import printed, run

FILES = {
    "a.xml": "<a>text</a>",
    "a.txt": "text",
    "a.json": '"text"',
    "a.xq": "module namespace m = 'urn:m'; declare variable $m:v := 'text';",
}
READERS = [
    ("doc('{}.xml')/string()", "FODC0002"),
    ("unparsed-text('{}.txt')", "FOUT1170"),
    ("unparsed-text-lines('{}.txt')", "FOUT1170"),
    ("json-doc('{}.json')", "FOUT1170"),
    ("import module namespace m = 'urn:m' at '{}.xq'; $m:v", "XQST0059"),
]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The current folder, with the same files in `in` and in `inside`, whose name starts alike."""
    for name in "in", "inside":
        (tmp_path / name).mkdir()
        for file, text in FILES.items():
            (tmp_path / name / file).write_text(text)
    (tmp_path / "in/door").symlink_to(tmp_path / "inside")
    for file in FILES:
        (tmp_path / "in" / file.replace("a.", "link.")).symlink_to(tmp_path / "inside" / file)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def failure(ask, query, **options):
    with pytest.raises(xmlindex.QueryError) as caught:
        ask(query, **options)
    return caught.value


@pytest.mark.parametrize(("query", "code"), READERS)
def test_only_allowed_files_are_read(ask, folder, query, code):
    for name in "in/a", "inside/../in/a", f"{folder}/in/a", f"{folder.as_uri()}/in/%61":
        assert ask(query.format(name), allow_files="in") == ["text"]
        assert failure(ask, query.format(name)).code == code
    outside = "inside/a", "in/../inside/a", "in/%2E%2E/inside/a", "in/link", "in/door/a", "absent/a"
    for name in (*outside, f"{folder.as_uri()}/inside/a"):
        error = failure(ask, query.format(name), allow_files="in")
        assert error.code == code and "not allowed" in error.message, name


def test_nothing_shows_whether_another_file_exists(ask, folder):
    query = "doc-available($name || '.xml'), unparsed-text-available($name || '.txt')"
    for name, expected in ("in/a", True), ("inside/a", False), ("in/link", False), ("in/b", False):
        assert ask(query, variables={"name": name}, allow_files="in") == [expected] * 2


def test_a_pipe_or_a_folder_is_no_file(ask, folder):
    os.mkfifo("in/pipe")
    for name in "in/pipe", "in":
        assert failure(ask, f"unparsed-text('{name}')", allow_files="in").code == "FOUT1170"


def test_nothing_connects(ask, folder):
    with socket.create_server(("127.0.0.1", 0)) as server:
        address = f"http://127.0.0.1:{server.getsockname()[1]}/a"
        for query, code in READERS:
            assert failure(ask, query.format(address), allow_files=".").code == code
            assert failure(ask, query.format("a"), allow_files=".", base_uri=address).code == code
        assert ask(f"parse-xml('<!DOCTYPE a SYSTEM \"{address}\"><a>b</a>')/string()") == ["b"]
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()


def test_entities_in_other_files_are_refused(ask, folder):
    text = f'<!DOCTYPE a [<!ENTITY e SYSTEM "{folder}/inside/a.txt">]><a>&e;</a>'
    (folder / "in/e.xml").write_text(text)
    for query in "parse-xml($text)", "doc('in/e.xml')":
        error = failure(ask, query, variables={"text": text}, allow_files="in")
        assert "is in another file" in error.message


def test_a_parameter_document_must_be_allowed_too(ask, folder):
    query = "declare option output:parameter-document 'inside/a.xml'; 1"
    assert "not allowed" in failure(ask, query, allow_files="in").message


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "shift_jis"])
def test_encodings_and_line_ends(ask, folder, encoding):
    declared = encoding.removesuffix("-sig")
    (folder / "in/é b.xml").write_text(
        f'<?xml version="1.0" encoding="{declared}"?>\r\n<a>日\r\n本</a>', encoding, newline=""
    )
    (folder / "in/b.txt").write_text("日\r\n\r本\n", encoding, newline="")
    query = f"doc('in/é b.xml')/string(), unparsed-text-lines('in/b.txt', '{declared}')"
    assert ask(query, allow_files="in") == ["日\n本", "日", "", "本"]


def test_a_file_gives_the_same_nodes_each_time(ask, folder):
    assert ask("doc('in/a.xml') is doc('./in/../in/a.xml')", allow_files="in") == [True]


def test_modules_are_found_from_the_file_that_imports_them(folder):
    index = write("<r><n>4</n></r>", folder / "index")
    (folder / "in/lib").mkdir()
    even = "declare function m:even($n) { $n = 0 or o:odd($n - 1) };"
    odd = "declare function o:odd($n) { $n != 0 and m:even($n - 1) };"
    imported = "import module namespace o = 'urn:o' at 'o.xq';"
    texts = {
        "main.xq": "import module namespace m = 'urn:m' at 'lib/m.xq'; m:even(//n)",
        "lib/m.xq": f"module namespace m = 'urn:m'; {imported} {even}",
        "lib/o.xq": f"module namespace o = 'urn:o'; import module namespace m = 'urn:m'; {odd}",
    }
    for name, text in texts.items():
        (folder / "in" / name).write_text(text)
    command = "xquery", index, "-f", "in/main.xq", "--allow-files", "in"
    assert printed(*command) == "true\n"
    (folder / "in/lib/o.xq").write_text(texts["lib/o.xq"].replace("$n - 1", "\n$k"))
    assert "o.xq [XPST0008, line 2, column 1]" in run(*command).err
