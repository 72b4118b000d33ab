"""Following source files to a new place. The documents keep their names, and are not read again."""

import os
from contextlib import suppress
from itertools import groupby

from xmlindex.base.flags import Path
from xmlindex.base.platform import rules_of, slashed
from xmlindex.errors import InputError
from xmlindex.inputs.recorded import InputGroup, located, names_folder
from xmlindex.inputs.sources.finding import absolute
from xmlindex.inputs.stored_runs import decoded
from xmlindex.maintenance.changes import Change
from xmlindex.store.sources import SourceRun
from xmlindex.store.writer import Writer


class Move:
    """A file or a folder that was at `old`, and is now at `new`."""

    def __init__(self, old: Path, new: Path) -> None:
        self._rules = rules_of(old := os.fsdecode(old))  # it may have been on another system
        self._old: str = absolute(old) if self._rules is os.path else self._rules.normpath(old)
        self._new = absolute(os.fsdecode(new))
        if not os.path.exists(self._new):
            hint = "--moved takes the old place, and then the new one"
            raise InputError("no such file or folder", file=os.fsdecode(new), hint=hint)

    def path(self, path: str) -> str:
        """Where an absolute path is now. A folder's keeps its final `/`."""
        if path == self._old:
            return self._new
        folder = self._rules.join(self._old, "")
        rest = path[len(folder) :].replace(self._rules.sep, os.sep)
        return os.path.join(self._new, rest) if path.startswith(folder) else path

    def record(self, record: bytes) -> bytes:
        source = decoded(record)
        return source._replace(path=self.path(source.path)).record() if source.path else record

    def follow(self, change: Change) -> None:
        """Check the move, and apply it to what `change` has recorded about the inputs."""
        recorded = change.recorded
        paths = {run.source.path for run in change.all_documents() if run.source.path}
        moved = {self.path(path) for path in paths if self.path(path) != path}
        if taken := {path for path in moved & paths if self.path(path) == path}:
            raise InputError(
                "the index already has documents from this file",
                file=min(taken),
                hint="`xmlindex remove` them first",
            )
        groups = [part for group in recorded.groups for part in self._regrouped(group)]
        if not moved and groups == recorded.groups and self._old != self._new:
            inputs = [located(cwd, path) for cwd, _, paths in groups for path in paths]
            raise InputError(
                f"no source of {change.contents.path} was here",
                file=self._old,
                hint=f"its first input is {inputs[0]}" if inputs else None,
            )
        recorded.groups = groups
        recorded.passed = {self.path(path): state for path, state in recorded.passed.items()}
        change.outcomes.move(self.path)

    def rewrite_sources(self, writer: Writer) -> None:
        for position in range(len(writer.manifest.segments)):
            runs = writer.contents.sources(position)
            moved = [SourceRun(self.record(record), documents) for record, documents in runs]
            if moved != runs:
                writer.replace_sources(position, moved)

    def _regrouped(self, group: InputGroup) -> list[InputGroup]:
        reading = group.reading._replace(
            dtd=group.reading.dtd and self.path(group.reading.dtd),
            allow_files=tuple(map(self.path, group.reading.allow_files)),
        )
        inputs = []
        for path in group.paths:
            place = located(group.cwd, path)
            inputs.append(self._as_given(group.cwd, path, self.path(place)))
            # What has moved out of a folder becomes an input of its own.
            if self.path(place) == place and names_folder(path):
                was_inside, is_inside = (one.startswith(place) for one in (self._old, self._new))
                if was_inside and not is_inside:
                    new = os.path.join(self._new, "") if os.path.isdir(self._new) else self._new
                    inputs.append((os.sep, new))
        return [
            InputGroup(cwd, reading, [path for _, path in run])
            for cwd, run in groupby(inputs, key=lambda pair: pair[0])
        ]

    def _as_given(self, cwd: str, path: str, place: str) -> tuple[str, str]:
        """A working directory and a path for an input at `place`, as like the old as can be."""
        choices = [(self.path(cwd), path), (cwd, path)]
        with suppress(ValueError):  # it is on another drive
            if cwd != os.sep and rules_of(cwd) is os.path:
                choices.append(
                    (cwd, slashed(os.path.relpath(place, cwd)) + "/" * names_folder(place))
                )
        return next((one for one in choices if located(*one) == place), (os.sep, place))
