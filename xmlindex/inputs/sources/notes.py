"""What reading reports besides errors: counts, warnings and repairs."""

from typing import NamedTuple

from xmlindex.errors import warn

# A folder of files that each name another missing DTD must not bury the terminal.
_MOST_WARNINGS = 10


class Repair(NamedTuple):
    """One kind of error that was repaired: how many times, and where first."""

    kind: str
    times: int
    file: str
    line: int | None
    column: int | None

    def __str__(self) -> str:
        place = ":".join(str(part) for part in (self.file, self.line, self.column) if part)
        return f"repaired {self.kind}: {self.times:,}, the first at {place}"


class Notes:
    def __init__(self) -> None:
        self.bytes_read = 0  # as stored
        self.bytes_parsed = 0  # after decompression
        self.skipped = 0
        self.repairs: dict[str, Repair] = {}
        self.warnings: dict[str, str] = {}  # by subject, so that each is given once

    def warn(self, subject: str, message: str) -> None:
        if len(self.warnings) < _MOST_WARNINGS:
            self.warnings.setdefault(subject, message)

    def add_repair(self, repair: Repair) -> None:
        first = self.repairs.get(repair.kind)
        if first is not None:
            repair = Repair(first.kind, first.times + repair.times, *first[2:])
        self.repairs[repair.kind] = repair

    def emit_warnings(self, quiet: bool) -> None:
        """Warn the user. Repairs are reported even if `quiet`, because they change the data."""
        for message in (*(() if quiet else self.warnings.values()), *self.repairs.values()):
            warn(str(message))

    def merge(self, later: "Notes") -> None:
        self.bytes_read += later.bytes_read
        self.bytes_parsed += later.bytes_parsed
        self.skipped += later.skipped
        for repair in later.repairs.values():
            self.add_repair(repair)
        for subject, message in later.warnings.items():
            self.warn(subject, message)
