"""The time and peak memory of whole processes."""

import os
import shlex
import subprocess
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO

from benchmarks.frame.settings import BenchmarkError

# -P keeps the current folder off the path, where a checkout would hide the installed package.
XMLINDEX = (sys.executable, "-P", "-m", "xmlindex")
LAUNCHER = (sys.executable, "-I", "-S", str(Path(__file__).with_name("launcher.py")))

Command = Sequence[str | Path]


@dataclass(frozen=True)
class Usage:
    """What a process used. Sizes are bytes.

    `peak` is the kernel's exact figure for resident memory (of the largest process, if there are
    several). `anonymous` and `mapped` are the peaks of its two parts, sampled on Linux only.
    """

    seconds: float
    cpu_seconds: float
    peak: int
    anonymous: int
    mapped: int
    output: str


def run_process(
    command: Command,
    *,
    stdin: IO[bytes] | None = None,
    env: Mapping[str, str] | None = None,
    keep_output: bool = True,
) -> Usage:
    """Run a command, with `env` added to the environment. Any failure is a BenchmarkError."""
    words = [str(word) for word in command]
    reading, writing = os.pipe()
    with open(reading) as report:
        try:
            done = subprocess.run(
                [*LAUNCHER, str(writing), *words],
                stdin=stdin or subprocess.DEVNULL,
                stdout=subprocess.PIPE if keep_output else subprocess.DEVNULL,
                stderr=subprocess.PIPE,
                env={**os.environ, **(env or {})},
                pass_fds=[writing],
                encoding="utf-8",
                errors="replace",
            )
        finally:
            os.close(writing)
        if done.returncode:
            raise BenchmarkError(
                f"status {done.returncode} from {shlex.join(words)}\n{done.stderr[-2000:]}"
            )
        elapsed, cpu, peak, anonymous, mapped = report.read().split()
    output = done.stdout or ""
    return Usage(float(elapsed), float(cpu), int(peak), int(anonymous), int(mapped), output)


def best_processes(
    repeat: int, contenders: Mapping[str, Command | Callable[[], Usage]]
) -> dict[str, Usage]:
    """Each contender's fastest run over `repeat` interleaved rounds, with its worst memory.

    A contender is a command, or a function that prepares for one and calls `run_process`.
    """
    runs: dict[str, list[Usage]] = {name: [] for name in contenders}
    for _ in range(repeat):
        for name, contender in contenders.items():
            runs[name].append(contender() if callable(contender) else run_process(contender))
    return {
        name: replace(
            min(usages, key=lambda usage: usage.seconds),
            peak=max(usage.peak for usage in usages),
            anonymous=max(usage.anonymous for usage in usages),
            mapped=max(usage.mapped for usage in usages),
        )
        for name, usages in runs.items()
    }
