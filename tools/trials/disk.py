"""Run out of disk at random points. A writer must say so, and leave the old index."""

import os
import random
import resource
import shutil
import signal
from collections.abc import Callable
from functools import partial
from pathlib import Path

import xmlindex
from trials.frame import FAILED, Child, Tally
from trials.kills import Scene


def attempt(command: Callable[[], object], file_limit: int | None) -> str:
    if file_limit is not None:
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (file_limit, file_limit))
    try:
        command()
    except xmlindex.XMLIndexError as error:
        return "old" if "disk" in str(error) else f"{FAILED}: {error}"
    return "new"


def run(folder: Path, seed: int, rounds: int, items: int = 1500, fill: bool = False) -> Tally:
    """With `fill`, the folder's file system is really filled; otherwise files have a size limit."""
    rng, scene, tally = random.Random(seed), Scene(folder, seed, items), Tally()
    names, ballast = list(scene.commands), folder / "ballast"
    scene.reset("add")
    size = (scene.index / "data.mdb").stat().st_size
    for number in range(rounds):
        name = names[number % len(names)]
        scene.reset(name)
        room = int(size * rng.random() ** 3)
        limit = None if fill else room + size * (not name.startswith("build"))
        if fill:
            with ballast.open("wb") as file:
                os.posix_fallocate(file.fileno(), 0, shutil.disk_usage(folder).free - room)
        said = Child(partial(attempt, scene.commands[name], limit)).outcome()
        ballast.unlink(missing_ok=True)
        found = Child(partial(scene.judge, name)).outcome()
        outcome = found if found == said else f"{FAILED}: it said {said}, and left {found}"
        tally[f"{outcome} ({name})"] += 1
    return tally
