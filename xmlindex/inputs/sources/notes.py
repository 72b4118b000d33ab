"""What reading reports besides errors: counts, warnings, repairs and bad files."""

from collections.abc import Callable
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


class BadFile(NamedTuple):
    """A file or a member of an archive that was skipped, or that was salvaged in part."""

    name: str
    cause: str
    line: int | None
    column: int | None
    is_salvaged: bool
    source: bytes  # the record of the input file that it is, or lies in

    def __str__(self) -> str:
        place = ":".join(str(part) for part in (self.name, self.line, self.column) if part)
        return f"{'salvaged' if self.is_salvaged else 'skipped'} {place}: {self.cause}"


class Notes:
    def __init__(self) -> None:
        self.bytes_read = 0  # as stored
        self.bytes_parsed = 0  # after decompression
        self.skipped = 0
        self.repairs: dict[str, Repair] = {}
        self.warnings: dict[str, str] = {}  # by subject, so that each is given once
        self.bad: list[BadFile] = []
        self.empty: list[str] = []  # the first few
        self.empty_count = 0
        self.has_xml_1_1 = False

    def warn(self, subject: str, message: str) -> None:
        if len(self.warnings) < _MOST_WARNINGS:
            self.warnings.setdefault(subject, message)

    def add_repair(self, repair: Repair) -> None:
        first = self.repairs.get(repair.kind)
        if first is not None:
            repair = Repair(first.kind, first.times + repair.times, *first[2:])
        self.repairs[repair.kind] = repair

    def shift_repairs(self, line: int, column: int) -> None:
        """Move the repairs' places, which were counted in a part that starts at this place."""
        for kind, repair in self.repairs.items():
            if repair.line is not None and repair.column is not None:
                own = repair.column + (column - 1) * (repair.line == 1)
                self.repairs[kind] = repair._replace(line=repair.line + line - 1, column=own)

    def add_empty(self, name: str) -> None:
        self.skipped += 1
        self.empty_count += 1
        self.empty = [*self.empty, name][:_MOST_WARNINGS]

    def remarks(self) -> list[str]:
        """The warnings that --quiet turns off."""
        empty = [f"{name} is empty, and is skipped" for name in self.empty]
        if more := self.empty_count - len(empty):
            empty[-1] += f", as are {more:,} more"
        return [*self.warnings.values(), *empty]

    def changes(self) -> list[str]:
        """The warnings that are always given, because the index differs from the inputs."""
        return list(map(str, (*self.bad, *self.repairs.values())))

    def emit_warnings(self, quiet: bool) -> None:
        for message in (*(() if quiet else self.remarks()), *self.changes()):
            warn(message)

    def checkpoint(self) -> Callable[[], None]:
        """A function that takes back what is noted from here on about documents."""
        saved = self.bytes_parsed, dict(self.repairs), dict(self.warnings), self.has_xml_1_1
        bad = len(self.bad)

        def restore() -> None:
            self.bytes_parsed, self.repairs, self.warnings, self.has_xml_1_1 = saved
            del self.bad[bad:]

        return restore

    def merge(self, later: "Notes") -> None:
        self.bytes_read += later.bytes_read
        self.bytes_parsed += later.bytes_parsed
        self.skipped += later.skipped
        self.bad += later.bad
        self.empty = (self.empty + later.empty)[:_MOST_WARNINGS]
        self.empty_count += later.empty_count
        self.has_xml_1_1 |= later.has_xml_1_1
        for repair in later.repairs.values():
            self.add_repair(repair)
        for subject, message in later.warnings.items():
            self.warn(subject, message)
