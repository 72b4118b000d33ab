"""BaseX, the XML database, through its command line."""

import os
import re
from dataclasses import replace
from pathlib import Path

from benchmarks.frame.processes import Usage, run_process
from benchmarks.frame.settings import BenchmarkError, folder_size
from benchmarks.frame.timing import Timed


class BaseX:
    """One database, with BaseX's default value indexes, in a home folder of its own."""

    def __init__(self, home: Path) -> None:
        self._home = home

    def create(self, source: Path) -> Usage:
        """Build the database. The time is BaseX's own figure, without the start of Java."""
        usage = self._run("SET CHOP false", f"CREATE DB benchmark {source}")
        created = re.search(r"created in ([\d.]+) ms", usage.output)
        if not created:
            raise BenchmarkError(f"BaseX made no database of {source}: {usage.output[-500:]}")
        return replace(usage, seconds=float(created[1]) / 1e3)

    def size(self) -> int:
        return folder_size(self._home / "data")

    def numbers(self, queries: list[str], namespaces: dict[str, str], repeat: int) -> list[Timed]:
        """Each query's answer and best time, by BaseX's own clock, all in one process."""
        prolog = "".join(f"declare namespace {name}='{uri}'; " for name, uri in namespaces.items())
        # The marker is joined at run time, since BaseX echoes the query too.
        commands = [f"XQUERY {prolog}concat('answer', '=', {query})" for query in queries]
        output = self._run("OPEN benchmark", *commands * repeat).output
        found = re.findall(r"^answer=(\S+)$.*?^Total Time: ([\d.]+) ms", output, re.M | re.S)
        if len(found) != len(commands) * repeat:
            raise BenchmarkError(f"BaseX left queries unanswered: {output[-500:]}")
        return _best([Timed(float(time) / 1e3, float(text)) for text, time in found], len(queries))

    def serialized(self, queries: list[str], repeat: int) -> list[Timed]:
        """The same for queries that each give one element, whose answer is its XML."""
        files = [self._home / f"{number}.xq" for number in range(len(queries))]
        for file, query in zip(files, queries, strict=True):
            file.write_text(query, encoding="utf-8")
        commands = [
            "OPEN benchmark",
            "SET SERIALIZER indent=no",
            *(f"RUN {f}" for f in files * repeat),
        ]
        output = self._run(*commands).output
        found = re.findall(
            r"^(<([\w-]+)(?:/>|>.*?</\2>)).*?^Total Time: ([\d.]+) ms", output, re.M | re.S
        )
        if len(found) != len(files) * repeat:
            raise BenchmarkError(f"BaseX left queries unanswered: {output[-500:]}")
        return _best([Timed(float(time) / 1e3, text) for text, _, time in found], len(queries))

    def _run(self, *commands: str) -> Usage:
        # Java's parser stops at 64,000 entity references by default, and a dictionary has more.
        java = f"-Dorg.basex.path={self._home}{os.sep} -Djdk.xml.entityExpansionLimit=0"
        # Debian's wrapper reads the first variable, and BaseX's own script the second.
        env = {"JAVA_ARGS": java, "BASEX_JVM": java, "LC_ALL": "C.UTF-8"}
        words = [word for command in commands for word in ("-c", command)]
        return run_process(["basex", "-V", *words], env=env)


def _best(runs: list[Timed], count: int) -> list[Timed]:
    """The quickest run of each of `count` queries that took turns."""
    return [min(runs[number::count], key=lambda run: run.seconds) for number in range(count)]
