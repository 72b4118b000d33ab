"""What one run was asked for, where its data lies, and the ways in which it can fail."""

import argparse
import hashlib
import importlib.util
import shutil
import sys
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

import xmlindex


class BenchmarkError(Exception):
    """The figures cannot be trusted: a command failed, or answers disagree."""


class Unavailable(Exception):
    """A section lacks its data or its peer, and is skipped."""


def agree(what: str, answers: Mapping[str, object]) -> None:
    """Fail unless every contender gave the same answer."""
    first, *others = answers.values()
    if any(answer != first for answer in others):
        listed = ", ".join(f"{name} {repr(answer)[:80]}" for name, answer in answers.items())
        raise BenchmarkError(f"answers disagree on {what}: {listed}")


def folder_size(folder: Path) -> int:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())


@dataclass(frozen=True)
class Bench:
    """The settings of a run. `work` is the folder for indexes and generated files."""

    options: argparse.Namespace
    work: Path
    repeat: int

    def chosen(self, names: Iterable[str]) -> list[str]:
        """Those of a section's files or cases that `--only` leaves."""
        return [name for name in names if not self.options.only or name in self.options.only]

    def data(self, name: str) -> Path:
        """A real file or folder, by its name with or without `.xml`."""
        folder: Path | None = self.options.data
        if folder is None:
            raise Unavailable("name the folder of real files with --data or XMLINDEX_DATA")
        for path in (folder / name, folder / f"{name}.xml"):
            if path.exists():
                return path.absolute()
        raise Unavailable(f"{folder} has no {name}; choose other files with --only")

    def shared(self, relative: str) -> Path:
        """A file of the public test data."""
        path: Path = self.options.shared / relative
        if not path.exists():
            raise Unavailable(f"{path} is absent; set XMLINDEX_SHARED to the folder of test data")
        return path

    def queries(self) -> dict[str, list[tuple[str, str]]]:
        """The (kind, query) pairs of each chosen file, from rows of file, kind and query."""
        path = self.options.queries or self.shared("queries.tsv")
        by_file: dict[str, list[tuple[str, str]]] = {}
        for line in filter(None, path.read_text(encoding="utf-8").splitlines()):
            name, kind, query = line.split("\t")
            by_file.setdefault(name, []).append((kind, query))
        return {name: by_file[name] for name in self.chosen(by_file)}

    def has_peer(self, name: str) -> bool:
        """Whether a peer, a module or a program, is installed and not left out by `--peers`."""
        if self.options.peers is not None and name.lower() not in self.options.peers:
            return False
        return bool(importlib.util.find_spec(name) or shutil.which(name))

    def need_peer(self, name: str) -> None:
        if not self.has_peer(name):
            raise Unavailable(f"it needs {name}, which is not installed or not among --peers")

    def scratch(self, name: str) -> Path:
        """A path in the work folder at which nothing lies."""
        path = self.work / "scratch" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        if path.is_dir():
            shutil.rmtree(path)
        path.unlink(missing_ok=True)
        return path

    def index(self, source: Path, summaries: Iterable[str] = ()) -> Path:
        """An index of `source`, to be read only. One left in `--work` is used if still current."""
        kinds = sorted(summaries)
        place = hashlib.sha256(bytes(source.absolute())).hexdigest()[:8]
        path = self.work / f"{'-'.join([source.stem, *kinds, place])}.xidx"
        stamp = path.with_suffix(".built")
        if not (path.exists() and stamp.exists() and stamp.read_text() == _origin(source)):
            print(f"indexing {source.name}", file=sys.stderr)
            shutil.rmtree(path, ignore_errors=True)
            xmlindex.build(source, path, summaries=kinds).close()
            stamp.write_text(_origin(source))
        return path


def _origin(source: Path) -> str:
    """Changes when the source does, or the code that decides what an index holds."""
    package = Path(xmlindex.__file__).parent
    parts = ("base", "inputs", "store", "indexes")
    code = [path for part in parts for path in (package / part).rglob("*.*") if path.is_file()]
    newest = max(path.stat().st_mtime_ns for path in code if path.suffix != ".pyc")
    return f"{source.stat().st_size} {source.stat().st_mtime_ns} {newest}"
