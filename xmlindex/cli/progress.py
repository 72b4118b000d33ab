"""The progress bar. It shows only on a terminal, and only once a command has taken a moment."""

import os
import sys
import time

from xmlindex.base import text
from xmlindex.cli import terminal

_INTERVAL = 0.1  # seconds between two drawings
_BAR_WIDTH = 24


class ProgressBar:
    """A `progress=` callback that draws a bar. It also times the command, for its final report.

    `unit` names what is counted. With None, only the percentage shows.
    """

    def __init__(self, verb: str, unit: str | None = None, quiet: bool = False) -> None:
        self._verb = verb
        self._unit = unit
        self._quiet = quiet
        self._visible = (
            not quiet and terminal.is_screen(sys.stderr) and os.environ.get("TERM") != "dumb"
        )
        self._started = self._stage_started = self._drawn = time.monotonic()

    def __enter__(self) -> "ProgressBar":
        return self

    def __exit__(self, *_: object) -> None:
        terminal.set_status("")

    def __call__(self, done: int, total: int | None = None) -> None:
        now = time.monotonic()
        if self._visible and now - self._drawn >= _INTERVAL:
            self._drawn = now
            terminal.set_status(self.line(done, total, now - self._stage_started))

    def stage(self, name: str, done: int, total: int | None) -> None:
        """The callback for functions that report (stage, done, total)."""
        if name != self._verb:
            self._verb, self._stage_started = name, time.monotonic()
        self(done, total)

    def line(self, done: int, total: int | None, seconds: float) -> str:
        parts = [self._verb]
        if total:
            share = min(done / total, 1)
            filled = int(share * _BAR_WIDTH)
            parts.append(f"[{'#' * filled}{'.' * (_BAR_WIDTH - filled)}] {int(100 * share):3}%")
        if self._unit == "byte":
            parts += [text.size(done), f"{text.size(done / seconds)}/s"]
        elif self._unit:
            parts.append(text.counted(done, self._unit))
        if total and 0 < done < total and seconds > 2:
            parts.append(f"{text.duration(seconds * (total - done) / done)} left")
        return "  ".join(parts)

    def close(self, summary: str, *notes: str) -> None:
        """Print the final report."""
        if not self._quiet:
            taken = text.duration(time.monotonic() - self._started)
            terminal.say("\n".join([f"{summary}, in {taken}", *notes]))
