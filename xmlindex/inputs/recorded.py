"""The inputs and flags that an index remembers, so that `update` can look at them again."""

import json
import os
from collections.abc import Iterable
from typing import Any, NamedTuple

from xmlindex.base.platform import rules_of, slashed
from xmlindex.errors import damaged
from xmlindex.inputs.outcomes import ReadingOutcomes
from xmlindex.inputs.sources.finding import InputFile, absolute, describe_inputs
from xmlindex.inputs.sources.notes import Notes
from xmlindex.inputs.sources.options import Reading
from xmlindex.store.contents import Contents
from xmlindex.store.writer import Writer

SECTION = "sources/inputs"
_GRAPH_FILES = "sources/graph"
_LISTS = ("allow_files", "include", "exclude")


class InputGroup(NamedTuple):
    """Paths as the user gave them, with their working directory and flags. Folders end in `/`."""

    cwd: str
    reading: Reading
    paths: list[str]


class RecordedInputs:
    """The inputs of every `build` and `add`, in order. If two cover a file, the later wins."""

    def __init__(self, contents: Contents) -> None:
        self.groups: list[InputGroup] = []
        # Files that `update` must not take for new, although the index has no document from them.
        # Each path maps to the file's size and modification time.
        self.passed: dict[str, list[int | None]] = {}
        if text := contents.section(SECTION):
            try:
                stored = json.loads(text)
                self.passed = dict(stored["passed"])
                for cwd, flags, paths in stored["inputs"]:
                    lists = {name: tuple(flags.get(name, ())) for name in _LISTS}
                    self.groups.append(InputGroup(cwd, Reading(**flags | lists), paths))
            except (ValueError, TypeError, KeyError, AttributeError) as error:
                raise damaged(f"its list of inputs cannot be read ({error})") from None

    def add(self, inputs: Any, reading: Reading) -> None:
        given: dict[str, dict[str, None]] = {}
        for one in describe_inputs(inputs):
            is_folder = os.path.isdir(one["path"])
            path = slashed(os.path.join(one["path"], "") if is_folder else one["path"])
            given.setdefault(one["cwd"], {})[path] = None
        for cwd, paths in given.items():
            for group in self.groups:
                # With other flags, a folder may stand for other files.
                if group.cwd == cwd and _choice(group.reading) == _choice(reading):
                    group.paths[:] = [path for path in group.paths if path not in paths]
            if not self.groups or self.groups[-1][:2] != (cwd, reading):
                self.groups.append(InputGroup(cwd, reading, []))
            self.groups[-1].paths.extend(paths)

    def folders(self) -> list[str]:
        """The inputs that are folders, as absolute paths that end in `/`."""
        given = ((cwd, path) for cwd, _, paths in self.groups for path in paths)
        return [located(cwd, path) for cwd, path in given if names_folder(path)]

    def forget(self, folder: str) -> bool:
        """Remove the inputs in and below an absolute folder. Returns whether there were any."""
        before = sum(len(group.paths) for group in self.groups)
        for cwd, _, paths in self.groups:
            paths[:] = [path for path in paths if not located(cwd, path).startswith(folder)]
        return sum(len(group.paths) for group in self.groups) < before

    def pass_over(self, sources: Iterable[InputFile]) -> None:
        self.passed |= {one.path: [one.size, one.mtime_ns] for one in sources if one.path}

    def rooted(self, sources: list[InputFile]) -> list[InputFile]:
        """The sources, with each that lies in a recorded folder allowed to read its DTDs."""
        for folder in self.folders():
            sources = [
                one._replace(root=os.path.normpath(folder))
                if one.path and one.root and one.root.startswith(folder)
                else one
                for one in sources
            ]
        return sources

    def store(self, writer: Writer) -> None:
        inputs = [(cwd, reading._asdict(), paths) for cwd, reading, paths in self.groups if paths]
        # The inputs come last, so that one more changes only the end of the section.
        writer.set_section(SECTION, json.dumps({"passed": self.passed, "inputs": inputs}).encode())


def _choice(reading: Reading) -> tuple[object, ...]:
    return reading.include, reading.exclude, reading.parser == "html"


def names_folder(path: str) -> bool:
    """Whether a recorded input is a folder. It may have been recorded on another system."""
    return path.endswith(("/", rules_of(path).sep))


def located(cwd: str, path: str) -> str:
    """An input's absolute path, in the same form as its files' paths. A folder's keeps its `/`."""
    rules = rules_of(cwd)
    place = (absolute if rules is os.path else rules.normpath)(rules.join(cwd, path))
    return str(rules.join(place, "") if names_folder(path) else place)


def record_graph_files(writer: Writer, inputs: Iterable[Any]) -> None:
    """Record the size and time of a graph's input files, before they are read."""
    paths = (located(one["cwd"], one["path"]) for one in describe_inputs(list(inputs)))
    states = {path: file_state(path) for path in paths if os.path.isfile(path)}
    writer.set_section(_GRAPH_FILES, json.dumps(states).encode())


def graph_files(contents: Contents) -> dict[str, list[int]]:
    """What `record_graph_files` recorded, by path."""
    try:
        return dict(json.loads(contents.section(_GRAPH_FILES) or b"{}"))
    except (ValueError, TypeError) as error:
        raise damaged(f"its list of inputs cannot be read ({error})") from None


def file_state(path: str) -> list[int] | None:
    try:
        status = os.stat(path)
    except OSError:
        return None
    return [status.st_size, status.st_mtime_ns]


def record_inputs(
    writer: Writer, inputs: Any, reading: Reading, notes: Notes, doubtful: list[InputFile]
) -> None:
    """Record what a build read. Any files that gave no document must be among the `doubtful`."""
    ReadingOutcomes(writer.contents).store(writer, notes)
    recorded = RecordedInputs(writer.contents)
    recorded.pass_over(InputFile.from_record(bad.source) for bad in notes.bad)
    if doubtful:
        positions = range(len(writer.manifest.segments))
        stored = {run.record for at in positions for run in writer.contents.sources(at)}
        recorded.pass_over(source for source in doubtful if source.record() not in stored)
    recorded.add(inputs, reading)
    recorded.store(writer)
