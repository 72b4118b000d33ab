"""Usage, exit statuses, signals, pipes and start-up."""

import os
import shlex
import signal
import subprocess
import sys
import time

import pytest

import xmlindex
from support.building import write
from support.commands import printed, run, start
from xmlindex.cli import main, parsing
from xmlindex.cli.commands import COMMANDS


@pytest.fixture(scope="module")
def index(tmp_path_factory):
    text = "<r>" + "<a>some text</a>" * 100_000 + "</r>"
    return write(text, tmp_path_factory.mktemp("process") / "index")


@pytest.mark.parametrize("name", COMMANDS)
def test_help_has_examples_that_parse(name):
    assert f"  {name} " in printed("--help")
    examples = printed(name, "--help").partition("\nexample:\n")[2].splitlines()
    assert examples
    for example in examples:
        words = shlex.split(example.split(" > ")[0].split(" | ")[0])
        assert parsing.parse(words[1:])[0].name == name


def test_version():
    assert printed("--version") == f"xmlindex {xmlindex.__version__}\n"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "name a command"),
        ("qeury", "did you mean query?"),
        ("build a.xml", "-o/--output"),
        ("build a.xml -o a --forse", "did you mean --force?"),
        ("build a.xml -o a --memory lots", "512M"),
        ("build a.xml -o a --jobs 0", "1 or more"),
        ("query a //a[b = 1]", "quote"),
        ("query a b --limit -1", "0 or more"),
        ("query a b --var x", "no ="),
        ("query a b --format csv", "invalid choice"),
    ],
)
def test_bad_usage_is_status_2(line, message):
    status, out, err = run(*line.split())
    assert (status, out) == (2, "") and message in err and "usage:" in err


def test_mistakes_are_status_1(index, tmp_path):
    (tmp_path / "bad.xml").write_text("<a>\n<b></a>")
    for words, message in {
        ("build", tmp_path / "bad.xml", "-o", tmp_path / "new"): "bad.xml:2:",
        ("build", tmp_path / "no\x1b.xml", "-o", tmp_path / "new"): "no\\x1b.xml",
        ("build", tmp_path / "bad.xml", "-o", index): "--force",
        ("query", index, "//a["): "^",
        ("query", tmp_path, "//a"): "not an index",
        ("blocks", index, "--kind", "fb"): "derive",
    }.items():
        status, out, err = run(*words)
        assert (status, out) == (1, "") and err.startswith("error: ") and message in err
    assert os.listdir(tmp_path) == ["bad.xml"]


@pytest.mark.parametrize("command", ["query", "table"])
def test_a_closed_pipe_ends_quietly(index, tmp_path, command):
    with start(command, index, "//a", cwd=tmp_path) as process:
        assert process.stdout.readline()
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


@pytest.mark.parametrize("format", ["csv", "parquet"])
def test_no_standard_output_at_all(index, monkeypatch, format):
    monkeypatch.setattr(sys, "stdout", None)
    assert main(["table", str(index), "//a", "--format", format]) == 0


def test_another_broken_pipe_is_no_success(monkeypatch):
    def lose_a_connection(*_, **__):
        raise BrokenPipeError(32, "Broken pipe")

    monkeypatch.setattr("xmlindex.builder.write_index", lose_a_connection)
    assert run("build", "a.xml", "-o", "index") == (1, "", "error: Broken pipe\n")


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="there is no /dev/full")
def test_a_full_disk_is_an_error(index, tmp_path):
    with (
        open("/dev/full", "wb") as full,
        start("query", index, "1", cwd=tmp_path, stdout=full) as process,
    ):
        assert process.stderr.read().decode().splitlines() == [
            "error: cannot write to standard output: No space left on device"
        ]
        assert process.wait() == 1


@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
def test_a_signal_leaves_nothing_behind(tmp_path, number, status):
    def as_in_a_foreground_job():
        signal.signal(number, signal.SIG_DFL)

    words = ("build", "-", "-o", "index")
    with start(*words, cwd=tmp_path, preexec_fn=as_in_a_foreground_job) as process:
        process.stdin.write(b"<r>" + b"<a/>" * 100_000)
        process.stdin.flush()  # It has been read when this returns; the rest never comes.
        time.sleep(0.05)
        process.send_signal(number)
        assert process.wait(20) == status
        assert b"Traceback" not in process.stderr.read()
    assert os.listdir(tmp_path) == []


def test_start_up_imports_little(tmp_path):
    def modules(*words):
        script = "import sys, xmlindex.cli as c; assert not c.main(); print(*sys.modules)"
        loaded = subprocess.check_output([sys.executable, "-c", script, *words], cwd=tmp_path)
        return set(loaded.decode().split())

    (tmp_path / "a.xml").write_text("<a/>")
    bare = subprocess.check_output([sys.executable, "-c", "import sys; print(*sys.modules)"])
    heavy = {
        "lxml",
        "dataclasses",
        "concurrent.futures",
        "logging",
        "pathlib",
        "tempfile",
        "shutil",
    }
    heavy -= set(bare.decode().split())
    assert not modules("build", "a.xml", "-o", "index") & (heavy | {"numpy", "inspect"})
    assert not modules("query", "index", "/a") & heavy
