"""Kill writers at random moments. The index must be the old or the new, and stay writable."""

import os
import random
import shutil
import signal
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import xmlindex
from trials.frame import FAILED, Child, Tally, build, digest, write_files
from xmlindex.store.contents import Contents
from xmlindex.store.lmdb.environment import acquire
from xmlindex.store.lmdb.records import read_root


class Scene:
    """An index that can be reset, and every command that changes it."""

    def __init__(self, folder: Path, seed: int, items: int) -> None:
        self.index = index = folder / "place" / "index"
        self._original = folder / "original"
        files = write_files(folder / "old", seed, 6, items)
        write_files(folder / "new", -seed - 1, 3, items)
        (self._spare,) = write_files(folder / "spare", seed, 1, 1)
        build(folder / "old", self._original, "a1")
        files[2].write_text("<changed/>")
        self.commands: dict[str, Callable[[], object]] = {
            "build": partial(build, folder / "new", index),
            "build --force": partial(build, folder / "new", index, force=True),
            "add": partial(xmlindex.add, index, [folder / "new", files[0]]),
            "remove": partial(xmlindex.remove, index, files[1::2]),
            "update": partial(xmlindex.update, index),
            "derive": partial(xmlindex.derive, index, ["fb"]),
        }
        self.seconds: dict[str, float] = {}
        self._states: dict[str, dict[str | None, str]] = {}
        for name, command in self.commands.items():
            self.reset(name)
            old = self._state()
            command()
            self._states[name] = {old: "old", self._state(): "new"}
            self.reset(name)
            start = time.perf_counter()
            Child(command).outcome()
            self.seconds[name] = time.perf_counter() - start

    def reset(self, name: str) -> None:
        shutil.rmtree(self.index.parent, ignore_errors=True)
        self.index.parent.mkdir()
        if name != "build":
            shutil.copytree(self._original, self.index)

    def judge(self, name: str) -> str:
        """Whether a stopped command left the old index or the new. Also tries the next write."""
        state = self._states[name].get(self._state())
        if state is None:
            return f"{FAILED}: neither the old index nor the new"
        if self.index.exists():
            xmlindex.verify(self.index)
            xmlindex.add(self.index, self._spare)
        else:
            build(self._spare, self.index)
        xmlindex.verify(self.index)
        left = sorted(path.name for path in self.index.parent.rglob("*"))
        if left != ["data.mdb", "index", "lock.mdb"] or orphans(self.index):
            return f"{FAILED}: not cleared up: {left}, blobs {orphans(self.index)}"
        return state

    def _state(self) -> str | None:
        return digest(self.index) if self.index.exists() else None


def orphans(index: Path) -> set[int]:
    """The stored blobs that the latest commit does not need."""
    contents = Contents(acquire(str(index)))
    try:
        shared = contents.environment
        keys = shared.read(lambda transaction: list(transaction.cursor().iternext(values=False)))
        stored = {int.from_bytes(key[:8], "big") for key in keys[1:]}
        return stored - contents.manifest.blobs() - {shared.read(read_root, "").manifest}
    finally:
        contents.close()


def run(folder: Path, seed: int, kills: int, items: int = 1500) -> Tally:
    rng, scene, tally = random.Random(seed), Scene(folder, seed, items), Tally()
    names = list(scene.commands)
    while kills:
        name = names[kills % len(names)]
        scene.reset(name)
        child = Child(scene.commands[name])
        # The commit comes at the end, so that is where most kills should fall.
        time.sleep(scene.seconds[name] * rng.random() ** 0.5)
        os.kill(child.pid, signal.SIGKILL)
        ending = child.outcome()
        if not ending.startswith(FAILED):  # it was done by then
            scene.seconds[name] *= 0.9
            continue
        kills -= 1
        outcome = Child(partial(scene.judge, name)).outcome() if "SIGKILL" in ending else ending
        tally[f"{outcome} ({name})"] += 1
    return tally
