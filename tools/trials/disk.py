"""Run out of disk at random points. A writer must say so, and leave the old index."""

import os
import random
import shutil
import signal
from collections.abc import Callable
from functools import partial
from pathlib import Path

import xmlindex
from trials.frame import FAILED, Child, Tally
from trials.kills import MIGRATING, Scene


def attempt(command: Callable[[], object], file_limit: int | None) -> str:
    import resource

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
    return run_on(Scene(folder, seed, items), seed, rounds, fill)


def run_on(scene: Scene, seed: int, rounds: int, fill: bool = False) -> Tally:
    rng, tally, folder = random.Random(seed), Tally(), scene.index.parents[1]
    names, ballast = list(scene.commands), folder / "ballast"
    for number in range(rounds):
        name = names[number % len(names)]
        scene.reset("add" if name == "build" else name)
        size = (scene.index / "data.mdb").stat().st_size
        scene.reset(name)
        is_in_place = not (name.startswith(("build", "compact")) or name.endswith(MIGRATING))
        room = int(size * rng.random() ** 3)
        limit = None if fill else room + size * is_in_place
        if fill:
            with ballast.open("wb") as file:
                os.posix_fallocate(file.fileno(), 0, shutil.disk_usage(folder).free - room)
        said = Child(partial(attempt, scene.commands[name], limit)).outcome()
        ballast.unlink(missing_ok=True)
        found = Child(partial(scene.judge, name)).outcome()
        outcome = found if found == said else f"{FAILED}: it said {said}, and left {found}"
        tally[f"{outcome} ({name})"] += 1
    return tally
