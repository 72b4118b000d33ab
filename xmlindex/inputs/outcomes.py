"""What an index remembers of how reading went: its bad files, and whether it has XML 1.1."""

import json
import os
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

from xmlindex.base.platform import NO_WAITING
from xmlindex.errors import InputError, damaged
from xmlindex.store.contents import Contents

if TYPE_CHECKING:
    from xmlindex.inputs.sources.notes import Notes
    from xmlindex.store.writer import Writer

BAD_FILES = "sources/bad"
XML_1_1 = "sources/xml-1.1"


class _BadFileEntry(NamedTuple):
    name: str
    cause: str
    line: int | None
    column: int | None
    salvaged: bool
    path: str | None  # of the input file
    status_changed: int | None  # its ctime, or None if it could not be opened


class ReadingOutcomes:
    """The files that --skip-bad and --salvage dealt with, until they are read again."""

    def __init__(self, contents: Contents) -> None:
        self._entries: list[_BadFileEntry] = []
        if BAD_FILES in contents.manifest.attachments:
            try:
                self._entries = [
                    _BadFileEntry(*one) for one in json.loads(contents.attachment(BAD_FILES))
                ]
            except (ValueError, TypeError) as error:
                raise damaged(f"its list of bad files cannot be read ({error})") from None
        self._status_changed = {entry.path: entry.status_changed for entry in self._entries}

    def described(self) -> dict[str, list[dict[str, Any]]]:
        """The members `skipped` and `salvaged` of `Index.info()`, unless they are empty."""
        lists: dict[str, list[dict[str, Any]]] = {}
        for name, cause, line, column, salvaged, *_ in self._entries:
            facts = {"name": name, "line": line, "column": column, "cause": cause}
            lists.setdefault("salvaged" if salvaged else "skipped", []).append(facts)
        return lists

    def was_touched(self, path: str) -> bool:
        """Whether it is a bad file that has changed in any way."""
        return path in self._status_changed and self._status_changed[path] != _status_changed(path)

    def forget(self, is_gone: Callable[[str], bool]) -> list[str]:
        """Remove the entries of some input files, by path, and return their names."""
        gone = {entry for entry in self._entries if entry.path and is_gone(entry.path)}
        names = [entry.name for entry in self._entries if entry in gone]
        self._entries = [entry for entry in self._entries if entry not in gone]
        return names

    def move(self, new_path: Callable[[str], str]) -> None:
        self._entries = [
            one._replace(path=one.path and new_path(one.path)) for one in self._entries
        ]
        self._status_changed = {entry.path: entry.status_changed for entry in self._entries}

    def store(self, writer: "Writer", notes: "Notes") -> None:
        """Store the entries, with those of `notes` added."""
        from xmlindex.inputs.sources.finding import InputFile  # which `info` does not need

        for bad in notes.bad:
            path = InputFile.from_record(bad.source).path
            self._entries.append(_BadFileEntry._make((*bad[:5], path, _status_changed(path))))
        if self._entries:
            writer.attach(BAD_FILES, json.dumps(self._entries).encode())
        else:
            writer.manifest.attachments.pop(BAD_FILES, None)
        if notes.has_xml_1_1:
            writer.attach(XML_1_1, b"1")


def all_are_bad(notes: "Notes", quiet: bool) -> InputError:
    """Name the bad files, and return the error for inputs that have no others."""
    notes.emit_warnings(quiet)
    return InputError("nothing was indexed, as every file was skipped")


def _status_changed(path: str | None) -> int | None:
    """A file's ctime, or None if it cannot be opened."""
    # It is opened, since on Windows no ctime shows that a lock or a ban was lifted.
    try:
        descriptor = os.open(path or "", os.O_RDONLY | NO_WAITING)
    except OSError:
        return None
    try:
        return os.fstat(descriptor).st_ctime_ns
    finally:
        os.close(descriptor)
