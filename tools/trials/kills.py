"""Kill writers at random moments. The index must be the old or the new, and stay writable."""

import os
import random
import shutil
import signal
import time
from collections.abc import Callable
from contextlib import closing
from functools import partial
from pathlib import Path

import xmlindex
from trials.frame import FAILED, INDEXES, Child, Tally, build, digest_of, write_files
from trials.frozen import copy_sources, thawed
from xmlindex.inputs.recorded import RecordedInputs
from xmlindex.store.contents import Contents
from xmlindex.store.lmdb.environment import acquire
from xmlindex.store.lmdb.records import read_root

MIGRATING = ", format 1"


class Scene:
    """An index that can be reset, and every command that changes it.

    Those whose names end in MIGRATING start from format 1.
    """

    def __init__(self, folder: Path, seed: int, items: int) -> None:
        self.index = index = folder / "place" / "index"
        self._original, self._frozen = folder / "original", thawed("documents-1", folder)
        files = write_files(folder / "old", seed, 6, items)
        write_files(folder / "new", -seed - 1, 3, items)
        (self._spare,) = write_files(folder / "spare", seed, 1, 1)
        build(folder / "old", self._original, "a1,values,words")
        xmlindex.add(self._original, write_files(folder / "more", seed, 1, items))
        files[2].write_text("<changed/>")
        copy_sources(folder / "files")
        with closing(Contents(self._frozen)) as contents:
            moved = os.path.join(RecordedInputs(contents).groups[0].cwd, "files"), folder / "files"
        self.commands: dict[str, Callable[[], object]] = {
            "build": partial(build, folder / "new", index),
            "build --force": partial(build, folder / "new", index, force=True),
            "add": partial(xmlindex.add, index, [folder / "new", files[0]]),
            "remove": partial(xmlindex.remove, index, files[1::2]),
            "update": partial(xmlindex.update, index),
            "derive": partial(xmlindex.derive, index, ["fb"]),
            "derive indexes": partial(xmlindex.derive, index, INDEXES, force=True),
            "compact": partial(xmlindex.compact, index),
            f"add{MIGRATING}": partial(xmlindex.add, index, files[0], quiet=True),
            f"remove{MIGRATING}": partial(xmlindex.remove, index, "files/mixed.xml", quiet=True),
            f"update{MIGRATING}": partial(xmlindex.update, index, moved=moved, quiet=True),
            f"derive{MIGRATING}": partial(xmlindex.derive, index, ["a3"], quiet=True),
            f"compact{MIGRATING}": partial(xmlindex.compact, index),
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
            shutil.copytree(
                self._frozen if name.endswith(MIGRATING) else self._original, self.index
            )

    def judge(self, name: str) -> str:
        """Whether a stopped command left the old index or the new. Also tries the next write."""
        state = self._states[name].get(self._state())
        if state is None:
            return f"{FAILED}: neither the old index nor the new"
        if self.index.exists():
            xmlindex.verify(self.index)
            xmlindex.add(self.index, self._spare, quiet=True)
        else:
            build(self._spare, self.index)
        xmlindex.verify(self.index)
        left = sorted(path.name for path in self.index.parent.rglob("*"))
        if left != ["data.mdb", "index", "lock.mdb"] or orphans(self.index):
            return f"{FAILED}: not cleared up: {left}, blobs {orphans(self.index)}"
        return state

    def _state(self) -> str | None:
        """Compacting changes no answer, so the state has the format and the segments too."""
        if not self.index.exists():
            return None
        with xmlindex.open(self.index) as index:
            info = index.info()
            return f"{info['format']} {info['segments']} {digest_of(index)}"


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
    return run_on(Scene(folder, seed, items), seed, kills)


def run_on(scene: Scene, seed: int, kills: int) -> Tally:
    rng, tally = random.Random(seed), Tally()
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
