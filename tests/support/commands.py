"""Running the command line: in this process, in another, and on a terminal."""

import io
import os
import shlex
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout, suppress
from typing import NamedTuple

from xmlindex.cli import main

PROGRAM = (sys.executable, "-m", "xmlindex")


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


def run(*arguments):
    """In this process, which is quick."""
    out, err = io.TextIOWrapper(io.BytesIO()), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err):
        status = main(list(map(str, arguments)))
    return Outcome(status, out.buffer.getvalue().decode(errors="replace"), err.getvalue())


def printed(*arguments):
    """The standard output of a command that must succeed."""
    outcome = run(*arguments)
    assert outcome.status == 0, outcome.err
    return outcome.out


def start(*arguments, cwd, **streams):
    streams = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE) | streams
    return subprocess.Popen([*PROGRAM, *map(str, arguments)], cwd=cwd, **streams)


def on_terminal(*arguments, cwd, meanwhile=lambda process: None):
    """All that a terminal is sent."""
    import pty

    ours, theirs = pty.openpty()
    shown = b""
    with start(*arguments, cwd=cwd, stdout=theirs, stderr=theirs) as process:
        os.close(theirs)
        meanwhile(process)
        with suppress(OSError):  # Linux's way to say that the other end has closed
            while more := os.read(ours, 1 << 16):
                shown += more
    os.close(ours)
    return shown.decode().replace("\r\n", "\n")


def shell_environment(folder):
    """An environment whose `xmlindex` and `python` are the ones under test."""
    folder.mkdir(exist_ok=True)
    for name, words in {"xmlindex": PROGRAM, "python": PROGRAM[:1]}.items():
        (folder / name).write_text(f'#!/bin/sh\nexec {shlex.join(words)} "$@"\n')
        (folder / name).chmod(0o755)
    return os.environ | {"PATH": f"{folder}{os.pathsep}{os.environ['PATH']}"}
