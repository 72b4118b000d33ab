"""Finding the DTDs and entity files that a document names. Nothing is fetched from the network.

A DTD, or a module of one, is read from the input's folder and below, or from its archive. Any other
file must lie in a folder that the user allowed. Symbolic links are resolved before that is checked.
"""

import os
from collections.abc import Callable, Collection
from typing import NamedTuple

from xmlindex.base.platform import from_url, slashed
from xmlindex.errors import InputError
from xmlindex.inputs.sources.failures import unreadable
from xmlindex.inputs.sources.options import Reading

DTD_SUFFIXES = (".dtd", ".ent", ".mod")
# A file that lies in a home folder must not set off a search of all of it.
_MOST_SEARCHED = 20_000


class UnreadFile(NamedTuple):
    """A file that a document names, but that is missing or not allowed."""

    system_id: str
    reason: str
    hint: str
    exists: bool = False

    def __str__(self) -> str:
        return f"{self.system_id} was not read, as {self.reason}"


class Archive(NamedTuple):
    """The DTD files in an archive. Their paths are made up: `path`, a slash, and their name."""

    path: str
    names: Callable[[], Collection[str]]
    read: Callable[[str], bytes]


class FileResolver:
    """Finds and reads the files that documents below the folder `root`, or in `archive`, name."""

    def __init__(self, root: str | None, reading: Reading, archive: Archive | None = None) -> None:
        self.root = root
        self.reading = reading
        self._archive = archive
        self._by_name: dict[str, list[str]] | None = None

    def within(self, archive: Archive) -> "FileResolver":
        return FileResolver(self.root, self.reading, archive)

    def locate(self, system_id: str, folder: str) -> str | UnreadFile:
        """The path of what a document in `folder` calls `system_id`, or why it is not read."""
        refused = None
        for path in self._candidates(system_id, folder):
            member = self._member(path)
            if member is not None:
                if self._archive and _is_module(member) and member in self._archive.names():
                    return path
            elif os.path.isfile(path):
                if self._allows(os.path.realpath(path)):
                    return path
                refused = refused or os.path.dirname(os.path.realpath(path))
        if refused:
            reason = "it is no DTD file (.dtd, .ent, .mod) in the input's folder"
            return UnreadFile(system_id, reason, f"add --allow-files {refused} to read it")
        name = _file_name(system_id)
        if _has_scheme(system_id) and (paths := self._search().get(name)):
            # Of several, take the one whose folders match the URL best, and then the shallowest.
            backwards = system_id.replace("\\", "/").split("/")[::-1]
            return max(
                paths, key=lambda path: _shared_start(slashed(path).split("/")[::-1], backwards)
            )
        reason = (
            "nothing is fetched from the network" if _is_address(system_id) else "it is missing"
        )
        hint = f"put {name} beside the input, or say where it is with --dtd or --allow-files"
        return UnreadFile(system_id, reason, hint)

    def locate_exactly(self, reference: str, folder: str) -> str | UnreadFile:
        """`locate` for XInclude, where no other file of the same name will do."""
        if _is_address(reference):
            return UnreadFile(reference, "nothing is fetched from the network", "name a local copy")
        if self._member(folder + "/") is not None:
            return UnreadFile(reference, "it lies in an archive", "unpack the archive", True)
        path = os.path.normpath(os.path.join(folder, _local_path(reference)))
        if not os.path.isfile(path):
            return UnreadFile(reference, "it is missing", "put it there, or add an xi:fallback")
        if self._allows(real := os.path.realpath(path)):
            return path
        hint = f"add --allow-files {os.path.dirname(real)} to read it"
        return UnreadFile(reference, "it lies in no folder that was allowed", hint, True)

    def read(self, path: str) -> bytes:
        """The content of a file that `locate` gave."""
        member = self._member(path)
        if self._archive and member is not None:
            return self._archive.read(member)
        try:
            with open(path, "rb") as file:
                return file.read()
        except OSError as error:
            raise unreadable(error, path) from None

    def size_on_disk(self, path: str) -> int:
        return 0 if self._member(path) is not None else os.path.getsize(path)

    def _member(self, path: str) -> str | None:
        if self._archive is None or not slashed(path).startswith(slashed(self._archive.path) + "/"):
            return None
        return slashed(path[len(self._archive.path) + 1 :])

    def _candidates(self, system_id: str, folder: str) -> list[str]:
        name = _file_name(system_id)
        relative = name if _is_address(system_id) else _local_path(system_id)
        folders = [folder]
        if self._archive and self._member(folder + "/") is not None:
            folders.append(os.path.dirname(self._archive.path))
        # Dumps often name their DTD by a path on their author's machine.
        forms = [relative.replace("\\", "/"), *([name] if _is_module(name) else [])]
        paths = [os.path.normpath(os.path.join(start, one)) for one in forms for start in folders]
        return paths + [os.path.join(allowed, name) for allowed in self.reading.allow_files]

    def _module_folders(self) -> list[str]:
        dtd = self.reading.dtd
        return [folder for folder in (self.root, dtd and os.path.dirname(dtd)) if folder]

    def _allows(self, real: str) -> bool:
        if self.reading.dtd and real == os.path.realpath(self.reading.dtd):
            return True
        folders = [
            *self.reading.allow_files,
            *(self._module_folders() if _is_module(real) else ()),
        ]
        return any(real.startswith(os.path.join(os.path.realpath(one), "")) for one in folders)

    def _search(self) -> dict[str, list[str]]:
        """The DTD files in and below the allowed folders, by name, shallowest first."""
        if self._by_name is None:
            found: dict[str, list[str]] = {}
            if self._archive:
                for member in sorted(self._archive.names(), key=len):
                    path = f"{self._archive.path}/{member}"
                    found.setdefault(os.path.basename(member), []).append(path)
            folders, seen = [*self._module_folders(), *self.reading.allow_files], 0
            for folder in folders:
                for entry in _entries(folder):
                    seen += 1
                    if entry.is_dir(follow_symlinks=False) and not entry.name.startswith("."):
                        folders.append(entry.path)
                    elif _is_module(entry.name) and entry.is_file(follow_symlinks=False):
                        found.setdefault(entry.name, []).append(entry.path)
                if seen > _MOST_SEARCHED:
                    break
            self._by_name = found
        return self._by_name


