"""The command line of `tools/torture`."""

import argparse
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from trials import damage, disk, forgery, kills, readers
from trials.frame import Tally, failures

_TRIALS: dict[str, tuple[Callable[..., Tally], int]] = {
    "kills": (kills.run, 200),
    "damage": (damage.run, 1000),
    "forgery": (forgery.run, 1000),
    "disk": (disk.run, 60),
    "readers": (readers.run, 60),
}


def main() -> int:
    parser = argparse.ArgumentParser(
        description="Try the guarantees of docs/updates.md: 200 kills, 1,000 bit flips and cuts, "
        "1,000 changes under sound checksums, 60 full disks, "
        "and 8 readers against a writer for a minute. All but the last take in format 1 too."
    )
    parser.add_argument("trials", nargs="*", metavar="TRIAL", help=", ".join(_TRIALS))
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--scale", type=float, default=1, help="make each trial so much longer")
    parser.add_argument(
        "--small-disk",
        type=Path,
        metavar="DIR",
        help="a file system of 20 MB or so, which `disk` FILLS (default: limit file sizes)",
    )
    options = parser.parse_args()
    if unknown := set(options.trials) - _TRIALS.keys():
        parser.error(f"there is no trial {unknown.pop()}")
    failed = False
    for name in options.trials or _TRIALS:
        run, size = _TRIALS[name]
        place = options.small_disk if name == "disk" else None
        started, keywords = time.monotonic(), {"fill": True} if place else {}
        with tempfile.TemporaryDirectory(prefix="xmlindex-torture-", dir=place) as folder:
            tally = run(Path(folder), options.seed, round(size * options.scale), **keywords)
        print(f"{name}, in {time.monotonic() - started:.0f} s")
        for outcome, count in sorted(tally.items()):
            print(f"{count:8,}  {outcome}", flush=True)
        failed = failed or bool(failures(tally))
    print("FAILED" if failed else "Nothing lost, nothing wrong.")
    return int(failed)
