"""A writer that is killed, interrupted or out of disk leaves the old index or the new one."""

import itertools
import os
import signal
from functools import partial

import pytest

import xmlindex
from support import building, commands, not_on_windows
from trials import disk, kills
from trials.frame import Child, document, failures
from xmlindex import StoreError
from xmlindex.store.lmdb import blobs, folders
from xmlindex.store.lmdb.environment import Environment

COMMANDS = ["build", "build --force", "add", "remove", "update", "derive", "compact"]
COMMANDS += [f"remove{kills.MIGRATING}"]


@pytest.fixture(scope="module")
def scene(tmp_path_factory):
    return kills.Scene(tmp_path_factory.mktemp("scene"), 0, 60)


def stopped_at(step, stop, command):
    """Run `command`, and call `stop` just after its so-manieth change on disk."""
    steps = itertools.count()

    def watched(function):
        def call(*arguments):
            result = function(*arguments)
            if next(steps) == step:
                stop()
            return result

        return call

    blobs.BATCH_BYTES = 4000
    for name in ("mkdir", "rename", "chmod"):
        setattr(os, name, watched(getattr(os, name)))
    Environment.write = watched(Environment.write)
    try:
        command()
    except KeyboardInterrupt:
        return "interrupted"
    return "done"


@pytest.mark.parametrize("number", [getattr(signal, "SIGKILL", 9), signal.SIGINT])
@pytest.mark.parametrize("name", COMMANDS)
def test_stopped_after_every_step(scene, name, number):
    states = []
    for step in itertools.count():
        scene.reset(name)
        stop = partial(signal.raise_signal, number)
        ending = Child(partial(stopped_at, step, stop, scene.commands[name])).outcome()
        states.append(scene.judge(name))
        if ending == "done":
            break
        assert ending in ("interrupted", "FAILED: SIGKILL")
    assert len(states) > 2
    assert states == ["old"] * states.count("old") + ["new"] * states.count("new")
    assert states[-1] == "new"


def test_killed_at_random_moments(scene):
    tally = kills.run_on(scene, 0, 12)
    assert (failures(tally), tally.total()) == ([], 12)


def test_out_of_disk(scene):
    tally = disk.run_on(scene, 0, 12)
    assert not failures(tally)
    assert "old (compact)" in tally
    assert sum(outcome.startswith("old") for outcome in tally) > 4


def test_readers_of_the_old_index_do_not_disturb_a_half_replaced_one(tmp_path):
    def rebuild():
        rename = os.rename
        os.rename = lambda *names: (rename(*names), os._exit(0))
        xmlindex.build(building.named_streams("<new/>"), path, force=True)

    path = building.write("<old/>", tmp_path / "index")
    xmlindex.add(path, building.named_streams({"more": "<old/>"}))
    with xmlindex.open(path) as old:
        Child(rebuild).outcome()
        assert folders.is_half_replaced(str(path))
        with xmlindex.open(path) as new:
            xmlindex.add(path, building.named_streams({"more": "<newer/>"}))
            assert (old.xpath("count(/old)"), new.xpath("count(/*)")) == (2, 1)
    assert xmlindex.verify(path).documents == 2


@pytest.mark.parametrize("exists", [False, True])
def test_ctrl_c_in_a_build_gives_130_and_leaves_no_trace(tmp_path, exists):
    if exists:
        building.write("<old/>", tmp_path / "index")
    before = sorted(tmp_path.rglob("*"))
    with commands.start("build", "-", "-o", "index", "--force", cwd=tmp_path) as process:
        process.stdin.write(b"<r>" + document(0, 3000).encode())  # more than a pipe holds
        process.stdin.flush()
        process.send_signal(signal.SIGINT)
        assert process.wait() == 130
    assert sorted(tmp_path.rglob("*")) == before


@not_on_windows("permission bits")
def test_a_forced_build_keeps_other_files_and_the_permissions(tmp_path):
    path = building.write("<old/>", tmp_path / "index")
    (path / "notes.txt").write_text("mine")
    (path / "data.mdb").chmod(0o600)
    (tmp_path / "link").symlink_to(path)
    with pytest.raises(xmlindex.InputError):
        xmlindex.build(building.named_streams("<bad>"), path, force=True)
    with xmlindex.build(building.named_streams("<new/>"), tmp_path / "link", force=True) as index:
        assert index.xpath("name(/*)") == "new"
    assert sorted(os.listdir(path)) == ["data.mdb", "lock.mdb", "notes.txt"]
    assert (path / "data.mdb").stat().st_mode & 0o777 == 0o600


def test_a_build_takes_an_empty_folder_but_makes_no_parents(tmp_path):
    assert xmlindex.verify(building.write("<r/>", tmp_path)).documents == 1
    with pytest.raises(StoreError, match=r"cannot write .*(No such file|not found)"):
        building.write("<r/>", tmp_path / "absent" / "index")