def refuse(unread: UnreadFile, entity: str) -> InputError:
    return InputError(f"{entity} is another file: {unread}", hint=unread.hint)


def _shared_start(one: list[str], other: list[str]) -> int:
    return [*map(str.__eq__, one, other), False].index(False)


def _entries(folder: str) -> list[os.DirEntry[str]]:
    try:
        with os.scandir(folder) as entries:
            return sorted(entries, key=lambda entry: entry.name)
    except OSError:
        return []


def _is_module(path: str) -> bool:
    return path.lower().endswith(DTD_SUFFIXES)


def _has_scheme(system_id: str) -> bool:
    """Does it start with a scheme other than file:, or with a Windows drive?"""
    scheme, colon, _ = system_id.partition(":")
    return bool(colon) and scheme.isalnum() and scheme != "file"


def _is_address(system_id: str) -> bool:
    """Whether it cannot be a file of this system."""
    return _has_scheme(system_id) and not os.path.splitdrive(system_id)[0]


def _local_path(system_id: str) -> str:
    return from_url(_unescaped(system_id.removeprefix("file://localhost").removeprefix("file:")))


def _file_name(system_id: str) -> str:
    path = _unescaped(system_id.partition("?")[0].partition("#")[0])
    return path.replace("\\", "/").rpartition("/")[2]


def _unescaped(text: str) -> str:
    if "%" not in text:
        return text
    from urllib.parse import unquote

    return unquote(text, errors="surrogateescape").replace("\0", "")
