"""Each shell's script is loaded by that shell, and asked."""

import os
import re
import select
import shlex
import shutil
import subprocess

import pytest

from support.commands import printed

CASES = {
    "xmlindex ou": "outline",
    "xmlindex query a.xidx --exp": "--explain",
    "xmlindex table a.xidx //a --format par": "parquet",
    "xmlindex build a.xml --with forw": "forward",
    "xmlindex derive a.xidx fb forw": "forward",
    "xmlindex query a.xidx //a --format=cou": "--format=count",
    "xmlindex completion z": "zsh",
    "xmlindex build libr": "library.xml",
}


def script_for(shell, folder):
    if not shutil.which(shell):
        pytest.skip(f"{shell} is not installed")
    (folder / "library.xml").touch()
    (folder / "script").write_text(printed("completion", shell))
    return shlex.quote(str(folder / "script"))


def read_to_prompt(descriptor, after=b""):
    """Keys typed before the prompt shows would not reach the line editor."""
    shown = b""
    while not re.search(after + b".*go>", shown, re.S):
        assert select.select([descriptor], [], [], 30)[0], shown
        shown += os.read(descriptor, 4096)
    return shown.decode()


@pytest.mark.parametrize(
    ("command", "preparation"),
    [(["bash", "--norc", "-i"], ":"), (["zsh", "-f", "-i"], "autoload compinit; compinit -u -D")],
    ids=["bash", "zsh"],
)
def test_the_tab_key_completes(command, preparation, tmp_path):
    import pty

    script = script_for(command[0], tmp_path)
    ours, theirs = pty.openpty()
    streams = dict.fromkeys(["stdin", "stdout", "stderr"], theirs)
    environment = os.environ | {"TERM": "xterm", "HOME": str(tmp_path)}
    shell = subprocess.Popen(
        command, cwd=tmp_path, env=environment, start_new_session=True, **streams
    )
    try:
        stand_in = 'xmlindex() { echo "last=${@: -1}=$((6*7))"; }'
        os.write(ours, f"{preparation}; . {script}; {stand_in}; PS1='go''>'\n".encode())
        read_to_prompt(ours)
        for typed, completed in (CASES | {"xmlindex build --with fb,forw": "fb,forward"}).items():
            os.write(ours, f"{typed}\t\n".encode())
            assert f"last={completed}=42" in read_to_prompt(ours, b"=42")
    finally:
        shell.kill()
        shell.wait()
        os.close(ours)
        os.close(theirs)


def test_fish_completes(tmp_path):
    asked = "".join(f"; complete -C {shlex.quote(typed)}" for typed in CASES)
    command = ["fish", "--no-config", "-c", f"source {script_for('fish', tmp_path)}{asked}"]
    lines = subprocess.check_output(command, cwd=tmp_path, text=True).splitlines()
    assert [line.split("\t")[0] for line in lines] == list(CASES.values())
